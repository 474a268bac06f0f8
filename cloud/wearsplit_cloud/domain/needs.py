"""What professionals decide that a wearer needs, and the notes that people leave each other."""

from dataclasses import dataclass
from datetime import date, time
from typing import Literal

from pydantic import BaseModel

from wearsplit_cloud.domain.people import Document

Independence = Literal["independent", "needs some help", "dependent"]
INDEPENDENT: Independence = "independent"
INDEPENDENCE: tuple[Independence, ...] = (INDEPENDENT, "needs some help", "dependent")
Every = Literal["day", "week"]


class Help(BaseModel, frozen=True):
    what: str
    at: time
    every: Every
    minutes: int
    starts: date
    priority: int  # 1 to 9, the highest first


@dataclass(frozen=True)
class Decision:
    """None is ever changed: a later one for the same item takes its place."""

    id: int
    at_ms: int
    author: str
    item: str
    level: Independence
    help: Help | None
    is_accepted: bool  # or else the suggestion was overridden
    reason: str
    suggestion: Document  # with its rule and evidence, as they stood


@dataclass(frozen=True)
class Note:
    id: int
    at_ms: int
    author: str
    day: date
    alert: int | None
    text: str
