"""Stores requests for raw samples. The device may refuse; request and answer are both logged."""

import secrets
from typing import NamedTuple

from sqlalchemy import delete

from wearsplit_cloud.domain import Device, RawRequest
from wearsplit_cloud.store import audit, devices
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import RawSpanRow
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.plan.plan import ID_BYTES
from wearsplit_shared.protocol import messages
from wearsplit_shared.times import iso, now_ms


class RawAnswer(NamedTuple):
    samples: bytes | None = None
    refusal: str = ""


def ask(tx: Transaction, device: Device, start_ms: int, end_ms: int) -> str:
    if not 0 < end_ms - start_ms <= messages.MAX_REQUEST_MS:
        raise WearsplitError(
            f"a span of raw samples may last {messages.MAX_REQUEST_MS // 1000} s at most"
        )
    request = RawRequest(id=secrets.token_hex(ID_BYTES), start_ms=start_ms, end_ms=end_ms)
    devices.change(tx, device.id, raw_request=request.model_dump())
    audit.record(tx, "raw requested", f"{iso(start_ms)} to {iso(end_ms)}", device.wearer)
    return request.id


def settle(tx: Transaction, device: str, request: str, answer: RawAnswer) -> None:
    """Close the open request, if that is the one being answered. Anything unasked for is
    ignored."""
    asked = devices.locked(tx, device)
    if not (asked and asked.raw_request and asked.raw_request.id == request):
        return
    devices.change(tx, device, raw_request=None)
    tx.add(RawSpanRow(id=request, device=device, at_ms=now_ms(), **answer._asdict()))
    if answer.samples:
        audit.record(tx, "raw granted", f"{len(answer.samples):,} bytes", asked.wearer, "device")
    else:
        audit.record(tx, "raw refused", answer.refusal, asked.wearer, "device")


def collect(tx: Transaction, request: str) -> RawAnswer | None:
    """Return the answer to a request and delete it, or return None if there is none yet."""
    removal = delete(RawSpanRow).filter_by(id=request)
    row = tx.execute(removal.returning(RawSpanRow.samples, RawSpanRow.refusal)).first()
    return RawAnswer(*row) if row else None
