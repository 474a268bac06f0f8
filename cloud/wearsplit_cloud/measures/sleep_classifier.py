"""Says which epochs of a table are sleep.

Method: a logistic regression on how often the wrist turns and how often it moves hard, averaged
over the two hours before the epoch and the half hour after it. Small movements play no part,
because some sleepers make them all night. The time of day plays none either. Two rules then
overrule it, since stillness alone does not show a sleeper:

1. The same rest must hold a turn-over, which is a turn of the wrist with calm on both sides of it.
   A device that is put down and later picked up has none, however it lies and if it is bumped.
2. A wrist that moves without a pause for ten minutes, as with a tremor, is awake.

Source: the method is this project's own. A turn is over 5 degrees, as in van Hees and others
(2015), "A novel, open access method to assess sleep duration using a wrist-worn accelerometer".
`training/measures/sleep.py` fits the regression.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from wearsplit_cloud.measures.sleep_epochs import (
    AVERAGED_AFTER,
    BEFORE,
    EFFORT,
    MOST_TURN,
    MOVING,
    WINDOWS,
    averages_around,
    total_around,
)
from wearsplit_shared.signal.samples import Bools, Floats, Ints

TURN_LEVEL = 3  # the least level of an epoch summary that is a turn of over 5 degrees
_LARGE_TURN_LEVEL = 7  # over 20 degrees
_HARD_EFFORT = 50  # the sum of an epoch's movement levels: about 170 mg throughout
# The two longest averages of hard effort are capped, or sleep after a busy day is believed late.
_PAST_EFFORT, _MOST_PAST_EFFORT = [8, 11], 0.45
_CALM_SPAN, _LEAST_CALM = 10, 7  # epochs on each side of a turn-over, and those without a turn
_BUSY_REACH, _LEAST_BUSY = 4, 7  # epochs on each side, and those with a turn, that end a rest
_PAUSELESS_REACH, _PAUSELESS_SHARE = 10, 0.9  # epochs on each side, and their windows that move
_LEAST_SEEN = 20  # epochs with data within reach; fewer cannot show sleep
_TURN_OVER_AFTER = 120  # how many epochs ahead a turn-over is looked for


class Classifier(NamedTuple):
    asleep: Callable[[Ints], Bools]  # from a table of epochs
    after: int  # how many later epochs a verdict depends on


def classifier_for(stored: Any) -> Classifier | None:
    """Return the classifier for a model's `calibration["sleep"]`, or None if it has none.

    Weights under the key `by_turns` are for this module's method. A plain list is from an earlier
    model, which is scored as it always was."""
    if not stored:
        return None
    if isinstance(stored, list):
        return Classifier(partial(_by_movement, np.array(stored)), AVERAGED_AFTER)
    return Classifier(partial(_by_turns, np.array(stored["by_turns"])), _TURN_OVER_AFTER)


def epoch_features(table: Ints) -> Floats:
    """Return the regression's features, with a row for each epoch."""
    turn = table[:, MOST_TURN]
    signs = [turn > 0, turn >= _LARGE_TURN_LEVEL, table[:, EFFORT] > _HARD_EFFORT]
    features = averages_around(table, signs)
    features[:, _PAST_EFFORT] = np.minimum(features[:, _PAST_EFFORT], _MOST_PAST_EFFORT)
    return features


def _by_turns(weights: Floats, table: Ints) -> Bools:
    is_quiet = _says_sleep(weights, epoch_features(table), table)
    return is_quiet & _near_a_turn_over(table) & ~_moves_without_pause(table)


def _by_movement(weights: Floats, table: Ints) -> Bools:
    return _says_sleep(weights, _movement_features(table), table)


def _movement_features(table: Ints) -> Floats:
    """Return the features of earlier models, with a row for each epoch."""
    windows, moving, effort, most_movement, most_turn = table.T
    signs = [
        moving / np.maximum(windows, 1),
        np.minimum(effort / 70, 1),
        most_movement > 0,
        most_movement > 8,
        most_turn > 0,
        most_turn > 2,
    ]
    return averages_around(table, signs)


def _says_sleep(weights: Floats, features: Floats, table: Ints) -> Bools:
    """Apply a regression, whose last weight is its bias, wherever there is enough data."""
    has_data = total_around(table[:, WINDOWS] > 0, BEFORE, AVERAGED_AFTER) >= _LEAST_SEEN
    return np.asarray((features @ weights[:-1] + weights[-1] > 0) & has_data)


def _near_a_turn_over(table: Ints) -> Bools:
    """Return which epochs have a turn-over within reach, and no busy epoch between it and them."""
    turns = table[:, MOST_TURN] >= TURN_LEVEL
    calm = (table[:, WINDOWS] > 0) & ~turns
    least_calm = np.minimum(total_around(calm, _CALM_SPAN, 0), total_around(calm, 0, _CALM_SPAN))
    turn_overs = turns & (least_calm >= _LEAST_CALM)
    busy = total_around(turns, _BUSY_REACH, _BUSY_REACH) >= _LEAST_BUSY

    def is_reached(order: slice, reach: int) -> Bools:
        limit = np.minimum(_epochs_since(busy[order]), reach - _CALM_SPAN)
        return (_epochs_since(turn_overs[order]) < limit)[order]

    forwards, backwards = slice(None), slice(None, None, -1)
    return is_reached(forwards, BEFORE) | is_reached(backwards, _TURN_OVER_AFTER)


def _epochs_since(marked: Bools) -> Ints:
    """Return how long ago the last marked epoch was, or more than any reach if there was none."""
    places = np.arange(len(marked))
    return places - np.maximum.accumulate(np.where(marked, places, -BEFORE))


def _moves_without_pause(table: Ints) -> Bools:
    moving, seen = (
        total_around(table[:, column], _PAUSELESS_REACH, _PAUSELESS_REACH)
        for column in (MOVING, WINDOWS)
    )
    return moving >= _PAUSELESS_SHARE * seen
