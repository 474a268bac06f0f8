"""The alerts that stay off for a wearer, as their model cannot be trusted with the activity."""

from collections.abc import Collection
from typing import NamedTuple

from wearsplit_cloud.activities.catalogue import Catalogue


class DisabledRule(NamedTuple):
    alerts: str
    habit: str  # that they rest on, and that the wearer can teach


_ALSO = {"eating": "Skipped meals, and reminders", "walking": "Not being up, and reminders"}


def switched_off(catalogue: Catalogue, trusted: Collection[str]) -> list[DisabledRule]:
    visible = catalogue.observable(trusted)
    return [
        DisabledRule(f"{_ALSO.get(habit, 'Reminders')} about {habit.replace('_', ' ')}", habit)
        for habit in catalogue.habits
        if habit not in visible
    ]
