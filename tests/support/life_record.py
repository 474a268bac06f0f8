"""This module holds the record of a simulated life, and answers plain questions about it.

It is the oracle's source of facts, so it imports nothing of the product. `safety_oracle.py` says
how the promises are read.
"""

from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

ALARM, FALL = "no movement", "possible fall"  # subjects of messages


@dataclass
class Minute:
    """This is what really happened in one minute."""

    clock: datetime  # on the wearer's wall, at its start
    moving_s: int
    is_walking: bool
    has_pulse: bool
    is_heard: bool  # by the agent
    is_docked: bool  # on the charger, and it is a device that says so
    said_docked: bool  # the last that the service heard, within two hours, was that it is
    statement: str  # "pause", "hours", "off" (the alarm is), or ""
    limit: int
    failures: frozenset[
        str
    ]  # parts of the service that fail, or "down", "starting" or "clock repeats"
    reachable: frozenset[str]  # the carers whose channels work
    arrived: int | None = None  # the minute at which the service got its data
    statement_ends: bool = False  # with this minute


class Message(NamedTuple):
    at: int  # in minutes from the start, as all times here are
    person: str
    title: str
    body: str
    level: str
    has_arrived: bool = True

    @property
    def subject(self):
        return self.title.split(": ")[-1]

    @property
    def is_news(self):
        return not self.title.startswith(("Over.", "Taken."))


class View(NamedTuple):
    """This is what the Now page showed."""

    at: int
    concern: str
    headline: str
    unwatched: str = ""
    last_moved: str = ""
    says_nobody_is_told: bool = False


class Act(NamedTuple):
    at: int
    person: str
    what: str  # "take", "close", "pause" or "step the clock"
    subject: str = ""


@dataclass
class Record:
    batch: int  # the minutes between the agent's batches
    walks: bool = True
    minutes: list[Minute] = field(default_factory=list)
    messages: list[Message] = field(default_factory=list)
    views: list[View] = field(default_factory=list)
    acts: list[Act] = field(default_factory=list)


@dataclass
class Moment:
    """This is what is known after so many minutes of a record."""

    record: Record
    now: int

    def __post_init__(self):
        self.minutes = self.record.minutes[: self.now]
        self.told = [m for m in self.record.messages if m.at <= self.now and m.has_arrived]
        # People act after the service has had its turn.
        self.acts = [act for act in self.record.acts if act.at < self.now]
        self.late = 2 * self.record.batch + 15

    # What happened, as far as the service could know.

    def is_seen(self, at):
        minute = self.minutes[at]
        return minute.arrived is not None and minute.arrived <= self.now

    def has_moved(self, at):
        return self.is_seen(at) and self.minutes[at].moving_s > 0

    def is_real_movement(self, at):
        if self.record.walks:
            return self.is_seen(at) and self.minutes[at].is_walking
        five = range(at - 4, at + 1)
        return at >= 4 and all(self.is_seen(t) and self.minutes[t].moving_s >= 30 for t in five)

    def last(self, holds):
        """Return the end of the last minute of which this holds, or 0."""
        return next((at + 1 for at in reversed(range(self.now)) if holds(at)), 0)

    def last_act(self, whats, subjects=None):
        own = [act for act in self.acts if act.what in whats]
        return max((a.at for a in own if not subjects or a.subject in subjects), default=-1)

    def is_excused(self, at):
        minute = self.minutes[at]
        return bool(minute.statement) or minute.is_docked or minute.said_docked

    def fresh_start(self):
        """Return when the wearer was last known to be up and about."""
        repeated = self.last(lambda at: "clock repeats" in self.minutes[at].failures)
        closed = self.last_act(["close"], [ALARM])
        start = max(self.last(self.is_real_movement), closed, repeated)
        away = at_home = returns = 0
        for at in range(start, self.now):
            is_away = not self.is_seen(at) or self.minutes[at].said_docked
            if self.has_moved(at) and away >= 10 and at_home <= 30 and returns < 3:
                start, away, at_home, returns = at + 1, 0, 0, returns + 1
            else:
                away += is_away or self.minutes[at].is_docked
                at_home += not (is_away or self.is_excused(at) or self.is_night(at))
        return start

    def is_night(self, at):
        return not 8 <= self.minutes[at].clock.hour < 21

    def may_be_sleep(self, at):
        half_hour = self.minutes[max(at - 29, 0) : at + 1]
        is_trembling = self.record.walks and all(each.moving_s == 60 for each in half_hour)
        return self.is_night(at) and not (is_trembling and self.is_seen(at))

    def has_been_able(self, minutes, despite=()):
        """Return whether the service ran, and had somebody to tell, for so long."""
        stops = {"down", "starting", "check", "stuck"}.difference(despite)
        lately = self.minutes[-minutes:]
        return all(each.reachable and not each.failures & stops for each in lately)

    # What people were told.

    def standing(self, subject, word=""):
        """Return the last message on this subject, unless people have since heard of its end."""
        own = [m for m in self.told if m.subject == subject and word in m.body]
        if not (last := next((m for m in reversed(own) if m.is_news), None)):
            return None
        quote = last.body.splitlines()[0]
        later = own[own.index(last) + 1 :]
        is_over = any(m.title.startswith("Over.") and quote in m.body for m in later)
        return None if is_over or self.last_act(["close"], [subject]) >= last.at else last

    def heard_since(self, start, subjects):
        news = [m for m in self.told if m.subject in subjects and m.is_news and m.at > start]
        return news + [m for subject in subjects if (m := self.standing(subject))]

    def has_evidence_against(self, message):
        """Return whether anything has come since this alarm's message that may end it."""
        stops = {"down", "starting", "check", "stuck"}
        checked = self.last(lambda at: at < message.at and not self.minutes[at].failures & stops)
        checked -= checked % self.record.batch + self.record.batch * (message.subject == FALL)
        is_new = (m.arrived is not None and m.arrived > checked for m in self.minutes)
        return (
            any(new and self.is_real_movement(at) for at, new in enumerate(is_new))
            or self.last_act(["close", "pause"], [message.subject, ""]) >= message.at
            or any(
                minute.statement == "off" or not minute.limit for minute in self.minutes[checked:]
            )
        )

    def live_alarms(self):
        """Return the last message of each alarm that nothing has happened to end."""
        lasts = {m.subject: m for m in self.told if m.subject in (ALARM, FALL) and m.is_news}
        return [m for m in lasts.values() if not self.has_evidence_against(m)]
