"""This rule finds a habit that has not been seen by the time that a carer set."""

from collections.abc import Iterator
from datetime import time

from wearsplit_cloud.alerts.rules.rule_input import RuleInput
from wearsplit_cloud.days import phrases
from wearsplit_cloud.days.intervals import intersection, total_ms
from wearsplit_cloud.domain import INFO, Alert, Finding
from wearsplit_shared.times import MINUTE_MS, local_ms

KIND = "reminder"
_LOOKS_BACK_MS = 180 * MINUTE_MS
_WELL_OBSERVED = 0.98


def reminders(given: RuleInput) -> Iterator[Finding]:
    day, catalogue = given.day, given.catalogue
    for habit, by in given.settings.routines.items():
        due_ms = local_ms(day.on, day.zone, time.fromisoformat(by))
        from_ms = max(due_ms - _LOOKS_BACK_MS, day.start_ms)
        if not (habit in catalogue.habits and given.can_see(habit) and given.is_past(due_ms)):
            continue
        if up := given.baseline.up:  # before that, the device may be on its charger
            from_ms = max(from_ms, min(day.at_minute(up.median), due_ms - 60 * MINUTE_MS))
        done = day.episodes(habit, catalogue)
        if from_ms == due_ms or (done and done[0].start_ms <= due_ms):
            continue
        off_ms = total_ms(intersection(day.off, [(from_ms, due_ms)]))
        if day.observed(from_ms, due_ms) - off_ms / (due_ms - from_ms) >= _WELL_OBSERVED:
            yield Finding(
                KIND,
                f"{day.on} {habit}",
                INFO,
                f"No {habit.replace('_', ' ')} by {phrases.when(due_ms, day.zone)}. The device "
                f"has been on since at least {phrases.clock(from_ms, day.zone)}, but it can miss "
                "what is brief or done with the other hand.",
                day.on,
                resolution=f"Seen at {phrases.clock(done[0].start_ms, day.zone)}." if done else "",
            )


def habit_of(alert: Alert) -> str:
    """Return in words the habit that a reminder is about."""
    return alert.key.partition(" ")[2].replace("_", " ")
