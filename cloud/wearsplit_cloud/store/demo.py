"""Stores how the demo's simulation stands. Only a site that the demo has made has this setting."""

from dataclasses import dataclass

from wearsplit_cloud.store.settings import Setting

_STOPPED_AFTER_MS = 60_000


@dataclass(frozen=True)
class DemoState:
    days_filled: int  # of all the simulated wearers together
    days_in_all: int
    filling: str | None  # the id of the wearer whose past is being filled in
    at_ms: int

    def is_running(self, now_ms: int) -> bool:
        return now_ms < self.at_ms + _STOPPED_AFTER_MS

    def is_filling(self, now_ms: int) -> bool:
        has_more = self.filling is not None or self.days_filled < self.days_in_all
        return has_more and self.is_running(now_ms)


DEMO = Setting("demo", DemoState)
