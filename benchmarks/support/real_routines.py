"""For alerts.py: lives whose routines are real, and whose windows are SPLICED.

depresjon's counts say how much the wrist moves in each minute, the homes' diaries say when the
wearer is out, and the nurses' recordings supply the windows. These rules were fixed before any
alert was counted:

- A minute with at most 3 counts is a nurse's minute in which no window reaches 60 mg.
- Any other minute has a rank among the moving minutes, from 09:00 to 17:00, of the healthy people
  who were not held out. It is a nurse's moving minute whose mean range has that rank, give or take
  2.5%. So a healthy person's working hours are taken to be as busy as a nurse's shift.
- Six hours without movement that reach into a recording's first or last 24 hours mean that the
  device had not been handed out, or had been handed back. The recording is cut there.
- People take turns to get the outings of one of the two diaries, on the same weekdays. One diary
  notes only the leaving, so its outings last until its next entry. There is no data meanwhile. The
  minutes of leaving and of coming home are a nurse's minutes with 60 steps or more.
- The device is charged daily for 45 minutes to 4 hours, from a time between 09:00 and 19:00 that
  is the wearer's own and varies by half an hour. That waits until they move, and will be at home.
  A device that lies somewhere is a nurse's minute in which no window reaches 40 mg.
"""

import csv
from dataclasses import dataclass, replace
from datetime import date
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wearsplit_cloud.alerts.safety.habits import DAY, runs
from wearsplit_shared.measures import epoch_summary
from wearsplit_shared.plan.pipeline import Codes, Pipeline
from wearsplit_shared.readers import open_recording
from wearsplit_shared.times import MINUTE_MS

PER_MINUTE, STRIDE_MS, WEEK = 12, 5000, 7 * DAY
MONDAY_MS = (date(2026, 1, 5) - date(1970, 1, 1)).days * DAY * MINUTE_MS  # minute 0 of every life
STILL_COUNTS = 3
_FIRST_MONDAY = 4 * DAY  # in minutes since 1970


class Where(IntEnum):
    WORN = 0
    CHARGING = 1
    OUT = 2
    DEAD = 3  # the agent is silent too


class Person(NamedTuple):
    name: str
    position: int  # among the sorted names, from 0
    start: int  # in minutes after a Monday's midnight
    counts: np.ndarray

    @property
    def is_held_out(self) -> bool:
        return self.position % 3 == 0


class Diary(NamedTuple):
    weeks: int
    outings: np.ndarray  # the start and end of each, in minutes after a Monday's midnight


@dataclass(frozen=True)
class Life:
    """A life is consecutive minutes from `start`, which counts from `MONDAY_MS`."""

    start: int
    windows: np.ndarray  # codes, with the shape (minutes, PER_MINUTE, bytes)
    where: np.ndarray

    @property
    def end(self) -> int:
        return self.start + len(self.where)

    def until(self, minute: int) -> "Life":
        count = minute - self.start
        return replace(self, windows=self.windows[:count], where=self.where[:count])

    def since(self, minute: int) -> "Life":
        return Life(minute, self.windows[minute - self.start :], self.where[minute - self.start :])

    def then(self, windows: np.ndarray, where: Where | np.ndarray = Where.WORN) -> "Life":
        wheres = np.concatenate([self.where, np.broadcast_to(where, len(windows))])
        return Life(self.start, np.concatenate([self.windows, windows]), wheres)

    def codes(self, start: int, end: int) -> Codes:
        """Return the windows that the agent hears between these minutes."""
        heard = start + np.flatnonzero(
            self.where[start - self.start : end - self.start] < Where.OUT
        )
        starts_ms = at_ms(heard)[:, None] + STRIDE_MS * np.arange(PER_MINUTE)
        table = self.windows[heard - self.start].reshape(starts_ms.size, self.windows.shape[2])
        return Codes(starts_ms.ravel(), np.zeros(len(table), bool), table)


def at_ms(minute):
    return MONDAY_MS + MINUTE_MS * minute


def load_people(wrist: Path) -> list[Person]:
    people = []
    paths = sorted((wrist / "depresjon").glob("con*.csv"), key=lambda path: path.stem)
    for position, path in enumerate(paths):
        seconds, counts = np.loadtxt(path, np.int64, delimiter=",", skiprows=1).T
        dead = [run for run in runs(counts <= STILL_COUNTS).tolist() if run[1] - run[0] >= 360]
        first = max([0, *(end for start, end in dead if start < DAY)])
        last = min([len(counts), *(start for start, end in dead if end > len(counts) - DAY)])
        start = int(seconds[first] // 60 - _FIRST_MONDAY) % WEEK
        people.append(Person(path.stem, position, start, counts[first:last]))
    return people


def load_diary(path: Path) -> Diary:
    with path.open() as file:
        rows = sorted((int(r["time"]), int(r["end"]), r["label"]) for r in csv.DictReader(file))
    outings = [(start, end) for start, end, label in rows if label == "leave house"]
    outings += [
        (end, min(later for later, _, _ in rows if later > end))
        for _, end, label in rows
        if label.startswith("Going out") and end < rows[-1][0]
    ]
    minutes = np.array(outings) // 60 - _FIRST_MONDAY
    weeks = round((rows[-1][0] - rows[0][0]) / 60 / WEEK)
    return Diary(weeks, minutes - minutes.min() // WEEK * WEEK)


def encode_shifts(wrist: Path, plan) -> list[np.ndarray]:
    """Run each nurse's recording through the plan as the edge would, and cut it into minutes."""
    shifts = []
    for path in sorted((wrist / "nurses").glob("*/*.csv.gz")):
        codes = Pipeline(plan).push(list(open_recording(path).chunks()), final=True).codes
        count = len(codes) // PER_MINUTE
        shifts.append(codes[: count * PER_MINUTE].reshape(count, PER_MINUTE, -1))
    return shifts


class Splicer:
    """A splicer fills real routines with the nurses' minutes."""

    def __init__(self, shifts: list[np.ndarray], people: list[Person], diaries: list[Diary]):
        minutes, self.diaries = np.concatenate(shifts), diaries
        summary = epoch_summary.unpack(minutes.reshape(-1, minutes.shape[2]))
        levels, steps = (each.reshape(-1, PER_MINUTE) for each in (summary.movement, summary.steps))
        ranges_mg = np.where(levels > 0, 40 * 2 ** (levels / 4), 0).mean(axis=1)
        order, is_still = ranges_mg.argsort(kind="stable"), levels.max(axis=1) < 3
        self.pools = {
            "moving": minutes[order[~is_still[order]]],
            "still": minutes[is_still],
            "table": minutes[levels.max(axis=1) == 0],
            "walk": minutes[steps.sum(axis=1) >= 60],
            "arm": minutes[(steps.sum(axis=1) == 0) & (levels.min(axis=1) >= 3)],
        }
        healthy = [p for p in people if p.name.startswith("control") and not p.is_held_out]
        counts = np.concatenate([p.counts[_is_in_working_hours(p)] for p in healthy])
        self._busy_counts = np.sort(counts[counts > STILL_COUNTS])

    def draw(self, pool: str, count: int, rng) -> np.ndarray:
        return self.pools[pool][rng.integers(len(self.pools[pool]), size=count)]

    def windows_of(self, counts: np.ndarray, rng) -> np.ndarray:
        moving = self.pools["moving"]
        ranks = self._busy_counts.searchsorted(counts) / len(self._busy_counts)
        ranks = 1 - abs(1 - abs(ranks + rng.uniform(-0.025, 0.025, len(counts))))
        windows = moving[(ranks * (len(moving) - 1)).astype(int)]
        is_still = counts <= STILL_COUNTS
        windows[is_still] = self.draw("still", is_still.sum(), rng)
        return windows

    def life(self, person: Person, *, goes_out: bool = True) -> Life:
        """Return this person's recorded days, with a diary's outings and a daily charge."""
        diary = self.diaries[person.position % len(self.diaries)]
        period = diary.weeks * WEEK
        outings = diary.outings - person.position // 2 % diary.weeks * WEEK
        repeated = np.concatenate([outings + turn * period for turn in range(-1, 4)])
        return self._life(person, repeated if goes_out else repeated[:0])

    def eight_weeks(self, person: Person, decline: float) -> Life:
        """Return 56 days drawn from this person's whole days, each with an outing of 1 to 4 hours.

        A moving minute becomes a still one, with a chance that grows evenly from 0 to `decline`.
        """
        rng, counts = np.random.default_rng([person.position, 56]), person.counts
        whole = counts[-person.start % DAY :]
        days = whole[: len(whole) // DAY * DAY].reshape(-1, DAY)
        counts = days[rng.integers(len(days), size=56)].ravel()
        outings = np.concatenate([diary.outings for diary in self.diaries])
        outings = outings - outings[:, :1] // DAY * DAY
        short = outings[(np.abs(np.diff(outings)[:, 0] - 150) <= 90) & (outings[:, 1] <= 21 * 60)]
        daily = short[rng.integers(len(short), size=56)] + DAY * np.arange(56)[:, None]
        counts[rng.random(len(counts)) < np.linspace(0, decline, len(counts))] = 0
        return self._life(person._replace(start=0, counts=counts), daily)

    def _life(self, person: Person, outings: np.ndarray) -> Life:
        rng, count = np.random.default_rng(person.position), len(person.counts)
        windows, where = self.windows_of(person.counts, rng), np.zeros(count, np.int64)
        usual_start = rng.uniform(9 * 60, 19 * 60)
        # The wearer is at home while the device is set up.
        for start, end in outings[outings[:, 0] > person.start + 30] - person.start:
            if start < count:
                where[start:end] = Where.OUT
                windows[[start - 1, min(end, count - 1)]] = self.draw("walk", 2, rng)
        for midnight in range(-(person.start % DAY), count, DAY):
            planned, length = midnight + int(rng.normal(usual_start, 30)), rng.integers(45, 241)
            for start in range(planned, min(planned + DAY // 2, count)) if planned > 30 else ():
                is_home = not where[start - 1 : start + length + 1].any()
                if is_home and person.counts[start - 1] > STILL_COUNTS:
                    where[start : start + length] = Where.CHARGING
                    break
        is_charging = where == Where.CHARGING
        windows[is_charging] = self.draw("table", is_charging.sum(), rng)
        return Life(person.start, windows, where)


def _is_in_working_hours(person: Person) -> np.ndarray:
    hours = (person.start + np.arange(len(person.counts))) % DAY // 60
    return (hours >= 9) & (hours < 17)
