"""This module writes the text of each kind of message."""

import json
from typing import NamedTuple

from wearsplit_cloud.alerts.rules import movement
from wearsplit_cloud.alerts.rules.silence import silent_ms
from wearsplit_cloud.days import history, phrases
from wearsplit_cloud.days.summaries import alert_summary
from wearsplit_cloud.domain import INFO, URGENT, WARNING, Alert, Level, User, Wearer
from wearsplit_cloud.store import alerts, consent, devices, wearers
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.settings import PAGES_URL
from wearsplit_shared.times import DAY_MS


class MessageText(NamedTuple):
    title: str
    body: str
    level: Level


def _link(tx: Transaction, path: str) -> str:
    return f"{PAGES_URL.get(tx) or ''}{path}"


def as_json(alert: Alert, wearer: Wearer) -> bytes:
    about = {"v": 1, "wearer": wearer.name, "wearer_id": wearer.id}
    return json.dumps(about | alert_summary(alert, wearer.zone).model_dump()).encode()


def about_alert(
    tx: Transaction, alert: Alert, wearer: Wearer, *, is_escalated: bool
) -> MessageText:
    title = f"{wearer.name}: {alert.kind.replace('_', ' ')}"
    link = _link(tx, f"/wearers/{wearer.id}/alerts")
    if alert.resolution:
        return MessageText(
            f"Over. {title}", f"{alert.resolution}\n\nThe alert was: {alert.text}\n{link}", INFO
        )
    lines = [alert.text]
    if alert.acknowledged_by:
        lines.append(f"{alert.acknowledged_by} has acknowledged it.")
    elif is_escalated:
        lines.append("Nobody before you has acknowledged it.")
    title = f"Urgent. {title}" if alert.level == URGENT else title
    return MessageText(title, "\n".join([*lines, link]), alert.level)


def daily_digest(tx: Transaction, user: User, at_ms: int) -> MessageText:
    """Write a user's daily digest. It says that all is well only if fresh data shows that."""
    seen = [found for each in consent.wearers_of(tx, user) if (found := wearers.get(tx, each))]
    troubles = {wearer.name: _trouble(tx, wearer, at_ms) for wearer in seen}
    lines = [f"{name}: {trouble}." for name, trouble in sorted(troubles.items()) if trouble]
    title, level = ("Something needs a look", WARNING) if lines else ("All is well", INFO)
    if well := sorted(name for name, trouble in troubles.items() if not trouble):
        lines.append(f"{', '.join(well)}: data is arriving, and there is no alert.")
    if not seen:
        title, lines = "Nothing to report", ["Nobody shares their alerts with you."]
    return MessageText(f"wearsplit: {title.lower()}", "\n".join([*lines, _link(tx, "/")]), level)


def _trouble(tx: Transaction, wearer: Wearer, at_ms: int) -> str:
    """List the wearer's active alerts and any lack of data in words, or return "" if all is well.

    An acknowledged alert counts too, if it is under a day old or is about a lack of movement.
    """
    kinds = {
        alert.kind.replace("_", " ")
        for alert in alerts.active(tx, wearer.id)
        if alert.level != INFO
        and (alert.is_open or alert.at_ms > at_ms - DAY_MS or alert.kind == movement.KIND)
    }
    newest = history.latest(tx, wearer.id, at_ms)
    if newest is None:
        kinds.add("no data yet")
    elif at_ms - newest.end_ms > silent_ms(devices.of_wearer(tx, wearer.id)):
        kinds.add(f"no data since {phrases.when(newest.end_ms, wearer.zone)}")
    return ", ".join(sorted(kinds))


def test_message(tx: Transaction) -> MessageText:
    return MessageText("wearsplit: a test", f"This channel works.\n{_link(tx, '/account')}", INFO)
