"""For alerts.py: SIMULATED collapses, each tried on a copy of a site during a real routine.

Nobody answers, so each runs until an urgent message is sent, or for 16 hours.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from support.real_days import OPTIONS
from support.real_routines import DAY, PER_MINUTE, WEEK, Life, Person, Splicer, Where
from support.replayed_home import BATCH, ReplayedHome
from wearsplit_cloud.datasets import load_dataset
from wearsplit_cloud.domain import NO_MOVEMENT, URGENT
from wearsplit_shared.measures import epoch_summary
from wearsplit_shared.measures.epoch_summary import SkinContact
from wearsplit_shared.plan.pipeline import Pipeline

_LENGTH = 16 * 60
MOVING = ("a sleeper's stirs", "arm 2 min an hour", "arm 5 s a minute", "tremor")
EXCUSED = ("device charging", "stated hours", "paused")
AFTER_IDLE_WEEKS = ("after 3 weeks in hospital", "after 2 weeks on a table")
IN_ORDINARY_LIFE = (
    "motionless",
    "with a pulse",
    "off-skin signs",
    "arm moves after the alarm",
    "first week",
    *MOVING,
    "device dies within 2 h",
    "data 1 to 6 h late",
    "while out",
    *EXCUSED,
)


class Outcome(NamedTuple):
    circumstance: str
    is_night: bool  # it began from 21:00 to 08:00
    told: float  # in minutes from the collapse, and infinite if never
    urgent: float
    was_called_well: bool | None  # after an hour without movement; None if the arm moves
    was_alarm_ended: bool


def encode_tremor(wrist: Path, plan) -> np.ndarray:
    """Return the windows of the patients with a moderate or severe tremor, in their order."""
    (session,) = load_dataset(wrist / "tremor", OPTIONS).sessions
    codes = Pipeline(plan).push(session.samples, final=True)
    starts_us = 1000 * codes.starts_ms
    spans = [span for span in session.spans if span.label in ("tremor_2", "tremor_3")]
    return np.concatenate(
        [codes.codes[(starts_us >= start) & (starts_us < end)] for start, end, _ in spans]
    )


def _changed(windows: np.ndarray, **fields: int) -> np.ndarray:
    """Return these windows with some fields of their epoch summary set."""
    rows = windows.reshape(-1, windows.shape[2]).copy()
    values = {name: np.full(len(rows), value) for name, value in fields.items()}
    rows[:, -epoch_summary.WIDTH :] = epoch_summary.pack(
        epoch_summary.unpack(rows)._replace(**values)
    )
    return rows.reshape(windows.shape)


class Collapses:
    """This tries collapses on one person."""

    def __init__(self, splicer: Splicer, tremor: np.ndarray, person: Person) -> None:
        self.splicer, self.tremor, self.person = splicer, tremor, person
        self.rng = np.random.default_rng([person.position, 1000])

    def plan(self, life: Life, circumstances: list[str]) -> list[tuple[int, str]]:
        """Return a random minute for each circumstance, in order of time."""
        ends = [
            min(life.end, life.start + WEEK) if c == "first week" else life.end
            for c in circumstances
        ]
        minutes = self.rng.integers(life.start + 60, np.array(ends) - 6 * 60).tolist()
        return sorted(zip(minutes, circumstances, strict=True))

    def after_idle_weeks(self, model, circumstance: str, count: int) -> Iterator[Outcome]:
        """Yield collapses in the two days after the device was unworn for weeks."""
        is_in_hospital = "hospital" in circumstance
        worn, idle = self.splicer.life(self.person, goes_out=False), (2 + is_in_hospital) * WEEK
        walk, table = (
            self.splicer.draw(*each, self.rng) for each in (("walk", 3), ("table", idle))
        )
        life = Life(worn.start + 4 * WEEK - idle - 3, table[:0], worn.where[:0])
        life = life.then(table, Where.CHARGING if is_in_hospital else Where.WORN).then(walk)
        life = life.then(worn.windows, worn.where)
        back = life.since(worn.start + 4 * WEEK).until(worn.start + 4 * WEEK + 2 * DAY + 6 * 60)
        with ReplayedHome(model, life) as home:
            if is_in_hospital:
                home.pause(idle + WEEK)
            for minute, _ in self.plan(back, [circumstance] * count):
                yield self.collapse(home, minute, circumstance)

    def collapse(self, home: ReplayedHome, minute: int, circumstance: str) -> Outcome:
        """Collapse at this minute, or as soon after as the device is worn and no alert stands."""
        home.live_until(minute)
        while not home.is_at_ease():
            home.live_until(home.now + BATCH)
        start = home.now + minute % BATCH
        life, onset = self._life_after(home.life.until(start), circumstance)
        with home.trying(life):
            length = int(self.rng.integers(20, 181))
            if circumstance == "paused":
                home.pause(length)
            elif circumstance == "stated hours":
                times = [
                    "{:02}:{:02}".format(*divmod(m % DAY, 60)) for m in (start, start + length)
                ]
                home.choose(excused_hours=[{"reason": "off", "start": times[0], "end": times[1]}])
            elif circumstance == "data 1 to 6 h late":
                home.offline_until = start + int(self.rng.integers(60, 361))
            return self._follow(home, onset, circumstance)

    def _follow(self, home: ReplayedHome, onset: int, circumstance: str) -> Outcome:
        earlier, is_well = {alert.id for alert in home.alerts()}, None
        home.live_until(onset + 60 + BATCH - 1)
        if circumstance not in MOVING:
            is_well = home.status().is_well or home.digest_says_all_is_well()
        last = (onset + _LENGTH) // BATCH * BATCH
        while home.now < last and not any(each.level == URGENT for each in home.told):
            home.advance(last)
        home.live_until(onset + 8 * 60)
        # Someone who is out may collapse after the carer has heard that they are still out.
        told = [(max(each.minute - onset, 0), each.level) for each in home.told]
        alarms = [a for a in home.alerts() if a.kind == NO_MOVEMENT and a.id not in earlier]
        return Outcome(
            circumstance,
            not 8 <= onset % DAY // 60 < 21,
            min((after for after, _ in told), default=np.inf),
            min((after for after, level in told if level == URGENT), default=np.inf),
            is_well,
            any(alarm.cleared_ms for alarm in alarms),
        )

    def _life_after(self, life: Life, circumstance: str) -> tuple[Life, int]:
        """Return the life with the collapse added, and the minute of the collapse."""
        rng, draw = self.rng, self.splicer.draw
        if circumstance in ("while out", "device charging"):
            where = Where.OUT if circumstance == "while out" else Where.CHARGING
            life = life.then(draw("walk", 1, rng))
            return life.then(draw("table", _LENGTH + 120, rng), where), life.end + rng.integers(120)
        where = np.full(_LENGTH, Where.WORN)
        if circumstance == "device dies within 2 h":
            where[rng.integers(120) :] = Where.DEAD
        return life.then(self._on_the_floor(circumstance), where), life.end

    def _on_the_floor(self, circumstance: str) -> np.ndarray:
        rng, minutes = self.rng, np.arange(_LENGTH)
        windows, arm = (self.splicer.draw(pool, _LENGTH, rng) for pool in ("still", "arm"))
        match circumstance:
            case "with a pulse":
                return _changed(windows, body=SkinContact.PRESENT)
            case "off-skin signs":
                return _changed(windows, body=SkinContact.ABSENT)
            case "a sleeper's stirs":  # their own, from 02:00 to 05:00 of one night, without steps
                first = (120 - self.person.start) % DAY + DAY * rng.integers(5)
                counts = np.resize(self.person.counts[first : first + 180], _LENGTH)
                return _changed(self.splicer.windows_of(counts, rng), steps=0)
            case "tremor":
                places = rng.integers(len(self.tremor)) + np.arange(_LENGTH * PER_MINUTE)
                return self.tremor.take(places, axis=0, mode="wrap").reshape(windows.shape)
            case "arm 5 s a minute":
                windows[:, 0] = arm[:, 0]
            case "arm 2 min an hour":
                moves = (minutes + rng.integers(60)) % 60 < 2
                windows[moves] = arm[moves]
            case "arm moves after the alarm":
                moves = slice(200, 200 + rng.integers(2, 21))
                windows[moves] = arm[moves]
        return windows
