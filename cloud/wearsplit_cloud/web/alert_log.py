"""This module words an alert's history: each change of state, and who was told what."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from itertools import pairwise
from typing import NamedTuple

from wearsplit_cloud.days import phrases
from wearsplit_cloud.days.summaries import AlertSummary
from wearsplit_cloud.domain import URGENT
from wearsplit_cloud.store import alert_history, outbox
from wearsplit_cloud.store.alert_history import HistoryEntry
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.outbox import DeliveryStatus
from wearsplit_shared.times import MINUTE_MS, now_ms

_ROUTES = {"mqtt": "The house", "webhook": "The webhook"}
_LEVELS = {"info": "information", "warning": "a warning", "urgent": "urgent"}
_NO_RECORD = "There is no record that anybody was told."
_TOLD = {
    "info": "of it",
    "warning": "of it as a warning",
    "urgent": "that it is urgent",
    "taken": "that it had been taken",
    "over": "that it is over",
}


class Line(NamedTuple):
    at_ms: int
    text: str


@dataclass(frozen=True)
class AlertLog:
    lines: list[Line]
    never_told: list[str]  # whole sentences
    still_to_tell: list[str]
    has_note: bool


def of_alerts(tx: Transaction, alerts: Sequence[AlertSummary], zone: tzinfo) -> dict[int, AlertLog]:
    ids, entries, deliveries = [each.id for each in alerts], defaultdict(list), defaultdict(list)
    for entry in alert_history.of_alerts(tx, ids):
        entries[entry.alert].append(entry)
    for delivery in outbox.delivery_statuses(tx, ids):
        deliveries[delivery.alert].append(delivery)
    return {each.id: _log(each, entries[each.id], deliveries[each.id], zone) for each in alerts}


def _log(
    alert: AlertSummary,
    entries: Sequence[HistoryEntry],
    deliveries: Sequence[DeliveryStatus],
    zone: tzinfo,
) -> AlertLog:
    recorded = {each.person for each in entries if each.change == "told"}
    # Earlier releases kept only when the last message went, and not what it said.
    earlier = {
        Line(each.sent_ms, f"{_who(each.recipient)} was sent a message; which one was not kept.")
        for each in deliveries
        if each.sent_ms and each.recipient not in recorded
    }
    lines = [*sorted(earlier), *(_line(alert, same, zone) for same in _fold(entries))]
    reached = recorded | {each.recipient for each in deliveries if each.sent_ms}
    never_told = {
        each.recipient: f"{_who(each.recipient)} was not told: {each.problem or 'not needed'}."
        for each in deliveries
        if each.due_ms is None and each.recipient not in reached
    }
    return AlertLog(
        lines,
        list(never_told.values()) if deliveries or reached else [_NO_RECORD],
        list(dict.fromkeys(_still_to_tell(alert, deliveries, zone))),
        has_note=any(each.change == "noted" for each in entries),
    )


def _who(recipient: str) -> str:
    return _ROUTES.get(recipient, recipient)


def _fold(entries: Sequence[HistoryEntry]) -> list[list[HistoryEntry]]:
    """Group the repeats of one message to one person, between two changes of state."""
    groups: dict[tuple[int, str, str, str], list[HistoryEntry]] = defaultdict(list)
    changes = 0
    for entry in entries:
        changes += entry.change not in ("told", "not told")
        groups[changes, entry.change, entry.person, entry.detail].append(entry)
    return list(groups.values())


def _line(alert: AlertSummary, same: Sequence[HistoryEntry], zone: tzinfo) -> Line:
    text = _in_words(alert, same[0])
    # A message that went to two of a person's channels at once is no repeat.
    repeats = [later for before, later in pairwise(same) if later.at_ms - before.at_ms > MINUTE_MS]
    if repeats:
        count = {1: "once", 2: "twice"}.get(len(repeats), f"{len(repeats)} times")
        text += f" Repeated {count}, last at {phrases.when(repeats[-1].at_ms, zone)}."
    return Line(same[0].at_ms, text)


def _in_words(alert: AlertSummary, entry: HistoryEntry) -> str:
    who, detail = _who(entry.person), entry.detail
    if entry.change == "raised":
        level, _, text = detail.partition(": ")
        return f"Raised as {_LEVELS[level]}{'.' if text == alert.text else f': {text}'}"
    return {
        "told": f"{who} was told {_TOLD.get(detail, 'of it')}.",
        "not told": f"A message to {who} failed: {detail.rstrip('.')}.",
        "asked": "Their watch was told to ask whether they are fine.",
        "taken": f"{who} took it.",
        "came back": f"It came back, because {who} had not closed it.",
        "cleared": f"Over. {detail}",
        "closed": f"{who} closed it. {detail}",
        "noted": f"{who} noted: {detail}",
    }[entry.change]


def _still_to_tell(
    alert: AlertSummary, deliveries: Sequence[DeliveryStatus], zone: tzinfo
) -> Iterator[str]:
    for each in sorted(deliveries, key=lambda each: each.due_ms or 0):
        # An urgent alert's round stops when it is taken, so those further on will not be told.
        is_spared = alert.level == URGENT and not alert.open and not each.sent_ms
        if each.due_ms is None or is_spared:
            continue
        if each.problem:
            yield f"{_who(each.recipient)} (the last try failed)"
        else:
            when = f" at {phrases.clock(each.due_ms, zone)}" if each.due_ms > now_ms() else ""
            yield f"{_who(each.recipient)}{' again' if each.sent_ms else ''}{when}"
