"""For sleep_scores.py: real recordings that are SPLICED into days, and what is found in those."""

from collections.abc import Callable
from datetime import UTC, date
from typing import NamedTuple

import numpy as np

from wearsplit_cloud.days.nights import Night, Period, day_sleep
from wearsplit_cloud.domain import Windows
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.measures import Measurer
from wearsplit_shared.measures.stream import EdgeMeasures
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.times import HOUR_MS, local_ms

MINUTE, HOUR = 12, 720  # windows
DAY = date(2025, 6, 11)


class Take(NamedTuple):
    """Consecutive windows as the edge sends them, with the arm's angle for the baseline."""

    sent: np.ndarray
    degrees: np.ndarray

    @classmethod
    def of(cls, model: Model, windows: np.ndarray) -> "Take":
        """The code before each summary is left empty: neither sleep nor wear looks at it."""
        edge, sent = EdgeMeasures(model.plan.outputs, model.plan.framing), []
        for part in np.array_split(windows, 1 + len(windows) // 1024):
            follows, still = np.ones(len(part), bool), part.std(axis=2).max(axis=1) < 0.013
            sent.append(edge.of_windows(np.zeros(len(part), np.int64), part, follows, still))
        summaries = np.concatenate(sent)
        x, y, z = np.median(windows[:, :, 50:150], axis=2).T
        return cls(
            np.pad(summaries, ((0, 0), (model.plan.width - summaries.shape[1], 0))),
            np.degrees(np.arctan2(z, np.hypot(x, y))),
        )

    def part(self, first: int, count: int) -> "Take":
        """Return this many windows, starting again from the beginning if there are too few."""
        return Take(*(each.take(first + np.arange(count), axis=0, mode="wrap") for each in self))


def spliced(*takes: Take) -> Take:
    return Take(*(np.concatenate(column) for column in zip(*takes, strict=True)))


def from_hour(hour: float, take: Take) -> np.ndarray:
    """Return the windows' starts, from this hour of DAY; the evening before it is negative."""
    return local_ms(DAY, UTC) + round(hour * HOUR_MS) + 5000 * np.arange(len(take.sent))


def by_model(model: Model, take: Take, starts_ms: np.ndarray) -> Windows:
    return Measurer(model).whole(Codes(starts_ms, np.zeros(len(starts_ms), bool), take.sent))


def by_five_degrees(model: Model, take: Take, starts_ms: np.ndarray) -> Windows:
    """Van Hees et al. 2015: no change of the arm's angle over 5 degrees for 5 minutes. It is given
    our wear and steps, and later our rules for nights and naps."""
    turns = np.flatnonzero(np.abs(np.diff(take.degrees)) > 5) + 1
    lengths = np.diff([0, *turns, len(take.degrees)])
    windows = by_model(model, take, starts_ms)
    windows.columns["asleep"] = np.repeat(lengths >= 5 * MINUTE, lengths).astype(np.int16)
    return windows


Method = Callable[[Model, Take, np.ndarray], Windows]
METHODS: dict[str, Method] = {"ours": by_model, "the 5 degree rule": by_five_degrees}


def sleep_in(windows: Windows) -> tuple[Night | None, list[Period]]:
    return day_sleep(windows, DAY, UTC)


def bumped(windows: np.ndarray, every: int, rng: np.random.Generator) -> np.ndarray:
    """Return a table's windows with a SIMULATED knock of 0.1 to 0.3 g for a second, this often."""
    shaken = windows.copy()
    for window in shaken[every // 2 :: every]:
        window[:, 120:140] += rng.normal(0, rng.uniform(0.1, 0.3), (3, 20))
    return shaken
