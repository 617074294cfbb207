"""Water-filling. An agent is a vessel as wide as its capacity, at level load / capacity."""

from math import fsum

from classfair.matching.ledger import Ledger, Shares

DUST = 1e-11  # Relative amounts below this are rounding error.


def pour(amount: float, agents: list[int], load: list[float], capacity: list[float]) -> Shares:
    """How `amount` spreads when it always raises the lowest agents. Vessels have no brim here."""
    if len(agents) == 1:
        return {agents[0]: amount}
    vessels = sorted([(load[agent] / capacity[agent], agent) for agent in agents])
    # Climb level by level. Solving for the final level at once would subtract large loads, and lose
    # a small share in the rounding.
    surface, width, wet, left = vessels[0][0], 0.0, 0, amount
    for level, agent in vessels:
        needed = (level - surface) * width
        if needed >= left - amount * DUST:
            break
        left -= needed
        surface = level
        width += capacity[agent]
        wet += 1
    rise = left / width
    return {agent: (surface - level + rise) * capacity[agent] for level, agent in vessels[:wet]}


def settle(ledger: Ledger, shares: Shares, ceiling: float = 1.0) -> Shares:
    """Add shares to the loads. A filled agent lands on its brim, so no dust keeps it open."""
    load, capacity = ledger.load, ledger.capacity
    for agent, share in shares.items():
        brim = capacity[agent] * ceiling
        after = load[agent] + share
        if after >= brim - brim * DUST:
            shares[agent] = min(share, brim - load[agent])
            after = brim
        load[agent] = after
    return shares


def top_up(ledger: Ledger, likes: list[int], shares: Shares) -> Shares:
    """Water-fill what `shares` leaves of an item over all agents with room, blind to class."""
    agents = ledger.with_room(likes)
    left = 1.0 - fsum(shares.values())
    if agents and left > DUST:
        room = fsum([ledger.capacity[agent] - ledger.load[agent] for agent in agents])
        extra = settle(ledger, pour(min(left, room), agents, ledger.load, ledger.capacity))
        for agent, share in extra.items():
            shares[agent] = shares.get(agent, 0.0) + share
    return shares
