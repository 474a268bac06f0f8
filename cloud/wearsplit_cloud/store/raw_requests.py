"""Asking a device for raw samples. It decides; the request and its answer are both logged."""

import secrets
from typing import Any

from sqlalchemy import Connection, select

from wearsplit_cloud.store.database import record
from wearsplit_cloud.store.schema import devices, raw_spans
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.plan.plan import ID_BYTES
from wearsplit_shared.protocol import messages
from wearsplit_shared.times import iso, now_ms


def ask(connection: Connection, device: str, start_ms: int, end_ms: int) -> str:
    if not 0 < end_ms - start_ms <= messages.MAX_REQUEST_MS:
        raise WearsplitError(
            f"a span of raw samples may last {messages.MAX_REQUEST_MS // 1000} s at most"
        )
    request = {"id": secrets.token_hex(ID_BYTES), "start_ms": start_ms, "end_ms": end_ms}
    connection.execute(devices.update().where(devices.c.id == device).values(raw_request=request))
    record(connection, "raw requested", f"{iso(start_ms)} to {iso(end_ms)}", device)
    return str(request["id"])


def settle(
    connection: Connection,
    device: str,
    request_id: str,
    *,
    samples: bytes | None = None,
    refusal: str = "",
) -> None:
    """Close the open request, if that is the one being answered. Anything unasked for is
    ignored."""
    request = connection.scalar(
        select(devices.c.raw_request).where(devices.c.id == device).with_for_update()
    )
    if not request or request["id"] != request_id:
        return
    connection.execute(devices.update().where(devices.c.id == device).values(raw_request=None))
    connection.execute(
        raw_spans.insert().values(
            id=request_id, device=device, at_ms=now_ms(), samples=samples, refusal=refusal
        )
    )
    record(
        connection,
        "raw granted" if samples else "raw refused",
        refusal or f"{len(samples or b''):,} bytes",
        device,
        "device",
    )


def collect(connection: Connection, request_id: str) -> Any:
    """The answer, if there is one yet. It is handed over once, and not kept."""
    return connection.execute(
        raw_spans.delete().where(raw_spans.c.id == request_id).returning(raw_spans)
    ).first()
