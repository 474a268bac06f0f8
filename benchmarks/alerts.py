"""Alerts on SPLICED days, through the real worker and the real alert job, on a simulated clock.
Then the real service, killed at random."""

import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
from joblib import Parallel, delayed

from support import real_days
from support.backend import Backend, batch_of
from support.kills import kill_while_alerting
from support.protocols import report
from support.spliced_days import HOUR_MS, MINUTE_MS, STRIDE_MS, Life, Pools, load_pools
from wearsplit_cloud.activities.catalogue import load_catalogue
from wearsplit_cloud.alerts.engine import check
from wearsplit_cloud.domain import Alert
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.inference.personal import to_teach
from wearsplit_cloud.store import alerts, taught, wearers
from wearsplit_shared.measures.falls import Fall, FallOutcome
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.protocol import events
from wearsplit_shared.protocol.messages import Kind

DAYS, BATCH = 56, 2000
PLANTED = {
    "four motionless hours": 20,
    "not getting up": 27,
    "no lunch": 33,
    "a broken night": 38,
    "a flat battery": 44,
    "four hours' sleep": 49,
}
# The alerts that would be right on such a day. The first ones count as finding it.
FINDS = {
    "four motionless hours": ({"no_movement"}, {"reminder"}),
    "four hours' sleep": ({"no_movement", "long sitting"}, {"unusual day"}),
    "not getting up": ({"not_up", "no_movement"}, {"reminder"}),
    "no lunch": ({"skipped meal"}, set()),
    "a broken night": ({"unusual_night"}, set()),
    "a flat battery": ({"low_battery"}, set()),
}
OF_THE_LINK = ("silent device", "low_battery", "praise")  # these depend on when they are asked


class Household:
    """One wearer's site. Every other wearer has taught their meals, and has a reminder."""

    def __init__(self, root: Path, life: Life) -> None:
        self.life, self.now_ms, self._sent, self._number = life, life.start_ms, 0, 0
        self.backend = Backend(root, model := load_model("everyday"))
        self.has_taught = life.seed // 8 % 2 == 0
        with self._clock():
            self.device = self.backend.enrol(timezone="Europe/London")
        with self.backend.database.write() as tx:
            wearers.change_settings(tx, self.device, "benchmark", falls=True)
            if self.has_taught:
                codes = np.concatenate([pool[:12, :12] for pool in life.own["meal"]])
                examples = to_teach(Exemplars.of(codes, ["eating"] * len(codes)), model)
                taught.put(tx, self.device, model.plan.id, examples, "benchmark")
                wearers.change_settings(
                    tx, self.device, "benchmark", routines={"brushing_teeth": "11:00"}
                )

    def _clock(self):
        return patch.object(time, "time_ns", lambda: self.now_ms * 10**6)

    def run(self, every_ms: int, outages: list[tuple[int, int]]) -> list[Alert]:
        catalogue, life = load_catalogue(), self.life
        with self._clock():
            for self.now_ms in (
                *range(life.start_ms + every_ms, life.end_ms, every_ms),
                life.end_ms,
            ):
                if not any(start_ms <= self.now_ms < end_ms for start_ms, end_ms in outages):
                    self._deliver()
                check(self.backend.database, self.backend.wearer(), catalogue, self.now_ms)
            self._deliver()
            check(self.backend.database, self.backend.wearer(), catalogue, self.now_ms)
        with self.backend.database.read() as tx:
            return alerts.of_wearer(tx, self.device)

    def _deliver(self) -> None:
        life, plan = self.life, self.backend.model.plan
        end = (self.now_ms - life.start_ms) // STRIDE_MS - 2
        waiting, self._sent = self._sent + np.flatnonzero(life.has_data[self._sent : end]), end
        for first in range(0, len(waiting), BATCH):
            places = waiting[first : first + BATCH]
            starts_ms, rows = life.start_ms + STRIDE_MS * places, life.rows[places]
            codes = Codes(starts_ms, np.zeros(len(rows), bool), rows[:, :-1])
            batch = batch_of(codes, plan, self._number, backlog_s=5 * len(waiting[first + BATCH :]))
            (ack,) = self.backend.send(self.device, batch)
            assert not ack.set_aside
            self._number += len(rows)
            for at_ms in starts_ms[rows[:, -1] > 0].tolist():
                body = events.encode([Fall(at_ms, 900, FallOutcome.POSSIBLE)])
                self.backend.send(self.device, replace(batch, kind=Kind.EVENTS, count=1, body=body))
        day = (self.now_ms - life.start_ms) // (24 * HOUR_MS)
        battery = (
            10
            if life.planted.get("a flat battery") == day
            else 80 - 2 * (self.now_ms // HOUR_MS % 24)
        )
        self.backend.report(self.device, plan=plan.id, battery=battery)


def _cause(alert: Alert, life: Life) -> str | None:
    """What made this alert right, if anything did."""
    if alert.kind == "decline":
        return "a decline" if life.declines else None
    if alert.kind == "silent device":
        return (
            "an outage" if any(start <= alert.at_ms < end for start, end in life.outages) else None
        )
    for name, number in life.planted.items():
        is_that_day = life.at(number, 0) - HOUR_MS <= alert.at_ms < life.at(number + 1, 12)
        if alert.day == life.date_of(number) or (alert.day is None and is_that_day):
            finds, also_true = FINDS[name]
            if alert.kind in finds | also_true:
                return name if alert.kind in finds else "another true one"
    is_about_sitting = alert.kind in ("long sitting", "praise")
    return "a long sit" if is_about_sitting and life.sits_long_from(int(alert.key)) else None


def one_life(
    pools: Pools, seed: int, *, declines: bool
) -> tuple[Counter[str], Counter[str], Counter[str]]:
    """What could be found, what was, and the false alerts by kind."""
    planted = {name: day + seed % 5 for name, day in PLANTED.items()} if declines else {}
    life = Life(pools, seed, DAYS, declines, planted)
    with tempfile.TemporaryDirectory() as scratch:
        household = Household(Path(scratch), life)
        raised = household.run(6 * HOUR_MS, life.outages)
    possible = {*planted, *(["a decline"] if declines else [])}
    possible -= set() if household.has_taught else {"no lunch"}
    possible -= {"a broken night"} if life.charging == "by night" else set()
    causes = [_cause(alert, life) for alert in raised]
    false = Counter(alert.kind for alert, cause in zip(raised, causes, strict=True) if not cause)
    return Counter(possible), Counter(possible.intersection(causes)), false


def live_and_late(pools: Pools, seed: int) -> tuple[int, int]:
    """The alerts about 18 days, and how many of those differ between the two ways of arriving."""
    planted = {
        "four motionless hours": 13,
        "not getting up": 14,
        "no lunch": 15,
        "a broken night": 16,
    }
    life, found = Life(pools, seed, 18, planted=planted), []
    late = [(life.at(day, 0) + 1, life.at(day + 3, 0) - HOUR_MS) for day in range(0, 18, 3)]
    for every_ms, outages in ((20 * MINUTE_MS, []), (HOUR_MS, late)):
        with tempfile.TemporaryDirectory() as scratch:
            raised = Household(Path(scratch), life).run(every_ms, outages)
        found.append({(a.kind, a.key, a.level, a.day) for a in raised if a.kind not in OF_THE_LINK})
    return len(found[0] | found[1]), len(found[0] ^ found[1])


def _tally(results: list[tuple[Counter[str], Counter[str], Counter[str]]]) -> dict[str, object]:
    possible, found, false = (sum(column, Counter()) for column in zip(*results, strict=True))
    months = len(results) * DAYS / 30
    return {name: f"{found[name]} of {count}" for name, count in sorted(possible.items())} | {
        "false alerts per wearer a month": round(false.total() / months, 2),
        "false ones, by kind": f"{dict(false)} in {months:.0f} months",
    }


def main() -> None:
    parser = real_days.parser(__doc__, with_weda=False)
    parser.add_argument("--wearers", type=int, default=40)
    parser.add_argument("--seed", type=int, default=1000, help="the rules were tuned below 1000")
    parser.add_argument("--jobs", type=int, default=1)
    args = parser.parse_args()
    pools, each = load_pools(args, load_model("everyday").plan), Parallel(args.jobs)
    seeds = range(args.seed, args.seed + args.wearers)
    report(_tally(each(delayed(one_life)(pools, seed, declines=True) for seed in seeds)))
    steady = range(seeds.stop, seeds.stop + args.wearers * 2 // 5)
    report(
        {
            "steady wearers": _tally(
                each(delayed(one_life)(pools, s, declines=False) for s in steady)
            )
        }
    )
    compared = each(delayed(live_and_late)(pools, seed) for seed in seeds[: len(seeds) // 4 : 2])
    report(
        {
            "live, and three days late": "{} alerts, of which {} differ".format(
                *np.sum(compared, axis=0)
            )
        }
    )
    with tempfile.TemporaryDirectory() as scratch:
        report(kill_while_alerting(Path(scratch), None, args.wearers, args.seed))


if __name__ == "__main__":
    main()
