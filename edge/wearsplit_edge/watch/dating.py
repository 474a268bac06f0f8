"""Give the watch's blocks their true times.

The watch times blocks on a timeline of its own, which gets a new clock number wherever time may
have passed unseen. Each clock has one fixed offset from the true time, so a block that comes twice
gets the same times twice. The watch is told to slew its timeline, to keep the offset right."""

from dataclasses import astuple, dataclass
from typing import Any

import numpy as np

from wearsplit_edge.watch.messages import WatchMessage
from wearsplit_shared.protocol.watch_blocks import COUNTS_PER_G, WatchBlock
from wearsplit_shared.signal.samples import ACC, SECOND, Samples

_CLOCKS_KEPT = 64
_SAME_US = 2 * SECOND  # a new clock that is this close to the last one goes on from it
_SLEW_FROM_US, _RENEW_FROM_US = SECOND, 30 * SECOND
_FACE_WRONG_S = 10
_STEP_US = 80_000


@dataclass
class _Clock:
    offset_us: int
    end_us: int = 0  # of its newest block so far
    is_guessed: bool = False


class Dating:
    def __init__(self) -> None:
        self._clocks: dict[int, _Clock] = {}
        self.guessed_blocks = 0

    def knows(self, message: WatchMessage) -> bool:
        return message.clock in self._clocks

    def compare(self, message: WatchMessage, true_us: int) -> dict[str, Any]:
        """Take in the true time at which a message was made. Return what the watch should do about
        its clock."""
        offset_us = true_us - round(message.now_s * SECOND)
        if not self.knows(message):
            before = self._clocks.get(message.clock - 1)
            is_same = before and abs(before.offset_us - offset_us) < _SAME_US
            self._add(message.clock, _Clock(before.offset_us if before and is_same else offset_us))
        error_us, orders = offset_us - self._clocks[message.clock].offset_us, dict[str, Any]()
        if message.is_backlog:  # a long message says little about the time
            return orders
        if abs(error_us) > _RENEW_FROM_US:
            orders["renew"] = 1
        elif abs(error_us) > _SLEW_FROM_US:
            orders["slew"] = 1 if error_us > 0 else -1
        if abs(true_us / SECOND - message.shown_time_s) > _FACE_WRONG_S:
            orders["time"] = round(true_us / SECOND)
        return orders

    def _add(self, number: int, clock: _Clock) -> None:
        self._clocks[number] = clock
        if len(self._clocks) > _CLOCKS_KEPT:
            del self._clocks[next(iter(self._clocks))]

    def samples_of(self, block: WatchBlock, message: WatchMessage) -> Samples:
        """Return a block's samples in true time. The message's own clock must be known."""
        if block.clock not in self._clocks:
            self._add(block.clock, _Clock(self._guess_us(block, message), is_guessed=True))
        clock = self._clocks[block.clock]
        start_us = round(block.start_s * SECOND) + clock.offset_us
        steps = max(len(block.counts) - 1, 1)
        times_us = start_us + np.arange(len(block.counts)) * (1000 * block.span_ms) // steps
        self.guessed_blocks += clock.is_guessed and int(times_us[-1]) > clock.end_us
        clock.end_us = max(clock.end_us, int(times_us[-1]))
        # The watch reports the pull of gravity, which is the opposite of Android's convention.
        return Samples(ACC, times_us, block.counts / -COUNTS_PER_G)

    def _guess_us(self, block: WatchBlock, message: WatchMessage) -> int:
        """Return an offset for a clock that began and ended while the watch was away.

        The timeline does not count the time without power, so the offset of the clock before puts
        the blocks directly after that clock's, and that of the present one directly before its."""
        present_us = self._clocks[message.clock].offset_us
        earlier = [number for number in self._clocks if 0 < block.clock - number <= _CLOCKS_KEPT]
        if not earlier:
            return present_us
        before, start_us = self._clocks[max(earlier)], round(block.start_s * SECOND)
        directly_after_us = before.end_us + _STEP_US - start_us
        return max(min(before.offset_us, present_us), directly_after_us)

    def save(self) -> list[list[int]]:
        return [[number, *astuple(clock)] for number, clock in self._clocks.items()]

    def restore(self, saved: list[list[int]]) -> None:
        self._clocks = {
            number: _Clock(offset_us, end_us, bool(is_guessed))
            for number, offset_us, end_us, is_guessed in saved
        }
