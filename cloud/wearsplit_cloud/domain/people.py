"""Defines wearers, the people who look after them, and the entries of the audit log."""

import unicodedata
from dataclasses import dataclass
from datetime import tzinfo
from typing import NamedTuple

from pydantic import BaseModel, JsonValue

from wearsplit_cloud.domain.intensity import CUT_POINTS, CutPoints
from wearsplit_cloud.domain.safety import NightHours, WeeklyHours
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import zone_named

Document = dict[str, JsonValue]

NOT_WORN_MINUTES = 90  # a sleeper moves within this time; a watch on a table does not


class WearerSettings(BaseModel, frozen=True):
    """These are the settings that have been chosen for one wearer."""

    routines: dict[str, str] = {}  # for a habit, the time of day by which it is expected
    sitting_minutes: int = 120  # 0 turns that alert off
    not_worn_minutes: int = NOT_WORN_MINUTES
    cut_points: CutPoints = CUT_POINTS
    no_movement_minutes: int = 120  # 0 turns that alert off
    night: NightHours = NightHours()
    excused_hours: tuple[WeeklyHours, ...] = ()
    walks: bool = True  # False if they do not, or if the device cannot count their steps
    falls: bool = False
    activities: dict[str, str] = {}  # the wearer's own activities, each with its kind
    # Consent for recipients that are not people. Each `_basis` says how the wearer agreed.
    home_assistant: bool | None = None  # None if nobody has ever chosen
    home_assistant_basis: str = ""
    home_alerts: bool = False
    home_alerts_basis: str = ""
    webhook: bool = False
    webhook_basis: str = ""
    retraining: bool = False  # whether their labels may improve the site's common model
    retraining_basis: str = ""
    # Only the demo sets these.
    is_simulated: bool = False  # their days are made up, so they must back no figure or model
    is_replay: bool = False  # their data is a public recording, and there is nobody to look after


@dataclass(frozen=True, slots=True)
class Wearer:
    id: str
    name: str
    timezone: str
    settings: WearerSettings
    drift: str  # why the model seems not to fit this wearer; empty if it fits

    @property
    def zone(self) -> tzinfo:
        return zone_named(self.timezone)


class RoomReading(NamedTuple):
    """A room reading is one report from an on/off sensor in the wearer's house."""

    at_ms: int
    sensor: str
    on: bool


@dataclass(frozen=True, slots=True)
class User:
    """A user is a person who signs in."""

    id: int
    name: str
    role: str
    has_password: bool
    wearer: str | None  # their own wearer id, if they are a wearer


class AuditEntry(BaseModel, frozen=True):
    """An entry of the audit log says who did what, and when."""

    at: str
    actor: str
    action: str
    wearer: str | None  # the wearer's name, not their id
    detail: str


def check_name(name: str) -> str:
    if not (0 < len(name) <= 64 and name.isprintable() and name == name.strip()):
        raise WearsplitError(
            "a name needs 1 to 64 printable characters, with no space at either end"
        )
    return unicodedata.normalize("NFC", name)


def spellings(name: str) -> set[str]:
    """Return a name as given, and with its accents composed (NFC) and decomposed (NFD)."""
    return {name, unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name)}


def check_text(text: str, what: str, longest: int) -> str:
    lines = (
        "".join(c for c in line if unicodedata.category(c) != "Cc") for line in text.splitlines()
    )
    if not 0 < len(text := "\n".join(lines).strip()) <= longest:
        raise WearsplitError(f"{what} needs 1 to {longest:,} characters")
    return text
