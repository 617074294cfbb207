"""Random rules and attributes, and who likes what by a plain loop that shares no code with ours."""

import math
from datetime import datetime, timedelta

WORDS = ["US", "us", "CA", "300", "12.5", "é"]
NUMBERS = [-1e9, -2.5, 0, 0.1, 0.3, 12.5, 300, 300.5, 2**40]
PLACES = [
    (51.5, -0.12),
    (51.52, -0.1),
    (51.9, 0.3),
    (0, 179.99),
    (0, -179.99),
    (89.99, 7),
    (90, -170),
]
HOURS = {
    "Mon-Fri 09:00-17:00": [(day, 9, 17) for day in range(5)],
    "22:00-02:00": [(day, 22, 26) for day in range(7)],
    "Sun 23:00-09:30": [(6, 23, 33.5)],
    "Sat 10:00-24:00": [(5, 10, 24)],
    "closed": [],
}
MONDAY = datetime(2026, 11, 9)


def random_rules(random):
    rules = {}
    for kind, name in [(kind, name) for kind in ("only", "never", "min", "max") for name in "xy"]:
        if random.random() < 0.12:
            words = sorted(random.sample(WORDS, random.randint(1, 3)))
            value = random.choice(NUMBERS) if kind in ("min", "max") else words
            rules.setdefault(kind, {})[name] = value
    if random.random() < 0.3:
        lat, lon = random.choice(PLACES)
        rules |= {
            "within": {"km": random.choice([0.01, 3, 60, 9000, 30_000])},
            "lat": lat,
            "lon": lon,
        }
    if random.random() < 0.3:
        rules["open"] = {"hours": random.choice(list(HOURS))}
    return rules


def random_item(random, name, agents):
    attributes = {}
    for key in "xy":
        value = random.choice(
            [random.choice(WORDS), random.choice(NUMBERS), random.sample(WORDS, 2)]
        )
        attributes |= {key: value} if random.random() < 0.8 else {}
    if random.random() < 0.8:
        attributes["lat"], attributes["lon"] = random.choice(PLACES)
    if random.random() < 0.8:
        time = MONDAY + timedelta(minutes=30 * random.randrange(336) - random.randrange(2))
        attributes["time"] = time.isoformat() + random.choice(["", "Z", "-08:00"])
    item = {"item": name, "attributes": attributes}
    for field, among in (("likes", agents), ("tags", ["s", "t"]), ("except", agents)):
        if random.random() < 0.25:
            item[field] = random.sample(among, random.randint(0, 2))
    if random.random() < 0.1 and item.keys() & {"likes", "tags"}:
        del item["attributes"]
    return item


def likes(agent, item):
    drawn = agent["agent"] in item.get("likes", ()) or set(agent.get("wants", ())) & set(
        item.get("tags", ())
    )
    if (not drawn and item.keys() & {"likes", "tags"}) or agent["agent"] in item.get("except", ()):
        return False
    has = item.get("attributes", {})
    return (
        all(_texts(has.get(name)) & set(own) for name, own in agent.get("only", {}).items())
        and not any(
            _texts(has.get(name)) & set(own) for name, own in agent.get("never", {}).items()
        )
        and all(_number(has.get(name)) >= own for name, own in agent.get("min", {}).items())
        and all(_number(has.get(name)) <= own for name, own in agent.get("max", {}).items())
        and all("lat" in has and _km(agent, has) <= km for km in agent.get("within", {}).values())
        and all(
            "time" in has and _is_open(own, has["time"]) for own in agent.get("open", {}).values()
        )
    )


def _texts(value):
    return set(value) if isinstance(value, list) else {str(value)}


def _number(value):
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def _km(one, other):
    a, b, c, d = map(math.radians, (one["lat"], other["lat"], one["lon"], other["lon"]))
    haversine = math.sin((a - b) / 2) ** 2 + math.cos(a) * math.cos(b) * math.sin((c - d) / 2) ** 2
    return 2 * 6371.0088 * math.asin(math.sqrt(haversine))


def _is_open(hours, text):
    time = datetime.fromisoformat(text)
    now = time.weekday() * 24 + time.hour + time.minute / 60
    return any((now - day * 24 - start) % 168 < end - start for day, start, end in HOURS[hours])
