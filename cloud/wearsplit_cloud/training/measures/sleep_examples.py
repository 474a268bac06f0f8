"""Prepares the sleep classifier's examples, as tables of epochs with the truth about each."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wearsplit_cloud.measures.sleep_epochs import (
    BEFORE,
    COLUMNS,
    EFFORT,
    EPOCH_MS,
    MOST_MOVEMENT,
    MOST_TURN,
    MOVING,
    WINDOWS,
    tally,
)
from wearsplit_cloud.training.data.windows import Examples
from wearsplit_shared.measures import epoch_summary
from wearsplit_shared.signal.samples import Ints
from wearsplit_shared.times import HOUR_MS

ASLEEP, AWAKE, UNSCORED = 1, 0, -1


class Epochs(NamedTuple):
    person: str
    table: Ints  # as `tally` fills it
    truth: Ints  # ASLEEP, AWAKE or UNSCORED


def truth_of(labels: Sequence[str]) -> Ints:
    """Translate a sleep laboratory's labels, whose stages of sleep all count alike."""
    names = np.array(labels)
    return np.select(
        [np.char.startswith(names, "sleep"), names == "awake"], [ASLEEP, AWAKE], UNSCORED
    )


def night_epochs(night: Examples) -> Epochs:
    """Return the epochs of one night with polysomnography."""
    epochs = (night.starts_ms + night.framing.window_ms // 2) // EPOCH_MS
    return _tallied(night, epochs - epochs[0], truth_of(night.labels.tolist()))


def waking_epochs(examples: Examples) -> Epochs:
    """Return epochs of waking, from windows that are treated as consecutive."""
    epochs = np.arange(len(examples)) * examples.framing.stride_ms // EPOCH_MS
    return _tallied(examples, epochs, np.full(len(examples), AWAKE))


def _tallied(examples: Examples, epochs: Ints, window_truth: Ints) -> Epochs:
    movement = epoch_summary.movement_levels(examples.windows)
    turn = epoch_summary.turn_levels(examples.windows)
    table, truth = np.zeros((epochs[-1] + 1, COLUMNS), np.int64), np.full(epochs[-1] + 1, UNSCORED)
    tally(table, epochs, epoch_summary.EpochSummary(0 * turn, movement, turn, 0 * turn))
    truth[epochs] = window_truth
    return Epochs(str(examples.people[0]), table, truth)


def lasting_hours(epochs: Epochs, hours: int) -> Epochs:
    """Repeat or cut short some epochs, so that they last this long."""
    rows = np.arange(hours * HOUR_MS // EPOCH_MS) % len(epochs.truth)
    return Epochs(epochs.person, epochs.table[rows], epochs.truth[rows])


def with_twitches(night: Epochs, rng: np.random.Generator) -> Epochs:
    """Return a night with brief, simulated movements added, as a restless sleeper makes them."""
    table, count = night.table.copy(), len(night.table)
    twitches = (rng.random(count) < rng.uniform(0.03, 0.2)) & (table[:, WINDOWS] > 0)
    movement, turn = twitches * rng.integers(1, 13, count), twitches * rng.integers(0, 6, count)
    table[:, MOVING] = np.minimum(table[:, MOVING] + twitches, table[:, WINDOWS])
    table[:, EFFORT] += movement
    table[:, MOST_MOVEMENT] = np.maximum(table[:, MOST_MOVEMENT], movement)
    table[:, MOST_TURN] = np.maximum(table[:, MOST_TURN], turn)
    return night._replace(table=table)


def spliced_naps(
    night: Epochs, days: Sequence[Epochs], count: int, rng: np.random.Generator
) -> Iterator[Epochs]:
    """Yield naps: 30 to 100 minutes of a night, from shortly before the sleeper dropped off,
    between hours of somebody's day. Only the part from the night is scored."""
    onsets = np.flatnonzero(np.diff(night.truth == ASLEEP, prepend=False) & (night.truth == ASLEEP))
    for onset in rng.choice(onsets, count):
        first = max(onset - rng.integers(4, 30), 0)
        rows = slice(first, first + rng.integers(60, 200))
        day = days[int(rng.integers(len(days)))].table
        around = day.take(rng.integers(len(day)) + np.arange(2 * BEFORE), axis=0, mode="wrap")
        table = np.concatenate([around[:BEFORE], night.table[rows], around[BEFORE:]])
        yield Epochs(
            night.person, table, np.pad(night.truth[rows], BEFORE, constant_values=UNSCORED)
        )
