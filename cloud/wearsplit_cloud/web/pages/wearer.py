"""These pages manage a wearer's name and devices, and export or erase their data."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice
from zoneinfo import available_timezones

from fastapi import APIRouter, Response
from fastapi.responses import StreamingResponse

from wearsplit_cloud.broker import credentials
from wearsplit_cloud.care.device_health import devices_health
from wearsplit_cloud.days import history
from wearsplit_cloud.domain import spellings
from wearsplit_cloud.measures.offline import HEADINGS, cells
from wearsplit_cloud.store import audit, devices, retention, wearers
from wearsplit_cloud.store.upgrade import pre_upgrade_backup
from wearsplit_cloud.web.auth import SeesDays, Shares, Viewer
from wearsplit_cloud.web.pages.contact import card_for
from wearsplit_cloud.web.render import go, page
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import zone_named

router = APIRouter(prefix="/wearers/{wearer}")
_ROWS_AT_ONCE = 5000


def device_file_name(name: str) -> str:
    return f"{re.sub('[^a-z0-9]+', '-', name.lower()).strip('-') or 'device'}.toml"


@router.get("/settings")
def settings(viewer: Shares) -> Response:
    with viewer.database.read() as tx:
        own = devices_health(tx, viewer.wearer).devices
    card = card_for(viewer, viewer.wearer)
    return page("settings", viewer, devices=own, zones=sorted(available_timezones()), card=card)


@router.post("/settings")
def change(viewer: Shares) -> Response:
    wearer, timezone = viewer.wearer, viewer.field("timezone")
    zone_named(timezone)
    with viewer.database.write() as tx:
        if viewer.field("name") != wearer.name:
            wearers.rename(tx, wearer.id, viewer.field("name"), viewer.user.name)
        if timezone != wearer.timezone:
            wearers.set_timezone(tx, wearer.id, timezone)
            audit.record(tx, "time zone changed", timezone, wearer.id, viewer.user.name)
    return go(viewer, f"/wearers/{wearer.id}/settings", "Saved.")


@router.post("/device-file")
def device_file(viewer: Shares) -> Response:
    """Download a device file with a new password, which ends the last one.

    Only a password's hash is kept, so the same file cannot be given out twice.
    """
    label = viewer.field("device") or None
    with viewer.database.write() as tx:
        config = credentials.new_device_file(tx, viewer.wearer.id, label, viewer.user.name)
    suffix = f" {label}" if label not in (None, devices.FIRST_LABEL) else ""
    name = device_file_name(viewer.wearer.name + suffix)
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    return Response(config.text(), media_type="application/toml", headers=headers)


def _csv(viewer: Viewer) -> Iterator[str]:
    with viewer.database.read() as tx:
        own = devices.of_wearer(tx, viewer.wearer.id)
        rows = map(cells, history.corrected_rows(tx, viewer.wearer.id, own))
        some: list[list[object]] = [[*HEADINGS]]
        while some:
            csv.writer(text := io.StringIO()).writerows(some)
            yield text.getvalue()
            some = list(islice(rows, _ROWS_AT_ONCE))


@router.get("/export.csv")
def export(viewer: SeesDays) -> Response:
    viewer.audit("exported", "every window", viewer.wearer.id)
    mark = "simulated-" if viewer.wearer.settings.is_simulated else ""
    headers = {"Content-Disposition": f'attachment; filename="wearsplit-{mark}windows.csv"'}
    return StreamingResponse(_csv(viewer), media_type="text/csv", headers=headers)


@router.post("/erase")
def erase(viewer: Shares) -> Response:
    if viewer.wearer.name not in spellings(viewer.field("name")):
        raise WearsplitError(f"nothing was erased; to confirm, type {viewer.wearer.name} exactly")
    retention.forget(viewer.database, viewer.wearer.id, viewer.user.name)
    notice = "Erased. Backups, and what is still on the device, have to be deleted separately."
    if viewer.database.is_sqlite and (copy := pre_upgrade_backup(viewer.database)).exists():
        notice += f" One such backup is {copy.name}, in the service's folder."
    return go(viewer, "/sign-in" if viewer.user.wearer == viewer.wearer.id else "/", notice)
