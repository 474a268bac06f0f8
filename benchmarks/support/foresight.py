"""For replayed_home.py: the next batch at which the safety net might raise something.

A copy of the state machine runs on through the minutes that are yet to come, with no excuses. That
is never later than the real net. It decides only when the real check runs, and counts no alert.
"""

from copy import deepcopy

import numpy as np

from support.real_routines import DAY, MONDAY_MS
from wearsplit_cloud.alerts.safety import excuses
from wearsplit_cloud.alerts.safety.episodes import LONGEST, Minute, StateMachine
from wearsplit_cloud.alerts.safety.minutes import Minutes, Seen, inside
from wearsplit_cloud.domain import Wearer
from wearsplit_shared.times import HOUR_MS, MINUTE_MS

_OUT_AT_NIGHT = 60  # minutes


class Foresight:
    def __init__(self, seen: Minutes, wearer: Wearer) -> None:
        starts_ms, self.night = seen.starts_ms, wearer.settings.night
        self.first = (seen.start_ms - MONDAY_MS) // MINUTE_MS
        nights = excuses.nights(wearer, seen.start_ms, int(starts_ms[-1]) + HOUR_MS)
        never = np.zeros(len(starts_ms), bool)
        columns = Minute(
            start_ms=starts_ms,
            seen=np.maximum(seen.seen, Seen.OUT),
            skin=seen.skin,
            counts_steps=seen.counts_steps,
            is_restless=seen.is_restless,
            is_excused=never,
            is_routinely_excused=never,
            is_night=inside(starts_ms, nights),
            is_near_bedtime=inside(starts_ms, [(start - HOUR_MS, end) for start, end in nights]),
            follows_closing=never,
        )
        self._minutes = list(map(Minute, *(column.tolist() for column in columns)))
        self._is_odd = inside(starts_ms, [(start + 3 * HOUR_MS, end) for start, end in nights])

    def while_heard(self, machine: StateMachine, now: int) -> int:
        """Return the minutes until an alarm may change, or an outing may have lasted too long."""
        machine, out, before = deepcopy(machine), 0, 0
        alarm, first = machine.episode.alarm, max(now - self.first, 0)
        for ahead, minute in enumerate(self._minutes[first : first + DAY]):
            if not out:
                before = max(clock.minutes for clock in machine.episode.clocks.values())
            machine.push(minute)
            out = out + 1 if minute.seen == Seen.OUT else 0
            is_odd = out >= _OUT_AT_NIGHT and self._is_odd[first + ahead]
            is_long = out and before + out >= LONGEST
            if machine.episode.alarm != alarm or is_odd or is_long:
                return ahead
        return DAY

    def while_out(self, now: int, *, minds_the_hour: bool) -> int:
        """Return the minutes until the wearer is back or, if that matters, the hour is odd."""
        first = now - self.first
        for ahead, minute in enumerate(self._minutes[first : first + DAY]):
            if minute.seen > Seen.OUT or (minds_the_hour and self._is_odd[first + ahead]):
                return ahead
        return DAY
