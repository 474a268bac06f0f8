"""Define the interface between the agent and whatever supplies its samples."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Protocol

from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.signal.samples import Samples


@dataclass(frozen=True)
class Tick:
    """A tick holds the time that the feed's clock has reached, and the samples that are new."""

    now_us: int
    chunks: list[Samples]


class Feed(Protocol):
    recording: str | None  # identifies a file's content; None when live
    done: bool

    def start(self, plan: Plan, resume_us: int | None) -> None:
        """Start, or continue under a new plan. A recording skips what lies before `resume_us`."""

    @property
    def channels(self) -> Collection[str] | None:
        """Return the channels on offer, or None until every source has made its own known."""

    def misfit(self, plan: Plan) -> str | None:
        """Return why this feed cannot serve the plan, or None if no reason is known so far."""

    def poll(self) -> Tick | None: ...

    def idle_s(self) -> float:
        """Return the seconds until it is worth polling again."""

    def health(self) -> dict[str, str]:
        """Return each source's state in words, by the source's name."""

    def close(self) -> None: ...
