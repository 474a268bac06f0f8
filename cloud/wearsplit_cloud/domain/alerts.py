"""Defines alerts, and the channels through which people are notified of them."""

from dataclasses import dataclass
from datetime import date, time
from typing import Literal

from pydantic import BaseModel

Level = Literal["info", "warning", "urgent"]
INFO: Level = "info"
WARNING: Level = "warning"
URGENT: Level = "urgent"
LEVELS = (INFO, WARNING, URGENT)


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

    @property
    def is_open(self) -> bool:
        return self.acknowledged_ms is None and self.cleared_ms is None


class ChannelPreferences(BaseModel, frozen=True):
    """These preferences say which alerts a person gets on one channel, and when."""

    levels: list[Level] = [WARNING, URGENT]
    timezone: str = "UTC"
    quiet_from: time | None = None
    quiet_until: time | None = None
    daily_at: time | None = None  # when to send the daily digest


@dataclass(frozen=True, slots=True, repr=False)
class Channel:
    id: int
    user: int
    label: str
    url: str  # a secret: it is never shown or logged
    preferences: ChannelPreferences
    problem: str  # why the last message failed; empty if it did not
