"""The settings that users choose, read from their declarations for every way in."""

from collections.abc import Callable
from functools import cache
from typing import Annotated, Any, NamedTuple, TypeVar

from pydantic import Field, create_model

from classfair.schemas.base import Model, Since
from classfair.schemas.market import Setting, Settings

_M = TypeVar("_M", bound=Model)


class Declared(NamedTuple):
    """A setting, as every way in offers it."""

    mark: Setting
    help: str
    plain: Any
    """Its type, without its limits."""
    checked: Any
    """Its type, with them."""
    since: Since | None


@cache
def user_settings(*, changing: bool = False) -> dict[str, Declared]:
    """The settings of a new market or, with `changing`, those that can be changed later."""
    found = {}
    for name, field in Settings.model_fields.items():
        marks = {type(each): each for each in field.metadata}
        mark, since = marks.pop(Setting, None), marks.pop(Since, None)
        if mark and not (changing and mark.fixed):
            plain: Any = field.annotation
            checked = Annotated[plain, *marks.values()] if marks else plain
            since = (changing and mark.changes) or since
            found[name] = Declared(mark, field.description or "", plain, checked, since)
    return found


def with_settings(*, changing: bool = False) -> Callable[[type[_M]], type[_M]]:
    """Gives a model an optional field for each of the `user_settings`."""

    def extend(model: type[_M]) -> type[_M]:
        fields: dict[str, Any] = {
            name: Annotated[each.checked | None, each.since, Field(None, description=each.help)]
            for name, each in user_settings(changing=changing).items()
        }
        return create_model(
            model.__name__,
            __base__=model,
            __doc__=model.__doc__,
            __module__=model.__module__,
            **fields,
        )

    return extend
