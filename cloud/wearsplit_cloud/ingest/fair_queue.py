"""Queues the worker's messages fairly.

Devices are served round-robin. Each has a token bucket, which slows a device that sends far more
than a wearer could."""

import logging
import threading
import time
from collections import deque
from dataclasses import dataclass, field

from wearsplit_cloud.ingest.dead_letters import Message

log = logging.getLogger("wearsplit")

# A message costs one token, and one more for each 16 kB. A full bucket covers months of backlog.
MOST_TOKENS, TOKENS_PER_S, _BYTES_PER_TOKEN = 5000, 20, 16_384
_BYTES_PER_MESSAGE = 300  # the memory that a queued message takes beside its payload
# Beyond these limits a message is dropped, and its device sends it again.
_MOST_BYTES, _MOST_DEVICE_BYTES = 64_000_000, 4_000_000
_GROUP_MESSAGES, _GROUP_BYTES, _GROUP_MESSAGES_PER_DEVICE = 512, 200_000, 8
_GATHER_S, _LONGEST_GATHER_S, _LONGEST_WAIT_S = 0.002, 0.03, 0.5


@dataclass(slots=True)
class _DeviceQueue:
    waiting: deque[Message] = field(default_factory=deque)
    bytes: int = 0
    tokens: float = field(default_factory=lambda: MOST_TOKENS)
    refilled_at: float = field(default_factory=time.monotonic)
    is_slowed: bool = False

    def has_tokens(self, now: float) -> bool:
        """Refill the bucket for the time that has passed, and return whether it has tokens."""
        self.tokens = min(self.tokens + (now - self.refilled_at) * TOKENS_PER_S, MOST_TOKENS)
        self.refilled_at = now
        return self.tokens > 0


class FairQueue:
    def __init__(self) -> None:
        self._queues: dict[str, _DeviceQueue] = {}
        self._pending: deque[str] = deque()  # the devices with a message waiting, next first
        self._bytes, self._changed = 0, threading.Condition()
        self._swept_at = time.monotonic()
        self.slowed = 0  # the number of times that a device began to be slowed

    def put(self, message: Message) -> None:
        size = len(message.payload) + _BYTES_PER_MESSAGE
        with self._changed:
            if self._bytes >= _MOST_BYTES:
                return
            queue = self._queues.get(message.device) or self._queues.setdefault(
                message.device, _DeviceQueue()
            )
            if queue.bytes < _MOST_DEVICE_BYTES:
                self._pending += [message.device] * (not queue.waiting)
                queue.waiting.append(message)
                queue.bytes, self._bytes = queue.bytes + size, self._bytes + size
                self._changed.notify()

    def next_group(self) -> list[Message]:
        """Return the next group of messages to handle, which is empty if none comes soon.

        Under load it waits a moment for the group to fill, so that one commit serves many
        messages."""
        with self._changed:
            if not self._pending:
                self._changed.wait(_LONGEST_WAIT_S)
            until = time.monotonic() + _LONGEST_GATHER_S
            while 0 < (count := len(self._pending)) < _GROUP_MESSAGES and time.monotonic() < until:
                if not self._changed.wait(_GATHER_S) or len(self._pending) == count:
                    break
            if not (group := self._take()) and self._pending:
                self._changed.wait(1 / TOKENS_PER_S)
            self._forget_idle_devices()
            return group

    def _take(self) -> list[Message]:
        group: list[Message] = []
        size, now = 0, time.monotonic()
        for _ in range(len(self._pending)):
            if len(group) >= _GROUP_MESSAGES or size >= _GROUP_BYTES:
                break
            queue = self._queues[device := self._pending.popleft()]
            for _ in range(min(len(queue.waiting), _GROUP_MESSAGES_PER_DEVICE)):
                if size >= _GROUP_BYTES or not self._admits(device, queue, now):
                    break
                group.append(message := queue.waiting.popleft())
                size += len(message.payload)
                queue.tokens -= 1 + message.size / _BYTES_PER_TOKEN
                queue.bytes -= len(message.payload) + _BYTES_PER_MESSAGE
            self._pending += [device] * bool(queue.waiting)
        self._bytes -= size + _BYTES_PER_MESSAGE * len(group)
        return group

    def _admits(self, device: str, queue: _DeviceQueue, now: float) -> bool:
        if not queue.has_tokens(now) and not queue.is_slowed:
            queue.is_slowed, self.slowed = True, self.slowed + 1
            log.warning("the device %r sends far more than a wearer could, and is slowed", device)
        return queue.tokens > 0

    def _forget_idle_devices(self) -> None:
        """Once a minute, drop the queues that are empty and have a full bucket."""
        if (now := time.monotonic()) > self._swept_at + 60:
            self._swept_at = now
            self._queues = {
                device: queue
                for device, queue in self._queues.items()
                if queue.waiting or not queue.has_tokens(now) or queue.tokens < MOST_TOKENS
            }
