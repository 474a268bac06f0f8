"""Makes up the days of the demo's wearers, minute by minute. They say nothing about real people."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from wearsplit_shared.signal.samples import Ints

DAYS = 42  # before today
DAY_MINUTES = 1440


class Doing(IntEnum):
    SLEEPING = 0
    SITTING = 1
    READING = 2
    EATING = 3
    WASHING = 4
    BRUSHING_TEETH = 5
    HOUSEWORK = 6
    WALKING = 7
    OUT = 8
    COLLAPSED = 9


@dataclass(frozen=True)
class Story:
    name: str
    seed: int
    rises_at: float  # the hour
    vigour: tuple[float, float]  # how much they do, on the first day and on the last
    night_walks: tuple[float, float]  # the mean number, on the first night and on the last
    goes_out: bool = False
    collapses: bool = False


STORIES = (
    Story("Alarm to answer (simulated)", 1, 7.4, (0.8, 0.8), (0.6, 0.6), collapses=True),
    Story("Well and out daily (simulated)", 2, 6.8, (1.3, 1.3), (0.2, 0.2), goes_out=True),
    Story("Slow decline (simulated)", 3, 7.7, (1.1, 0.45), (0.4, 1.6)),
)


def day_of(story: Story, number: int) -> Ints:
    """Return what the wearer does in each minute of a day, counted from the story's first."""
    rng = np.random.default_rng([story.seed, number])
    minutes = np.full(DAY_MINUTES, Doing.SLEEPING, np.int64)

    def add(doing: Doing, hour: float, length: float) -> None:
        minutes[round(60 * hour) : round(60 * hour) + max(round(length), 1)] = doing

    vigour = np.interp(number, (0, DAYS), story.vigour) * rng.lognormal(0, 0.08)
    up, to_bed = story.rises_at + rng.uniform(-0.4, 0.4), 22.4 + rng.uniform(-0.4, 0.4)
    add(Doing.SITTING, up, 60 * (to_bed - up))
    for hour in (11, 15.5, 20):
        add(Doing.READING, rng.normal(hour, 0.4), rng.uniform(15, 40))
    for hour in (9.2, 11.9, 13.6, 17.5, 19.1):
        add(Doing.HOUSEWORK, rng.normal(hour, 0.15), vigour * rng.uniform(14, 26))
    for hour in (story.rises_at + 0.9, 12.7, 18.4):
        add(Doing.EATING, rng.normal(hour, 0.15), rng.uniform(14, 24))
    for hour in np.arange(up + 0.6, to_bed - 0.4, 0.8):
        add(Doing.WALKING, hour + rng.uniform(0, 0.3), vigour * rng.uniform(1.5, 4.5))
    for hour in (up, to_bed - 0.25):
        add(Doing.WALKING, hour, 2)
        add(Doing.WASHING, hour + 2 / 60, 10)
        add(Doing.BRUSHING_TEETH, hour + 12 / 60, 2)
    walks = int(np.interp(number, (0, DAYS), story.night_walks) + rng.random())
    for hour in rng.permutation([0.8, 1.9, 3.0])[:walks]:
        add(Doing.WALKING, hour + rng.uniform(0, 0.8), 2)
    if story.goes_out:
        leaves, hours = rng.uniform(9.8, 10.2), rng.uniform(0.9, 1.5)
        add(Doing.WALKING, leaves - 0.05, 60 * hours + 6)
        add(Doing.OUT, leaves, 60 * hours)
    return minutes
