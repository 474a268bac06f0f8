"""Measure the real rate of live sensors. A sensor that is too slow would otherwise give no windows
and no error."""

from wearsplit_shared.signal.samples import SECOND, Samples, gather
from wearsplit_shared.signal.windows import MIN_FILL, Framing
from wearsplit_shared.times import FAR_PAST

_MEASURED_OVER_US = 15 * SECOND
_GAP_US = 10 * SECOND  # a longer gap is reported as silence, not as a slow rate


class RateMonitor:
    def __init__(self, framing: Framing) -> None:
        self.framing, self._slow = framing, dict[str, str]()
        self._runs: dict[str, tuple[int, int, int]] = {}  # first time, last time and steps

    def push(self, chunks: list[Samples]) -> None:
        for sensor in self.framing.sensors:
            if not len(times_us := gather(chunks, sensor.channels).times_us):
                continue
            first_us, last_us, steps = self._runs.get(sensor.name, (0, FAR_PAST, 0))
            if times_us[0] - last_us > _GAP_US:
                first_us, steps = int(times_us[0]), -1
            last_us, steps = int(times_us[-1]), steps + len(times_us)
            if last_us - first_us >= _MEASURED_OVER_US:
                rate_hz = steps * SECOND / (last_us - first_us)
                self._check_rate(sensor.name, rate_hz, sensor.min_rate_hz)
                first_us, steps = last_us, 0
            self._runs[sensor.name] = first_us, last_us, steps

    def restart(self) -> None:
        """Measure afresh, because what looks like missing samples may only be late."""
        self._runs.clear()

    def _check_rate(self, sensor: str, rate_hz: float, least_hz: float) -> None:
        """Set or clear a sensor's warning. The text is not updated while the sensor stays slow,
        because every change of it is reported to the cloud."""
        if rate_hz < (1 + MIN_FILL) / 2 * least_hz:
            self._slow.setdefault(sensor, too_slow(sensor, rate_hz, least_hz))
        elif rate_hz >= 0.9 * least_hz:
            self._slow.pop(sensor, None)

    @property
    def note(self) -> str:
        return "; ".join(self._slow.values())


def too_slow(sensor: str, rate_hz: float, least_hz: float) -> str:
    return (
        f"{sensor} comes at {rate_hz:.2g} Hz, but the model needs {least_hz:g} Hz; raise its rate"
    )
