"""`wearsplit-edge doctor` checks a set-up, in the order in which its parts depend on each other. It
stops at the first check that fails, and says how to fix it."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from wearsplit_edge.api import state_folder
from wearsplit_edge.doctor import cloud, machine, sensor
from wearsplit_edge.sources import load
from wearsplit_edge.sources.base import Spec
from wearsplit_shared.errors import WearsplitError, one_line
from wearsplit_shared.readers import ReadOptions


class Result(NamedTuple):
    check: str
    ok: bool
    says: str


@dataclass
class Doctor:
    config: Path
    sources: Sequence[str]
    reading: ReadOptions
    state: Path | None
    seconds: float
    _check: str = field(default="", init=False)

    def results(self) -> Iterator[Result]:
        try:
            yield from self._checks()
        except (WearsplitError, OSError) as error:
            yield Result(self._check, False, one_line(error))

    def _begin(self, check: str) -> None:
        self._check = check

    def _passed(self, says: str) -> Result:
        return Result(self._check, True, says)

    def _checks(self) -> Iterator[Result]:
        self._begin("device file")
        config = machine.device_file(self.config)
        state = self.state or state_folder(config.device)
        yield self._passed(f"device {config.device}, broker {config.broker}")
        self._begin("clock")
        yield self._passed(machine.clock(self.config))
        sample = yield from self._sensor(state)
        self._begin("broker")
        with cloud.CloudCheck(config) as probe:
            yield self._passed(probe.reach_broker())
            self._begin("service")
            plan = probe.reach_service()
        yield self._passed(f"it answers, with plan {plan.id}{probe.note_on_clock}")
        if sample:
            self._begin("model")
            yield self._passed(sample.fit(plan))

    def _sensor(self, state: Path) -> Generator[Result, None, sensor.SensorSample | None]:
        self._begin("connection")
        if not self.sources:
            yield self._passed("not checked, nor the sensor; add --source")
            return None
        specs = [Spec.parse(source, self.reading, state) for source in self.sources]
        yield self._passed("; ".join(machine.connection(spec, state) for spec in specs))
        for spec in specs:
            if spec.scheme == "bangle":
                self._begin("watch")
                yield self._passed(load("installer").check(spec.target))
        self._begin("sensor")
        sample = sensor.listen(specs, self.seconds)
        yield self._passed(f"it gives {', '.join(sample.channels)}")
        for name, check in (
            ("rate", sample.rate),
            ("unit", sample.unit),
            ("mounting", sample.mounting),
        ):
            self._begin(name)
            yield self._passed(check())
        return sample
