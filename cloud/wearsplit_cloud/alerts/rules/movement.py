"""This module chooses the measures of movement for the rules about unusual days and declines."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from wearsplit_cloud.alerts.rules.rule_input import RuleInput
from wearsplit_cloud.days import methods
from wearsplit_cloud.days.comparison import FIGURES
from wearsplit_cloud.days.profile import DayProfile
from wearsplit_shared.signal.samples import Floats

_TRUSTED_SHARE = 0.9


class Measure(NamedTuple):
    """A measure is one of the figures that the pages show, taken on a logarithmic scale."""

    name: str  # of the figure
    words: str
    offset: float  # keeps the ratio of two small amounts near 1

    def logs(self, amounts: Sequence[float]) -> Floats:
        logs: Floats = np.log(np.array(amounts) + self.offset)
        return logs

    def text(self, log: float) -> str:
        return FIGURES[self.name].text(max(float(np.exp(log)) - self.offset, 0))


_STEPS = Measure("steps", "steps", 200)
_WALKING = Measure("walking", "walking", 180)
_ACTIVE = Measure("active", "active time", 180)


def measures(given: RuleInput, days: Sequence[DayProfile]) -> list[Measure]:
    """Return the measures that rest on intensity, or on what is recognised well enough."""
    active = [
        (name, seconds)
        for day in methods.alike(_ACTIVE.name, days, given.profile)
        for name, seconds in day.total_s.items()
        if given.catalogue.kind(name) == "active"
    ]
    trusted_s = sum(seconds for name, seconds in active if name in given.trusted)
    is_usable = {
        _STEPS: True,
        _WALKING: given.can_see("walking"),
        _ACTIVE: given.profile.active_from == "intensity"
        or trusted_s > _TRUSTED_SHARE * sum(seconds for _, seconds in active),
    }
    return [measure for measure in is_usable if is_usable[measure]]
