"""This module lists the rules that are disabled because a model is unsure of their activity."""

from collections.abc import Collection
from typing import NamedTuple

from wearsplit_cloud.activities.catalogue import Catalogue


class DisabledRule(NamedTuple):
    alerts: str
    habit: str  # the habit that these alerts depend on, which the wearer can teach


_ALSO = {"eating": "Skipped meals, and reminders", "walking": "Not being up, and reminders"}


def switched_off(catalogue: Catalogue, trusted: Collection[str]) -> list[DisabledRule]:
    visible = catalogue.observable(trusted)
    return [
        DisabledRule(f"{_ALSO.get(habit, 'Reminders')} about {habit.replace('_', ' ')}", habit)
        for habit in catalogue.habits
        if habit not in visible
    ]
