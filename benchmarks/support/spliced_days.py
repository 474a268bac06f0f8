"""For crowd.py: days SPLICED from recordings of people whom `everyday` never saw.

Each recording is encoded once, as the edge would. A day is then a made-up timetable, filled with
runs of those codes. So the model's errors are in it, but a real day's variety is not."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from support import real_days
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.times import local_ms

LONDON = ZoneInfo("Europe/London")
STRIDE_MS, MINUTE_MS, HOUR_MS = 5000, 60_000, 3_600_000
# For each part of a day: the sets, and the beginnings of their labels, that fill it.
PARTS = {
    "sit": {"wisdm": ("sitting",), "selfback": ("sitting",)},
    "desk": {"wisdm": ("typing", "writing")},
    "walk": {"wisdm": ("walking",), "selfback": ("walk",)},
    "meal": {"wisdm": ("eating",)},
    "drink": {"wisdm": ("drinking",)},
    "teeth": {"wisdm": ("brushing_teeth",)},
    "chores": {"paal": ("washing_dishes", "ironing", "dusting"), "wisdm": ("folding",)},
    "table": {"pebble": ("watch_on_table",)},
}
# A pool has a code for each window.
Pools = dict[str, dict[str, np.ndarray]]  # by part and person


def load_pools(args, plan) -> Pools:
    """Only the watch on a table is from a set without people to set aside."""
    unseen = real_days.set_aside(real_days.load_sets(args, ["wisdm", "selfback", "paal", "ichi14"]))
    tables = real_days.load_sets(args, ["pebble"]).sessions
    found = defaultdict(lambda: defaultdict(list))
    for session in [*unseen.sessions, *(s for s in tables if "table" in s.spans[0].label)]:
        source = (session.source or "pebble").lower()
        codes = Pipeline(plan).push(session.samples, final=True)
        starts_ms, rows = codes.starts_ms, codes.codes
        if source == "ichi14":
            asleep = [span for span in session.spans if span.label.startswith("sleep")]
            night = (starts_ms * 1000 >= asleep[0].start_us) & (
                starts_ms * 1000 < asleep[-1].end_us
            )
            found["night"][session.person].append(rows[night])
        for part, sources in PARTS.items():
            for start_us, end_us, label in session.spans:
                if label.startswith(sources.get(source, ())):
                    inside = (starts_ms * 1000 >= start_us) & (starts_ms * 1000 + 10**7 <= end_us)
                    found[part][session.person].append(
                        rows[inside][3:-3] if part == "table" else rows[inside]
                    )
    joined = {part: {p: np.concatenate(r) for p, r in own.items()} for part, own in found.items()}
    return {part: {p: r for p, r in own.items() if len(r) >= 12} for part, own in joined.items()}


@dataclass
class Life:
    """One wearer's weeks. They have no lunch on the days whose numbers are in `without_lunch`."""

    pools: Pools
    seed: int
    days: int
    without_lunch: tuple[int, ...] = ()

    def __post_init__(self) -> None:
        self.rng = rng = np.random.default_rng(self.seed)
        self.first = date(2026, 3, 6) if self.seed % 2 else date(2026, 10, 2)  # 23 days before
        self.own = {
            part: [own[person] for person in rng.choice(sorted(own), 1 if part == "night" else 3)]
            for part, own in self.pools.items()
        }
        self._up, self._pace = rng.uniform(6, 8.5), rng.uniform(0.6, 1.6)
        self.charging = ("by day", "by day", "by night", "switched off by day")[self.seed // 2 % 4]
        self.start_ms, self.end_ms = self.at(0, 0), self.at(self.days, 0)
        self.rows = np.zeros(
            ((self.end_ms - self.start_ms) // STRIDE_MS, self.own["sit"][0].shape[1]), np.uint8
        )
        self.has_data = np.ones(len(self.rows), bool)
        self._fill("night", self.start_ms, 24 * 60 * self.days + 60)
        for number in range(self.days):
            self._live(number)

    def date_of(self, number: int) -> date:
        return self.first + timedelta(number)

    def at(self, number: int, hour: float) -> int:
        """By the clock at noon, so that a change of clocks lengthens or shortens the night."""
        if hour == 0:
            return local_ms(self.date_of(number), LONDON)
        return local_ms(self.date_of(number + 1), LONDON) - round((24 - hour) * HOUR_MS)

    def _places(self, start_ms: int, minutes: float) -> np.ndarray:
        first = (start_ms - self.start_ms) // STRIDE_MS
        return np.arange(first, min(first + round(12 * minutes), len(self.rows)))

    def _fill(self, part: str, start_ms: int, minutes: float) -> None:
        pool, places = (
            self.own[part][self.rng.integers(len(self.own[part]))],
            self._places(start_ms, minutes),
        )
        self.rows[places] = pool.take(places + self.rng.integers(len(pool)), axis=0, mode="wrap")

    def _live(self, number: int) -> None:
        rng = self.rng
        up = self._up + rng.normal(0, 0.35) + 0.6 * (self.date_of(number).weekday() == 6)
        bed = min(self._up + 15.3 + rng.normal(0, 0.5), 23.9)
        if self.charging == "by night":
            self._fill(
                "table", self.at(number, 0), (self.at(number, up) - self.at(number, 0)) / MINUTE_MS
            )
            self._fill("table", self.at(number, bed), 60 * (24 - bed))
        else:
            for hour in rng.uniform(0.5, self._up - 0.5, rng.poisson(0.9)):
                self._fill("walk", self.at(number, hour), 0.5)
                self._fill("chores", self.at(number, hour) + 30_000, 2)
                self._fill("walk", self.at(number, hour) + 150_000, 0.5)
        self._daytime(number, up, bed)
        self._charge_and_drop_out(number)

    def _daytime(self, number: int, up: float, bed: float) -> None:
        """Walking varies by a fifth from day to day, and meals by half an hour."""
        rng, hour = self.rng, up
        pace = self._pace * rng.lognormal(0, 0.2)
        while hour < bed:
            for part, minutes in (
                ("walk", max(pace * rng.uniform(1.5, 6), 0.5)),
                ("chores", rng.uniform(1, 12)),
                (
                    rng.choice(["sit", "sit", "desk"]),
                    rng.uniform(10, 30) if hour == up else rng.uniform(15, 80),
                ),
            ):
                self._fill(part, self.at(number, hour), min(minutes, 60 * max(bed - hour, 0)) + 0.1)
                hour += minutes / 60
        self._fill("walk", self.at(number, bed), 0.7)
        if rng.random() < 0.3:
            self._fill("night", self.at(number, rng.uniform(14, 16)), rng.uniform(20, 70))  # a nap
        self._fill("teeth", self.at(number, up + 0.15), 2)
        meals = {
            "breakfast": up + 0.8,
            "lunch": rng.normal(12.8, 0.5),
            "tea": rng.normal(18.3, 0.5),
        }
        for meal, hour in meals.items():
            if hour > up and not (meal == "lunch" and number in self.without_lunch):
                self._fill("meal", self.at(number, hour), rng.uniform(10, 25))
                self._fill("drink", self.at(number, hour + 0.45), 1)

    def _charge_and_drop_out(self, number: int) -> None:
        rng = self.rng
        charge_ms = self.at(number, rng.uniform(10, 19))
        if self.charging == "by day":
            self._fill("table", charge_ms, 80)
        elif self.charging == "switched off by day":
            self.has_data[self._places(charge_ms, 80)] = False
        for hour in rng.uniform(0.1, 23.9, rng.poisson(4)):
            self.has_data[self._places(self.at(number, hour), rng.choice([0.5, 0.5, 3, 15]))] = (
                False
            )
