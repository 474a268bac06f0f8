"""These pages show one wearer's alerts, and change the settings of their rules."""

from collections import defaultdict
from datetime import time

from fastapi import APIRouter, Response
from pydantic import JsonValue

from wearsplit_cloud.alerts.rules.switched_off import switched_off
from wearsplit_cloud.store import channels, notes, outbox, wearers
from wearsplit_cloud.web import queries
from wearsplit_cloud.web.api import RowId
from wearsplit_cloud.web.auth import Acknowledges, Configures, SeesDays, Viewer
from wearsplit_cloud.web.render import go, page
from wearsplit_shared.errors import WearsplitError

router = APIRouter(prefix="/wearers/{wearer}")


@router.get("/alerts")
def list_alerts(viewer: SeesDays) -> Response:
    found, deliveries, written = queries.all_alerts(viewer), defaultdict(list), defaultdict(list)
    ids = [alert.id for alert in found]
    with viewer.database.read() as tx:
        for delivery in outbox.delivery_statuses(tx, ids):
            deliveries[delivery.alert].append(delivery)
        for note in notes.on_alerts(tx, viewer.wearer.id, ids):
            written[note.alert].append(note)
        has_a_channel = bool(channels.of_user(tx, viewer.user.id))
    return page(
        "alerts",
        viewer,
        alerts=found,
        deliveries=deliveries,
        notes=written,
        has_a_channel=has_a_channel,
        switched_off=switched_off(viewer.catalogue, viewer.capabilities.trusted),
    )


@router.post("/alerts/{alert}/acknowledge")
def acknowledge(viewer: Acknowledges, alert: RowId) -> Response:
    queries.acknowledge(viewer, alert)
    return go(viewer, viewer.back(f"/wearers/{viewer.wearer.id}/alerts"), "Acknowledged.")


def _change(viewer: Viewer, **changes: JsonValue) -> Response:
    with viewer.database.write() as tx:
        wearers.change_settings(tx, viewer.wearer.id, viewer.user.name, **changes)
    return go(viewer, f"/wearers/{viewer.wearer.id}/alerts", "Saved.")


def _minutes(viewer: Viewer, name: str, *, may_be_off: bool) -> int:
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
    return _change(viewer, not_worn_minutes=_minutes(viewer, "minutes", may_be_off=False))


@router.post("/no-movement")
def no_movement(viewer: Configures) -> Response:
    return _change(viewer, no_movement_minutes=_minutes(viewer, "minutes", may_be_off=True))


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
    minutes = _minutes(viewer, "sitting_minutes", may_be_off=True)
    return _change(viewer, routines=routines, sitting_minutes=minutes)
