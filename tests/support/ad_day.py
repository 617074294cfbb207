"""A day of ad requests, sent through a live market with hourly periods.

The requests are drawn from the public ones. Their times, the goals and the house ad are generated.
"""

from collections import Counter
from datetime import timedelta
from math import cos, fsum, pi
from random import Random
from typing import NamedTuple

from classfair.market.agents.opening import first_period
from classfair.market.agents.roster import Roster
from classfair.market.settings import new_settings
from classfair.schemas.arrival import as_arrival
from tests.support.flights import START, at, seconds

SETTINGS = {"flights": True, "tiers": True, "weigh_by": "need", "span": 24}
HOUSE = {"agent": "house", "class": "House", "tier": 2}
NOON = 12


class Day(NamedTuple):
    campaigns: list[dict]
    """The last is added at noon, with the same dates as the others."""
    hours: list[list[dict]]


class Outcome(NamedTuple):
    goals: float
    """The part of all goals that was delivered."""
    least: float
    """The same for the campaign that did worst."""
    ahead: float
    """The most that any campaign was ever past its allowance, in items."""
    by_noon: float
    """The greatest part of its goal that any campaign with a goal of 100 or more had by noon."""
    newcomer: float
    """The part of its goal that the campaign added at noon got in its first hour."""


def a_day(agents, requests, count=120_000, campaigns=200, sold=0.8, peak_hour=16):
    """The busiest hour has five times the requests of the quietest. Goals are in proportion to
    what each campaign would get if every request went to one of its takers at random. A campaign
    that takes no request is left out."""
    random = Random(0)
    rates = [1.5 + cos(2 * pi * (hour - peak_hour) / 24) for hour in range(24)]
    hours = []
    for hour, rate in enumerate(rates):
        times = sorted(
            random.randrange(3_600_000) for _ in range(round(count * rate / fsum(rates)))
        )
        hours.append([_request(random.choice(requests), hour, n, ms) for n, ms in enumerate(times)])
    chosen = [a.model_dump(exclude={"capacity"}, exclude_none=True) for a in agents[:campaigns]]
    likers, due = Roster(first_period(chosen, new_settings())).likers, Counter()
    for request in (request for hour in hours for request in hour):
        rows = likers.of(as_arrival(request), [], [])
        due.update([random.choice(rows)] if len(rows) else [])
    scale = sold * sum(map(len, hours)) / due.total()
    flights = [
        chosen[row] | {"goal": max(round(due[row] * scale), 1), "start": at(0), "end": at(24)}
        for row in sorted(due)
    ]
    return Day(sorted(flights, key=lambda campaign: campaign["goal"]), hours)


def _request(drawn, hour, number, ms):
    time = START + timedelta(hours=hour, milliseconds=ms)
    return {"item": f"r{hour}-{number}", "attributes": drawn["attributes"], "at": time.isoformat()}


def send(client, market, day, after_each_hour=lambda market: market):
    """Yields the decisions. `after_each_hour` may hand the rest of the day to another market."""
    client.create_market(market, [*day.campaigns[:-1], HOUSE], **SETTINGS)
    for hour, requests in enumerate(day.hours):
        if hour == NOON:
            client.join(market, day.campaigns[-1])
        client.publish_many(market, requests)
        period = client.close_period(market, timeout=300)
        yield from client.decisions(market, period=period)
        market = after_each_hour(market)


def outcome(day, decisions):
    """Worked out from the decisions alone."""
    goals, newcomer = {c["agent"]: c["goal"] for c in day.campaigns}, day.campaigns[-1]["agent"]
    times = {r["item"]: seconds(r["at"]) for hour in day.hours for r in hour}
    first, noon = seconds(day.hours[0][0]["at"]), seconds(day.hours[NOON][0]["at"])
    got, by_hour, ahead = Counter(), {}, 0.0
    for decision in decisions:
        if (hour := decision.period - 1) not in by_hour:
            by_hour[hour] = got.copy()
        for agent in decision.shares.keys() & goals:
            got[agent] += 1
            began = noon if agent == newcomer else first
            part = 1.05 * (times[decision.item] - began) / (seconds(at(24)) - began)
            ahead = max(ahead, got[agent] - goals[agent] * min(float(part), 1))
    return Outcome(
        goals=got.total() / sum(goals.values()),
        least=min(got[agent] / goal for agent, goal in goals.items()),
        ahead=ahead,
        by_noon=max(by_hour[NOON][agent] / goal for agent, goal in goals.items() if goal >= 100),
        newcomer=by_hour[NOON + 1][newcomer] / goals[newcomer],
    )
