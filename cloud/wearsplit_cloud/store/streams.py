"""Stores streams, whose counters make sure that each window is stored exactly once."""

from collections.abc import Collection
from dataclasses import fields, replace

from sqlalchemy import bindparam, func, insert, select, update

from wearsplit_cloud.domain import Stream
from wearsplit_cloud.store import blocks
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import StreamRow
from wearsplit_shared.protocol.messages import Clock

_ALL = select(*(getattr(StreamRow, field.name) for field in fields(Stream)))
_FIND = _ALL.where(
    StreamRow.device.in_(bindparam("devices", expanding=True)),
    StreamRow.uid.in_(bindparam("uids", expanding=True)),
)
_SAVE = update(StreamRow).where(StreamRow.id == bindparam("key"))


def find(
    tx: Transaction, devices: Collection[str], uids: Collection[str]
) -> dict[tuple[str, str], Stream]:
    """Return the streams of these devices that have these uids, keyed by device and uid."""
    rows = tx.connection().execute(_FIND, {"devices": list(devices), "uids": list(uids)}).all()
    return {(stream.device, stream.uid): stream for stream in (Stream(*row) for row in rows)}


def begin(tx: Transaction, device: str, uid: str, plan: str) -> Stream:
    """Create a stream, and seal the device's earlier streams, as it has moved on from them."""
    unsealed = _ALL.where(StreamRow.device == device, StreamRow.sealed < StreamRow.windows)
    for row in tx.execute(unsealed).all():
        _write(tx, [_sealed(tx, Stream(*row))])
    counters = {"clock": 0, "acknowledged": 0, "windows": 0, "sealed": 0}
    new = insert(StreamRow).values(device=device, uid=uid, plan=plan, **counters)
    number = tx.execute(new.returning(StreamRow.id)).scalar_one()
    return Stream(number, device, uid, plan, pipeline=None, **counters)


def save(tx: Transaction, streams: Collection[Stream]) -> None:
    """Save these streams, and seal those with enough new windows. Add their new blocks first."""
    _write(
        tx,
        [
            _sealed(tx, stream) if stream.windows - stream.sealed >= blocks.FULL else stream
            for stream in streams
        ],
    )


def _sealed(tx: Transaction, stream: Stream) -> Stream:
    blocks.seal(tx, stream.id, stream.sealed)
    return replace(stream, sealed=stream.windows)


def _write(tx: Transaction, streams: Collection[Stream]) -> None:
    rows = [
        {
            "key": stream.id,
            "clock": stream.clock,
            "acknowledged": stream.acknowledged,
            "windows": stream.windows,
            "sealed": stream.sealed,
            "pipeline": stream.pipeline,
        }
        for stream in streams
    ]
    tx.connection().execute(_SAVE, rows)


def unsynced_windows(tx: Transaction, device: str) -> int:
    """Return the number of windows that the device made before it knew the time."""
    total = select(func.sum(StreamRow.windows)).filter_by(device=device, clock=Clock.UNSYNCED)
    return int(tx.scalar(total) or 0)
