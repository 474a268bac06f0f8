"""This module is the safety net's state machine. It is pure, and takes one minute at a time.

An episode is the time from one real movement to the next. Its alarm never falls back: only the end
of the episode ends it. The package's docstring has the rules as tables.
"""

from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from wearsplit_cloud.alerts.safety.minutes import Seen
from wearsplit_cloud.domain import LEVELS, URGENT, WARNING, Level, WearerSettings
from wearsplit_shared.measures.epoch_summary import SkinContact
from wearsplit_shared.times import DAY_MS, MINUTE_MS

# These are in minutes.
LONGEST = 240  # no setting lengthens this limit
_STILL_AT_NIGHT = 180
_AFTER_A_NIGHT = 60  # where the stirring clock stands when the morning begins
_JUST_PAST = 40  # a drop-out this short can hide a limit, without being reported as an absence
_SHORTEST_OUTING, _AT_THE_DOOR = 15, 15
_SCRAPS = 15  # so much data, all of it motionless, is enough for an urgent alarm at four hours

_MOST_RETURNS = 2  # without a walk; someone who lies at the edge of the range seems to come and go
_STIRRING_FACTOR = 1.5  # a nap has stirs too, so the limit is this much longer with them
_KNOWN_NOT_TO_WALK_MS = 3 * DAY_MS  # from the first data, if no walk has ever been seen

Beginning = Literal["data", "walk", "movement", "closing"]
Cause = Literal["still", "stirring", "not walking"]


class Minute(NamedTuple):
    start_ms: int
    seen: int  # a `Seen`
    skin: int  # a `SkinContact`
    counts_steps: bool
    is_restless: bool
    is_excused: bool
    is_routinely_excused: bool  # it is in stated weekly hours
    is_night: bool
    is_near_bedtime: bool  # it is in the night, or in the hour before
    follows_closing: bool  # a person closed the alarm just before it


@dataclass(slots=True)
class Clock:
    """A clock counts the minutes without an excuse since something was last seen."""

    since_ms: int
    began_at_night: bool = False
    minutes: int = 0
    seen: int = 0  # those of the minutes that have data

    def count(self, minute: Minute) -> None:
        self.minutes += 1
        self.seen += minute.seen >= Seen.STILL

    def has_passed(self, limit: float) -> bool:
        """Return whether the limit has passed, with data for at least half of it."""
        return self.minutes >= limit and self.seen >= limit / 2


class Alarm(NamedTuple):
    level: Level
    cause: Cause
    since_ms: int
    at_ms: int
    skin: int


@dataclass(slots=True)
class Episode:
    start_ms: int
    began_with: Beginning
    still: Clock = field(init=False)
    stirring: Clock = field(init=False)
    not_walking: Clock = field(init=False)
    expects_a_walk: bool = False
    alarm: Alarm | None = None
    end_ms: int = 0  # 0 while it lasts
    ended_with: Beginning | None = None
    minutes_out: int = 0
    returns: int = 0  # from out of reach, since steps were last seen
    minutes_away: int = 0  # in a row without movement or data, outside the stated weekly hours
    longest_away: int = 0

    def __post_init__(self) -> None:
        self.still, self.stirring, self.not_walking = (Clock(self.start_ms) for _ in range(3))

    @property
    def clocks(self) -> dict[Cause, Clock]:
        """Return the clocks that apply to this wearer."""
        found: dict[Cause, Clock] = {"still": self.still, "stirring": self.stirring}
        return found | {"not walking": self.not_walking} if self.expects_a_walk else found


@dataclass
class StateMachine:
    settings: WearerSettings
    episode: Episode
    first_ms: int  # of the wearer's first data
    moved_ms: int | None  # the end of the last minute with any movement
    walked_ms: int | None
    ended: list[Episode] = field(default_factory=list)

    @property
    def limit(self) -> int:
        """Return the minutes that may pass without movement by day, or 0 if the alarm is off."""
        return min(self.settings.no_movement_minutes, LONGEST)

    def push(self, minute: Minute) -> None:
        end_ms = minute.start_ms + MINUTE_MS
        if minute.follows_closing:
            self.begin("closing", minute.start_ms, minute.start_ms)
        if minute.seen >= Seen.STIR:
            self.moved_ms = max(end_ms, self.moved_ms or 0)
        if minute.seen == Seen.WALK:
            self.walked_ms = end_ms
            self.begin("walk", minute.start_ms, end_ms)
        elif minute.seen == Seen.SUSTAINED and not self._needs_a_walk(minute):
            self.begin("movement", minute.start_ms, end_ms)
        else:
            self._go_on(minute)

    def begin(self, evidence: Beginning, end_of_last_ms: int, start_ms: int) -> None:
        """End the present episode, and begin the next."""
        self.episode.end_ms, self.episode.ended_with = end_of_last_ms, evidence
        self.ended.append(self.episode)
        self.episode = Episode(start_ms, evidence)

    def _needs_a_walk(self, minute: Minute) -> bool:
        """Return whether only a walk shows that this wearer is not on the floor."""
        is_new = minute.start_ms < self.first_ms + _KNOWN_NOT_TO_WALK_MS
        return self.settings.walks and minute.counts_steps and bool(self.walked_ms or is_new)

    def _go_on(self, minute: Minute) -> None:
        episode = self.episode
        if minute.seen >= Seen.STILL:
            episode.expects_a_walk = self._needs_a_walk(minute) and self.walked_ms is not None
        _note_time_of_day(episode, minute)
        if not minute.is_excused:
            _count(episode, minute)
        if minute.seen >= Seen.STIR:
            _note_movement(episode, minute)
        else:
            episode.minutes_out += minute.seen == Seen.OUT
            episode.minutes_away += not minute.is_routinely_excused
            episode.longest_away = max(episode.longest_away, episode.minutes_away)
        if self.limit and minute.seen >= Seen.STILL and not minute.is_excused:
            for cause, clock in episode.clocks.items():
                if level := self._level(cause, clock, minute):
                    at_ms = minute.start_ms + MINUTE_MS
                    sound(episode, Alarm(level, cause, clock.since_ms, at_ms, minute.skin))

    def _level(self, cause: Cause, clock: Clock, minute: Minute) -> Level | None:
        """Return the level of alarm that this clock calls for, if any."""
        if cause == "still":
            is_within_night = clock.began_at_night and minute.is_night
            limit: float = max(self.limit, _STILL_AT_NIGHT * is_within_night)
            is_grave = minute.skin != SkinContact.ABSENT
        elif cause == "stirring":
            limit = min(_STIRRING_FACTOR * self.limit, LONGEST)
            is_grave = minute.skin == SkinContact.PRESENT
        else:
            limit, is_grave = LONGEST, True
        if cause == "still" and clock.minutes >= LONGEST and clock.seen >= _SCRAPS:
            return URGENT
        if clock.has_passed(limit):
            return URGENT if is_grave or clock.minutes >= LONGEST else WARNING
        # Too little of it was seen to be sure, but somebody has to hear of it by now.
        return WARNING if LONGEST <= clock.minutes < LONGEST + _JUST_PAST else None

    def minutes_left(self) -> float:
        """Return the least time after which a clock could raise the alarm, or make it graver."""
        episode = self.episode
        if not self.limit or (episode.alarm and episode.alarm.level == URGENT):
            return LONGEST
        left: list[float] = [LONGEST - clock.minutes for clock in episode.clocks.values()]
        left.append(self.limit - episode.still.minutes)
        return min(*left, _STIRRING_FACTOR * self.limit - episode.stirring.minutes)


def sound(episode: Episode, alarm: Alarm) -> None:
    """Give the episode this alarm, unless it has one that is as grave."""
    if episode.alarm is None or LEVELS.index(alarm.level) > LEVELS.index(episode.alarm.level):
        episode.alarm = alarm


def _note_time_of_day(episode: Episode, minute: Minute) -> None:
    """Tell each clock that starts with this minute whether it has begun at night."""
    if episode.still.since_ms == minute.start_ms:
        episode.still.began_at_night = minute.is_night
    for clock in (episode.stirring, episode.not_walking):
        if clock.since_ms == minute.start_ms:
            clock.began_at_night = minute.is_near_bedtime


def _count(episode: Episode, minute: Minute) -> None:
    episode.still.count(minute)
    may_be_sleep = minute.is_night and not minute.is_restless
    if not (may_be_sleep and episode.not_walking.began_at_night):
        episode.not_walking.count(minute)
    is_in_bed = may_be_sleep and episode.stirring.began_at_night
    if not is_in_bed or episode.stirring.minutes < _AFTER_A_NIGHT:
        episode.stirring.count(minute)


def _note_movement(episode: Episode, minute: Minute) -> None:
    """Start those clocks again that this minute's movement is enough for."""
    end_ms = minute.start_ms + MINUTE_MS
    # They walked out of reach, and move as soon as they are back: the time between was an outing.
    is_back = episode.minutes_out >= _SHORTEST_OUTING and episode.not_walking.seen <= _AT_THE_DOOR
    is_back = is_back and episode.returns < _MOST_RETURNS
    episode.returns = 0 if minute.seen == Seen.SHORT_WALK else episode.returns + is_back
    episode.still, episode.minutes_away = Clock(end_ms), 0
    if is_back or minute.seen >= Seen.SUSTAINED:
        episode.stirring = Clock(end_ms)
    if is_back or minute.seen == Seen.SHORT_WALK:
        episode.not_walking, episode.minutes_out = Clock(end_ms), 0
