"""The writes that record a decided batch: decisions, rejections, receipts and counters."""

from collections import defaultdict

from classfair.market.agents.roster import Roster
from classfair.market.clock import LEEWAY_MS
from classfair.market.items.taking_back import TakenBack
from classfair.market.results import Decided, Duplicate, Rejection, Result
from classfair.schemas.arrival import Arrival
from classfair.schemas.decisions import DecisionRecord
from classfair.schemas.events import Cancel, Event, Malformed, event_bytes
from classfair.schemas.quick_pack import pack
from classfair.store.keys import Keys
from classfair.store.state.header import latency_field
from classfair.store.streams.events import Entry
from classfair.store.transaction import Transaction

DECISIONS_PER_ENTRY = 250
RECEIPT_SECONDS = 3600  # A bulk sender collects its receipts only when it has sent everything.
LONE_RECEIPT_SECONDS = 60
_LONGEST_MS = 3_600_000  # Or entries from years ago would overflow the sum, and fail the commit.


class DecidedPart:
    """The events of one entry that a batch has decided."""

    __slots__ = ("entry", "results", "start", "stop")

    def __init__(self, entry: Entry, start: int, results: list[Result]) -> None:
        self.entry = entry
        self.results = results
        self.start = start
        self.stop = start + len(results)


def record_results(
    transaction: Transaction,
    keys: Keys,
    parts: list[DecidedPart],
    period: int,
    now_ms: float | None,
    roster: Roster,
) -> None:
    decisions: list[DecisionRecord] = []
    counts: defaultdict[str, int] = defaultdict(int)
    by_arrival: defaultdict[int, int] = defaultdict(int)
    unusual = []
    for part in parts:
        entry, before, has_returns = part.entry, len(decisions), False
        for each in part.results:
            if isinstance(each, Decided):
                decided = each
                decisions.append(decided.decision)
                if decided.back is not None:
                    has_returns = True
        by_arrival[entry.ms] += len(decisions) - before
        if entry.receipt or has_returns or len(decisions) - before < len(part.results):
            unusual.append(part)
    # These come first: a stray entry in the stream makes them fail, and then nothing is written.
    _add_decisions(transaction, keys, decisions)
    for part in unusual:
        for event, result in zip(part.entry.events[part.start :], part.results, strict=False):
            if not isinstance(result, Decided):
                _add_exception(transaction, keys, period, event, result, counts)
            elif result.back is not None:
                _count_return(event, result.back, result.decision, roster, counts)
        if part.entry.receipt:
            _add_receipt(transaction, keys.receipt(part.entry.receipt), part)
    finished = parts if parts[-1].stop == len(parts[-1].entry.events) else parts[:-1]
    first = [not decision["shares"] for decision in decisions if _is_counted(decision)]
    counts["unmatched"] = sum(first)
    counts["matched"] = len(first) - counts["unmatched"]
    if roster.settings.tiers:
        filled = [_is_filled(each, roster) for each in decisions if _is_counted(each)]
        counts["to_later_tier"] = counts["matched"] - sum(filled)
    counts["entries_done"] = len(finished)
    counts["events_waiting"] = -sum([part.entry.counted for part in finished])
    for arrived_ms, count in by_arrival.items():
        if now_ms is None or not arrived_ms:  # They come from a log, so their age is no latency.
            continue
        if arrived_ms > now_ms + LEEWAY_MS:  # The clock has jumped, so their age is unknown.
            continue
        latency = max(now_ms - arrived_ms - 0.5, 0.0)  # An entry's id is rounded down to the ms.
        counts[latency_field(latency)] += count
        counts["latency_sum_us"] += round(min(latency, _LONGEST_MS) * 1000) * count
    for field, count in counts.items():
        transaction.count(field, count)


def _is_counted(decision: DecisionRecord) -> bool:
    """As matched or unmatched."""
    if len(decision) == 4:
        return True
    return not ("replaces" in decision or "history" in decision or "left_out" in decision)


def _is_filled(decision: DecisionRecord, roster: Roster) -> bool:
    """Whether an agent holds some of the item. With tiers, it must be one of the first."""
    if "history" in decision or "left_out" in decision:
        return False
    if not roster.settings.tiers:
        return bool(decision["shares"])
    for agent in decision["shares"]:
        row = roster.rows.get(agent)
        if row is None or roster.members[row].tier == 1:
            return True
    return False


def _count_return(
    event: Event, back: TakenBack, decision: DecisionRecord, roster: Roster, counts: dict[str, int]
) -> None:
    if isinstance(event, Cancel) and event.attempt is not None:
        counts["returned_late"] += 1
    elif back.kind in ("declined", "expired", "cancelled"):
        counts[f"returned_{back.kind}"] += 1
    if (is_filled := _is_filled(decision, roster)) != _is_filled(back.before.decision, roster):
        counts["refilled" if is_filled else "emptied"] += 1


def _add_decisions(transaction: Transaction, keys: Keys, decisions: list[DecisionRecord]) -> None:
    for start in range(0, len(decisions), DECISIONS_PER_ENTRY):
        some = decisions[start : start + DECISIONS_PER_ENTRY]
        transaction.write("XADD", keys.decisions, f"{some[-1]['seq']}-0", "d", pack(some))


def _add_exception(
    transaction: Transaction,
    keys: Keys,
    period: int,
    event: Event,
    result: Result,
    counts: dict[str, int],
) -> None:
    if isinstance(result, Rejection):
        counts["rejected"] += 1
        counts["rejected_others"] += not isinstance(event, Arrival | Malformed)
        fields = ("reason", result.reason, "event", event_bytes(event))
        transaction.write("XADD", keys.rejected, f"{period}-*", *fields)
    elif isinstance(result, Duplicate) and isinstance(event, Arrival):
        counts["duplicate"] += 1


def _add_receipt(transaction: Transaction, key: str, part: DecidedPart) -> None:
    alone = len(part.entry.events) == 1
    answers = [_answer(result, alone) for result in part.results]
    transaction.write("RPUSH", key, pack([part.start, answers]))
    transaction.write("EXPIRE", key, LONE_RECEIPT_SECONDS if alone else RECEIPT_SECONDS)


def _answer(result: Result, in_full: bool) -> tuple[str, object]:
    """A status, and a reason, a `seq`, or the decision itself to save a lone sender a look-up."""
    if isinstance(result, Decided):
        return "decided", result.decision if in_full else result.decision["seq"]
    if isinstance(result, Duplicate):
        return "duplicate", result.seq
    if isinstance(result, Rejection):
        return "rejected", result.reason
    return "applied", None
