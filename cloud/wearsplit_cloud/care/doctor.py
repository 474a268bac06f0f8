"""This module gathers the alerts, pauses and notes of some weeks that a doctor should know of.

Alerts about the device or the service are left out, and so are the notes on them.
"""

from collections.abc import Sequence
from datetime import date, timedelta, tzinfo
from typing import NamedTuple

from wearsplit_cloud.alerts.day_check import WITHDRAWN
from wearsplit_cloud.alerts.rules import decline, meals, nights, not_up, unusual_days
from wearsplit_cloud.domain import (
    CALL_FOR_HELP,
    NO_MOVEMENT,
    POSSIBLE_FALL,
    STILL_OUT,
    Alert,
    Note,
    Pause,
    Wearer,
)
from wearsplit_cloud.store import alerts, notes, pauses
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.times import local_date, local_ms

_TITLES = {
    CALL_FOR_HELP: "Called for help",
    POSSIBLE_FALL: "Possible fall",
    NO_MOVEMENT: "Hours without movement",
    decline.KIND: "Moving less",
    STILL_OUT: "Out for long, or at night",
    not_up.KIND: "Not up as usual",
    nights.KIND: "Unusual night",
    meals.KIND: "Meal not seen",
    unusual_days.KIND: "Much less or more movement",
}
_MOST_DATES, _MOST_NOTES = 6, 10


class AlertLine(NamedTuple):
    title: str
    text: str


class Events(NamedTuple):
    alerts: list[AlertLine]
    pauses: list[Pause]
    notes: list[Note]
    earlier_notes: int  # how many more there are than fit on the page


def events(tx: Transaction, wearer: Wearer, first: date, last: date) -> Events:
    """Return what has happened from `first` on. `last` is yesterday, and today is included."""
    zone, today = wearer.zone, last + timedelta(1)
    raised = sorted(alerts.of_wearer(tx, wearer.id), key=lambda alert: _day_of(alert, zone))
    lines = []
    for kind, title in _TITLES.items():
        own = [each for each in raised if each.kind == kind and _is_reported(each, first, zone)]
        if own:
            lines.append(AlertLine(title, _in_words(own, zone)))
    technical = {alert.id for alert in raised if alert.kind not in _TITLES}
    written = [n for n in notes.on_days(tx, wearer.id, first, today) if n.alert not in technical]
    written.sort(key=lambda note: note.day)
    span = local_ms(first, zone), local_ms(today + timedelta(1), zone)
    return Events(
        lines,
        pauses.between(tx, wearer.id, *span),
        written[-_MOST_NOTES:],
        len(written[:-_MOST_NOTES]),
    )


def _day_of(alert: Alert, zone: tzinfo) -> date:
    return alert.day or local_date(alert.began_ms, zone)


def _is_reported(alert: Alert, first: date, zone: tzinfo) -> bool:
    still_holds = alert.kind == decline.KIND and alert.cleared_ms is None
    return still_holds or (_day_of(alert, zone) >= first and alert.resolution != WITHDRAWN)


def _in_words(own: Sequence[Alert], zone: tzinfo) -> str:
    """Say when the alerts of one kind came, with a decline's figures and people's outcomes."""

    def dated(alert: Alert) -> str:
        on = _day_of(alert, zone)
        outcome = f" ({alert.resolution.rstrip('.')})" if alert.closed_by else ""
        return f"{on.day} {on:%B}{outcome}"

    if own[-1].kind == decline.KIND:
        return f"noticed on {dated(own[-1])}. {own[-1].text}"
    count = f"{len(own)} times, most lately " if len(own) > _MOST_DATES else ""
    return f"{count}on {', '.join(map(dated, own[-_MOST_DATES:]))}."
