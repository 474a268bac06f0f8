"""Detect possible falls: find an impact that looks like one, then watch the wearer for a minute.

The method is wearsplit's own. A small network scores each impact from the features in impacts.py
and impact_context.py. One with a high score is reported at once. One with a lower score is held
back, and is reported only if the wrist then keeps its posture for twenty seconds. Once a fall is
reported, ten still seconds make it urgent, and ten steps withdraw it.

`make measures` fitted the network to the acted falls of UMAFall (Casilari et al. 2017) and FallAllD
(Saleh, Abbas and Le Bouquin Jeannès 2020), against the other impacts in those sets, in nurses'
shifts (Hosseini et al. 2022) and in the training sets of the `everyday` model. It has not been
tested on real falls; docs/results.md has its scores.

The detector works on samples rather than windows, so that it can report seconds after the impact.
It goes only by the samples' own times, so how they were cut into chunks cannot matter."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, dataclass
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from wearsplit_shared.measures.impact_context import context, describe_contexts
from wearsplit_shared.measures.impacts import (
    AFTER_US,
    AFTERMATH_US,
    GAP_US,
    LEAD_UP_US,
    around,
    describe_impacts,
    impacts,
    raw_features,
)
from wearsplit_shared.measures.steps import StepCounter
from wearsplit_shared.measures.tiny_network import TinyNetwork
from wearsplit_shared.signal.samples import (
    ACC,
    SECOND,
    Floats,
    Samples,
    advancing,
    empty,
    gather,
    join,
)

_CHECK_EVERY_US = 5 * SECOND
_CHECKS = 11  # a minute's worth
_WALKED_ON_STEPS = 10
_STILL_G, _STILL_CHECKS = 0.05, 2
_HELD_CHECKS = 4  # these end 23 s after the impact
_SAME_FALL_US = 30 * SECOND
_LONG_AGO_US = -(2**52)


class FallOutcome(IntEnum):
    """The outcome says what followed a possible fall. It only ever changes to a higher value."""

    POSSIBLE = 0
    URGENT = 1  # the wearer has lain still since
    WITHDRAWN = 2  # they have walked on


class Fall(NamedTuple):
    at_ms: int
    confidence: int  # in thousandths
    outcome: FallOutcome


class Thresholds(NamedTuple):
    """These are the least log odds at which an impact is reported."""

    at_once: float
    if_still: float


@dataclass
class _Aftermath:
    at_us: int
    confidence: int  # negative while the impact is held back, so that the saved state says so
    checks: int = 0
    still_checks: int = 0
    steps: int = 0

    @property
    def due_us(self) -> int:
        """Return the time at which the samples for the next check will be complete."""
        return self.at_us + 3 * SECOND + (self.checks + 1) * _CHECK_EVERY_US

    @property
    def is_held(self) -> bool:
        return self.confidence < 0

    def as_fall(self, outcome: FallOutcome) -> Fall:
        return Fall(self.at_us // 1000, self.confidence, outcome)


def _keeps_posture(near: Floats) -> bool:
    """Return whether the wrist rests in the last five seconds of a result of `around`. It goes by
    means of half a second, in which a tremor cancels out."""
    return bool(near[:, 40:].reshape(3, 10, 10).mean(axis=2).std(axis=1).max() < _STILL_G)


def stays_still(acc: Samples, at_us: int) -> bool:
    """Return whether an impact is followed by the stillness that the lower threshold asks for."""
    dues_us = (_Aftermath(at_us, 0, checks).due_us for checks in range(_HELD_CHECKS))
    return all(_keeps_posture(around(acc, due_us - AFTER_US)) for due_us in dues_us)


class FallDetector:
    def __init__(
        self, score: Callable[[Samples, int], float], thresholds: Thresholds, counter: StepCounter
    ) -> None:
        """`score` gives the log odds that the impact at a time in the samples is a fall."""
        self._score, self._thresholds, self._counter = score, thresholds, counter
        self.recent = empty(ACC)  # the latest samples, since the last gap at most
        self._evaluated_us = self._last_fall_us = _LONG_AGO_US
        self._watched: list[_Aftermath] = []

    def push(self, chunks: Sequence[Samples], *, final: bool = False) -> list[Fall]:
        """Take in samples, and return new falls and new outcomes of earlier ones."""
        last_us = int(self.recent.times_us[-1]) if len(self.recent) else _LONG_AGO_US
        new, updates = advancing(gather(chunks, ACC), max(last_us, self._evaluated_us)), []
        gaps = np.flatnonzero(np.diff(new.times_us, prepend=last_us) > GAP_US).tolist()
        for first, end in zip([0, *gaps], [*gaps, len(new)], strict=True):
            if end > first:
                self.recent = join([self.recent, new[first:end]])[0]
            if len(self.recent):
                updates += self._evaluate(is_over=final or end < len(new))
        return updates

    def _evaluate(self, *, is_over: bool) -> list[Fall]:
        newest_us, updates = int(self.recent.times_us[-1]), []
        until_us = newest_us if is_over else newest_us - AFTERMATH_US
        for at_us in impacts(self.recent, self._evaluated_us, until_us).tolist():
            updates += self._follow_up(min(at_us + AFTERMATH_US, newest_us)) + self._classify(at_us)
        updates += self._follow_up(newest_us)
        if is_over:
            updates += self._settle_held()
        self._evaluated_us = max(self._evaluated_us, until_us)
        kept_from_us = newest_us + 1 if is_over else until_us - LEAD_UP_US
        self.recent = self.recent[int(self.recent.times_us.searchsorted(kept_from_us)) :]
        if is_over:
            self._watched = []
        return updates

    def _classify(self, at_us: int) -> list[Fall]:
        if at_us < self._last_fall_us + _SAME_FALL_US:
            return []
        log_odds = self._score(self.recent, at_us)
        if log_odds < min(self._thresholds):
            return []
        fall = _Aftermath(at_us, -max(round(1000 / (1 + math.exp(-log_odds))), 1))
        self._watched.append(fall)
        return self._report(fall) if log_odds >= self._thresholds.at_once else []

    def _report(self, fall: _Aftermath) -> list[Fall]:
        """Report an impact that is held back, unless it is part of a fall that was reported."""
        if fall.at_us < self._last_fall_us + _SAME_FALL_US:
            fall.checks = _CHECKS
            return []
        self._last_fall_us, fall.confidence = fall.at_us, -fall.confidence
        urgent = [fall.as_fall(FallOutcome.URGENT)] if fall.still_checks >= _STILL_CHECKS else []
        return [fall.as_fall(FallOutcome.POSSIBLE), *urgent]

    def _follow_up(self, now_us: int) -> list[Fall]:
        """Run the checks that are due, in the order of their times."""
        updates = []
        while due := [f for f in self._watched if f.checks < _CHECKS and f.due_us <= now_us]:
            fall = min(due, key=lambda each: each.due_us)
            updates += self._check_held(fall) if fall.is_held else self._check(fall)
        self._watched = [fall for fall in self._watched if fall.checks < _CHECKS]
        return updates

    def _check_held(self, fall: _Aftermath) -> list[Fall]:
        """Check the next five seconds after an impact that is held back, and forget it if the wrist
        moves in them."""
        acc = around(self.recent, fall.due_us - AFTER_US)
        if not _keeps_posture(acc):
            fall.checks = _CHECKS
            return []
        fall.checks += 1
        fall.still_checks += 1
        return self._report(fall) if fall.checks == _HELD_CHECKS else []

    def _settle_held(self) -> list[Fall]:
        """Report the impacts that are held back when the samples end, unless the wrist was seen to
        move. The fall itself may have broken the device."""
        updates = []
        for fall in self._watched:
            if fall.is_held and _keeps_posture(around(self.recent, fall.due_us - AFTER_US)):
                updates += self._report(fall)
        return updates

    def _check(self, fall: _Aftermath) -> list[Fall]:
        """Check the next five seconds after a fall, and return its new outcome if it has one."""
        acc = around(self.recent, fall.due_us - AFTER_US)
        fall.checks += 1
        fall.steps += round(self._counter.steps_per_s(acc[None])[0] * _CHECK_EVERY_US / SECOND)
        if fall.steps >= _WALKED_ON_STEPS:
            fall.checks, self._last_fall_us = _CHECKS, _LONG_AGO_US
            return [fall.as_fall(FallOutcome.WITHDRAWN)]
        if acc[:, 40:].std(axis=1).max() < _STILL_G:
            fall.still_checks += 1
            if fall.still_checks == _STILL_CHECKS:
                return [fall.as_fall(FallOutcome.URGENT)]
        return []

    def save(self) -> list[int]:
        """Return the numbers that `restore` needs, together with `recent`, to resume."""
        watched = [number for fall in self._watched for number in astuple(fall)]
        return [self._evaluated_us, self._last_fall_us, *watched]

    def restore(self, numbers: list[int], recent: Samples) -> None:
        self._evaluated_us, self._last_fall_us, *watched = numbers
        self._watched = [_Aftermath(*watched[at : at + 5]) for at in range(0, len(watched), 5)]
        self.recent = recent


def not_withdrawn(falls: Sequence[Fall]) -> list[Fall]:
    """Return each fall once with its last outcome, leaving out those that were withdrawn."""
    last = {fall.at_ms: fall for fall in falls}
    return [fall for fall in last.values() if fall.outcome != FallOutcome.WITHDRAWN]


def detector_for(outputs: Mapping[str, Any], counter: StepCounter) -> FallDetector:
    """Return the fall detector that a plan's outputs describe. A plan of format 2 has a network
    that reads no context, and a single threshold."""
    if in_context := outputs.get("falls_in_context"):
        network = TinyNetwork(in_context["layers"])
        thresholds = Thresholds(float(in_context["at_once"]), float(in_context["if_still"]))
    else:
        network, chance = TinyNetwork(outputs["falls"]), outputs["fall_chance"]
        thresholds = Thresholds(*[math.log(chance / (1 - chance))] * 2)

    def score(acc: Samples, at_us: int) -> float:
        features = describe_impacts(around(acc, at_us)[None], np.array([raw_features(acc, at_us)]))
        if in_context:
            features = np.hstack([features, describe_contexts(context(acc, at_us)[None])])
        return float(network(features)[0])

    return FallDetector(score, thresholds, counter)
