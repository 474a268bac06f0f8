"""Define the interface between the agent and whatever supplies its samples."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Protocol

from wearsplit_edge.watch.watch import Receipt, Watch
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.signal.samples import Samples


@dataclass(frozen=True)
class Tick:
    """A tick holds the time that the feed's clock has reached, and the samples that are new."""

    now_us: int
    chunks: list[Samples]  # these go on from those of earlier ticks
    late: Sequence[Samples] = ()  # these are older than some that came before
    is_dated: bool = False  # a later tick may have late samples
    backlog_s: int = 0  # the source holds about this much of older samples, and will hand them over
    receipt: Receipt | None = None  # the watch's messages up to this are in the ticks so far


class Feed(Protocol):
    recording: str | None  # identifies a file's content; None when live
    done: bool
    watch: Watch | None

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

    def battery_percent(self) -> int | None:
        """Return the lowest charge that a wearable has reported, or None if none has."""

    def close(self) -> None: ...
