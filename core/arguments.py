"""Gives functions the arguments that are declared elsewhere, such as a market's settings."""

import inspect
import re
from collections.abc import Callable, Iterable, Sequence
from functools import wraps
from inspect import Parameter
from typing import Any, TypeVar, cast

from classfair.schemas.settings import user_settings

_F = TypeVar("_F", bound=Callable[..., Any])


def keyword(name: str, annotation: object, default: object = None) -> Parameter:
    return Parameter(name, Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


def with_parameters(function: _F, parameters: Sequence[Parameter]) -> _F:
    """The function, showing these parameters to `help` and to Typer, and taking no others."""
    signature = inspect.signature(function).replace(parameters=parameters)

    @wraps(function)
    def checked(*arguments: Any, **named: Any) -> Any:
        signature.bind(*arguments, **named)  # Raises TypeError for a name that it does not take.
        return function(*arguments, **named)

    checked.__signature__ = signature  # type: ignore[attr-defined]
    checked.__annotations__ = {p.name: p.annotation for p in parameters if p.annotation != p.empty}
    return cast("_F", checked)


def with_keywords(function: _F, keywords: Iterable[Parameter]) -> _F:
    """The function, with these in place of its `**` parameter. Where it has a parameter of the same
    name, it keeps its own."""
    own = inspect.signature(function).parameters
    kept = [each for each in own.values() if each.kind is not each.VAR_KEYWORD]
    return with_parameters(function, [*kept, *(each for each in keywords if each.name not in own)])


def takes_settings(*, changing: bool = False) -> Callable[[_F], _F]:
    """Gives a method, or a class's constructor, an argument for each of the `user_settings`,
    and adds them to the "Args" of its docstring. It receives those that were given."""

    def extend(thing: Any) -> Any:
        settings = user_settings(changing=changing)
        keywords = [keyword(name, each.plain | None) for name, each in settings.items()]
        if inspect.isclass(thing):
            thing.__init__ = with_keywords(thing.__init__, keywords)  # type: ignore[method-assign]
        else:
            thing = with_keywords(thing, keywords)
        lines = "".join(f"    {name}: {each.help}\n" for name, each in settings.items())
        text = inspect.getdoc(thing) or ""
        thing.__doc__ = re.sub(r"Args:\n(?: .*\n)*", lambda found: found[0] + lines, text)
        return thing

    return extend
