"""Run the edge's measures on one stream: an epoch summary for each window, and possible falls.

steps.py, falls.py, body.py and epoch_summary.py each describe their method."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearsplit_shared.measures import epoch_summary
from wearsplit_shared.measures.body import SkinContactDetector
from wearsplit_shared.measures.falls import detector_for
from wearsplit_shared.measures.steps import LENGTH, RATE_HZ, counter_for
from wearsplit_shared.signal import packing
from wearsplit_shared.signal.samples import ACC, Bools, Floats, Ints, Samples, gather
from wearsplit_shared.signal.windows import Framing
from wearsplit_shared.varint import Reader, signed, unsigned

Bytes = NDArray[np.uint8]

_STRIDE_S = 5
_LEAD_IN_S = 4  # of a window that follows a gap, before the stride that its steps are counted in


def check_fit(framing: Framing) -> None:
    shape = (framing.channels[:3], framing.rate_hz, framing.window_ms, framing.stride_ms)
    if shape != (ACC, RATE_HZ, 10_000, 1000 * _STRIDE_S):
        raise ValueError("`measures` needs acceleration at 20 Hz, in 10 s windows every 5 s")


def without_steps_from(at_ms: int, starts_ms: Ints, codes: Bytes) -> Bytes:
    """Return the codes without the steps after this time, which another stream has counted."""
    summary = epoch_summary.unpack(codes)
    shares = (((at_ms - starts_ms) / 1000 - _LEAD_IN_S) / _STRIDE_S).clip(0, 1)
    fewer = summary._replace(steps=np.rint(summary.steps * shares).astype(np.int64))
    return np.hstack([codes[:, : -epoch_summary.WIDTH], epoch_summary.pack(fewer)])


class EdgeMeasures:
    def __init__(self, spec: Mapping[str, Any], framing: Framing) -> None:
        check_fit(framing)
        self._counter, self.body = counter_for(spec), SkinContactDetector()
        self.falls = detector_for(spec, self._counter)
        self._tremor_g = float(spec.get("tremor_g", 0))

    def try_out(self) -> None:
        """Run both networks on a synthetic impact, and raise ValueError if either has the wrong
        shape for its input."""
        times_us = np.arange(200) * 50_000
        knock = np.outer(np.where(times_us == times_us[100], 3, 1), [0, 0, 1])
        self.falls.push([Samples(ACC, times_us, knock)], final=True)
        self._counter.steps_per_s(knock.T[None, :, :LENGTH])

    def of_windows(self, starts_ms: Ints, windows: Floats, follows: Bools, still: Bools) -> Bytes:
        """Return the packed epoch summary of each window.

        `follows` marks the windows that start one stride after the one before. First push the
        samples that complete these windows to `body`."""
        acc, steps = windows[:, :3], np.zeros(len(windows))
        steps[~still] = _STRIDE_S * self._counter.steps_per_s(acc[~still, :, -LENGTH:])
        steps[~follows] += _LEAD_IN_S * self._counter.steps_per_s(acc[~follows, :, :LENGTH])
        body = np.array([self.body.at(start_ms) for start_ms in starts_ms.tolist()], np.int64)
        levels = self._movement_levels(acc), epoch_summary.turn_levels(acc)
        summary = epoch_summary.EpochSummary(np.rint(steps).astype(np.int64), *levels, body)
        return epoch_summary.pack(summary)

    def _movement_levels(self, acc: Floats) -> Ints:
        levels = epoch_summary.movement_levels(acc)
        if self._tremor_g and (is_quiet := levels == 0).any():
            levels[is_quiet] = epoch_summary.trembles(acc[is_quiet], self._tremor_g)
        return levels

    def save(self) -> bytes:
        numbers = self.falls.save()
        samples = packing.pack([self.falls.recent, *self.body.readings])
        return unsigned(len(numbers)) + b"".join(map(signed, numbers)) + samples

    def restore(self, state: bytes) -> None:
        reader = Reader(state)
        numbers = [reader.signed() for _ in range(reader.unsigned())]
        samples = packing.unpack(reader.rest())
        self.falls.restore(numbers, gather(samples, ACC))
        self.body.push(samples)
