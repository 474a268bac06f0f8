"""Defines professionals' decisions on a wearer's needs, and the notes that people leave."""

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
    """A decision records what a professional concluded about one need. It is never edited: a later
    decision on the same item supersedes it."""

    id: int
    at_ms: int
    author: str
    item: str
    level: Independence
    help: Help | None
    is_accepted: bool  # False if the suggestion was overridden
    reason: str
    suggestion: Document  # with its rule and evidence, as they were at the time


@dataclass(frozen=True)
class Note:
    id: int
    at_ms: int
    author: str
    day: date
    alert: int | None
    text: str
