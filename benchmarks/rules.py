"""Finding who likes an item by rules, beside mokaccino on the same rules and items."""

from collections.abc import Callable
from functools import partial

from mokaccino import Document, Percolator, Query

from benchmarks.measuring import medians, seconds, table
from benchmarks.workloads import by_rules
from classfair import Agent
from classfair.market.agents.opening import first_period
from classfair.market.agents.roster import Roster
from classfair.market.settings import new_settings
from classfair.schemas.arrival import Arrival, as_arrivals
from classfair.schemas.attributes import as_texts
from classfair.schemas.events import Update
from classfair.schemas.rules import Rule, rules_of

ITEMS = 1000


def main(runs: int) -> None:
    agents, items = by_rules()
    arrivals = as_arrivals(items[:ITEMS])
    elsewhere = [{"only": {**(a.only or {}), "country": ["ZZ"]}} for a in agents]
    rosters = {
        "As they are": agents,
        "Ten copies of each": _copies(agents, [{}] * len(agents)),
        "Nine of the ten aimed at another country": _copies(agents, elsewhere),
    }
    headers = ["Campaigns", "Agents", "Likers an item", "classfair, µs", "mokaccino, µs"]
    table(
        [*headers, "Times as fast", "An update, µs", "Building, ms"],
        ([name, *_row(roster, arrivals, runs)] for name, roster in rosters.items()),
    )


def _copies(agents: list[Agent], changes: list[dict]) -> list[Agent]:
    return [
        agent.model_copy(update={"agent": f"{agent.agent}-{copy}", **(change if copy else {})})
        for agent, change in zip(agents, changes, strict=True)
        for copy in range(10)
    ]


def _row(agents: list[Agent], arrivals: list[Arrival], runs: int) -> list[str]:
    roster = Roster(first_period(agents, new_settings()))
    ours = partial(roster.likers.of, named=[], passed_over=[])
    building = seconds(partial(ours, arrivals[0]))
    percolators = [_percolator(agents)]
    percolators.append(percolators[0].optimized())
    documents = [_document(arrival) for arrival in arrivals]
    found = list(map(ours, arrivals))
    for percolator in percolators:
        assert [sorted(percolator.percolate_list(each)) for each in documents] == found

    def each(find: Callable, inputs: list) -> Callable[[], float]:
        return lambda: (
            seconds(lambda: [None for given in inputs if find(given) is None]) / len(inputs)
        )

    updates = [Update(id="u", agent=a.agent, only=a.only or {}) for a in agents[:ITEMS]]
    times = medians(
        runs,
        {
            "ours": each(ours, arrivals),
            "plain": each(percolators[0].percolate_list, documents),
            "optimized": each(percolators[1].percolate_list, documents),
            "update": each(roster.apply, updates),
        },
    )
    theirs = min(times["plain"], times["optimized"])
    return [
        f"{len(agents):,}",
        f"{sum(map(len, found)) / len(found):,.0f}",
        f"{times['ours'] * 1e6:,.0f}",
        f"{theirs * 1e6:,.0f}",
        f"{theirs / times['ours']:.1f}",
        f"{times['update'] * 1e6:,.0f}",
        f"{building * 1e3:,.0f}",
    ]


def _percolator(agents: list[Agent]) -> Percolator:
    percolator = Percolator()
    for row, agent in enumerate(agents):
        queries = [_query(rule) for rule in rules_of(agent)] or [Query.from_kv("any", "item")]
        percolator.add_query_id(Query.from_and(queries), row)
    return percolator


def _query(rule: Rule) -> Query:
    if rule.kind == "min":
        return Query.from_kge(rule.name, rule.value)
    any_value = Query.from_or([Query.from_kv(rule.name, value) for value in rule.value])
    return any_value if rule.kind == "only" else ~any_value


def _document(arrival: Arrival) -> Document:
    document = Document().with_value("any", "item")
    for name, value in arrival.attributes.items():
        for text in as_texts(value):
            document.add_value(name, text)
    return document
