"""Smooths each window's class probabilities with those of the minutes before and after it.

A long activity, such as a meal, needs many neighbouring windows to agree. A brief one, such as a
walk across a room, needs few. Some activities are reported only on enough evidence, because a false
meal would hide a skipped one.
"""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from wearsplit_cloud.validation import TomlTable
from wearsplit_shared.signal.samples import Floats, Ints

_Seconds = Annotated[float, Field(gt=0, le=600)]
_ROWS_AT_ONCE = 128
_STRICTNESS = 4  # an exponent: half of the required evidence leaves a sixteenth of the posterior


class MinimumEvidence(TomlTable):
    """Says how much of an activity must be seen near a window for it to get that label."""

    seconds: _Seconds  # the seconds of the activity that are required
    within_s: _Seconds  # how far from the window, on either side, they may lie


class Context(TomlTable):
    """Holds a recipe's [smoother] section when its kind is `context`."""

    kind: Literal["context"]
    reach_s: _Seconds = 120  # nothing further away counts, so a label is final after this long
    usual_s: _Seconds = 15  # the weights' time constant, for activities not in `lasts_s`
    lasts_s: dict[str, _Seconds] = Field(default_factory=dict)
    evidence: dict[str, MinimumEvidence] = Field(default_factory=dict)
    own_weight: Annotated[float, Field(ge=0, le=2)] = 0.3  # exponent of its own probabilities


class ContextSmoother:
    """Multiplies a window's own probabilities by a time-weighted mean of those around it."""

    def __init__(self, context: Context, classes: Sequence[str], stride_s: float) -> None:
        self._context = context
        lasts_s = np.array([context.lasts_s.get(name, context.usual_s) for name in classes])
        self._by_length = [(each, lasts_s == each) for each in np.unique(lasts_s)]
        self._evidence_rules = [
            (classes.index(name), needs.within_s, needs.seconds / stride_s)
            for name, needs in context.evidence.items()
            if name in classes
        ]

    def __call__(self, starts_ms: Ints, scores: Floats, first: int) -> Floats:
        """Return a row for each window from `first` on: its posterior for each class, followed by
        its smoothed novelty."""
        reach_ms, parts = 1000 * self._context.reach_s, []
        for row in range(first, len(starts_ms), _ROWS_AT_ONCE):
            rows = slice(row, row + _ROWS_AT_ONCE)
            own_ms = starts_ms[rows]
            near = slice(
                *np.searchsorted(starts_ms, (own_ms[0] - reach_ms, own_ms[-1] + reach_ms + 1))
            )
            apart_s = np.abs(own_ms[:, None] - starts_ms[near]) / 1000
            apart_s[apart_s > self._context.reach_s] = np.inf
            parts.append(self._smooth_rows(scores[rows], scores[near], apart_s))
        return np.concatenate(parts)

    def _smooth_rows(self, own: Floats, near: Floats, apart_s: Floats) -> Floats:
        posteriors, probabilities = own[:, :-1] ** self._context.own_weight, near[:, :-1]
        for lasts_s, columns in self._by_length:
            posteriors[:, columns] *= _mean(probabilities[:, columns], apart_s, lasts_s)
        for column, within_s, windows in self._evidence_rules:
            evidence = (apart_s <= within_s) @ probabilities[:, column]
            posteriors[:, column] *= np.minimum(evidence / windows, 1) ** _STRICTNESS
        posteriors += 1e-12
        novelty = _mean(near[:, -1:], apart_s, self._context.usual_s)
        return np.column_stack([posteriors / posteriors.sum(axis=1, keepdims=True), novelty])


def _mean(values: Floats, apart_s: Floats, lasts_s: float) -> Floats:
    """Return each window's mean of `values`, with weights that decay exponentially with the time
    apart. `lasts_s` is the time constant."""
    weights = np.exp(apart_s / -lasts_s)
    mean: Floats = weights @ values / weights.sum(axis=1, keepdims=True)
    return mean
