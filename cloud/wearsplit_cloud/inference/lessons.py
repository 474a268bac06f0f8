"""Holds what was learned from a wearer's examples, and applies it to a stream.

Each taught activity has a detector: a kernel logistic regression on a window's code and on the
codes of the minute before it. A detector can only raise its activity's odds, so activities without
examples keep their odds relative to each other. `teaching/learning.py` fits the detectors.
"""

import math
from collections.abc import Sequence
from typing import Any, Literal, Self

import numpy as np
from pydantic import BaseModel

from wearsplit_cloud.inference.novelty import squared_distances
from wearsplit_shared.plan.quantise import Bytes, Quantiser
from wearsplit_shared.signal.samples import Floats, Ints

FLOOR = 0.02  # added to a taught activity's probability, so that there are odds to raise
_CONTEXT_S = 30.0  # the time constant of the mean over earlier windows
_LEAST_FOUND = 0.5
_MOST_LOG_GAIN = 30.0


class Effect(BaseModel, frozen=True):
    """Says what a lesson would have changed in the wearer's last days, outside the times that
    people labelled. Minutes are for each 16 waking hours."""

    before_min: float  # with the common model
    unweakened_min: float
    after_min: float
    taken_from: str  # the activity that loses most; empty if none does
    found: float  # the share of the lesson's own examples that is still recognised

    @property
    def was_weakened(self) -> bool:
        return self.after_min < self.unweakened_min

    @property
    def has_survived(self) -> bool:
        return self.found >= _LEAST_FOUND


class Detector(BaseModel, frozen=True):
    """Holds one activity's weights, with one of each kind for every centre."""

    own: list[float]  # for the window's similarity to the centres
    context: list[float]  # for the mean of those similarities over earlier windows
    bias: float
    effect: Effect | None = None  # None while there is too little other data to check it on


class Lessons(BaseModel, frozen=True):
    """Holds the detectors of one wearer, and says what they were learned against."""

    version: Literal[1] = 1
    centres: list[str]  # codes, in hexadecimal
    scale: list[float]  # multiplies the features before distances are taken
    detectors: dict[str, Detector] = {}
    model: str = ""  # the id of the common model
    waking_hours: float = 0  # how much of the wearer's own days there was
    until_ms: int = 0  # the end of the last window of those days

    @property
    def centre_codes(self) -> Bytes:
        return np.array([list(bytes.fromhex(each)) for each in self.centres], np.uint8)

    def with_centres(self, codes: Bytes) -> Self:
        return self.model_copy(update={"centres": [code.tobytes().hex() for code in codes]})


class Similarity:
    """Gives each code's similarity to each centre, from 0 to 1, by a Gaussian kernel."""

    def __init__(self, lessons: Lessons, quantiser: Quantiser) -> None:
        self._quantiser, self._scale = quantiser, np.array(lessons.scale)
        self._centres = quantiser.decode(lessons.centre_codes) * self._scale

    def __call__(self, codes: Bytes) -> Floats:
        places = self._quantiser.decode(codes) * self._scale
        return np.exp(-squared_distances(places, self._centres))


def trailing_mean(starts_ms: Ints, values: Floats, memory: dict[str, Any]) -> Floats:
    """Return for each window the mean of its values and those of earlier windows, with weights that
    decay exponentially. `memory` is JSON, and carries the mean from one call to the next."""
    means = np.empty(values.shape)
    last_ms, weight = memory.get("last_ms", math.inf), memory.get("weight", 0.0)
    mean = np.array(memory.get("mean", 0.0))
    for row, start_ms in enumerate(starts_ms.tolist()):
        step_s = (start_ms - last_ms) / 1000
        weight = 1 + (weight * math.exp(-step_s / _CONTEXT_S) if step_s > 0 else 0)
        means[row] = mean = mean + (values[row] - mean) / weight
        last_ms = start_ms
    memory |= {"last_ms": last_ms, "weight": weight, "mean": mean.tolist()}
    return means


class Detectors:
    """Runs a wearer's detectors on a stream. `columns` are their activities' places in a row of
    scores."""

    def __init__(self, lessons: Lessons, quantiser: Quantiser, classes: Sequence[str]) -> None:
        detectors = lessons.detectors.values()
        self.columns = [classes.index(name) for name in lessons.detectors]
        self._similarity = Similarity(lessons, quantiser)
        self._own = np.array([each.own for each in detectors]).T
        self._context = np.array([each.context for each in detectors]).T
        self._bias = np.array([each.bias for each in detectors])

    def log_gains(self, starts_ms: Ints, codes: Bytes, memory: dict[str, Any]) -> Floats:
        """Return for each window and detector the log of the factor by which the odds should rise.
        `memory` is updated in place."""
        if memory.get("for") != (owner := self._context.sum(axis=0).tolist()):
            memory.clear()  # the mean was taken with other weights
            memory["for"] = owner
        similarity = self._similarity(codes)
        context = trailing_mean(starts_ms, similarity @ self._context, memory)
        gains: Floats = similarity @ self._own + context + self._bias
        return gains

    def raised(self, scores: Floats, log_gains: Floats) -> Floats:
        """Return the scores with the taught activities' odds raised by these gains."""
        scores = scores.copy()
        scores[:, self.columns] *= np.exp(log_gains.clip(0, _MOST_LOG_GAIN))
        scores[:, :-1] /= scores[:, :-1].sum(axis=1, keepdims=True)
        return scores
