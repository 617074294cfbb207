"""A trick for speed: checking JSON items by the page. `ItemReader` is the plain way."""

from collections.abc import Iterator
from typing import Any

from classfair.errors import InputError
from classfair.files.findings import Findings
from classfair.files.formats.document import Record
from classfair.files.tables.names import RosterNames
from classfair.schemas.arrival import ItemRecord
from classfair.schemas.bulk_check import all_plain
from classfair.schemas.numbers import clean_size

_PAGE_CHARACTERS = 2**15


def pages(groups: Iterator[list[Record]], findings: Findings) -> Iterator[list[Record]]:
    page, size = [], 0
    try:
        for (record,) in groups:
            page.append(record)
            size += len(record.raw)
            if size >= _PAGE_CHARACTERS:
                yield page
                page, size = [], 0
    except InputError as error:  # The records before it may have faults, which are listed first.
        if page:
            yield page
        raise findings.updated(error) from None
    if page:
        yield page


def as_they_stand(
    records: list[Record], unit: str | None, known: RosterNames | None
) -> list[ItemRecord] | None:
    """The items, if none needs cleaning or another spelling, and none is at fault."""
    items: list[Any] = [record.fields for record in records]
    if not all_plain(items):
        return None
    if unit:
        if not all("size" in item for item in items):
            return None
        items = [item | {"size": clean_size(item["size"])} for item in items]
    if known:
        lists = (item.get(f, ()) for f in ("likes", "except", "given") for item in items)
        named = set[str]().union(*lists)
        if not all(map(known.agents.__contains__, named)):
            return None
        classes = [item["except_classes"] for item in items if "except_classes" in item]
        if not all(own and all(map(known.classes.__contains__, own)) for own in classes):
            return None
        tags = set[str]().union(*[item["tags"] for item in items if "tags" in item])
        if any(tag not in known.tags and tag in known.tag_spellings for tag in tags):
            return None
    return items
