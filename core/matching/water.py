"""Water-filling. An agent is a vessel as wide as its capacity, at level load / capacity."""

from math import fsum

from classfair.matching.ledger import Column, Ledger, Shares

DUST = 1e-11  # Relative amounts below this are rounding error.


def pour(
    amount: float, agents: list[int], load: Column, capacity: Column, shares: Shares
) -> Shares:
    """Note in `shares` how `amount` spreads, raising the lowest agents first, with no brim."""
    if len(agents) == 1:
        shares[agents[0]] = amount
        return shares
    vessels = []
    for agent in agents:
        vessels.append((load[agent] / capacity[agent], agent))
    vessels.sort()
    # Climb level by level. Solving for the final level at once would subtract large loads, and lose
    # a small share in the rounding.
    surface, width, left = vessels[0][0], 0.0, amount
    for wet, (level, agent) in enumerate(vessels):
        needed = (level - surface) * width
        if needed >= left - amount * DUST:
            del vessels[wet:]
            break
        left -= needed
        surface = level
        width += capacity[agent]
    rise = left / width
    for level, agent in vessels:
        shares[agent] = (surface - level + rise) * capacity[agent]
    return shares


def settle(ledger: Ledger, shares: Shares, ceiling: float = 1.0) -> Shares:
    """Add shares to the loads. A filled agent lands on its brim, so no dust keeps it open."""
    load, capacity = ledger.load, ledger.capacity
    for agent, share in shares.items():
        after = load[agent] + share
        if after >= (brim := capacity[agent] * ceiling) - brim * DUST:
            shares[agent] = min(share, brim - load[agent])
            after = brim
        load[agent] = after
    return shares


def top_up(ledger: Ledger, likes: list[int], shares: Shares, size: float) -> Shares:
    """Water-fill what `shares` leaves of an item over all agents with room, blind to class."""
    agents = ledger.with_room(likes)
    left = size - fsum(shares.values())
    if agents and left > size * DUST:
        room = fsum([ledger.capacity[agent] - ledger.load[agent] for agent in agents])
        extra = settle(ledger, pour(min(left, room), agents, ledger.load, ledger.capacity, {}))
        for agent, share in extra.items():
            shares[agent] = shares.get(agent, 0.0) + share
    return shares
