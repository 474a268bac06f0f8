"""This module explains the time in which a wearer was not seen: out, paused, or the device off.

    time without data                                      is
    ----------------------------------------------------   ---------------
    in a pause                                             paused
    on the charger, or in hours when it is said to be off  off
    in hours when the wearer is said to be out             out
    while an agent was in contact, for 15 minutes or more  out
    any other                                              only missing

A device that sends from its charger, or in hours when it is said to be off, is off while it lies
motionless.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from wearsplit_cloud.activities.catalogue import LATER
from wearsplit_cloud.days.day import Day
from wearsplit_cloud.days.inactivity import MOTIONLESS
from wearsplit_cloud.days.intervals import Interval, difference, intersection, total_ms, union
from wearsplit_cloud.domain import MISSING, Pause
from wearsplit_shared.times import MINUTE_MS

_LEAST_OUTING_MS = 15 * MINUTE_MS  # a shorter gap is a drop-out
_LEAST_BESIDE_OFF_MS = 60 * MINUTE_MS  # nobody keeps to their stated hours to the minute


@dataclass(frozen=True)
class Circumstances:
    """This is what people and the agents have stated about a run of days."""

    pauses: Sequence[Pause]
    contact: Sequence[Interval]
    charging: Sequence[Interval]
    stated_out: Sequence[Interval]
    stated_off: Sequence[Interval]
    unwatched: Sequence[Interval]  # an upgraded site's nights, in which the device may be off
    batch_ms: int  # the newest data may be this old without any being missing


def explained(day: Day, known: Circumstances, now_ms: int) -> Day:
    """Return the day with its outings, its pauses and the time in which the device was off."""
    whole = [(day.start_ms, day.end_ms)]
    off = intersection([*known.charging, *known.stated_off], whole)
    return replace(
        day,
        pauses=[p for p in known.pauses if intersection([(p.start_ms, p.end_ms)], whole)],
        out=_outings(day, known, now_ms),
        off=intersection(day.times_of(MISSING, *MOTIONLESS), off),
        charging=intersection(known.charging, whole),
        stated_off=intersection(known.stated_off, whole),
    )


def _outings(day: Day, known: Circumstances, now_ms: int) -> list[Interval]:
    whole = [(day.start_ms, day.end_ms)]
    contact = intersection(known.contact, whole)
    if not (contact or day.totals_s.keys() - {MISSING, LATER}):
        return []  # nothing was running, perhaps not yet
    not_out = [*known.charging, *known.stated_off, *((p.start_ms, p.end_ms) for p in known.pauses)]
    found: list[Interval] = []
    for gap in day.times_of(MISSING):
        least_ms = _LEAST_OUTING_MS + (known.batch_ms if gap[1] == now_ms else 0)
        if total_ms([gap]) < least_ms:
            continue
        found += difference(intersection([gap], known.stated_out), not_out)
        rest = difference([gap], [*not_out, *known.unwatched])
        least_ms = _LEAST_OUTING_MS if rest == [gap] else _LEAST_BESIDE_OFF_MS
        found += intersection([each for each in rest if total_ms([each]) >= least_ms], contact)
    return union(found)
