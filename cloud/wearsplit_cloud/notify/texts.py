"""This module writes the text of a message about an alert."""

import json
from typing import NamedTuple

from wearsplit_cloud.days.summaries import alert_summary
from wearsplit_cloud.domain import INFO, URGENT, WARNING, Alert, Level, User, Wearer
from wearsplit_cloud.notify import links
from wearsplit_cloud.store import alert_history
from wearsplit_cloud.store.database import Transaction


class MessageText(NamedTuple):
    title: str
    body: str
    level: Level
    take_url: str = ""  # it is in the body too; a POST to it takes the alert


def as_json(alert: Alert, wearer: Wearer) -> bytes:
    about = {"v": 1, "wearer": wearer.name, "wearer_id": wearer.id}
    return json.dumps(about | alert_summary(alert, wearer.zone).model_dump()).encode()


def about_alert(tx: Transaction, alert: Alert, wearer: Wearer, to: User, at_ms: int) -> MessageText:
    title = f"{wearer.name}: {alert.kind.replace('_', ' ')}"
    link, level = links.page_url(tx, f"/wearers/{wearer.id}/alerts"), alert.effective_level
    was = f"\n\nThe alert was: {alert.text}\n{link}"
    if alert.resolution:
        who = f"Closed by {alert.closed_by}. " if alert.closed_by else ""
        return MessageText(f"Over. {title}", f"{who}{alert.resolution}{was}", INFO)
    if alert.acknowledged_by:
        taken = f"{alert.acknowledged_by} has taken this. It is not over yet."
        return MessageText(f"Taken. {title}", f"{taken}{was}", INFO)
    if level != URGENT:
        return MessageText(title, f"{alert.text}\n{link}", level)
    lines = [alert.text, *_how_it_stands(tx, alert)]
    if take_url := links.take_url(tx, alert, to, at_ms):
        lines.append(f"To say that you will deal with it: {take_url}")
    return MessageText(f"Urgent. {title}", "\n".join([*lines, link]), URGENT, take_url)


def _how_it_stands(tx: Transaction, alert: Alert) -> list[str]:
    """Say whether an urgent alert has come back, or has been sent before without an answer."""
    since = [each for each in alert_history.of_alerts(tx, [alert.id]) if each.at_ms >= alert.at_ms]
    lines = [
        f"{each.person} took this, but has not closed it, and there is still no sign of recovery."
        for each in since
        if each.change == "came back"
    ]
    is_repeat = any(each.change in ("told", "not told") for each in since)
    return lines or ["Nobody has taken it yet."] * is_repeat


def test_message(tx: Transaction, *, is_urgent: bool) -> MessageText:
    """Return a test that has the priority of an urgent alert, or else that of a warning."""
    link = links.page_url(tx, "/account")
    if not is_urgent:
        return MessageText("wearsplit: a test", f"This channel works.\n{link}", WARNING)
    body = (
        "This is only a test. An urgent alert arrives like this. If it would not wake you, let "
        "this app through Do Not Disturb in your phone's settings."
    )
    return MessageText("wearsplit: a test of an urgent alert", f"{body}\n{link}", URGENT)
