"""Defines the causal smoothers, which use a window's class probabilities and those of earlier
windows, but never of later ones."""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from wearsplit_cloud.inference.context import Context
from wearsplit_cloud.validation import explain
from wearsplit_shared.signal.samples import Floats

# (probabilities, seconds since the window before or infinity after a gap, memory) -> posteriors.
# The memory is JSON, and is updated in place.
Smoother = Callable[..., Floats]
_RUN = 12  # windows between normalisations, too few for the numbers to underflow


def hmm(
    probabilities: Floats,
    steps_s: list[float],
    memory: dict[str, Any],
    *,
    dwell_s: float = 60,
    weight: float = 0.7,
) -> Floats:
    """Smooth by the forward pass of a hidden Markov model in which an activity lasts `dwell_s` on
    average.

    Neighbouring windows overlap and so err together; `weight` discounts each one's evidence.
    """
    posteriors, classes = np.empty_like(probabilities), probabilities.shape[1]
    # The state is kept as bytes, because writing floats as JSON takes longer than smoothing.
    forward = np.frombuffer(bytes.fromhex(memory["belief"]), "<f8") if memory else np.ones(classes)
    for first in range(0, len(probabilities), _RUN):
        rows = slice(first, first + _RUN)
        steps = np.array([_transition(step_s / dwell_s, classes) for step_s in steps_s[rows]])
        steps *= probabilities[rows, :, None] ** weight
        for step, result in zip(steps, posteriors[rows], strict=True):
            forward = step.dot(forward, result)
        posteriors[rows] /= np.add.reduce(posteriors[rows], axis=1, keepdims=True)
    memory["belief"] = forward.astype("<f8").tobytes().hex()
    return posteriors


@lru_cache(maxsize=64)
def _transition(dwells: float, classes: int) -> Floats:
    """Return the transition matrix for a step of `dwells` mean durations. In that time an activity
    either continues or is replaced by one drawn at random."""
    return np.eye(classes) * math.exp(-dwells) - math.expm1(-dwells) / classes


def vote(
    probabilities: Floats, steps_s: list[float], memory: dict[str, Any], *, count: int = 16
) -> Floats:
    """Smooth by a majority vote of the last `count` windows. The newest breaks a tie."""
    posteriors, recent = np.empty_like(probabilities), memory.get("recent", [])
    for row, step_s in enumerate(steps_s):
        recent = [*(recent if step_s < math.inf else []), int(probabilities[row].argmax())][-count:]
        votes = np.bincount(recent, minlength=probabilities.shape[1]) + 1e-3 * probabilities[row]
        posteriors[row] = votes / votes.sum()
    memory["recent"] = recent
    return posteriors


SMOOTHERS: dict[str, Smoother] = {
    "hmm": hmm,
    "vote": vote,
    "none": lambda probabilities, steps_s, memory: probabilities,
}
KINDS = (*SMOOTHERS, "context")


def check_smoother(section: Mapping[str, Any]) -> None:
    """Raise ValueError or TypeError if this [smoother] section could not be run."""
    settings = dict(section)
    if (kind := settings.pop("kind", None)) not in KINDS:
        raise ValueError(f"kind must be one of {', '.join(KINDS)}")
    try:
        if kind == "context":
            Context.model_validate(section)
        else:
            SMOOTHERS[kind](np.ones((1, 2)), [1.0], {}, **settings)
    except ValueError as error:
        raise ValueError(explain(error)) from error
