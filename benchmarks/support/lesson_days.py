"""Builds pairs of days for one wearer: a day with a lesson in it, and another day to score.

No public set has whole labelled days, so each day is spliced from a person's own takes and from
hours of a nurse's unscripted shift. The two days share no take and no shift. The only exception is
dsads, whose second day is the other arm. On the second day the device also lies differently.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial.transform import Rotation

from wearsplit_cloud.training.data.windows import Examples
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.signal.samples import Names

TAUGHT, UNMARKED, OWN, UNSCRIPTED = "taught", "unmarked", "own", "unscripted"
Encoder = Callable[[Examples], Codes]
Part = tuple[Codes, str]

_STRIDE_MS = 5000
_MINUTE = 12  # windows
_LEARNING_HOURS, _SCORING_HOURS = 4, 2
_TURN_DEG, _GAIN_ERROR, _NOISE_G = 20, 0.03, 0.004
_PAUSE = 6  # windows: a meal with pauses alternates half a minute of each
_MEALS = ("eating_soup", "eating_pasta", "eating_sandwich", "eating_chips")


@dataclass(frozen=True)
class Day:
    codes: Codes
    truth: Names  # TAUGHT, UNMARKED, OWN or UNSCRIPTED for each window


@dataclass(frozen=True)
class Case:
    kind: str
    activity: str
    learning: Day
    scoring: Day


@dataclass(frozen=True)
class Shifts:
    """Holds one person's unscripted hours, and quiet moments of a third stretch for pauses."""

    learning: Codes
    scoring: Codes
    pauses: Codes


def shifts_of(nurse: Examples, encode: Encoder) -> Shifts:
    hour = 60 * _MINUTE
    first = nurse[: _LEARNING_HOURS * hour]
    last = nurse[nurse.sessions > first.sessions[-1]][-_SCORING_HOURS * hour :]
    between = nurse[len(first) :][:hour]
    movement = between.windows.std(axis=2).sum(axis=1).reshape(-1, _PAUSE).mean(axis=1)
    # A pause in a meal is neither motionless nor busy: these are the second quarter by movement.
    quiet = np.sort(np.argsort(movement)[len(movement) // 4 : len(movement) // 2])
    rows = (quiet[:, None] * _PAUSE + np.arange(_PAUSE)).ravel()
    return Shifts(encode(first), encode(last), encode(between[rows]))


def remounted(examples: Examples, seed: int) -> Examples:
    """Return the windows as another device would give them, turned on the wrist."""
    rng = np.random.default_rng(seed)
    axis = rng.normal(size=3)
    turn = Rotation.from_rotvec(np.radians(_TURN_DEG) * axis / np.linalg.norm(axis)).as_matrix()
    windows = (turn * rng.normal(1, _GAIN_ERROR, 3)) @ examples.windows
    windows += rng.normal(0, _NOISE_G, windows.shape)
    return replace(examples, windows=windows.astype(np.float32))


def _day(parts: Sequence[Part], shift: Codes) -> Day:
    """Spread the parts evenly through the shift, with no gap between them."""
    between = np.array_split(np.arange(len(shift)), len(parts) + 1)
    pieces = [(shift[between[0]], UNSCRIPTED)]
    for part, rows in zip(parts, between[1:], strict=True):
        pieces += [part, (shift[rows], UNSCRIPTED)]
    codes = Codes.join([each for each, _ in pieces])
    truth = np.concatenate([[name] * len(each) for each, name in pieces])
    return Day(replace(codes, starts_ms=np.arange(len(codes)) * _STRIDE_MS), truth)


def _with_pauses(meal: Codes, pauses: Codes) -> Codes:
    runs = [slice(first, first + _PAUSE) for first in range(0, len(meal), _PAUSE)]
    return Codes.join([each[run] for run in runs for each in (meal, pauses)])


def _others(person: Examples, names: Sequence[str], encode: Encoder) -> list[Part]:
    return [(encode(person[person.labels == name]), OWN) for name in names]


def meals(person: Examples, shifts: Shifts, encode: Encoder, seed: int) -> Iterator[Case]:
    """WISDM: one dish is taught, one is eaten unmarked that day, and two on the other day."""
    turned, done = remounted(person, seed), set(person.labels)
    if not done >= set(_MEALS):
        return
    dishes = np.roll(_MEALS, seed)
    taught, unmarked = (encode(person[person.labels == name]) for name in dishes[:2])
    plain, slow = (encode(turned[turned.labels == name]) for name in dishes[2:])
    others = np.random.default_rng(seed).permutation(sorted(done - {"", *_MEALS}))
    later = [(plain, TAUGHT), (_with_pauses(slow, shifts.pauses[72:]), TAUGHT)]
    scoring = _day([*later, *_others(turned, others[1::2], encode)], shifts.scoring)
    rest = [(unmarked, UNMARKED), *_others(person, others[::2], encode)]
    lessons = {
        "meal, 30 s": taught[_MINUTE:][:5],
        "meal, 2 min": taught[: 2 * _MINUTE - 1],
        "meal, whole, with pauses": _with_pauses(taught, shifts.pauses),
    }
    for kind, lesson in lessons.items():
        yield Case(kind, "eating", _day([(lesson, TAUGHT), *rest], shifts.learning), scoring)


def chores(person: Examples, shifts: Shifts, encode: Encoder, seed: int) -> Iterator[Case]:
    """PAAL: the first takes of a chore are taught under a new name, and the later ones scored."""
    takes = person.bouts()
    for name in ("washing_dishes", "ironing"):
        own = [rows for rows in takes if person.labels[rows[0]] == name]
        others = [rows for rows in takes if person.labels[rows[0]] != name]
        if len(own) < 4 or sum(map(len, own[:2])) < 4:
            continue
        turned = remounted(person, seed)
        days = [
            _day(
                [(encode(day[np.concatenate(a)]), TAUGHT), (encode(day[np.concatenate(b)]), OWN)],
                shift,
            )
            for day, a, b, shift in (
                (person, own[:2], others[::2], shifts.learning),
                (turned, own[2:], others[1::2], shifts.scoring),
            )
        ]
        yield Case("new chore, two takes", name, *days)


def sports(person: Examples, shifts: Shifts, encode: Encoder, seed: int) -> Iterator[Case]:
    """dsads: a sport's first two minutes on one arm are taught, and its last two on the other arm
    are scored."""
    arms = [person[person.sessions == each] for each in np.unique(person.sessions)]
    arms[1] = remounted(arms[1], seed)
    for name in ("rowing", "cross_trainer", "basketball"):
        others = np.random.default_rng(seed).permutation(sorted(set(person.labels) - {"", name}))
        first, last = (arm[arm.labels == name] for arm in arms)
        learning = [(encode(first[: 2 * _MINUTE]), TAUGHT), *_others(arms[0], others[::2], encode)]
        scoring = [(encode(last[-2 * _MINUTE :]), TAUGHT), *_others(arms[1], others[1::2], encode)]
        days = _day(learning, shifts.learning), _day(scoring, shifts.scoring)
        yield Case("new sport, 2 min, other arm", name, *days)


def floors(person: Examples, shifts: Shifts, encode: Encoder, seed: int) -> Iterator[Case]:
    """HTAD: sweeping is taught as cleaning the floor, and mopping is scored."""
    turned, others = (
        remounted(person, seed),
        sorted(set(person.labels) - {"sweep", "mop_floor", ""}),
    )
    sweep, mop = person[person.labels == "sweep"], turned[turned.labels == "mop_floor"]
    learning = [(encode(sweep), TAUGHT), *_others(person, others[::2], encode)]
    scoring = [(encode(mop), TAUGHT), *_others(turned, others[1::2], encode)]
    days = _day(learning, shifts.learning), _day(scoring, shifts.scoring)
    yield Case("new chore, sweeping for mopping", "cleaning the floor", *days)


def drives(logs: Examples, encode: Encoder) -> Iterator[Case]:
    """Bangle.js: one real drive is taught and another scored, among the same watch's other logs."""
    first, second = (encode(logs[rows]) for rows in logs.bouts() if logs.labels[rows[0]] == "drive")
    general = encode(logs[logs.labels == "general"])
    scoring = _day([(second, TAUGHT)], encode(logs[np.isin(logs.labels, ("work", "walk"))]))
    for kind, lesson in {"2 min": first[5 * _MINUTE : 7 * _MINUTE], "whole": first}.items():
        yield Case(
            f"new: a real drive, {kind}", "driving", _day([(lesson, TAUGHT)], general), scoring
        )
