"""Batches in, labelled windows stored. Many devices' batches share one transaction."""

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
from sqlalchemy import Connection, Executable, bindparam, select

from wearsplit_cloud.care import rooms
from wearsplit_cloud.care.catalogue import Catalogue
from wearsplit_cloud.domain import NOT_WORN
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.ingest.rejects import UNKNOWN_PLAN, Message, UnusableError, put_aside
from wearsplit_cloud.measures.activity import Labeller
from wearsplit_cloud.notify import home_assistant
from wearsplit_cloud.store import raw_requests, schema
from wearsplit_cloud.store.database import insert_rows
from wearsplit_cloud.store.registry import Registry
from wearsplit_shared.plan.pipeline import Codes, Pipeline
from wearsplit_shared.protocol import messages, raw
from wearsplit_shared.protocol.messages import Ack, Batch, Kind
from wearsplit_shared.signal import packing
from wearsplit_shared.signal.samples import Floats
from wearsplit_shared.times import now_ms

_devices, _streams = schema.devices, schema.streams
_LOCK_DEVICES = (
    select(
        _devices.c.id,
        _devices.c.smoother,
        _devices.c.report,
        _devices.c.personal,
        _devices.c.personal_plan,
        _devices.c.raw_request,
        _devices.c.care,
        _devices.c.home,
    )
    .where(_devices.c.id.in_(bindparam("ids", expanding=True)), _devices.c.login.is_not(None))
    .order_by(_devices.c.id)  # one order for all workers, so that none can deadlock
    .with_for_update()
)
_FIND_STREAMS = select(_streams).where(
    _streams.c.device.in_(bindparam("ids", expanding=True)),
    _streams.c.uid.in_(bindparam("uids", expanding=True)),
)
_SAVE_DEVICE = _devices.update().where(_devices.c.id == bindparam("key"))
_SAVE_STREAM = _streams.update().where(_streams.c.id == bindparam("key"))
_MARK_UNWORN = (
    schema.windows.update()
    .where(schema.windows.c.device == bindparam("key"), schema.windows.c.still)
    .where(schema.windows.c.start_ms.between(bindparam("since"), bindparam("until")))
    .values(activity=NOT_WORN)
)


@lru_cache(maxsize=2048)
def _labeller(model: Model, personal: bytes | None) -> Labeller:
    return Labeller(model, Exemplars.parse(personal) if personal else None)


@dataclass
class _Accepted:
    message: Message
    batch: Batch
    labeller: Labeller
    stream: int
    first: int  # the number of its first new window
    codes: Codes
    scores: Floats | None = None


class Ingest:
    """One transaction's work. Its acknowledgements may be sent only after the commit."""

    def __init__(self, connection: Connection, registry: Registry, catalogue: Catalogue) -> None:
        self._connection, self._registry, self._catalogue = connection, registry, catalogue
        self.for_the_house: dict[str, str] = {}  # the current activity of wearers who share it
        self._devices: dict[str, dict[str, Any]] = {}
        self._streams: dict[tuple[str, str], dict[str, Any]] = {}
        self.ledger: list[dict[str, Any]] = []
        self._unworn: list[dict[str, Any]] = []

    def run(self, group: Sequence[Message]) -> list[tuple[str, Ack]]:
        batches = {index: batch for index, m in enumerate(group) if (batch := self._decode(m))}
        ids = list({group[index].device for index in batches})
        keys = {"ids": ids, "uids": list({batch.stream for batch in batches.values()})}
        self._devices = {row["id"]: row for row in self._rows(_LOCK_DEVICES, {"ids": ids})}
        self._streams = {
            (row["device"], row["uid"]): row for row in self._rows(_FIND_STREAMS, keys)
        }
        accepted, acks = [], []
        for index, batch in batches.items():
            message = group[index]
            if message.device not in self._devices:
                put_aside(
                    self._connection, message, UnusableError("unknown device", "it is not enrolled")
                )
                continue
            if batch.kind == Kind.REQUESTED:
                self._take_span(message, batch)
                continue
            try:
                accepted.append(self._accept(message, batch))
            except UnusableError as problem:
                # Acknowledged all the same, or it would block every later batch of this device.
                put_aside(self._connection, message, problem, batch)
                acks.append(
                    (
                        message.device,
                        Ack(batch.stream, batch.end, True, self._has_news(message.device)),
                    )
                )
            else:
                acks.append(
                    (
                        message.device,
                        Ack(batch.stream, batch.end, False, self._has_news(message.device)),
                    )
                )
        self._store(accepted)
        return acks

    def _rows(self, query: Executable, keys: dict[str, Any]) -> list[dict[str, Any]]:
        result = self._connection.execute(query, keys)
        names = list(result.keys())
        return [dict(zip(names, row, strict=True)) for row in result.all()]

    def _decode(self, message: Message) -> Batch | None:
        try:
            return Batch.decode(message.payload)
        except ValueError as error:
            put_aside(self._connection, message, UnusableError("malformed", str(error)))
            return None

    def _has_news(self, device: str) -> bool:
        report = self._devices[device]["report"] or {}
        has_plan = self._registry.champion.plan.id in (report.get("plan"), report.get("refused"))
        return not has_plan or bool(self._devices[device]["raw_request"])

    def _take_span(self, message: Message, batch: Batch) -> None:
        try:
            if not packing.unpack(batch.body):
                raise ValueError("it holds no samples")
        except ValueError as error:
            put_aside(self._connection, message, UnusableError("malformed", str(error)))
        else:
            raw_requests.settle(self._connection, message.device, batch.stream, samples=batch.body)

    def _accept(self, message: Message, batch: Batch) -> _Accepted:
        if message.size > messages.MAX_MESSAGE_BYTES:
            raise UnusableError(
                "oversized", f"{message.size:,} bytes; the limit is {messages.MAX_MESSAGE_BYTES:,}"
            )
        if (model := self._registry.for_plan(batch.plan)) is None:
            raise UnusableError(UNKNOWN_PLAN, f"no model here has plan {batch.plan}")
        key = (message.device, batch.stream)
        stream = self._streams.get(key) or {
            "plan": batch.plan,
            "acknowledged": 0,
            "windows": 0,
            "pipeline": None,
        }
        try:
            if stream["plan"] != batch.plan:
                raise ValueError("its stream began under another plan")
            codes, first, pipeline, lag_ms = _new_windows(batch, model, stream)
        except ValueError as error:
            raise UnusableError("malformed", str(error)) from error
        if batch.end > stream["acknowledged"]:
            stream |= {
                "acknowledged": batch.end,
                "windows": first + len(codes),
                "pipeline": pipeline,
            }
        stream["clock"] = int(batch.clock)
        if key not in self._streams:
            insert = _streams.insert().values(device=key[0], uid=key[1], **stream)
            stream["id"] = self._connection.scalar(insert.returning(_streams.c.id))
            self._streams[key] = stream
        if batch.shift_ms:
            codes = replace(codes, starts_ms=codes.starts_ms + batch.shift_ms)
        device = self._devices[message.device]
        personal = device["personal"] if device["personal_plan"] == batch.plan else None
        return _Accepted(
            message,
            replace(batch, age_ms=batch.age_ms + lag_ms) if lag_ms else batch,
            _labeller(model, personal and bytes(personal)),
            stream["id"],
            first,
            codes,
        )

    def _store(self, accepted: list[_Accepted]) -> None:
        if not accepted:
            return
        by_labeller: dict[Labeller, list[_Accepted]] = defaultdict(list)
        for each in accepted:
            if len(each.codes):
                by_labeller[each.labeller].append(each)
        for labeller, group in by_labeller.items():  # one call to the classifier for all of them
            scores = labeller.score(Codes.join([each.codes for each in group]))
            for each, own in zip(
                group, np.split(scores, np.cumsum([len(e.codes) for e in group])[:-1]), strict=True
            ):
                each.scores = own
        if rows := [row for each in accepted for row in self._label(each)]:
            insert_rows(self._connection, schema.windows, rows)
        if self._unworn:
            self._connection.execute(_MARK_UNWORN, self._unworn)
        latest = {each.message.device: each.batch for each in accepted}
        self._connection.execute(
            _SAVE_DEVICE,
            [
                {
                    "key": device,
                    "smoother": self._devices[device]["smoother"],
                    "seen_ms": now_ms(),
                    "backlog_s": batch.backlog_s,
                }
                for device, batch in latest.items()
            ],
        )
        fields = ("acknowledged", "windows", "pipeline", "clock")
        self._connection.execute(
            _SAVE_STREAM,
            [{"key": s["id"], **{f: s[f] for f in fields}} for s in self._streams.values()],
        )
        self.ledger = [_ledger_row(each) for each in accepted]
        insert_rows(
            self._connection,
            schema.ledger,
            [tuple(row.values()) for row in self.ledger],
            self.ledger[0],
        )

    def _label(self, each: _Accepted) -> list[tuple[Any, ...]]:
        if not len(each.codes):
            return []
        device = self._devices[each.message.device]
        device["smoother"] = device["smoother"] or {}
        window_ms, scores = each.labeller.model.plan.framing.window_ms, each.scores
        if device["home"] and scores is not None:
            middles_ms = (each.codes.starts_ms + window_ms // 2).tolist()
            scores = rooms.narrowed(
                scores, middles_ms, each.labeller.classes, device["home"], self._catalogue
            )
        labels = each.labeller.label(each.codes, device["smoother"], scores)
        if (device["care"] or {}).get("home_assistant") and now_ms() - labels.starts_ms[
            -1
        ] < 1000 * home_assistant.EXPIRES_S:
            self.for_the_house[device["id"]] = labels.activity[-1]
        self._unworn += [{"key": device["id"], "since": a, "until": b} for a, b in labels.unworn_ms]
        count, width = each.codes.codes.shape
        codes = each.codes.codes.tobytes()
        columns = (  # in the table's order
            [each.stream] * count,
            range(each.first, each.first + count),
            [device["id"]] * count,
            labels.starts_ms,
            [start_ms + window_ms for start_ms in labels.starts_ms],
            [codes[at : at + width] for at in range(0, len(codes), width)],
            each.codes.still.tolist(),
            labels.activity,
            labels.confidence,
            labels.best,
        )
        return list(zip(*columns, strict=True))


def _new_windows(
    batch: Batch, model: Model, stream: dict[str, Any]
) -> tuple[Codes, int, bytes | None, int]:
    """The windows not stored before, the first one's number, and for a raw stream its next
    state and how far its samples reach beyond the last window."""
    plan, state, lag_ms = model.plan, None, 0
    if batch.kind == Kind.FEATURES:
        codes, stride_ms = messages.decode_codes(batch.body, batch.count)
        if (codes.codes.shape[1], stride_ms) != (plan.quantiser.width, plan.framing.stride_ms):
            raise ValueError("its windows are not those of its plan")
        first = max(batch.first, stream["acknowledged"])
        codes = codes[first - batch.first :] if first > batch.first else codes
    else:
        samples = raw.decode(batch.kind, batch.body)
        if any(np.abs(chunk.times_us // 1000).max() > messages.LATEST_MS for chunk in samples):
            raise ValueError("its times are impossible")
        pipeline = Pipeline(plan)
        if stream["pipeline"]:
            pipeline.restore(bytes(stream["pipeline"]))
        # The pipeline ignores samples that it has seen, so a longer resend needs no trimming.
        fresh = batch.end > stream["acknowledged"]
        codes = pipeline.push(samples if fresh else [], final=fresh and batch.final)
        first, state = stream["windows"], pipeline.save()
        if len(codes) and samples:
            newest_ms = max(int(chunk.times_us[-1]) for chunk in samples) // 1000
            lag_ms = max(newest_ms - int(codes.starts_ms[-1]) - plan.framing.window_ms, 0)
    if (
        len(codes)
        and max(abs(int(codes.starts_ms[i]) + batch.shift_ms) for i in (0, -1)) > messages.LATEST_MS
    ):
        raise ValueError("its times are impossible")
    return codes, first, state, lag_ms


def _ledger_row(each: _Accepted) -> dict[str, Any]:
    starts, batch = each.codes.starts_ms.tolist(), each.batch
    return {
        "device": each.message.device,
        "at_ms": now_ms(),
        "mode": batch.kind.name.lower(),
        "model": each.labeller.model.id,
        "bytes": each.message.size,
        "windows": len(starts),
        "span_ms": len(starts) * each.labeller.model.plan.framing.stride_ms,
        "backlog_s": batch.backlog_s,
        # A window's latency is the sum of these three; the first is the mean over the batch.
        "wait_ms": batch.age_ms + (starts[-1] - sum(starts) // len(starts) if len(starts) else 0),
        "link_ms": batch.round_trip_ms // 2,
        "cloud_ms": (time.monotonic() - each.message.received) * 1000,
    }
