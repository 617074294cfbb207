"""The plain amounts of a report in words: what came, and what became of it."""

from typing import TYPE_CHECKING

from classfair.schemas.report import Report
from classfair.services.wording.fairness import credit_columns
from classfair.services.wording.numbers import amount, in_unit

if TYPE_CHECKING:
    from classfair.operations.amounts import Amounts


def what_became(amounts: "Amounts", unit: str | None) -> str:
    def some(value: float) -> str:
        return in_unit(value, unit or ("item" if value == 1 else "items"))

    waiting = f", of which {some(amounts.offered)} still await an answer" * bool(amounts.offered)
    lead = f"{amount(amounts.placed)} of {some(amounts.entered)} were placed{waiting}."
    more = {
        "Not placed": amounts.unplaced,
        "Cancelled, and not counted": amounts.cancelled,
    }
    sentences = (f"{what}: {some(value)}." for what, value in more.items() if value)
    return " ".join([lead if amounts.entered else "No item counts in this time.", *sentences])


def placement(report: Report) -> str:
    text = (
        f"{amount(report.usw)} of {report.items:,} items were placed; "
        f"with hindsight, {amount(report.max_usw)} could have been."
    )
    if report.unit:
        text = (
            f"{amount(report.usw)} of {in_unit(report.total_size or 0, report.unit)} were placed; "
            f"with hindsight, at most {amount(report.max_usw)} could have been."
        )
    if report.unmatched:
        items = f" item{'s' * (report.unmatched != 1)}" if report.unit else ""
        wanted = "would take" if "returned" in credit_columns(report) else "liked"
        text += f" {report.unmatched:,}{items} went to nobody"
        text += f", of which nobody {wanted} {report.unwanted:,}." if report.unwanted else "."
    if report.unit and report.unwanted and "cef1" in report.ratios:
        text += " An agent does not like an item that is larger than its whole capacity."
    if report.counted_twice:
        text += f" Declined after a close, and so counted twice: {report.counted_twice:,}."
    if report.proved_best is False:
        text += " With sizes, a better allocation than this one may exist, up to that bound."
    if not report.non_wasteful:
        return f"{text} Some were wasted: an agent that liked them still had room."
    return f"{text} None was wasted on the way." if report.items else "No item has arrived yet."


def reach(report: Report) -> str:
    if report.agents_served is None or report.agents_unserved is None or not report.items:
        return ""
    served, unserved = report.agents_served, report.agents_unserved
    return (
        f"{served:,} agent{'s' * (served != 1)} got something, and {unserved:,} that liked "
        "something got nothing."
    )
