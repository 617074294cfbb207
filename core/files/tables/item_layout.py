"""Which fields an items file is read for, and whether a file has them."""

from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path

from classfair.errors import InputError
from classfair.files.formats.opening import open_document
from classfair.files.formats.source import FilePath
from classfair.files.layouts import ITEMS, ON_REQUEST, SIZED_ITEMS, Layout
from classfair.files.options import ReadOptions
from classfair.files.requested import OF_A_SLOT, PLACE
from classfair.files.tables import item_ids, periods_by
from classfair.files.tables.item_drafts import META
from classfair.files.tables.names import RosterNames
from classfair.files.tables.values import UNIT


def items_layout(options: ReadOptions, names: RosterNames) -> Layout:
    layout = SIZED_ITEMS if options.unit else ITEMS
    headers = {item_ids.FIELD + header: header for header in options.id_from}
    headers |= {META + header: header for header in options.meta}
    headers |= {name: header for name in ON_REQUEST if (header := options.columns.get(name))}
    if options.periods_by:
        headers[periods_by.FIELD] = options.periods_by
    if options.make_ids:
        layout = replace(layout, required=(), other=("item", *layout.other))
    asked = [name for name in ON_REQUEST if name in options.asked and name not in headers]
    # Headers such as "lat" and "age" nearly name these, and are no slips.
    exact = [name for name in asked if name in OF_A_SLOT and not options.history]
    attributes = list(dict.fromkeys([*names.needs.headers, *filter(options.asks_for, PLACE)]))
    optional = (*layout.optional, *(name for name in asked if name not in exact))
    layout = replace(
        layout, optional=optional, other=(*layout.other, *exact, *[UNIT] * bool(options.unit))
    )
    return replace(layout, headers=headers, attributes=attributes)


def holds_items(path: FilePath, options: ReadOptions) -> bool:
    """Whether a file begins as an items file does. One that can be read only once is not tried."""
    layout = items_layout(replace(options, unit=None), RosterNames((), ()))
    with suppress(InputError):
        if Path(path).is_file():
            with open_document(path, layout, options) as file:
                telling = {"item", "likes", "tags"}
                return any(telling & record.fields.keys() for record in islice(file.records(), 1))
    return False
