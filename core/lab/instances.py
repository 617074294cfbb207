"""The paper's examples and hard instances. Every agent has capacity 1."""

from collections.abc import Iterable, Sequence

from classfair.lab.workloads import Workload
from classfair.schemas.arrival import ItemRecord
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


def triangle(size: int = 20) -> Workload:
    """One class, in which each item is liked by one agent fewer. No rule beats 1 − 1/e by much."""
    agents = names("a", size)
    return _instance(roster(A=agents), (agents[: size - n] for n in range(size)))


def cef1_without_cmms(size: int = 4) -> Workload:
    """Each item belongs with one class, and the last class has one agent for each of those."""
    owners = {f"C{n}": names(f"c{n}-", size) for n in range(1, size)}
    guests = names("g", size - 1)
    likes = [[*agents, guest] for agents, guest in zip(owners.values(), guests, strict=True)]
    return _instance(roster(**owners, G=guests), (each for each in likes for _ in range(size)))


def cmms_without_cef1(size: int = 3) -> Workload:
    """One item fewer than there are classes, so every maximin share is 0."""
    agents = roster(**{f"C{n}": names(f"c{n}-", size) for n in range(1, size + 1)})
    return _instance(agents, [[agent.agent for agent in agents]] * (size - 1))


FIXED = {
    "example-1": example_1,
    "figure-2": figure_2,
    "pessimal-not-optimistic": pessimal_not_optimistic,
    "three-quarters": three_quarters,
}
SIZED = {
    "tight-cef": tight_cef,
    "tight-usw": tight_usw,
    "triangle": triangle,
    "cef1-without-cmms": cef1_without_cmms,
    "cmms-without-cef1": cmms_without_cef1,
}
