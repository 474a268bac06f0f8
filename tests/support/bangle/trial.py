"""Random faults between the stand-in watch, a real agent and a real service."""

import random
import time
from collections import Counter

import numpy as np

from support.bangle import RATE_HZ, StandIn
from support.bangle.air import Air
from support.processes import Site, wait_for
from support.visitors import add_person
from support.wrist import as_samples, walk
from wearsplit_cloud.domain import ChannelPreferences
from wearsplit_cloud.notify.allowlist import ALLOWLIST, Allowlist
from wearsplit_cloud.store import accounts, channels

MUST_BE_NONE = ("blocks lost once in flash", "windows doubled", "windows dropped or set aside")
FAULTS = (
    "out of range", "lost or damaged packets", "reboot", "torn write", "flat battery", "clock set",
    "agent killed",
)  # fmt: skip
_SPEED, _WINDOW_MS, _STRIDE_MS = 30, 10_000, 5000


def add_carer(site, wearer, server, name="Tom"):
    add_person(site.database, name, "family", sees=wearer)
    with site.database.write() as tx:
        ALLOWLIST.put(tx, Allowlist(kinds=["JSON"], servers=[server]))
        tom = accounts.find(tx, name)
        channels.add(tx, tom, "phone", f"json://{server}/tom", ChannelPreferences())
    return tom


def fault_trial(root, count, seed=0):
    """Time runs 30 times as fast, from a month ago. Faults overlap: one of range or of packets
    lasts through the next."""
    rng, done = random.Random(seed), Counter()
    with (
        Site(root, None) as site,
        StandIn(round(time.time()) - 30 * 86_400) as bangle,
        Air(bangle, _SPEED) as air,
    ):
        bangle.wear(as_samples(walk(600, rate_hz=RATE_HZ)).values)
        site.enrol()
        agent = air.start_agent(site)
        wait_for(site.stored)
        for number in range(count):
            fault = FAULTS[number] if number < len(FAULTS) else rng.choice(FAULTS)
            done[fault] += 1
            if fault == "agent killed":
                agent.kill()
                agent.wait()
                agent = air.start_agent(site)
            else:
                _upset(air, fault, rng)
            air.sleep(rng.uniform(5, 70))
            air.is_in_range |= fault != "out of range" and rng.random() < 0.7
            air.loss *= fault == "lost or damaged packets"
        air.is_in_range, air.loss = True, 0
        bangle.set({"tearsNextWrite": False})
        flashed = {tuple(block) for block in bangle["flashedBlocks"]}
        _await_the_rest(root, flashed)
        air.sleep(120)
        agent.terminate()
        assert agent.wait(30) == 0
        assert "Traceback" not in site.log("ann") + site.log("serve")
        starts_ms = np.array([row.start_ms for row in site.rows()])
        return {
            **done,
            "hours": round((bangle.now_s - starts_ms[0] / 1000) / 3600, 1),
            "windows": len(starts_ms),
            "blocks written to flash": len(flashed),
            "blocks lost once in flash": len(lost_blocks(flashed, _heard(root), starts_ms)),
            "windows doubled": site.stored()
            - 1
            - int((np.diff(starts_ms) >= _STRIDE_MS / 2).sum()),
            "windows dropped or set aside": site.device().report.dropped
            + sum(site.counters().values()),
        }


def _upset(air, fault, rng):
    if fault == "out of range":
        air.is_in_range = False
        air.sleep(rng.choice([0, 0, 60, 400]) * rng.random())
    elif fault == "lost or damaged packets":
        air.loss = rng.choice([0.02, 0.1, 0.5])
    elif fault == "reboot":
        air.bangle.reboot()
    elif fault == "torn write":
        air.bangle.set({"tearsNextWrite": True})
    elif fault == "flat battery":
        air.bangle.losePower(rng.uniform(3, 30))
    else:
        air.bangle.set({"clockError": rng.uniform(-1e5, 1e5)})


def _heard(root):
    """Returns the first and last time that the agent gave each block, by its clock and number."""
    rows = np.loadtxt(root / "blocks.log", np.int64, ndmin=2).tolist()
    return {(clock, number): (first // 1000, last // 1000) for clock, number, first, last in rows}


def _await_the_rest(root, flashed):
    deadline = time.monotonic() + 60
    while not flashed <= _heard(root).keys() and time.monotonic() < deadline:
        time.sleep(1)


def lost_blocks(flashed, heard, starts_ms):
    """A block is lost if it never came, if it was dated on top of another, or if stored windows do
    not cover it. No window can cover the last stride before a gap, or a run under ten seconds."""
    lost, runs = flashed - heard.keys(), []
    for block, (first_ms, last_ms) in sorted(heard.items(), key=lambda pair: pair[1]):
        if runs and first_ms < runs[-1][-1][2] - _STRIDE_MS:
            lost |= {block} & flashed
        if not runs or first_ms > runs[-1][-1][2] + 500:
            runs.append([])
        runs[-1].append((block, first_ms, last_ms))
    for run in runs:
        if run[-1][2] - run[0][1] > _WINDOW_MS + _STRIDE_MS:
            for block, first_ms, last_ms in run:
                times_ms = np.arange(
                    max(first_ms, run[0][1] + _STRIDE_MS),
                    min(last_ms, run[-1][2] - _STRIDE_MS),
                    500,
                )
                before_ms = starts_ms[starts_ms.searchsorted(times_ms, "right") - 1]
                if (abs(times_ms - before_ms) > _WINDOW_MS).any():
                    lost |= {block} & flashed
    return lost
