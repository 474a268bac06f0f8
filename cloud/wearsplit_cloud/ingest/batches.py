"""Parses, measures, stores and acknowledges batches. Many devices' batches share a transaction."""

import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from wearsplit_cloud.activities.catalogue import Catalogue
from wearsplit_cloud.domain import Delivery, Revision, Stream
from wearsplit_cloud.home_assistant import sensors
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.ingest import late
from wearsplit_cloud.ingest.dead_letters import Message
from wearsplit_cloud.ingest.received import NewWindows, ReceivedBatch, parse
from wearsplit_cloud.measures import Measurer
from wearsplit_cloud.store import blocks, device_state, devices, ledger, streams
from wearsplit_cloud.store.blocks import Block
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.device_state import DeviceState
from wearsplit_cloud.store.registry import Registry
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.protocol.messages import Ack
from wearsplit_shared.signal.samples import Floats
from wearsplit_shared.times import now_ms


class MeasuredBlock(NamedTuple):
    state: DeviceState
    block: Block
    revisions: list[Revision]  # changes to windows that were stored earlier


@dataclass
class IngestResult:
    """Holds the result of a group of batches. Act on it only after the transaction has
    committed."""

    acks: list[tuple[str, Ack]]  # each with its device
    deliveries: list[Delivery]
    measured: list[MeasuredBlock]


def process(
    tx: Transaction, group: Sequence[Message], registry: Registry, catalogue: Catalogue
) -> IngestResult:
    """Parse, measure and store a group of batches, and return their acknowledgements."""
    received_batches = parse(tx, group, registry)
    usable = [each.new_windows for each in received_batches if each.new_windows]
    measured = _measure_and_store(tx, [each for each in usable if len(each.codes)], catalogue)
    deliveries = _note_progress(tx, usable)
    acks = [_acknowledge(each, registry) for each in received_batches]
    return IngestResult(acks, deliveries, measured)


@lru_cache(maxsize=2048)
def _measurer(model: Model, taught: bytes | None) -> Measurer:
    return Measurer(model, Exemplars.parse(taught) if taught else None)


def _measure_and_store(
    tx: Transaction, news: list[NewWindows], catalogue: Catalogue
) -> list[MeasuredBlock]:
    measurers = [_measurer(each.model, each.state.taught.get(each.batch.plan)) for each in news]
    measured, stored = list[MeasuredBlock](), 0
    for each, measurer, scores in zip(news, measurers, _score(news, measurers), strict=True):
        state, codes = each.state, each.codes
        if state.readings:
            middles_ms = codes.starts_ms + each.model.plan.framing.window_ms // 2
            classes = measurer.scorer.classes
            scores = sensors.narrowed(scores, middles_ms, classes, state.readings, catalogue)
        piece = late.Piece(state.device, codes, scores, measurer, state.settings, state.memory)
        if piece.is_in_order:
            windows, revisions = late.measure_next(piece)
        else:
            _store(tx, measured[stored:])  # its neighbours may be among these
            stored = len(measured)
            windows, revisions = late.measure_among_stored(tx, piece)
        block = Block(state.device, each.stream.id, each.first, windows, codes.codes)
        measured.append(MeasuredBlock(state, block, revisions))
    _store(tx, measured[stored:])
    return measured


def _score(pieces: list[NewWindows], measurers: list[Measurer]) -> list[Floats]:
    """Return each piece's scores, calling each classifier once for all the pieces that use it."""
    places: dict[Measurer, list[int]] = defaultdict(list)
    for place, measurer in enumerate(measurers):
        places[measurer].append(place)
    scores = {}
    for measurer, shared in places.items():
        rest = measurer.scorer.score(Codes.join([pieces[place].codes for place in shared]).codes)
        for place in shared:
            count = len(pieces[place].codes)
            scores[place], rest = rest[:count], rest[count:]
    return [scores[place] for place in range(len(pieces))]


def _store(tx: Transaction, measured: list[MeasuredBlock]) -> None:
    if measured:
        blocks.add(tx, [each.block for each in measured])
    for state, _, revisions in measured:
        if revisions:
            blocks.revise(tx, state.device, revisions)


def _note_progress(tx: Transaction, usable: list[NewWindows]) -> list[Delivery]:
    """Save the streams, the devices' state and the ledger, and return the ledger's new entries."""
    if not usable:
        return []
    latest: dict[int, Stream] = {each.stream.id: each.stream for each in usable}
    streams.save(tx, latest.values())
    live = [each.state for each in usable if each.message.parked_from is None]
    device_state.save(tx, {state.device: state for state in live}.values())
    for each in usable:
        if each.message.parked_from is not None and len(each.codes):
            devices.note_change(tx, each.state.wearer, int(each.codes.starts_ms[0]))
    deliveries = [_delivery(each) for each in usable]
    ledger.add(tx, deliveries)
    return deliveries


def _delivery(new_windows: NewWindows) -> Delivery:
    starts_ms, batch = new_windows.codes.starts_ms.tolist(), new_windows.batch
    mean_before_last_ms = starts_ms[-1] - sum(starts_ms) // len(starts_ms) if starts_ms else 0
    return Delivery(
        device=new_windows.state.device,
        at_ms=now_ms(),
        mode=batch.kind.name.lower(),
        model=new_windows.model.id,
        bytes=new_windows.message.size,
        windows=len(starts_ms),
        span_ms=len(starts_ms) * new_windows.model.plan.framing.stride_ms,
        backlog_s=batch.backlog_s,
        wait_ms=batch.age_ms + new_windows.lag_ms + mean_before_last_ms,
        link_ms=batch.round_trip_ms // 2,
        cloud_ms=(time.monotonic() - new_windows.message.received) * 1000,
    )


def _acknowledge(received_batch: ReceivedBatch, registry: Registry) -> tuple[str, Ack]:
    """Return the device's id and the acknowledgement of its batch.

    A batch that was set aside is acknowledged too, or it would block the device's later batches."""
    state, batch = received_batch.state, received_batch.batch
    model = registry.for_agent(state.plan_format)
    has_plan = model is not None and model.plan.id in state.answered_plans
    has_news = state.is_asked_for_raw or not has_plan
    ack = Ack(batch.stream, batch.end, set_aside=received_batch.is_set_aside, call_back=has_news)
    return state.device, ack
