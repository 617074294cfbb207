"""Programs are written against these names, flags and routes. Add lines, and never change one."""

import inspect

import pytest
from pydantic import BaseModel

import classfair
from classfair.matching import ALGORITHMS
from classfair.services.api.app import create_app
from classfair.services.monitoring.gauges import COUNTERS, GAUGES, NODE_GAUGES
from tests.support.processes import ROOT, commands


def arguments(name, function):
    yield f"python {name}"
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        position = "" if each.kind is each.KEYWORD_ONLY else f"{place}:"
        default = "" if each.default is each.empty else f"={each.default!r}"
        if each.name != "self":
            yield f"python {name} {position}{each.name}{default}"


def python_names():
    for name in classfair.__all__:
        thing = getattr(classfair, name)
        if not inspect.isclass(thing):
            yield from arguments(name, thing)
        elif issubclass(thing, Exception):
            yield from (f"python {name} is {base.__name__}" for base in thing.__bases__)
        elif issubclass(thing, BaseModel):
            yield from (f"python {name}.{field}" for field in thing.model_fields)
        else:
            for member, value in vars(thing).items():
                if isinstance(value, property):
                    yield f"python {name}.{member}"
                elif member == "__init__" or not member.startswith("_"):
                    yield from arguments(f"{name}.{member}", value)


def flags():
    for name, command in commands().items():
        for place, each in enumerate(command.params):
            flag = each.opts[0] if each.opts[0].startswith("-") else f"{place}:{each.metavar}"
            yield f"command {name} {flag} {each.envvar or ''}".strip()


def routes():
    for path, methods in create_app("redis://127.0.0.1:1", {}).openapi()["paths"].items():
        for method, operation in methods.items():
            yield f"route {method.upper()} {path}"
            for each in operation.get("parameters", ()):
                if each["in"] != "path":
                    yield f"route {method.upper()} {path} {each['name']}"


def surface():
    named = [f"algorithm {name}" for name in ALGORITHMS]
    named += [f"gauge {name}" for name in GAUGES | NODE_GAUGES | COUNTERS]
    return sorted({*python_names(), *flags(), *routes(), *named})


def test_the_public_names_flags_and_routes_are_those_that_were_promised():
    assert surface() == (ROOT / "tests/pinned/surface.txt").read_text().splitlines()


def documented():
    for name in classfair.__all__:
        thing = getattr(classfair, name)
        yield name, thing
        if inspect.isclass(thing) and not issubclass(thing, Exception | BaseModel):
            members = vars(thing).items()
            yield from ((f"{name}.{m}", value) for m, value in members if not m.startswith("_"))


@pytest.mark.parametrize(
    ("name", "thing"), [pytest.param(*each, id=each[0]) for each in documented()]
)
def test_every_public_name_says_what_it_takes_and_returns(name, thing):
    text = thing.__doc__
    assert text
    if callable(thing) and not (
        inspect.isclass(thing) and issubclass(thing, Exception | BaseModel)
    ):
        signature = inspect.signature(thing)
        assert [p for p in signature.parameters if p != "self" and f"{p}: " not in text] == []
        if signature.return_annotation not in (None, signature.empty):
            assert "Returns:" in text or "Yields:" in text
