"""An agent's reports about itself, and the cloud's answer: the time, and a plan if it needs one."""

import time
from typing import Any

from sqlalchemy import Connection, select

from wearsplit_cloud.ingest.rejects import Message, UnusableError, put_aside
from wearsplit_cloud.store import raw_requests
from wearsplit_cloud.store.database import record
from wearsplit_cloud.store.schema import devices, meters
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.protocol import messages
from wearsplit_shared.protocol.messages import Down
from wearsplit_shared.times import now_ms

_TEXTS = ("plan", "refused", "why", "spool", "raw", "raw_why", "run")
_NUMBERS = ("backlog", "dropped", "s", "cpu_s", "bytes", "watts", "battery")


def _text(value: Any) -> str:
    return "".join(character for character in str(value)[:300] if character.isprintable())


def _known_fields(fields: dict[str, Any]) -> dict[str, Any]:
    """Only what this release understands, in the types that it expects."""
    report: dict[str, Any] = {name: _text(fields[name]) for name in _TEXTS if name in fields}
    for name in _NUMBERS:
        if isinstance(value := fields.get(name), int | float) and 0 <= value < 2**53:
            report[name] = value
    if isinstance(sensors := fields.get("sensors"), dict):
        report["sensors"] = {
            _text(name): _text(state) for name, state in list(sensors.items())[:16]
        }
    return report | {"online": fields.get("online") is True}


def answer(connection: Connection, message: Message, plan: Plan) -> list[bytes]:
    mine = (devices.c.id == message.device) & devices.c.login.is_not(None)
    try:
        row = connection.execute(
            select(devices.c.report, devices.c.raw_request).where(mine).with_for_update()
        ).first()
        if row is None:
            raise UnusableError("unknown device", "it is not enrolled")
        try:
            report = _known_fields(messages.decode_json(message.payload))
        except ValueError as error:
            raise UnusableError("malformed", str(error)) from error
    except UnusableError as problem:
        put_aside(connection, message, problem)
        return []
    before = row.report or {}
    if "plan" not in report:  # the last will, which the broker sends: no sign of life
        connection.execute(devices.update().where(mine).values(report=before | report))
        return []
    changes = {
        "report": report,
        "seen_ms": now_ms(),
        **({} if report.get("backlog") else {"backlog_s": 0}),
    }
    connection.execute(devices.update().where(mine).values(changes))
    _log_usage(connection, message.device, report, before)
    if report.get("refused") not in (None, before.get("refused")):
        record(
            connection,
            "plan refused",
            f"{report['refused']}: {report.get('why')}",
            message.device,
            "device",
        )
    if (dropped := report.get("dropped", 0) - before.get("dropped", 0)) > 0:
        record(
            connection, "windows dropped", f"{dropped} from a full spool", message.device, "device"
        )
    request = {"raw": row.raw_request} if row.raw_request else {}
    if request and report.get("raw") == row.raw_request["id"]:
        raw_requests.settle(
            connection, message.device, report["raw"], refusal=report.get("raw_why") or "refused"
        )
        request = {}
    if not report["online"]:
        return []
    replies = [
        messages.down(
            Down.WELCOME, messages.encode_json(time=round(time.time(), 3), plan=plan.id, **request)
        )
    ]
    if plan.id not in (report["plan"], report.get("refused")):
        replies.append(messages.down(Down.PLAN, plan.data))
    return replies


def _log_usage(
    connection: Connection, device: str, report: dict[str, Any], before: dict[str, Any]
) -> None:
    """Reports hold totals for the agent's run, so one that is lost costs nothing."""
    earlier = before if before.get("run") == report.get("run") else {}
    seconds, cpu_s, size = (
        max(report.get(name, 0) - earlier.get(name, 0), 0) for name in ("s", "cpu_s", "bytes")
    )
    if seconds:
        usage = {
            "seconds": seconds,
            "cpu_s": cpu_s,
            "bytes": int(size),
            "watts": report.get("watts"),
            "battery": report.get("battery"),
        }
        connection.execute(meters.insert().values(device=device, at_ms=now_ms(), **usage))
