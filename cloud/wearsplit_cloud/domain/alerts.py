"""Defines alerts, and the channels through which people are notified of them."""

from dataclasses import dataclass
from datetime import date, time
from typing import Literal

from pydantic import BaseModel

from wearsplit_cloud.domain.labels import POSSIBLE_FALL
from wearsplit_shared.times import HOUR_MS

Level = Literal["info", "warning", "urgent"]
INFO: Level = "info"
WARNING: Level = "warning"
URGENT: Level = "urgent"
LEVELS = (INFO, WARNING, URGENT)

# These are the kinds of alert that the safety net raises.
NO_MOVEMENT, PAUSED = "no_movement", "paused"
SILENT_DEVICE, STILL_OUT, ON_CHARGER = "silent device", "still_out", "on_charger"
ABSENCE_KINDS = (SILENT_DEVICE, STILL_OUT, ON_CHARGER)
CALL_FOR_HELP = "call_for_help"
# The wearer is asked about these on their watch, before anybody is told.
ASKED_KINDS = (NO_MOVEMENT, POSSIBLE_FALL)
# After one of these, somebody has to find out how the wearer is.
ALARM_KINDS = (CALL_FOR_HELP, *ASKED_KINDS, *ABSENCE_KINDS)
# These are the kinds of alert about the service itself.
NOT_WATCHED, RULE_FAILED, NOBODY_TO_TELL = "not_watched", "rule_failed", "nobody_to_tell"
FAULT_KINDS = (NOT_WATCHED, RULE_FAILED, NOBODY_TO_TELL)
SAFETY_KINDS = (*ALARM_KINDS, *FAULT_KINDS)
_LATE_FALL_MS = 4 * HOUR_MS  # by then a wearer who has not got up has an alarm for that
HOLD_MS = 50_000  # so that the first message leaves within a minute

AlertChange = Literal[
    "raised", "asked", "taken", "came back", "cleared", "closed", "noted", "told", "not told"
]
# A person closes an alert with one of these.
OUTCOMES = {
    "fine": "They are fine.",
    "helped": "They needed help, and have it.",
    "not_worn": "The device was not being worn.",
    "other": "It has been dealt with.",
}


@dataclass(frozen=True)
class Finding:
    """A finding is something that an alert rule has detected. A rule may report the same finding at
    every check."""

    kind: str
    key: str  # with the kind, it names the cause, so that one cause gives one alert
    level: Level
    text: str
    day: date | None = None  # the day whose data shows it; None if it is about a device
    resolution: str = ""  # how the cause was resolved; empty while it is active
    replaces: tuple[str, str] | None = None  # the kind and key of a milder alert about this cause
    needs_no_answer: bool = False
    is_past: bool = False  # it is only recorded, and sends no message


@dataclass(frozen=True, slots=True)
class Alert:
    id: int
    wearer: str
    at_ms: int
    kind: str
    key: str
    level: Level
    text: str
    day: date | None
    acknowledged_ms: int | None
    acknowledged_by: str | None
    cleared_ms: int | None
    resolution: str
    closed_by: str | None  # who cleared it, if a person did
    held_until_ms: int | None = None  # nobody is told before this, as the wearer is being asked

    def wait_ms(self, at_ms: int) -> int:
        """Return the time that the wearer has left to answer. A clock that steps back ends it."""
        left_ms = (self.held_until_ms or 0) - at_ms
        return left_ms if 0 < left_ms <= HOLD_MS else 0

    @property
    def is_open(self) -> bool:
        return self.acknowledged_ms is None and self.cleared_ms is None

    @property
    def began_ms(self) -> int:
        """Return when the cause began, if the key is that time, or else when it was raised."""
        return int(self.key) if self.key.isdecimal() and len(self.key) > 11 else self.at_ms

    @property
    def is_about_safety(self) -> bool:
        """Return whether it must get through at any hour. A fall that came hours late need not."""
        is_late_fall = self.kind == POSSIBLE_FALL and self.at_ms - self.began_ms > _LATE_FALL_MS
        return self.kind in SAFETY_KINDS and not is_late_fall

    @property
    def effective_level(self) -> Level:
        """Return the level at which to notify. What is over is at most a warning."""
        is_over = self.cleared_ms is not None or (
            self.kind == POSSIBLE_FALL and not self.is_about_safety
        )
        return WARNING if self.level == URGENT and is_over else self.level


class ChannelPreferences(BaseModel, frozen=True):
    """These preferences say which alerts a person gets on one channel, and when."""

    levels: list[Level] = [WARNING, URGENT]
    timezone: str = "UTC"
    quiet_from: time | None = None
    quiet_until: time | None = None
    daily_at: time | None = None  # when to send the daily digest
    # Whether the owner says that a test arrived; None if they never said. Alerts are sent anyway.
    confirmed: bool | None = None


@dataclass(frozen=True, slots=True, repr=False)
class Channel:
    id: int
    user: int
    label: str
    url: str  # a secret: it is never shown or logged
    preferences: ChannelPreferences
    problem: str  # why the last message failed; empty if it did not
    was_tested: bool = False
