"""Defines what people state for the safety net: hours, pauses and the contact card."""

from dataclasses import dataclass
from datetime import time
from typing import Annotated, Literal

from pydantic import BaseModel, Field

EVERY_DAY = (0, 1, 2, 3, 4, 5, 6)
DAY_NAMES = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_DAY_MINUTES = 1440
_REASONS = {
    "out": "out",
    "off": "device off",
    "upgrade": "nights were not watched before this site was upgraded",
}


def _length(start: time, end: time) -> int:
    return (60 * (end.hour - start.hour) + end.minute - start.minute) % _DAY_MINUTES


class WeeklyHours(BaseModel, frozen=True):
    """These are hours of the week in which someone has said that the wearer cannot be watched."""

    reason: Literal["out", "off", "upgrade"]
    start: time
    end: time  # on the next day, if it is before the start
    days: tuple[Annotated[int, Field(ge=0, le=6)], ...] = EVERY_DAY  # of the start; Monday is 0

    @property
    def minutes(self) -> int:
        return _length(self.start, self.end)

    @property
    def reason_in_words(self) -> str:
        return _REASONS[self.reason]

    def __str__(self) -> str:
        named = ", ".join(DAY_NAMES[day] for day in sorted(self.days))
        days = "every day" if set(self.days) == set(EVERY_DAY) else f"on {named}"
        return f"{self.start:%H:%M} to {self.end:%H:%M} {days} ({self.reason_in_words})"


class NightHours(BaseModel, frozen=True):
    """These are the hours in which the wearer may be in bed. They are watched then too, but a
    sleeper's small movements are enough."""

    start: time = time(21)
    end: time = time(8)

    @property
    def minutes(self) -> int:
        return _length(self.start, self.end)

    def __str__(self) -> str:
        return f"{self.start:%H:%M} to {self.end:%H:%M}"


@dataclass(frozen=True, slots=True)
class Pause:
    """A pause is a period, such as a stay in hospital, in which a wearer is not watched."""

    id: int
    start_ms: int
    end_ms: int  # as planned, or when it was ended sooner
    reason: str
    author: str


class ContactCard(BaseModel, frozen=True):
    """This is what someone needs in order to reach the wearer after an alarm."""

    phone: str = ""
    address: str = ""
    key_holder: str = ""
    notes: str = ""

    @property
    def is_empty(self) -> bool:
        return not (self.phone or self.address or self.key_holder or self.notes)

    @property
    def phone_to_dial(self) -> str:
        """Return the number for a `tel:` link. The (0) of +44 (0)20 is not dialled."""
        number = self.phone.replace("(0)", "") if "+" in self.phone else self.phone
        return "".join(each for each in number if each in "+0123456789")
