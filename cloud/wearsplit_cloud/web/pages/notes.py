"""These routes add and remove notes on a day or an alert."""

from datetime import date

from fastapi import APIRouter, HTTPException, Response

from wearsplit_cloud.store import alerts, notes
from wearsplit_cloud.web.api import RowId
from wearsplit_cloud.web.auth import SeesDays
from wearsplit_cloud.web.render import go
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import local_date

router = APIRouter(prefix="/wearers/{wearer}")


@router.post("/notes")
def note_a_day(viewer: SeesDays) -> Response:
    try:
        on = date.fromisoformat(viewer.field("on"))
    except ValueError:
        raise WearsplitError("a note needs its day") from None
    with viewer.database.write() as tx:
        notes.add(tx, viewer.wearer.id, on, None, viewer.field("text"), viewer.user.name)
    return go(viewer, f"/wearers/{viewer.wearer.id}/day?on={on}#notes")


@router.post("/alerts/{alert}/notes")
def note_an_alert(viewer: SeesDays, alert: RowId) -> Response:
    wearer = viewer.wearer
    with viewer.database.write() as tx:
        found = alerts.get(tx, alert)
        if found is None or found.wearer != wearer.id:
            raise HTTPException(404, "There is no such alert.")
        on = found.day or local_date(found.at_ms, wearer.zone)
        notes.add(tx, wearer.id, on, alert, viewer.field("text"), viewer.user.name)
    return go(viewer, f"/wearers/{wearer.id}/alerts#alert-{alert}")


@router.post("/notes/{note}/remove")
def remove(viewer: SeesDays, note: RowId) -> Response:
    with viewer.database.write() as tx:
        is_removed = notes.remove(tx, viewer.wearer.id, note, viewer.user.name)
    notice = "Removed." if is_removed else "Only its author can remove a note."
    return go(viewer, viewer.back(f"/wearers/{viewer.wearer.id}/day"), notice)
