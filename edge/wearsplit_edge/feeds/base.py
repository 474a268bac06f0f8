"""What the agent needs from whatever supplies its samples."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Protocol

from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.signal.samples import Samples


@dataclass(frozen=True)
class Tick:
    """The feed's clock has reached `now_us`, and these samples are new."""

    now_us: int
    chunks: list[Samples]


class Feed(Protocol):
    recording: str | None  # identifies a file's content; None when live
    done: bool

    def start(self, plan: Plan, resume_us: int | None) -> None:
        """Begin, or go on under a new plan. A recording skips what lies before `resume_us`."""

    @property
    def channels(self) -> Collection[str] | None:
        """What it has to offer; None until every source has been heard."""

    def misfit(self, plan: Plan) -> str | None:
        """Why this feed cannot serve the plan, as far as is known."""

    def poll(self) -> Tick | None: ...

    def idle_s(self) -> float:
        """How long until it is worth polling again."""

    def health(self) -> dict[str, str]:
        """Each source's state, in words."""

    def close(self) -> None: ...
