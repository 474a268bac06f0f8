"""Stores possible falls, calls for help and answers, and acts on them in the same transaction."""

from collections.abc import Sequence

from wearsplit_cloud.alerts import calls, lifecycle, questions
from wearsplit_cloud.alerts.rules.falls import possible_fall
from wearsplit_cloud.domain import Wearer
from wearsplit_cloud.ingest.dead_letters import Message, UnusableError, reject
from wearsplit_cloud.store import alerts, falls, wearers
from wearsplit_cloud.store import calls as stored_calls
from wearsplit_cloud.store.calls import WatchCall
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.device_state import DeviceState
from wearsplit_shared.measures.falls import Fall
from wearsplit_shared.protocol import events, messages
from wearsplit_shared.protocol.events import Answer, Call, Event
from wearsplit_shared.protocol.messages import Batch
from wearsplit_shared.times import now_ms


def process(tx: Transaction, message: Message, batch: Batch, state: DeviceState) -> bool:
    """Store a batch of events, and return whether it was usable."""
    try:
        found = events.decode(batch.body, batch.count)
        if any(abs(event.at_ms + batch.shift_ms) > messages.LATEST_MS for event in found):
            raise ValueError("its times are impossible")
    except ValueError as error:
        reject(tx, message, UnusableError("malformed", str(error)), batch)
        return False
    store_events(tx, state, batch, found)
    return True


def store_events(tx: Transaction, state: DeviceState, batch: Batch, found: Sequence[Event]) -> None:
    """Store these events, and raise or end their alerts. Falls count only if they are turned on."""
    if not found or (wearer := wearers.get(tx, state.wearer)) is None:
        return
    for event in found:
        at_ms = event.at_ms + batch.shift_ms
        if isinstance(event, Call):
            _store_call(tx, wearer, state.device, event.number, at_ms)
        elif isinstance(event, Answer):
            questions.answer(tx, wearer, event.question, at_ms, now_ms())
        elif state.settings.falls:
            _store_fall(tx, wearer, state.device, batch, event)


def _store_call(tx: Transaction, wearer: Wearer, device: str, number: int, called_ms: int) -> None:
    if not stored_calls.has(tx, device, number):
        alert = calls.call(tx, wearer, "watch", called_ms, now_ms())
        stored_calls.add(tx, WatchCall(device, number, alert.id, now_ms()))


def _store_fall(tx: Transaction, wearer: Wearer, device: str, batch: Batch, reported: Fall) -> None:
    if fall := falls.note(tx, wearer.id, device, batch.stream, reported, batch.shift_ms):
        finding = possible_fall(fall, wearer.zone)
        before = alerts.with_key(tx, wearer.id, finding.kind, finding.key)
        # Someone who has said that they are fine may well sit still afterwards.
        if not (before and before.resolution == questions.ANSWERED):
            lifecycle.apply_finding(tx, wearer, finding, now_ms())
