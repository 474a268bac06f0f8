"""Judging a window by the minutes around it, before and after.

An activity that lasts, such as a meal, is believed where its neighbours agree; a brief one, such as
a walk across a room, needs few of them. Some are claimed only on enough evidence, because a false
meal would hide a skipped one."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from wearsplit_cloud.validation import TomlTable
from wearsplit_shared.signal.samples import Floats, Ints

_Seconds = Annotated[float, Field(gt=0, le=600)]
_ROWS_AT_ONCE = 128
_STRICTNESS = 4  # with half of the evidence that a claim needs, it keeps a sixteenth of its belief


class MinimumEvidence(TomlTable):
    seconds: _Seconds  # so many seconds' worth of the activity
    within_s: _Seconds  # no further than this from the window


class Context(TomlTable):
    """The [smoother] section of a recipe whose kind is `context`."""

    kind: Literal["context"]
    reach_s: _Seconds = 120  # nothing further away counts, so a label is final after this long
    usual_s: _Seconds = 15  # how far neighbours count, unless `lasts_s` says
    lasts_s: dict[str, _Seconds] = Field(default_factory=dict)
    evidence: dict[str, MinimumEvidence] = Field(default_factory=dict)
    own_weight: Annotated[float, Field(ge=0, le=2)] = 0.3  # of the window, against its neighbours


class ContextSmoother:
    def __init__(self, context: Context, classes: Sequence[str], stride_s: float) -> None:
        self._context = context
        lasts_s = np.array([context.lasts_s.get(name, context.usual_s) for name in classes])
        self._by_length = [(each, lasts_s == each) for each in np.unique(lasts_s)]
        self._claims = [
            (classes.index(name), needs.within_s, needs.seconds / stride_s)
            for name, needs in context.evidence.items()
            if name in classes
        ]

    def __call__(self, starts_ms: Ints, scores: Floats, first: int) -> Floats:
        """For the windows from `first` on: their beliefs, and last their smoothed novelty."""
        reach_ms, parts = 1000 * self._context.reach_s, []
        for row in range(first, len(starts_ms), _ROWS_AT_ONCE):
            rows = slice(row, row + _ROWS_AT_ONCE)
            own_ms = starts_ms[rows]
            near = slice(
                *np.searchsorted(starts_ms, (own_ms[0] - reach_ms, own_ms[-1] + reach_ms + 1))
            )
            apart_s = np.abs(own_ms[:, None] - starts_ms[near]) / 1000
            apart_s[apart_s > self._context.reach_s] = np.inf
            parts.append(self._judged(scores[rows], scores[near], apart_s))
        return np.concatenate(parts)

    def _judged(self, own: Floats, near: Floats, apart_s: Floats) -> Floats:
        posteriors, probabilities = own[:, :-1] ** self._context.own_weight, near[:, :-1]
        for lasts_s, columns in self._by_length:
            posteriors[:, columns] *= _mean(probabilities[:, columns], apart_s, lasts_s)
        for column, within_s, windows in self._claims:
            evidence = (apart_s <= within_s) @ probabilities[:, column]
            posteriors[:, column] *= np.minimum(evidence / windows, 1) ** _STRICTNESS
        posteriors += 1e-12
        novelty = _mean(near[:, -1:], apart_s, self._context.usual_s)
        return np.column_stack([posteriors / posteriors.sum(axis=1, keepdims=True), novelty])


def _mean(values: Floats, apart_s: Floats, lasts_s: float) -> Floats:
    weights = np.exp(apart_s / -lasts_s)
    mean: Floats = weights @ values / weights.sum(axis=1, keepdims=True)
    return mean
