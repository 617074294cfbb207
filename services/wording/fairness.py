"""The fairness of a report in words: shares, measures and promises."""

from classfair.errors import Dropped
from classfair.schemas.limits import NO_LIMIT
from classfair.schemas.market import OBSERVE
from classfair.schemas.report import FLOOR_TOLERANCE, ClassReport, Evidence, Report
from classfair.services.wording.goals import goals_missed
from classfair.services.wording.numbers import amount, in_unit, percent, period_range, so_much

TITLES = {
    "usw": "Placed, of what could fit",
    "cprop": "Fair share",
    "cmms": "Whole-item share",
    "cef": "Envy-free",
    "cef1": "Envy-free but for one",
    "cprop_allocated": "Fair share of placed items",
    "cmms_allocated": "Fair share of placed items, whole",
    "pef": "Envy-free, pessimistic",
    "pef1": "Envy-free but for one, pessimistic",
}
FAIR_SHARE = (
    "A class's fair share is what its agents could use if every item were divided {how} between "
    "the classes. It depends on what they like and have room for."
)


def must_fit(report: Report) -> bool:
    """Whether an item could be too large for an agent."""
    return bool(report.unit) and "cef1" in report.ratios


def has_stops(report: Report) -> bool:
    return bool(report.stops)


def is_observed(report: Report) -> bool:
    return report.algorithm == OBSERVE


def floors_title(report: Report) -> str:
    return "Required" if is_observed(report) else "Promised"


def _decided_by(report: Report) -> str:
    name = (report.algorithm or "").replace(OBSERVE, "another allocator")
    return f", decided by {name}" if name else ""


def title(report: Report, measure: str) -> str:
    stops = measure == "cef1" and has_stops(report)
    return "Envy-free up to one stop" if stops else TITLES[measure]


def but_one(report: Report) -> str:
    """What a measure up to one item leaves out."""
    return "one stop" if has_stops(report) else "one item"


def weighted(report: Report) -> bool:
    return len({figures.weight for figures in report.classes.values()}) > 1


def fair_share(report: Report) -> str:
    text = FAIR_SHARE.format(how="by weight" if weighted(report) else "equally")
    return f"Amounts are in {report.unit}. {text}" if report.unit else text


def credit_columns(report: Report) -> dict[str, str]:
    """The kinds of credit that any class has: their fields, and their titles."""
    titles = {"returned": "Handed back", "stranded": "Unusable room", "leeway": "Leeway"}
    return {f: t for f, t in titles.items() if any(getattr(c, f) for c in report.classes.values())}


def class_columns(report: Report) -> dict[str, str]:
    """The amounts to show beside what each class received: its credit, and what it had to miss."""
    missed = any(each.too_large for each in report.classes.values())
    return credit_columns(report) | ({"too_large": "Too large"} if missed else {})


def class_amount(report: Report, figures: ClassReport, field: str) -> str:
    value = getattr(figures, field)
    return "no limit" if field == "stranded" and _is_endless(report, value) else amount(value)


def _is_endless(report: Report, room: float) -> bool:
    """Whether it is what an agent had left, once its limit was lifted."""
    return report.flights is not None and room > NO_LIMIT / 2


def credit(report: Report) -> str:
    classes, unit = report.classes.values(), report.unit
    facts = []
    if returned := sum(each.returned for each in classes):
        facts.append(
            f"Agents declined, or lost to a cancel or a correction, {so_much(returned, unit)}."
        )
    if stranded := sum(each.stranded for each in classes):
        why = "was added after items had passed"
        if must_fit(report):
            why = "stayed empty, since the items that came did not fit"
        room = f"for {in_unit(stranded, unit or 'more')}"
        facts.append(f"Room {'with no limit' if _is_endless(report, stranded) else room} {why}.")
    if facts and is_observed(report):
        facts.append("Credited results count that as received. A required floor does not.")
    elif facts:
        facts.append(
            "No rule could have foreseen that, so the promises are for credited results, which "
            "count it as received."
        )
    if any(each.leeway for each in classes):
        facts.append(
            "The slack lets a richer class go first to save a drive. A class's leeway is the most "
            "that this may cost it in a promise, so the promises on whole items credit it."
        )
    return " ".join(facts)


def which_periods(report: Report) -> str:
    return period_range(*report.periods or (report.period, report.period))


def span(report: Report) -> str:
    if (found := report.span) is None:
        return ""
    which = period_range(*found.periods)
    results = ", ".join(
        f"{title(report, measure).lower()} {percent(found.ratios[measure])}"
        + _credited(found.ratios[measure], found.credited_ratios[measure])
        for measure in ("cprop", "cmms", "cef", "cef1")
        if measure in found.ratios
    )
    text = f"Fairness is promised over the span, not for one period. In {which}: {results}."
    checked = "cef1" in found.floors
    return text if checked else f"{text} Its first periods are missing, so none is checked."


def _credited(plain: float, credited: float) -> str:
    return "" if percent(plain) == percent(credited) else f" ({percent(credited)} credited)"


def not_judged(absence: Exception) -> str:
    """Why a report on some days has amounts, and no fairness."""
    if isinstance(absence, Dropped):
        return f"Fairness cannot be shown for these days: {absence}."
    return (
        "No period lies in these days. Fairness is judged in the period in which an item was "
        "entered, whatever its date, so see the report on those days."
    )


def judged_by_periods(report: Report) -> str:
    """Why the figures of fairness may differ from the amounts above them."""
    by = _decided_by(report)
    return (
        f"Fairness is judged over whole periods: here {which_periods(report)}{by}. An item counts "
        "in each period in which it was offered, whatever its date, so these figures may differ "
        "from the amounts above."
    )


def heading(report: Report) -> str:
    parts = [f"Market {report.market}" if report.market else "", which_periods(report)]
    text = ", ".join(filter(None, parts)) + (" (closed)" if report.final else "")
    by = _decided_by(report)
    by += "" if report.gamma is None else f" with γ = {report.gamma:g}"
    return f"{text[0].upper()}{text[1:]}: {report.items:,} item{'s' * (report.items != 1)}{by}"


def standing(report: Report, figures: ClassReport) -> str:
    if figures.prop < 1e-9 and figures.returned:
        return "handed back all that it liked"
    if figures.prop < 1e-9 and figures.too_large:
        return "what it wanted was too large for it"
    if figures.prop < 1e-9 and report.flights is not None:
        return "was offered nothing that its rules and its pace allow"
    if figures.prop < 1e-9:  # An earlier tier may have taken all that it likes.
        unknown = report.too_large is None and must_fit(report)
        return "was offered nothing that it wants" + " and is large enough for" * unknown
    short = figures.prop - figures.value
    if short < 0.005:
        return "got its share" if short > -0.005 else f"{amount(-short)} above its share"
    return f"{amount(short)} short"


def finding(report: Report, measure: str) -> str:
    """One sentence on who sets the measure's ratio."""
    ratio, witness = report.ratios[measure], report.set_by.get(measure)
    if measure == "usw" and not report.max_usw:
        return "Nothing could have been placed."
    if measure == "usw":
        of_all = percent(report.usw / (report.total_size or report.items))
        but = f", but {of_all} of all that was entered" * (of_all != percent(ratio))
        return f"{percent(ratio)} of the most that could have been placed{but}."
    envy, but = "ef" in measure, f", less {but_one(report)}" * measure.endswith("1")
    if ratio >= 1 or witness is None:
        if envy:
            return f"No class would do better with what another got{but}."
        return "Every class got at least its share."
    if envy:
        scaled = ", scaled by weight" if weighted(report) else ""
        return (
            f"{witness.class_} got {percent(ratio)} of what it could make of the items of "
            f"{witness.other}{but}{scaled}."
        )
    return f"{witness.class_} got the least of its share: {percent(ratio)}."


def result(report: Report, measure: str) -> str:
    bounds = (report.ratio_bounds or {}).get(measure)
    if bounds and bounds.low < bounds.high:
        return f"{percent(bounds.low)} to {percent(bounds.high)}"
    return percent(report.ratios[measure])


def evidence(found: Evidence) -> str:
    witness = found.witness
    if witness is None:
        source = "the same items"
    elif witness.other is None:
        source = "a fair part of the items"
    else:
        source = f"the items of {witness.other}"
        source += f", even without {found.without}" if found.without else ""
    return (
        f"Evidence for {found.measure}: {witness.class_ if witness else 'all classes'} got "
        f"{amount(found.received)}, and could have had {amount(found.possible)} from {source}:"
    )


def promise(report: Report, measure: str) -> str:
    if measure in report.floors:
        broken = " BROKEN" if measure in report.violations else ""
        recovered = " (recovered)" if measure in (report.recovered or ()) else ""
        return f"{percent(report.floors[measure])}{broken}{recovered}"
    if report.span and measure in report.span.floors:
        broken = " BROKEN" if measure in report.violations else ""
        return f"{percent(report.span.floors[measure])} over the span{broken}"
    if measure in report.expected_floors:
        return f"{percent(report.expected_floors[measure])} on average"
    return "none"


def _violation(report: Report, name: str) -> str:
    what = title(report, name).lower() if name in TITLES else "no waste"
    seq = (report.violated_at or {}).get(name)
    return what if seq is None else f"{what} (found at decision {seq:,})"


def _verdict_on_required(report: Report) -> str:
    unchecked = [
        f"The required floor of {name} is NOT checked, since split items, sizes or unequal weights "
        "leave it undefined."
        for name in report.unchecked or ()
    ]
    if not report.floors:
        return " ".join(unchecked) or "No floor is required of this allocator."
    several = report.periods is not None and report.periods[0] < report.periods[1]
    together = " over these periods together" * several
    sentences = [f"Every {'other ' * bool(unchecked)}required floor holds{together}."]
    if report.violations:
        broken = ", ".join(_violation(report, name) for name in report.violations)
        sentences = [f"A required floor is BROKEN{together}: {broken}."]
    for name, floor in report.floors.items():
        what = f'"{title(report, name)}"'
        if name in (report.recovered or ()):
            since = "within them" if several else "earlier, and has recovered"
            sentences.append(f"{what} was broken {since}.")
        if name not in report.violations and report.ratios[name] < floor - FLOOR_TOLERANCE:
            sentences.append(f"{what} falls short by no more than one item, which is forgiven.")
    return " ".join([*unchecked, *sentences])


def verdict(report: Report) -> str:
    return " ".join(filter(None, [_verdict(report), goals_missed(report)]))


def _verdict(report: Report) -> str:
    if is_observed(report):
        return _verdict_on_required(report)
    if report.violations:
        broken = ", ".join(_violation(report, name) for name in report.violations)
        return f"A promise of {report.algorithm} is BROKEN: {broken}."
    holds = f"Every promise of {report.algorithm} holds."
    promised = report.span or report
    if any(promised.ratios[m] < floor - FLOOR_TOLERANCE for m, floor in promised.floors.items()):
        classes = report.classes.values()
        credits = ["the slack"] * any(each.leeway for each in classes)
        if not credits or any(each.credit for each in classes):
            credits.append("what was handed back or could not be used")
        holds = f"{holds[:-1]}, but only with credit for {', and for '.join(credits)}."
    if report.span and report.span.floors:
        return holds
    several = report.periods is not None and report.periods[0] < report.periods[1]
    if report.floors.keys() == {"usw"} and (several or report.span):
        return (
            f"{report.algorithm} kept every promise that it made in this time. It promises no "
            "fairness for just these periods together."
        )
    if report.floors.keys() == {"usw"}:
        return (
            f"{report.algorithm} placed what it promises. It promises no fairness on a single run."
        )
    if report.floors:
        return holds
    if report.algorithm:
        return f"{report.algorithm} makes no promise about a single run."
    return "The rule behind these decisions is unknown, so nothing was promised."


def measures(report: Report) -> list[str]:
    return [measure for measure in TITLES if measure in report.ratios]
