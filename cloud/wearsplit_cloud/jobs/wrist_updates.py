"""This module sends each watch's agent what the watch should show, whenever that changes.

A message may be lost, so it is repeated, at longer and longer intervals. It runs in a thread of
its own, because a wearer who has called for help cannot wait for a round of checks.
"""

import logging
import threading
import time
from collections.abc import Callable
from typing import NamedTuple

from wearsplit_cloud.alerts.wrist import wrist_states
from wearsplit_cloud.errors import DatabaseError
from wearsplit_cloud.store.database import Database
from wearsplit_shared.protocol import messages
from wearsplit_shared.protocol.wrist import REPEAT_S, Progress, WristState
from wearsplit_shared.times import now_ms

log = logging.getLogger("wearsplit")

_EVERY_S, _FIRST_REPEAT_S = 1, 5


class _Sent(NamedTuple):
    state: WristState
    wait_s: float
    again_at: float


class WristUpdates:
    def __init__(self, database: Database, publish: Callable[[str, bytes], object]) -> None:
        self._database, self._publish, self._sent = database, publish, dict[str, _Sent]()

    def run(self, stop: threading.Event) -> None:
        while not stop.wait(_EVERY_S):
            try:
                self.send_changes()
            except DatabaseError:  # the worker reports it
                pass
            except Exception:
                log.exception("could not update the watches")

    def send_changes(self) -> None:
        with self._database.read() as tx:
            wanted = dict.fromkeys(self._sent, WristState()) | wrist_states(tx, now_ms())
        for device, state in wanted.items():
            sent = self._sent.get(device)
            if sent is None or sent.state != state:
                self._send(device, state, _FIRST_REPEAT_S)
            elif sent.wait_s >= REPEAT_S and _is_over(state):
                if state == WristState():
                    del self._sent[device]
            elif time.monotonic() >= sent.again_at:
                self._send(device, state, min(2 * sent.wait_s, REPEAT_S))

    def _send(self, device: str, state: WristState, wait_s: float) -> None:
        self._publish(messages.topic(device, "down"), state.encode())
        self._sent[device] = _Sent(state, wait_s, time.monotonic() + wait_s)


def _is_over(state: WristState) -> bool:
    """Return whether this state is not worth waking a radio for again."""
    is_call_over = state.call is None or state.call.progress == Progress.CLOSED
    return is_call_over and not (state.question or state.reminder)
