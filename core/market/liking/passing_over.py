"""The classes that an item passes over: its `except_classes`, and those that have its page."""

from collections.abc import Collection, Iterable

from classfair.matching.ledger import Rows, as_rows
from classfair.schemas.arrival import Arrival


class Page:
    """That of the item which was decided last, with the classes that it has gone to."""

    def __init__(self, name: str | None = None, classes: Iterable[str] = ()) -> None:
        self.name = name
        self.classes = list(classes)

    def turn_to(self, name: str | None) -> None:
        if name is None or name != self.name:
            self.name, self.classes = name, []

    def went_to(self, classes: Iterable[str]) -> None:
        if self.name is not None:
            self.classes = list(dict.fromkeys([*self.classes, *classes]))


def page_of(arrival: Arrival) -> str | None:
    return arrival.others.get("page") if arrival.others else None


def excepted_classes(arrival: Arrival) -> list[str]:
    return arrival.others.get("except_classes", []) if arrival.others else []


def outside(likes: Rows, class_of: Rows, classes: Collection[int]) -> Rows:
    kept = []
    for number in range(len(likes)):
        if class_of[likes[number]] not in classes:
            kept.append(likes[number])
    return as_rows(kept)
