"""The worker's queue. Devices take turns, and one that sends far more than a wearer could has to
wait."""

import logging
import threading
import time
from collections import deque
from dataclasses import dataclass, field

from wearsplit_cloud.ingest.dead_letters import Message

log = logging.getLogger("wearsplit")

# A message takes one turn, and one more for each 16 kB. The store holds some months of backlog.
MOST_TOKENS, TOKENS_PER_S, _BYTES_PER_TOKEN = 5000, 20, 16_384
_BYTES_PER_MESSAGE = 300  # that it takes here, beside its payload
_MOST_BYTES, _MOST_DEVICE_BYTES = (
    64_000_000,
    4_000_000,
)  # beyond these it is dropped, and sent again
_GROUP_MESSAGES, _GROUP_BYTES, _GROUP_MESSAGES_OF_ONE = 512, 200_000, 8
_GATHER_S, _LONGEST_GATHER_S, _LONGEST_WAIT_S = 0.002, 0.03, 0.5


@dataclass(slots=True)
class _DeviceQueue:
    waiting: deque[Message] = field(default_factory=deque)
    bytes: int = 0
    tokens: float = field(default_factory=lambda: MOST_TOKENS)
    counted: float = field(default_factory=time.monotonic)
    is_slowed: bool = False

    def may_go(self, now: float) -> bool:
        self.tokens = min(self.tokens + (now - self.counted) * TOKENS_PER_S, MOST_TOKENS)
        self.counted = now
        return self.tokens > 0


class FairQueue:
    def __init__(self) -> None:
        self._queues: dict[str, _DeviceQueue] = {}
        self._in_turn: deque[str] = deque()  # the devices that have a message waiting
        self._bytes, self._changed = 0, threading.Condition()
        self._tidied = time.monotonic()
        self.slowed = 0  # how often a device has begun to be

    def put(self, message: Message) -> None:
        size = len(message.payload) + _BYTES_PER_MESSAGE
        with self._changed:
            if self._bytes >= _MOST_BYTES:
                return
            queue = self._queues.get(message.device) or self._queues.setdefault(
                message.device, _DeviceQueue()
            )
            if queue.bytes < _MOST_DEVICE_BYTES:
                self._in_turn += [message.device] * (not queue.waiting)
                queue.waiting.append(message)
                queue.bytes, self._bytes = queue.bytes + size, self._bytes + size
                self._changed.notify()

    def next_group(self) -> list[Message]:
        """Under load a moment's wait fills the group, and one commit then serves many."""
        with self._changed:
            if not self._in_turn:
                self._changed.wait(_LONGEST_WAIT_S)
            until = time.monotonic() + _LONGEST_GATHER_S
            while 0 < (count := len(self._in_turn)) < _GROUP_MESSAGES and time.monotonic() < until:
                if not self._changed.wait(_GATHER_S) or len(self._in_turn) == count:
                    break
            if not (group := self._take()) and self._in_turn:
                self._changed.wait(1 / TOKENS_PER_S)
            self._tidy()
            return group

    def _take(self) -> list[Message]:
        group: list[Message] = []
        size, now = 0, time.monotonic()
        for _ in range(len(self._in_turn)):
            if len(group) >= _GROUP_MESSAGES or size >= _GROUP_BYTES:
                break
            queue = self._queues[device := self._in_turn.popleft()]
            for _ in range(min(len(queue.waiting), _GROUP_MESSAGES_OF_ONE)):
                if size >= _GROUP_BYTES or not self._admits(device, queue, now):
                    break
                group.append(message := queue.waiting.popleft())
                size += len(message.payload)
                queue.tokens -= 1 + message.size / _BYTES_PER_TOKEN
                queue.bytes -= len(message.payload) + _BYTES_PER_MESSAGE
            self._in_turn += [device] * bool(queue.waiting)
        self._bytes -= size + _BYTES_PER_MESSAGE * len(group)
        return group

    def _admits(self, device: str, queue: _DeviceQueue, now: float) -> bool:
        if not queue.may_go(now) and not queue.is_slowed:
            queue.is_slowed, self.slowed = True, self.slowed + 1
            log.warning("the device %r sends far more than a wearer could, and is slowed", device)
        return queue.tokens > 0

    def _tidy(self) -> None:
        """A device with all of its turns and nothing waiting is like a new one."""
        if (now := time.monotonic()) > self._tidied + 60:
            self._tidied = now
            self._queues = {
                device: queue
                for device, queue in self._queues.items()
                if queue.waiting or not queue.may_go(now) or queue.tokens < MOST_TOKENS
            }
