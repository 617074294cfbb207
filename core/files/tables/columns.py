"""Which of a file's columns, or keys, holds which field."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Container, Iterable, Sequence

from classfair.errors import suggest
from classfair.files.findings import as_typed
from classfair.files.layouts import AGENTS, ATTRIBUTE, ITEMS, Layout
from classfair.files.options import ReadOptions
from classfair.files.tables.rule_cells import check_header, rule_header
from classfair.schemas.attributes import MOST_DEGREES
from classfair.schemas.base import quote
from classfair.schemas.limits import MAX_RULES

_ALIASES = {
    "agent": ("agentid",),
    "class": ("classid", "classname"),
    "item": ("itemid",),
    "likes": ("like", "liked", "likedby"),
    "tags": ("tag",),
    "unit": ("units", "uom", "unitofmeasure", "sizeunit", "weightunit", "capacityunit"),
    "lat": ("latitude",),
    "lon": ("longitude", "lng", "long"),
}
_SPACING = re.compile(r"[\s_-]+")
_POSITION = re.compile(r"#([1-9]\d{0,4})")


class UnknownColumn(ValueError):
    """The headers leave open which column holds a field."""


def fold(header: str) -> str:
    return _SPACING.sub("", unicodedata.normalize("NFC", header)).casefold()


class Headers:
    def __init__(self, headers: Sequence[str]) -> None:
        self.all = headers
        self.folded: dict[str, list[int]] = {}
        for place, header in enumerate(headers):
            self.folded.setdefault(fold(header), []).append(place)

    def places(self, header: str) -> list[int]:
        """Joined columns stand in the place of the first."""
        return self._headed(header) or self.joined(header)[:1]

    def joined(self, header: str) -> list[int]:
        """The columns that "Name+Town" means, unless one is headed so."""
        if "+" not in header or self._headed(header):
            return []
        parts = [self._headed(part.strip()) for part in header.split("+")]
        return [part[0] for part in parts] if all(len(part) == 1 for part in parts) else []

    def _headed(self, header: str) -> list[int]:
        """Of several that differ only in case or spacing, the one that is spelled just so."""
        if (place := self.position(header)) is not None:
            return [place]
        alike = self.folded.get(fold(header), []) if fold(header) else []
        spelled = unicodedata.normalize("NFC", header.strip())
        return [place for place in alike if self.all[place] == spelled] or alike

    def position(self, header: str) -> int | None:
        """The column that "#2" means, unless one is headed so."""
        if (given := _POSITION.fullmatch(header)) and header not in self.folded:
            return int(given[1]) - 1 if int(given[1]) <= len(self.all) else None
        return None


def locate(headers: Sequence[str], layout: Layout, options: ReadOptions) -> dict[str, list[int]]:
    """Every column that is headed as each field. The user's own headers come first."""
    headed = Headers(headers)
    own = {name: options.columns[name] for name in layout.fields if name in options.columns}
    found = {name: places for name, h in own.items() if (places := headed.places(h))}
    taken = {place for places in found.values() for place in places}
    for name, header in layout.headers.items():  # Such a column may hold another field as well.
        if matching := headed.places(header):
            found[name] = matching
    for name in layout.fields:
        if name not in layout.headers and name not in found and own.get(name) != "":
            aliases = (fold(name), *_ALIASES.get(name, ()))
            usual = [place for alias in aliases for place in headed.folded.get(alias, ())]
            free = [place for place in usual if place not in taken]
            if free or (usual and name in layout.required):
                found[name] = free or usual
    if layout.name == AGENTS.name:
        found |= _rule_columns(headed, found, options)
    for name in layout.attributes:
        if matching := _first_named(headed, name, options.columns.get(ATTRIBUTE + name), options):
            found[ATTRIBUTE + name] = matching
    return found


def joined_columns(
    headers: Sequence[str], fields: Iterable[str], layout: Layout, options: ReadOptions
) -> dict[str, list[int]]:
    """Those of the fields that have several columns, with these."""
    own, headed = {**options.columns, **layout.headers}, Headers(headers)
    named = {name: own.get(name) or own.get(name.removeprefix(ATTRIBUTE), "") for name in fields}
    return {name: places for name, header in named.items() if (places := headed.joined(header))}


def _rule_columns(
    headers: Headers, found: dict[str, list[int]], options: ReadOptions
) -> dict[str, list[int]]:
    own = {name: header for name, header in options.columns.items() if rule_header(name)}
    columns = {name: places for name, h in own.items() if h and (places := headers.places(h))}
    taken = {place for places in (*found.values(), *columns.values()) for place in places}
    mapped = {*columns, *(name for name, header in own.items() if not header)}
    for place, header in enumerate(headers.all):
        if place not in taken and (name := rule_header(header)) and name not in mapped:
            columns.setdefault(name, []).append(place)
    for name in MOST_DEGREES if "within:km" in columns or options.asks_for("lat") else ():
        if places := _first_named(headers, name, None, options):
            columns[name] = places
    return columns


def _first_named(headers: Headers, name: str, own: str | None, options: ReadOptions) -> list[int]:
    """The columns under the user's own header for it or, failing that, under its name."""
    own = options.columns.get(name) if own is None else own
    spellings = () if own == "" else filter(None, (own, name, *_ALIASES.get(name, ())))
    return next(filter(None, map(headers.places, spellings)), [])


def assign(
    headers: Sequence[str],
    layout: Layout,
    options: ReadOptions,
    agents: Container[str] = (),
    sparse: bool = False,
) -> dict[str, int]:
    """The column of each field, or `ValueError` if the headers leave any doubt.

    `sparse` is for the keys of one JSON object, which need not have all that others have.
    """
    found = locate(headers, layout, options)
    for name, places in found.items():
        if len(places) > 1:
            repeated = " and ".join(quote(headers[place]) for place in places[:2])
            choice = f"#{places[0] + 1}"
            if name not in layout.headers:
                choice = f"--column {as_typed(f'{layout.name}:{name}={choice}')}"
            raise ValueError(
                f"the header {name} is repeated, as {repeated}: remove one, or choose by "
                f"position, as in {choice}"
            )
    columns = {name: places[0] for name, places in found.items()}
    joined = joined_columns(headers, columns, layout, options)
    if joined and sparse:
        raise ValueError(f"--column {min(joined)}: only the columns of a table can be joined")
    used = {*columns.values(), *(place for places in joined.values() for place in places)}
    spare = [h for p, h in enumerate(headers) if h and p not in used and h not in agents]
    _check_rule_columns(spare, columns, layout, options, sparse)
    if not sparse:
        _check_named_columns(headers, columns, layout, options)
    for name in layout.required + layout.optional:
        if name in columns or (name in layout.optional and options.columns.get(name) == ""):
            continue
        wanted = options.columns.get(name) or name
        if name in layout.required or (name in options.columns and not sparse):
            raise UnknownColumn(
                f"no column {quote(wanted)}{suggest(wanted, spare)}: "
                f"name yours with --column {name}=HEADER"
                + ", or give --make-ids" * (name == "item" and layout.name == ITEMS.name)
                + ". If each agent stands alone, name the agents' column" * (name == "class")
            )
        if near := next((header for header in spare if _resembles(header, name)), None):
            raise ValueError(
                f"is {quote(near)} the column {quote(name)}? If so, give --column "
                f"{as_typed(f'{name}={near}')}; if not, --column {name}="
            )
    return columns


def _check_named_columns(
    headers: Sequence[str], columns: dict[str, int], layout: Layout, options: ReadOptions
) -> None:
    for name, header in layout.headers.items():
        if name not in columns:
            option = f"column {name}" if name in options.columns else name.partition(":")[0]
            raise ValueError(f"--{option}: no column {quote(header)}{suggest(header, headers)}")
    for name in options.insisted:
        if (header := options.columns[name]) and not Headers(headers).places(header):
            raise ValueError(f"no column {quote(header)}{suggest(header, headers)}, for {name}")
    if "item" in columns and columns["item"] == columns.get("agent"):
        raise ValueError(
            f"{quote(headers[columns['item']])} cannot be both the item and the agent: say which "
            "file an option is for, as in --column agents:agent=HEADER"
        )


def _check_rule_columns(
    spare: list[str], columns: Collection[str], layout: Layout, options: ReadOptions, sparse: bool
) -> None:
    of_agents = layout.name == AGENTS.name
    if len(rules := [name for name in columns if rule_header(name)]) > MAX_RULES:
        raise ValueError(f"a market may have {MAX_RULES} different rules, not {len(rules):,}")
    for name in rules:
        try:
            check_header(name)
        except ValueError as error:
            raise ValueError(
                f"{error}, or ignore it with --column {as_typed(f'{name}=')}"
            ) from None
    for name, header in options.columns.items():
        is_attribute = name.startswith(ATTRIBUTE) and name[len(ATTRIBUTE) :] in layout.attributes
        needed = is_attribute or (of_agents and rule_header(name))
        if needed and header and name not in columns and not sparse:
            raise ValueError(f"no column {quote(header)}{suggest(header, spare)}, for {name}")


def _resembles(header: str, name: str) -> bool:
    if rule_header(header):
        return False
    words = re.findall(r"\w+", header[:200].replace("_", " ").casefold())
    return name in words or bool(difflib.get_close_matches(fold(header[:200]), [name], cutoff=0.8))
