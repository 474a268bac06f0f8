"""A day, or a run of weeks, with much less or more movement than is usual for this wearer."""

from collections.abc import Iterator, Sequence

import numpy as np

from wearsplit_cloud.care.catalogue import Catalogue
from wearsplit_cloud.care.day import Day
from wearsplit_cloud.care.rules.finding import DAYTIME, LEAST_DAYS, USUAL_DAYS, Finding

DECLINE = "decline"
HISTORY_DAYS = 56

_WELL_OBSERVED = 0.8

_UNUSUAL_Z, _UNUSUAL_TIMES = 4.0, 2.0
_DECLINE_DAYS, _DECLINE_T, _DECLINE_SHARE = 35, 2.7, 0.2


def _daytime_minutes(day: Day, catalogue: Catalogue) -> dict[str, float] | None:
    """Scaled up to the whole daytime, so that a gap does not count as rest."""
    hours = day.at(DAYTIME[0]), day.at(DAYTIME[1])
    if (share := day.observed(*hours)) < _WELL_OBSERVED:
        return None
    seconds = day.seconds(*hours)
    return {
        "walking": sum(s for name, s in seconds.items() if catalogue.of(name).habit == "walking")
        / 60
        / share,
        "active time": sum(s for name, s in seconds.items() if catalogue.kind(name) == "active")
        / 60
        / share,
    }


def finished_day(days: Sequence[Day], catalogue: Catalogue) -> Iterator[Finding]:
    """Judge the last of these days, and the weeks up to it."""
    seen = [
        (day.on.toordinal(), found) for day in days if (found := _daytime_minutes(day, catalogue))
    ]
    if not seen or seen[-1][0] != days[-1].on.toordinal():
        return
    numbers, date = np.array([number for number, _ in seen]), days[-1].on
    unusual, falling = [], []
    for measure in seen[0][1]:
        minutes = np.array([each[measure] for _, each in seen])
        logs = np.log(minutes + 3)
        if len(before := logs[:-1][-USUAL_DAYS:]) >= LEAST_DAYS:
            spread = max(1.48 * np.median(np.abs(before - np.median(before))), 0.1)
            if abs(logs[-1] - np.median(before)) > max(_UNUSUAL_Z * spread, np.log(_UNUSUAL_TIMES)):
                unusual.append(
                    f"{measure} was {minutes[-1]:.0f} min, where "
                    f"{np.exp(np.median(before)) - 3:.0f} is usual"
                )
        if len(seen) >= _DECLINE_DAYS and np.ptp(logs) > 0:
            line, covariance = np.polyfit(numbers - numbers[0], logs, 1, cov=True)
            then, now = np.exp(np.polyval(line, [0, np.ptp(numbers)])) - 3
            if (
                line[0] < -_DECLINE_T * np.sqrt(covariance[0, 0])
                and now < (1 - _DECLINE_SHARE) * then
            ):
                falling.append(
                    f"{measure} has fallen from about {then:.0f} to {max(now, 0):.0f} min a day"
                )
    if unusual:
        yield Finding(
            "unusual day",
            date.isoformat(),
            f"{date:%A} {date.day} {date:%B} was unusual: {'; '.join(unusual)}.",
        )
    if falling:
        yield Finding(
            DECLINE,
            date.isoformat(),
            f"Over the last {round(np.ptp(numbers) / 7)} weeks, {'; '.join(falling)}.",
        )
