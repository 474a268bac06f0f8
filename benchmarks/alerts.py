"""Alerts on real routines with SPLICED windows, and SIMULATED collapses, on a simulated clock.

The folder holds depresjon, homes, nurses and tremor. support/real_routines.py says how a life is
made of them, and support/replayed_home.py how it goes through the real store, checks and outbox.
To save time, the rules about days run three times a day, and only in the first setting, where the
real worker labels every window. Their alerts are added to those of the other settings.
"""

import argparse
import tempfile
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from support import real_routines
from support.collapses import (
    AFTER_IDLE_WEEKS,
    EXCUSED,
    IN_ORDINARY_LIFE,
    Collapses,
    Outcome,
    encode_tremor,
)
from support.kills import kill_while_alerting
from support.protocols import report
from support.real_routines import DAY, WEEK, Life, Person, Splicer, Where, at_ms
from support.replayed_home import BATCH, ReplayedHome
from wearsplit_cloud.alerts.rules.decline import KIND as DECLINE
from wearsplit_cloud.alerts.safety import excuses
from wearsplit_cloud.alerts.safety.habits import runs
from wearsplit_cloud.alerts.safety.minutes import Seen, inside
from wearsplit_cloud.domain import ABSENCE_KINDS, NO_MOVEMENT, URGENT
from wearsplit_cloud.inference.model import Model, load_model
from wearsplit_cloud.store import devices

PARTS = ("shifts", "collapses", "ordinary", "decline", "kills")
_COLLAPSES_EACH, _AFTER_IDLE_EACH = 21, (19, 20, 20)  # with 42 people, these come to 1,000
_DIGEST_HOURS = (9, 20)
_MONTH = 30 * DAY


class Setting(NamedTuple):
    reports_charger: bool
    accepts_suggestions: bool


SETTINGS = {
    "charger reported": Setting(True, False),
    "charger reported, with suggestions": Setting(True, True),
    "charger not reported": Setting(False, False),
    "charger not reported, with suggestions": Setting(False, True),
}
FIRST, AT_HOME = next(iter(SETTINGS)), "charger reported, never out"


@dataclass
class Tally:
    """This is what one wearer's ordinary days gave."""

    minutes: int
    safety: Counter[str]  # the safety net's alerts, by kind
    about_days: Counter[str]
    excused_minutes: Counter[str]
    suggestions: Counter[str]
    well: dict[str, list[bool]]


def _tally(home: ReplayedHome, accepted: list[tuple[int, str]], well: dict) -> Tally:
    safety, about_days = Counter[str](), Counter[str]()
    for alert in home.alerts():
        if alert.kind == NO_MOVEMENT:
            safety[f"{alert.level}: {alert.text.split(' since')[0].lower()}"] += 1
        else:
            (safety if alert.kind in ABSENCE_KINDS else about_days)[alert.kind] += 1
    kinds = Counter(key.split("-")[0] for _, key in accepted)
    return Tally(len(home.life.where), safety, about_days, _excused(home, accepted), kinds, well)


def _excused(home: ReplayedHome, accepted: list[tuple[int, str]]) -> Counter[str]:
    """Count the minutes at home that had an excuse, and the minutes out."""
    life = home.life
    times_ms, span_ms = at_ms(np.arange(life.start, life.end)), (at_ms(life.start), at_ms(life.end))
    stated = [minute for minute, key in accepted if key.startswith(("off", "out"))]
    wearer, is_excused = home.wearer, np.zeros(len(times_ms), bool)
    with home.database.read() as tx:
        own = devices.of_wearer(tx, wearer.id)
        for count, minute in enumerate([life.start, *stated]):  # hours count once they are stated
            hours = {"excused_hours": wearer.settings.excused_hours[:count]}
            then = replace(wearer, settings=wearer.settings.model_copy(update=hours))
            found = excuses.periods(excuses.between(tx, then, own, *span_ms))
            is_excused |= inside(times_ms, found) & (times_ms >= at_ms(minute))
    is_out = life.where == Where.OUT
    return Counter({"excused": int((is_excused & ~is_out).sum()), "out": int(is_out.sum())})


def ordinary(model: Model, splicer: Splicer, person: Person, name: str) -> Tally:
    """Replay one person's days, in which nothing is wrong, so that every alert is false."""
    life, setting, accepted, well = splicer.life(person), SETTINGS[name], [], {}
    rng, is_first = np.random.default_rng(person.position), name == FIRST
    with ReplayedHome(
        model, life, reports_charger=setting.reports_charger, is_labelled=is_first
    ) as home:
        for midnight in range(life.start // DAY * DAY, life.end, DAY):
            looks = {f"digest at {hour}:00": 60 * hour for hour in _DIGEST_HOURS}
            looks["any waking hour"] = int(rng.integers(8 * 60, 21 * 60))
            for look, minute in sorted(looks.items(), key=lambda each: each[1]):
                if not life.start + 60 < midnight + minute < life.end:
                    continue
                if is_first:
                    home.live_until(midnight + minute)
                    _look(home, look, well)
                elif setting.accepts_suggestions and minute == 60 * _DIGEST_HOURS[0]:
                    home.live_until(midnight + minute)
                    accepted += [(home.now, key) for key in home.accept_suggestions()]
        home.live_until(life.end)
        return _tally(home, accepted, well)


def _look(home: ReplayedHome, look: str, well: dict[str, list[bool]]) -> None:
    home.check_days()
    is_well = home.digest_says_all_is_well() if "digest" in look else home.status().is_well
    well.setdefault(look, []).append(is_well)
    if home.life.where[home.now - 1 - home.life.start] == Where.WORN:
        well.setdefault(f"{look}, if worn at home", []).append(is_well)


def collapses_at_home(
    model: Model, collapses: Collapses, circumstances: list[str]
) -> tuple[Tally, list[Outcome]]:
    """Replay one person's days without outings, and try collapses on the way."""
    life = collapses.splicer.life(collapses.person, goes_out=False)
    with ReplayedHome(model, life) as home:
        outcomes = [collapses.collapse(home, *each) for each in collapses.plan(life, circumstances)]
        home.live_until(life.end)
        return _tally(home, [], {}), outcomes


def after_idle_weeks(model: Model, collapses: Collapses, circumstance: str, count: int) -> list:
    return list(collapses.after_idle_weeks(model, circumstance, count))


def decline_week(model: Model, splicer: Splicer, person: Person, decline: float) -> int | None:
    """Return the week in which a decline is reported. Only 08:00 to 21:10 is sent, weekly."""
    life = splicer.eight_weeks(person, decline)
    minute_of_day = np.arange(len(life.where)) % DAY
    life.where[(minute_of_day < 8 * 60) | (minute_of_day >= 21 * 60 + BATCH)] = Where.OUT
    with ReplayedHome(model, life, is_labelled=True) as home:
        for week in range(1, 9):
            home.now = week * WEEK
            home.deliver()
            home.check_days()
            if any(alert.kind == DECLINE for alert in home.alerts()):
                return week
    return None


def on_shifts(model: Model, shifts: list[np.ndarray]) -> dict[str, object]:
    """Replay each nurse's recording as it is, from 08:00."""
    walks, gaps, raised = 0, [], 0
    for windows in shifts:
        with ReplayedHome(model, Life(8 * 60, windows, np.zeros(len(windows), int))) as home:
            home.live_until(home.life.end)
            seen, raised = home.seen().seen, raised + len(home.alerts())
        walks += len(runs(seen == Seen.WALK))
        gaps.append(int(np.diff(runs(seen != Seen.WALK)).max(initial=0)))
    hours = sum(map(len, shifts)) / 60
    return {
        "recordings; hours; alerts": f"{len(shifts)}; {hours:.0f}; {raised}",
        "walks an hour": round(walks / hours, 1),
        "a recording's longest time without a walk, min: median, worst": _spread(gaps),
    }


def _spread(minutes: list[float]) -> str:
    return f"{np.median(minutes):.0f}, {max(minutes):.0f}" if minutes else "none"


def _of_collapses(outcomes: list[Outcome]) -> str:
    told = sum(each.told <= (240 if each.is_night else 120) + BATCH for each in outcomes)
    urgent = sum(each.urgent <= 240 + BATCH for each in outcomes)
    by_day, by_night = ([o.told for o in outcomes if o.is_night == night] for night in (0, 1))
    return (
        f"{len(outcomes)}: told in time {told}, urgent in time {urgent}; "
        f"minutes until told (median, worst) by day {_spread(by_day)}, by night {_spread(by_night)}"
        f"; until urgent {_spread([each.urgent for each in outcomes])}"
    )


def sum_up_collapses(outcomes: list[Outcome]) -> dict[str, object]:
    names = (*AFTER_IDLE_WEEKS, *IN_ORDINARY_LIFE)
    asked = [each.was_called_well for each in outcomes if each.was_called_well is not None]
    return {
        "without an excuse": _of_collapses([o for o in outcomes if o.circumstance not in EXCUSED]),
        "called well after an hour without movement": f"{sum(asked)} of {len(asked)}",
        "alarms that ended by themselves": sum(each.was_alarm_ended for each in outcomes),
    } | {
        name: _of_collapses(own)
        for name in names
        if (own := [each for each in outcomes if each.circumstance == name])
    }


def sum_up_days(tallies: list[Tally], labelled: list[Tally]) -> dict[str, object]:
    """Give false alerts for a wearer in a month. `labelled` supplies the alerts about days."""
    minutes = sum(each.minutes for each in tallies)
    kinds = sum((each.safety for each in tallies), Counter())
    kinds += sum((each.about_days for each in labelled), Counter())
    urgent = [sum(n for kind, n in t.safety.items() if kind.startswith(URGENT)) for t in tallies]
    excused = sum((each.excused_minutes for each in tallies), Counter())
    looks = sorted({look for each in tallies for look in each.well})
    return {
        "wearers; days": f"{len(tallies)}; {minutes / DAY:.0f}",
        "urgent": round(sum(urgent) * _MONTH / minutes, 1),
        "wearers with no urgent alert": urgent.count(0),
        "all kinds": round(kinds.total() * _MONTH / minutes, 1),
        "by kind": str({kind: round(n * _MONTH / minutes, 1) for kind, n in kinds.most_common()}),
        "hours a day": str({name: round(24 * n / minutes, 1) for name, n in excused.items()}),
        "suggestions accepted": str(dict(sum((each.suggestions for each in tallies), Counter()))),
    } | {
        f"well: {look}": round(np.mean([w for t in tallies for w in t.well.get(look, [])]), 2)
        for look in looks
    }


def _groups(people: list[Person]) -> dict[str, list[Person]]:
    return {
        "tuning": [each for each in people if not each.is_held_out],
        "held out": [each for each in people if each.is_held_out],
    }


def measure_collapses(model, splicer, tremor, people, parallel) -> None:
    circumstances = np.resize(IN_ORDINARY_LIFE, (len(people), _COLLAPSES_EACH)).tolist()
    trials = [Collapses(splicer, tremor, person) for person in people]
    found = parallel(
        delayed(collapses_at_home)(model, *each) for each in zip(trials, circumstances, strict=True)
    )
    tallies = {person.name: tally for person, (tally, _) in zip(people, found, strict=True)}
    outcomes = {person.name: own for person, (_, own) in zip(people, found, strict=True)}
    idle = [
        (trial, name, count)
        for name, some in zip(AFTER_IDLE_WEEKS, (trials[:3], trials[-3:]), strict=True)
        for trial, count in zip(some, _AFTER_IDLE_EACH, strict=False)
    ]
    found = parallel(delayed(after_idle_weeks)(model, *each) for each in idle)
    for (trial, *_), own in zip(idle, found, strict=True):
        outcomes[trial.person.name] += own
    for group, own in (_groups(people) | {"everybody": people}).items():
        figures = sum_up_collapses([each for person in own for each in outcomes[person.name]])
        figures[f"false alerts: {AT_HOME}"] = sum_up_days([tallies[p.name] for p in own], [])
        report({f"collapses, {group}": figures})


def measure_ordinary_days(model, splicer, people, parallel) -> None:
    for group, own in _groups(people).items():
        found = {
            name: parallel(delayed(ordinary)(model, splicer, person, name) for person in own)
            for name in SETTINGS
        }
        report({f"{name}, {group}": sum_up_days(found[name], found[FIRST]) for name in SETTINGS})


def measure_decline(model, splicer, people, parallel) -> None:
    for group, own in _groups(people).items():
        for decline in (0.3, 0):
            weeks = parallel(delayed(decline_week)(model, splicer, each, decline) for each in own)
            found = sorted(filter(None, weeks))
            report(
                {f"{decline:.0%} decline, {group}": f"{len(found)} of {len(own)}, weeks {found}"}
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wrist", type=Path, help="a folder for each set, in the plain format")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument("--jobs", type=int, default=1)
    args, model = parser.parse_args(), load_model("everyday")
    people, parallel = real_routines.load_people(args.wrist), Parallel(args.jobs)
    diaries = [real_routines.load_diary(p) for p in sorted(args.wrist.glob("homes/*/diary.csv"))]
    shifts = real_routines.encode_shifts(args.wrist, model.plan)
    splicer = Splicer(shifts, people, diaries)
    if "shifts" in args.parts:
        report(on_shifts(model, shifts))
    if "collapses" in args.parts:
        measure_collapses(model, splicer, encode_tremor(args.wrist, model.plan), people, parallel)
    if "ordinary" in args.parts:
        measure_ordinary_days(model, splicer, people, parallel)
    if "decline" in args.parts:
        measure_decline(model, splicer, people, parallel)
    if "kills" in args.parts:
        with tempfile.TemporaryDirectory() as scratch:
            report(kill_while_alerting(Path(scratch), None, 40, 1000))


if __name__ == "__main__":
    main()
