"""Causal smoothers. Each sees a window's class probabilities and all that came before, never
after."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from wearsplit_shared.samples import Floats

# (probabilities, seconds since the window before or infinity after a gap, memory) -> beliefs.
# The memory is JSON, and is updated in place.
Smoother = Callable[..., Floats]


def hmm(
    chances: Floats,
    steps_s: list[float],
    memory: dict[str, Any],
    *,
    dwell_s: float = 60,
    weight: float = 0.7,
) -> Floats:
    """The forward pass of a hidden Markov model in which an activity lasts `dwell_s` on average.

    Neighbouring windows overlap and so err together; `weight` discounts each one's evidence.
    """
    beliefs, classes = np.empty_like(chances), chances.shape[1]
    belief = np.array(memory.get("belief", np.full(classes, 1 / classes)))
    for row, (evidence, step_s) in enumerate(zip(chances**weight, steps_s, strict=True)):
        stay = math.exp(-step_s / dwell_s)
        belief = (stay * belief + (1 - stay) / classes) * evidence
        beliefs[row] = belief = belief / belief.sum()
    memory["belief"] = belief.tolist()
    return beliefs


def vote(
    chances: Floats, steps_s: list[float], memory: dict[str, Any], *, count: int = 16
) -> Floats:
    """The majority of the last `count` windows; the newest breaks a tie."""
    beliefs, recent = np.empty_like(chances), memory.get("recent", [])
    for row, step_s in enumerate(steps_s):
        recent = [*(recent if step_s < math.inf else []), int(chances[row].argmax())][-count:]
        votes = np.bincount(recent, minlength=chances.shape[1]) + 1e-3 * chances[row]
        beliefs[row] = votes / votes.sum()
    memory["recent"] = recent
    return beliefs


SMOOTHERS: dict[str, Smoother] = {
    "hmm": hmm,
    "vote": vote,
    "none": lambda chances, steps_s, memory: chances,
}
