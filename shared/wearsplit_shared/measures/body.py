"""Tell from heart rate or temperature whether the device is on a body.

The method is wearsplit's own: fixed thresholds, fitted to no data. No recording of either signal
with known non-wear was available, so the thresholds are cautious guesses."""

from collections.abc import Sequence

import numpy as np

from wearsplit_shared.measures.epoch_summary import SkinContact
from wearsplit_shared.signal.samples import SECOND, Samples, advancing, empty, gather, join
from wearsplit_shared.times import FAR_PAST

CHANNELS = ("heart_rate", "temperature")
_FRESH_US = 60 * SECOND
_PULSE_BPM = (25, 230)
_ROOM_C, _SKIN_C = (0, 24), (31, 38)


class SkinContactDetector:
    """The detector finds skin contact in a heart rate of 25 to 230 bpm or a temperature of 31 to 38
    °C. Failing that, a heart rate of 0, or a temperature over 0 and up to 24 °C, means no
    contact."""

    def __init__(self) -> None:
        self.readings = [empty((name,)) for name in CHANNELS]

    def push(self, chunks: Sequence[Samples]) -> None:
        for place, held in enumerate(self.readings):
            last_us = int(held.times_us[-1]) if len(held) else FAR_PAST
            if len(new := advancing(gather(chunks, held.channels), last_us)):
                self.readings[place] = join([held, new])[0]

    def forget_before(self, at_ms: int) -> None:
        """Drop the readings that no window starting at `at_ms` or later will need."""
        edge_us = 1000 * at_ms - _FRESH_US
        self.readings = [held[int(held.times_us.searchsorted(edge_us)) :] for held in self.readings]

    def at(self, start_ms: int) -> SkinContact:
        """Return the skin contact for the window that starts at this time. It uses the last
        readings in the minute before the start, because those are sure to have arrived."""
        pulse, degrees = (_last_before(held, 1000 * start_ms) for held in self.readings)
        if _PULSE_BPM[0] <= pulse <= _PULSE_BPM[1] or _SKIN_C[0] <= degrees <= _SKIN_C[1]:
            return SkinContact.PRESENT
        return (
            SkinContact.ABSENT
            if pulse == 0 or _ROOM_C[0] < degrees <= _ROOM_C[1]
            else SkinContact.NO_SIGN
        )


def _last_before(readings: Samples, at_us: int) -> float:
    row = int(readings.times_us.searchsorted(at_us)) - 1
    is_fresh = row >= 0 and readings.times_us[row] >= at_us - _FRESH_US
    return float(readings.values[row, 0]) if is_fresh else np.nan
