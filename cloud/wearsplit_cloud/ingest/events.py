"""Stores possible falls, and raises their alerts in the same transaction."""

from collections.abc import Sequence

from wearsplit_cloud.alerts import lifecycle
from wearsplit_cloud.alerts.rules.falls import possible_fall
from wearsplit_cloud.ingest.dead_letters import Message, UnusableError, reject
from wearsplit_cloud.store import falls, wearers
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.device_state import DeviceState
from wearsplit_shared.measures.falls import Fall
from wearsplit_shared.protocol import events, messages
from wearsplit_shared.protocol.messages import Batch
from wearsplit_shared.times import now_ms


def process(tx: Transaction, message: Message, batch: Batch, state: DeviceState) -> bool:
    """Store the falls in a batch of events, and return whether the batch was usable."""
    try:
        found = events.decode(batch.body, batch.count)
        if any(abs(fall.at_ms + batch.shift_ms) > messages.LATEST_MS for fall in found):
            raise ValueError("its times are impossible")
    except ValueError as error:
        reject(tx, message, UnusableError("malformed", str(error)), batch)
        return False
    store_events(tx, state, batch, found)
    return True


def store_events(tx: Transaction, state: DeviceState, batch: Batch, found: Sequence[Fall]) -> None:
    """Store these falls and raise their alerts, if fall detection is on for this wearer."""
    wearer = wearers.get(tx, state.wearer) if found and state.settings.falls else None
    if wearer is None:
        return
    for reported in found:
        if fall := falls.note(tx, wearer.id, state.device, batch.stream, reported, batch.shift_ms):
            lifecycle.apply_finding(tx, wearer, possible_fall(fall, wearer.zone), now_ms())
