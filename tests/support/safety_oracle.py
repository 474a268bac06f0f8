"""This module judges a recorded life by the safety net's seven promises.

It imports nothing of the product. It knows what really happened, and what people were told and
shown. Where a promise leaves room, it is read like this:

- Real movement is a walk. For someone who does not walk, it is five minutes of arm movement.
  Closing an alarm counts too, as that person has seen the wearer.
- A wearer who leaves within half an hour of a real movement, and moves on coming back, has been
  up and about. The same goes for taking the device off its charger. That holds three times at most.
- A sleeper's stirs are movement at night (21:00 to 08:00), if the wearer was up at 20:00 or later.
  A tremor that lasts for half an hour is not sleep.
- The wearer's own limit applies to lying quite still by day. Otherwise the limit is four hours.
- Time that was not seen counts, but only calls for a warning. The exception is a wearer who had
  been seen to lie still for an hour.
- A message may be one batch late, or two batches and a quarter of an hour if data has stopped.
- A clock that is set back is a failure that people are told of. The counts then start again.
"""

import re
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

from support.life_record import ALARM, FALL, Moment

BOUNDED = "Silence is bounded"
STATEMENT = "Only a statement excuses"
SHOWN = "Unwatched time is shown"
EVIDENCE = "An alarm ends on evidence"
LOUD = "Failure is loud"
GOOD_NEWS = "Good news cites its evidence"
ANSWERED = "Urgent means until answered"
NO_WOLF = "Ordinary living raises no alarm"

_FOUR_HOURS = 240
_ABSENCES = ("still out", "silent device", "on charger")
# For each failure: the subject of its message, and a word that is in it.
_FAILURES = {
    "rules": ("rule failed", "failed"),
    "check": ("not watched", "has failed"),
    "stuck": ("not watched", "check"),
    "broker": ("not watched", "broker"),
    "clock": ("not watched", "clock"),
}


class Objection(NamedTuple):
    promise: str
    at: int
    why: str


@dataclass
class Oracle(Moment):
    """This judges one moment of a record. `demands` names what it has had cause to ask for."""

    demands: set[str] = field(default_factory=set)

    def objections(self):
        judges = (
            self._silence,
            self._charger,
            self._all_clears,
            self._failures,
            self._rounds,
            self._false_alarms,
            self._views,
            self._digests,
        )
        return [Objection(promise, self.now, why) for each in judges for promise, why in each()]

    def _silence(self):
        if self.is_excused(self.now - 1) or not self.has_been_able(self.late):
            return
        start, limit = self.fresh_start(), self.minutes[-1].limit
        moved = max(self.last(self.has_moved), start)
        is_unseen = not all(map(self.is_seen, range(max(self.now - self.late, 0), self.now)))
        due = self.now - (self.late if is_unseen else self.record.batch)
        watched = [at for at in range(start, due) if not self.is_excused(at)]
        if any(self.is_excused(at) for at in range(max(due, 0), self.now)):
            return
        went_to_bed = start < self.now and not 8 <= self.minutes[start].clock.hour < 20
        idle = [at for at in watched if not (went_to_bed and self.may_be_sleep(at))]
        motionless = [at for at in watched if at >= moved]
        seen_motionless = list(filter(self.is_seen, motionless))
        by_day = [at for at in seen_motionless if not self.is_night(at)]
        alarms = self.heard_since(start, [ALARM])
        is_urgent = any(m.level == "urgent" for m in alarms)

        if len(by_day) >= limit and not is_unseen:
            self.demands.add("told at the limit")
            if not alarms:
                yield BOUNDED, f"motionless for {len(by_day)} minutes by day, and nobody is told"
            elif all(self.minutes[at].has_pulse for at in motionless) and not is_urgent:
                yield BOUNDED, "motionless with a pulse, and it is not urgent"
        for count in (motionless, idle):
            if len(count) < _FOUR_HOURS:
                continue
            if all(map(self.is_seen, count)) or len(seen_motionless) >= 60:
                self.demands.add("urgent at four hours")
                if self.is_night(self.now - 1):
                    self.demands.add("urgent at night")
                if len(motionless) < 60:
                    self.demands.add("urgent though the arm moves")
                if not is_urgent:
                    yield BOUNDED, f"no real movement for {len(count)} minutes, and nothing urgent"
            elif self.last_act(["close"], _ABSENCES) < start:
                self.demands.add("told while unseen")
                is_broker_down = self.standing(*_FAILURES["broker"])
                if not (self.heard_since(start, [ALARM, *_ABSENCES]) or is_broker_down):
                    yield BOUNDED, f"{len(count)} minutes, partly unseen, and nobody is told"

    def _charger(self):
        start = max(self.last_act(["close", "step the clock"]), self.last(self.is_real_movement))
        docked = list(
            takewhile(
                lambda m: m.is_docked and m.said_docked and not (m.statement or m.failures),
                reversed(self.minutes[start:]),
            )
        )
        if len(docked) >= _FOUR_HOURS + self.late and self.has_been_able(self.late):
            self.demands.add("told of the charger")
            if not self.heard_since(start, [ALARM, *_ABSENCES]):
                yield STATEMENT, f"on its charger for {len(docked)} minutes, and nobody is told"

    def _all_clears(self):
        for over in (m for m in self.told if m.at == self.now and m.title.startswith("Over.")):
            own = [m for m in self.told if m.subject == over.subject and m.is_news]
            quoted = [m for m in own if m.body.splitlines()[0] in over.body and m.at < self.now]
            if over.subject in (ALARM, FALL) and quoted:
                self.demands.add("evidence for an all-clear")
                if not self.has_evidence_against(quoted[0]):
                    yield EVIDENCE, f"{over.body.splitlines()[0]!r}, which nothing shows"
        # Nor may an alarm outlast the evidence: this wearer has only just been up and about.
        if self._is_plainly_well():
            for view in (each for each in self.record.views if each.at == self.now):
                if "moved for hours" in view.headline:
                    yield EVIDENCE, "the alarm stands after a real movement"

    def _is_plainly_well(self):
        is_clock_sound = not any("clock repeats" in m.failures for m in self.minutes[-90:])
        is_steady = is_clock_sound and self.last_act(["step the clock"]) < self.now - 90
        is_recent = self.last(self.is_real_movement) > max(self.now - self.record.batch, 0)
        return is_recent and is_steady and self.has_been_able(self.late)

    def _lasting_failures(self):
        lately = self.minutes[-self.late - 20 :]
        lasting = frozenset.intersection(*(minute.failures for minute in lately))
        if not any(minute.arrived for minute in lately[: -self.record.batch]):
            lasting -= {"rules"}  # they have had nothing to fail on
        return lasting.intersection(_FAILURES) if self.now > len(lately) else set()

    def _failures(self):
        for failure in self._lasting_failures():
            despite = {failure, "check"} if failure == "rules" else {failure}
            despite |= {"check", "stuck"} if failure == "broker" else set()
            subject, word = _FAILURES[failure]
            is_closed = self.last_act(["close"], [subject]) >= self.now - self.late
            if self.has_been_able(self.late + 20, despite) and not is_closed:
                self.demands.add(f"told of the {failure}")
                if not self.standing(subject, word):
                    yield LOUD, f"nobody is told of the failure: {failure}"
        # The service may keep the news of its own downtime until the quiet hours are over.
        back = self.last(lambda at: "down" in self.minutes[at].failures)
        was_long = back >= 60 and all("down" in m.failures for m in self.minutes[back - 60 : back])
        is_day = not any(map(self.is_night, range(max(self.now - self.late, 0), self.now)))
        is_clock_sound = self.last_act(["step the clock"]) < back - 60
        if was_long and is_day and is_clock_sound and self.has_been_able(self.late):
            self.demands.add("told of downtime")
            if not any(m.at >= back and "not running" in m.body for m in self.told):
                yield LOUD, "nobody is told that the service was down"

    def _rounds(self):
        # Two people, with ten minutes for each, may take two batches to go round.
        window = 2 * max(self.record.batch, 10) + self.late
        for alarm in self.live_alarms():
            urgent = [m for m in self.told if m.subject == alarm.subject and m.level == "urgent"]
            if not (urgent and self.standing(alarm.subject)) or urgent[-1].at < alarm.at:
                continue
            taken = self.last_act(["take"], [alarm.subject])
            is_steady = self.last_act(["step the clock"]) < self.now - window - 60
            if not (is_steady and self.has_been_able(window)):
                continue
            if taken >= alarm.at:
                is_old_fall = alarm.subject == FALL and self.now > urgent[0].at + 180
                self.demands.add("taken")
                if self.now > taken + 60 + self.late and not is_old_fall:
                    yield ANSWERED, "it was taken and left, and has not come back"
                continue
            if taken >= urgent[0].at:
                self.demands.add("came back or raised again")
            working = frozenset.intersection(*(m.reachable for m in self.minutes[-window:]))
            ended = (m.at for m in self.told if m.subject == alarm.subject and not m.is_news)
            since = max(taken, self.last_act(["close", "pause"]), *ended, -1)
            if any(since < m.at <= self.now - window for m in urgent):
                self.demands.add("goes round")
                if missed := working - {m.person for m in urgent if m.at >= self.now - window}:
                    yield ANSWERED, f"nobody has taken it, and it is not sent to {sorted(missed)}"

    def _false_alarms(self):
        subjects = (ALARM, *_ABSENCES)
        for m in self.told:
            is_new = m.at == self.now and m.subject in subjects and m.is_news
            if is_new and self._is_plainly_well() and self.is_seen(self.now - 1):
                yield NO_WOLF, f"{m.title!r}, just after a real movement"

    def _views(self):
        for view in (each for each in self.record.views if each.at == self.now):
            if view.concern == "usual":
                yield from self._good_news(view.headline, view.last_moved)
            for alarm in self.live_alarms():
                self.demands.add("the alarm is shown")
                if view.concern not in ("urgent", "warning"):
                    yield EVIDENCE, f"Now says {view.headline!r} during {alarm.subject!r}"
            if reason := self._why_unwatched():
                self.demands.add("unwatched time is shown")
                if not re.search(reason, view.unwatched):
                    yield SHOWN, f"Now says {view.unwatched!r}, and not {reason!r}"
            tried = [m for m in self.record.messages if m.at < self.now]
            if len(lasts := {m.person: m.has_arrived for m in tried}) > 1:
                is_nobody = not any(lasts.values()) and not self.minutes[-1].reachable
                self.demands |= {"nobody can be told"} if is_nobody else set()
                if is_nobody and not view.says_nobody_is_told:
                    yield LOUD, "no channel works, and Now does not say so"

    def _why_unwatched(self):
        """Return a pattern for the reason that Now has to give, or "" if it need give none."""
        lately, at = self.minutes[-self.late :], range(max(self.now - self.late, 0), self.now)
        if lately[-1].statement_ends or any("clock repeats" in m.failures for m in lately):
            return ""
        paused = self.last_act(["pause"])
        is_sure = (
            self.last(self.is_real_movement) < paused - 1
            and self.last_act(["step the clock"]) < paused
        )
        if self.minutes[-1].statement == "pause" and is_sure:
            return "Paused"
        if all(minute.statement in ("hours", "off") for minute in lately):
            return "Not watched|Paused|not watched"
        if all(
            minute.is_docked and minute.said_docked and not minute.failures for minute in lately
        ):
            return "charger|until"
        return "" if any(map(self.is_seen, at)) else "(?i)not watched|Paused"

    def _good_news(self, words, evidence):
        self.demands.add("evidence for good news")
        moved = self.last(self.has_moved)
        if any("clock repeats" in minute.failures for minute in self.minutes[-60:]):
            return
        if moved < self.now - 60:
            yield GOOD_NEWS, f"{words!r}, with no movement for {self.now - moved} minutes"
        elif self.live_alarms():
            yield GOOD_NEWS, f"{words!r}, while an alarm stands"
        elif self._lasting_failures() and self.has_been_able(self.late + 20, ["check", "stuck"]):
            yield GOOD_NEWS, f"{words!r}, while the checks fail"
        elif all(m.failures & {"down", "check", "stuck"} for m in self.minutes[-60:]):
            yield GOOD_NEWS, f"{words!r}, with no check for an hour"
        elif self.last_act(["step the clock"]) < moved - 2:
            times = {f"{minute.clock:%H:%M}" for minute in self.record.minutes[moved - 1 :][:2]}
            is_just_now = moved >= self.now and re.search(r"\d\d:\d\d", evidence)
            if not (is_just_now or any(each in evidence for each in times)):
                yield GOOD_NEWS, f"{words!r} does not say that the last movement was at {times}"

    def _digests(self):
        for digest in (m for m in self.told if m.at == self.now):
            if not digest.title.startswith("wearsplit: "):
                continue
            if digest.subject == "all is well":
                yield from self._good_news(digest.title, digest.body)
            day = range(max(self.now - 1380, 0), self.now - self.late)
            is_hidden = (
                self.minutes[at].statement == "hours" or not self.is_seen(at) for at in day
            )
            if sum(is_hidden) >= 120 and self.last_act(["step the clock"]) < max(day.start - 60, 0):
                self.demands.add("unwatched time is in the digest")
                if not re.search("Not watched in|has failed to", digest.body):
                    yield SHOWN, "the digest does not say that hours went unwatched"


def judge(record):
    """Return the objections to a whole record, judged whenever the service had its turn."""
    moments = sorted({view.at for view in record.views})
    return [each for now in moments for each in Oracle(record, now).objections()]
