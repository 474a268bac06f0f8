"""These pages show, take and close one wearer's alerts, and change the settings of their rules."""

from collections import defaultdict
from datetime import time

from fastapi import APIRouter, Response
from pydantic import JsonValue

from wearsplit_cloud.alerts.rules.switched_off import switched_off
from wearsplit_cloud.alerts.safety import suggestions
from wearsplit_cloud.days.summaries import AlertSummary
from wearsplit_cloud.domain import ALARM_KINDS
from wearsplit_cloud.store import channels, consent, notes, wearers
from wearsplit_cloud.web import alert_log, queries
from wearsplit_cloud.web.api import RowId
from wearsplit_cloud.web.auth import Acknowledges, Configures, SeesDays, Viewer
from wearsplit_cloud.web.pages.contact import card_for
from wearsplit_cloud.web.render import go, page
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import now_ms

router = APIRouter(prefix="/wearers/{wearer}")


@router.get("/alerts")
def list_alerts(viewer: SeesDays) -> Response:
    found, written = queries.all_alerts(viewer), defaultdict(list)
    found.sort(key=lambda alert: not (alert.open or is_standing_alarm(alert)))
    has_alarm = any(map(is_standing_alarm, found))
    with viewer.database.read() as tx:
        # Suggestions read three weeks of data, which must not hold up the answer to an alarm.
        may_suggest = consent.SETTINGS in viewer.rights and not has_alarm
        suggested = suggestions.for_wearer(tx, viewer.wearer, now_ms()) if may_suggest else []
        logs = alert_log.of_alerts(tx, found, viewer.wearer.zone)
        for note in notes.on_alerts(tx, viewer.wearer.id, list(logs)):
            written[note.alert].append(note)
        has_a_channel = bool(channels.of_user(tx, viewer.user.id))
    return page(
        "alerts",
        viewer,
        alerts=found,
        has_alarm=has_alarm,
        suggestions=len(suggested),
        logs=logs,
        notes=written,
        card=card_for(viewer, viewer.wearer),
        has_a_channel=has_a_channel,
        switched_off=switched_off(viewer.catalogue, viewer.capabilities.trusted),
    )


def is_standing_alarm(alert: AlertSummary) -> bool:
    return alert.kind in ALARM_KINDS and not alert.cleared


def _back(viewer: Viewer, notice: str) -> Response:
    return go(viewer, viewer.back(f"/wearers/{viewer.wearer.id}/alerts"), notice)


@router.post("/alerts/{alert}/acknowledge")
def acknowledge(viewer: Acknowledges, alert: RowId) -> Response:
    is_taken = queries.acknowledge(viewer, alert)
    return _back(viewer, "You have taken it." if is_taken else "It had been taken already.")


@router.post("/alerts/{alert}/close")
def close(viewer: Acknowledges, alert: RowId) -> Response:
    is_closed = queries.close(viewer, alert, viewer.field("outcome"), viewer.field("note"))
    return _back(viewer, "Closed." if is_closed else "It was over already.")


def _change(viewer: Viewer, **changes: JsonValue) -> Response:
    with viewer.database.write() as tx:
        wearers.change_settings(tx, viewer.wearer.id, viewer.user.name, **changes)
    return _back(viewer, "Saved.")


def read_minutes(viewer: Viewer, name: str, *, may_be_off: bool) -> int:
    text = viewer.field(name)
    if may_be_off and text in ("", "0"):
        return 0
    if not (text.isdecimal() and len(text) < 4 and 30 <= int(text) <= 600):
        raise WearsplitError("give from 30 to 600 minutes")
    return int(text)


@router.post("/falls")
def falls(viewer: Configures) -> Response:
    return _change(viewer, falls=viewer.field("on") == "yes")


@router.post("/wear")
def wear(viewer: Configures) -> Response:
    return _change(viewer, not_worn_minutes=read_minutes(viewer, "minutes", may_be_off=False))


@router.post("/reminders")
def reminders(viewer: Configures) -> Response:
    try:
        routines: dict[str, JsonValue] = {
            habit: f"{time.fromisoformat(by):%H:%M}"
            for habit in viewer.catalogue.habits
            if (by := viewer.field(f"by_{habit}"))
        }
    except ValueError:
        raise WearsplitError("times must be like 10:00") from None
    minutes = read_minutes(viewer, "sitting_minutes", may_be_off=True)
    return _change(viewer, routines=routines, sitting_minutes=minutes)
