"""A habit that has not been seen by the time that a carer set."""

from collections.abc import Collection, Iterator
from datetime import time

from wearsplit_cloud.care.catalogue import Catalogue
from wearsplit_cloud.care.day import Day, local_ms
from wearsplit_cloud.care.rules.finding import (
    Finding,
    clock,
)

_REMINDER_LOOKS_MS = 3 * 3_600_000


def reminders(
    day: Day,
    catalogue: Catalogue,
    routines: dict[str, str],
    observable: Collection[str],
    now_ms: int,
) -> Iterator[Finding]:
    for habit, by in routines.items():
        due_ms = local_ms(day.on, day.zone, time.fromisoformat(by))
        from_ms = max(due_ms - _REMINDER_LOOKS_MS, day.at(0))
        if (
            habit not in observable
            or habit not in catalogue.habits
            or not from_ms < due_ms <= now_ms
            or day.occasions(habit, catalogue)
        ):
            continue
        # Up to now, too: it may have been done a minute ago, in a batch that is still on its way.
        if day.observed(from_ms, due_ms) >= 0.98 and day.observed(from_ms, now_ms) >= 0.9:
            text = (
                f"No {habit.replace('_', ' ')} by {by} today. The device has been worn since at "
                f"least {clock(from_ms, day.zone)}."
            )
            yield Finding("reminder", f"{day.on} {habit}", text)
