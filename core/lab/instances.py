"""The paper's examples and hard instances. Every agent has capacity 1."""

from collections.abc import Iterable, Sequence

from classfair.lab.workloads import Workload
from classfair.schemas.events import ItemRecord
from classfair.schemas.market import Agent


def names(prefix: str, count: int) -> list[str]:
    return [f"{prefix}{n}" for n in range(1, count + 1)]


def roster(**classes: Sequence[str]) -> list[Agent]:
    return [Agent(agent=agent, class_=name) for name, agents in classes.items() for agent in agents]


def _instance(agents: list[Agent], likes: Iterable[Sequence[str]]) -> Workload:
    items = [ItemRecord(item=f"o{n}", likes=list(each)) for n, each in enumerate(likes, 1)]
    return Workload(agents, items)


def example_1() -> Workload:
    """No non-wasteful rule is CEF1."""
    likes = [["a1", "b1"], ["a2", "b2"], ["a3", "b3"], ["a1", "b1"]]
    return _instance(roster(A=names("a", 3), B=names("b", 3)), likes)


def figure_2() -> Workload:
    likes = [["a1", "a2", "b1"], ["a2", "b2"], ["a2", "b1"], ["b1"]]
    return _instance(roster(A=names("a", 2), B=names("b", 2)), likes)


def pessimal_not_optimistic() -> Workload:
    likes = [["a1", "a2", "b1"], ["a1", "b1"], ["a1", "b2"]]
    return _instance(roster(A=names("a", 2), B=names("b", 2)), likes)


def three_quarters() -> Workload:
    """No non-wasteful split is better than 3/4-CEF."""
    likes = [["a1", "a2", "b1", "b2"]] * 2 + [["a1", "a2", "a3", "b1"]] * 2
    return _instance(roster(A=names("a", 3), B=names("b", 3)), likes)


def tight_cef(size: int = 20) -> Workload:
    """Drives equal-filling's CEF and CPROP towards 1 − 1/e."""
    few, many = names("a", size), names("b", 2 * size)
    return _instance(roster(A=few, B=many), (few[n // 2 :] + many for n in range(2 * size)))


def tight_usw(size: int = 20) -> Workload:
    """Drives equal-filling's USW towards 1/2."""
    lone, crowd = names("c", size), names("a", size)
    agents = roster(**{agent.upper(): [agent] for agent in lone}, A=crowd)
    return _instance(agents, [lone + crowd] * size + [[agent] for agent in lone])
