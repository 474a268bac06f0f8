"""Cuts out the part of a recording that the cost study replays."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

from wearsplit_cloud.datasets.sessions import read_session
from wearsplit_cloud.domain import Span
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.readers import Recording
from wearsplit_shared.readers.plain import PlainWriter
from wearsplit_shared.signal.samples import SECOND, Samples, gather, join

_LONGEST_GAP_US = 2 * SECOND
_JOIN_US = SECOND // 10


@dataclass(frozen=True)
class Excerpt:
    path: Path
    seconds: float
    spans: list[Span]
    repeats: int


def write_excerpt(
    recording: Recording, plan: Plan, path: Path, most_s: float, least_s: float = 0
) -> Excerpt:
    """Write about the first `most_s` seconds of a recording, repeated if shorter than `least_s`."""
    chunks, seconds = _without_gaps(recording, plan, most_s)
    repeats = max(math.ceil(least_s / max(seconds, 1)), 1)
    period_us = round(seconds * SECOND) + _JOIN_US
    copies = [chunk.shifted(copy * period_us) for copy in range(repeats) for chunk in chunks]
    whole = sorted(join(copies), key=lambda chunk: chunk.channels)
    with path.open("w", newline="", encoding="utf-8") as file:
        PlainWriter(file, plan.framing.channels).write(
            [gather(whole, sensor.channels) for sensor in plan.framing.sensors]
        )
    spans = read_session(replace(recording, streams=[lambda: iter(whole)]), "").spans
    return Excerpt(path, seconds * repeats, spans, repeats)


def _without_gaps(recording: Recording, plan: Plan, most_s: float) -> tuple[list[Samples], float]:
    """Return the recording's first samples with their gaps closed, and their length in seconds.

    Gaps are closed because a day's cost is defined as that of a full day of signal."""
    chunks, lead = [], plan.framing.sensors[0].channels
    skipped_us, last_us, seconds = 0, None, 0.0
    for _, found in recording.slices(SECOND):
        if len(times := gather(found, lead).times_us):
            step_us = 0 if last_us is None else int(times[0]) - last_us
            if step_us > _LONGEST_GAP_US:
                skipped_us, step_us = skipped_us + step_us - _JOIN_US, _JOIN_US
            seconds += (step_us + int(times[-1] - times[0])) / SECOND
            last_us = int(times[-1])
        if len(times) or (last_us and found[0].times_us[0] - last_us < _LONGEST_GAP_US):
            chunks += [chunk.shifted(-skipped_us) for chunk in found]
        if seconds >= most_s:
            break
    return chunks, seconds
