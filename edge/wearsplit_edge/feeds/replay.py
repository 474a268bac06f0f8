"""Replay a recording as a feed, on the recording's own clock."""

import hashlib
import logging
import time

from wearsplit_edge.feeds.base import Tick
from wearsplit_edge.watch.watch import Watch
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.readers import Recording
from wearsplit_shared.readers.remap_axes import note_on_axes
from wearsplit_shared.signal.samples import SECOND
from wearsplit_shared.signal.stuck_axis import StuckAxisFilter

log = logging.getLogger("wearsplit")

_LONGEST_PAUSE_US = 10 * SECOND  # a gap of hours keeps its times, but nobody waits through it


class Replay:
    watch: Watch | None = None

    def __init__(self, recording: Recording, speed: float) -> None:
        self.recording: str | None = _fingerprint(recording)
        self.done, self.channels = False, recording.channels
        self._file, self._speed = recording, speed
        self._slices = recording.slices(SECOND)
        self._next: Tick | None = None
        self._due = 0.0
        self._stuck_axes = StuckAxisFilter()  # only to name the fault; the pipeline has its own

    def start(self, plan: Plan, resume_us: int | None) -> None:
        if note := note_on_axes(self._file, plan):
            log.info("%s: %s", self._file.path, note)
        if self._next is None and not self.done:
            self._advance()
            while self._next and resume_us is not None and self._next.now_us <= resume_us:
                self._advance()
            self._due = time.monotonic()

    def misfit(self, plan: Plan) -> str | None:
        return self._file.misfit(plan)

    def poll(self) -> Tick | None:
        tick = self._next
        if tick is None or self.idle_s() > 0:
            return None
        self._stuck_axes.push(tick.chunks)
        self._advance()
        if self._next and self._speed:
            pause_us = min(self._next.now_us - tick.now_us, _LONGEST_PAUSE_US)
            self._due += pause_us / SECOND / self._speed
        return tick

    def _advance(self) -> None:
        item = next(self._slices, None)
        self._next, self.done = Tick(*item) if item else None, item is None

    def idle_s(self) -> float:
        return 1.0 if self.done else max(self._due - time.monotonic(), 0)

    def health(self) -> dict[str, str]:
        fault = {"fault": self._stuck_axes.status} if self._stuck_axes.status else {}
        return {"replay": "finished" if self.done else "ok"} | fault

    def battery_percent(self) -> int | None:
        return None

    def close(self) -> None:
        pass


def _fingerprint(recording: Recording) -> str:
    """Hash a recording's content together with its first samples as they are read, because the same
    bytes in another time zone are different data."""
    first = next((chunk for chunk in recording.chunks() if len(chunk)), None)
    digest = hashlib.sha256(
        first.times_us[:2].tobytes() + first.values[:2].tobytes() if first else b""
    )
    for path in sorted(recording.path.rglob("*")) if recording.path.is_dir() else [recording.path]:
        if path.is_file():
            with path.open("rb") as file:
                digest.update(hashlib.file_digest(file, "sha256").digest())
    return digest.hexdigest()[:24]
