"""Convert times on a device's own clock to times on the agent's."""

import numpy as np

from wearsplit_shared.signal.samples import SECOND, Ints

_TRUSTED_US = 30 * SECOND  # a device clock this close to ours is taken as it is
_JUMP_US = 5 * SECOND
_SLACK_US = SECOND
_MAX_SLEW = 0.03


class Aligner:
    """The aligner shifts a device's timestamps onto the agent's clock. It keeps the device's
    spacing of samples, which is far steadier than their arrival times."""

    def __init__(self) -> None:
        self._offset_us: int | None = None
        self._slack_us = _SLACK_US
        self._newest_us = self._arrival_us = 0

    def restart(self) -> None:
        """Forget the offset, because the device's clock may have stopped while disconnected."""
        self._offset_us = None

    def __call__(self, times_us: Ints, arrival_us: int) -> Ints:
        first, last = int(times_us[0]), int(times_us[-1])
        step_us = first - self._newest_us
        if (
            self._offset_us is None
            or not -_JUMP_US < step_us < arrival_us - self._arrival_us + self._slack_us + _JUMP_US
        ):
            trusted = abs(arrival_us - last) < _TRUSTED_US
            self._offset_us, self._slack_us = (
                (0, _TRUSTED_US) if trusted else (arrival_us - last, _SLACK_US)
            )
            self._newest_us = last
        # Two clocks drift apart. Lean towards ours, gently enough not to distort the signal.
        lag_us, gained_us = arrival_us - last - self._offset_us, max(last - self._newest_us, 0)
        slew = float(np.sign(lag_us)) * min(
            max(abs(lag_us) - self._slack_us, 0) / (20 * SECOND), _MAX_SLEW
        )
        aligned = (
            times_us
            + self._offset_us
            + (slew * np.maximum(times_us - self._newest_us, 0)).astype(np.int64)
        )
        self._offset_us += int(slew * gained_us)
        self._newest_us, self._arrival_us = self._newest_us + gained_us, arrival_us
        return aligned
