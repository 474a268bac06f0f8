"""The CPU time of the Now page for a carer of 40 simulated wearers, beside the second release.

The page is fetched every 30 s. A device sends every ten minutes, so two of the wearers have new
data each time. Each release fills a site of its own, with the same made-up days."""

import json
import subprocess
import sys
import tempfile
import time
from datetime import UTC, datetime, timedelta
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np

WEARERS, DAYS, VIEWS = 40, 15, 20
EVENING = datetime(2026, 2, 9, 19, tzinfo=UTC)


def measure(folder: Path) -> float:
    """Run with either release's code and test helpers. Return the mean seconds of a view."""
    from support.house import House
    from support.routines import routine, store
    from wearsplit_cloud.inference.model import load_model
    from wearsplit_cloud.store import accounts, channels, consent

    is_old = find_spec("wearsplit_cloud.alerts") is None
    checks = import_module(f"wearsplit_cloud.{'jobs.check_alerts' if is_old else 'alerts.engine'}")
    catalogue = import_module(f"wearsplit_cloud.{'care' if is_old else 'activities'}.catalogue")

    def check_alerts() -> None:
        while checks.check_some(site.database, catalogue.load_catalogue()):
            pass

    clock_ms = round(1000 * EVENING.timestamp())
    time.time_ns = lambda: clock_ms * 10**6
    house, rng = House(folder, load_model("starter")), np.random.default_rng(0)
    site = house.desk if is_old else house.backend
    carer, wearers = house.visitor("carer", "carer"), [site.enrol(f"w{n}") for n in range(WEARERS)]
    for wearer in wearers:
        for ago in range(DAYS, -1, -1):
            day = routine(EVENING.date() - timedelta(ago), rng)
            parts = day.stretches if is_old else day.segments
            past = [p._replace(end_ms=min(p.end_ms, clock_ms)) for p in parts]
            past = [part for part in past if part.start_ms < part.end_ms]
            store(site.database, wearer, past, 5000 if ago < 2 else 300_000, sleeps=True)
        with site.database.write() as tx:
            consent.set_consent(tx, wearer, accounts.find(tx, "carer"), "everything", "a", "b")
    with site.database.write() as tx:  # nothing is sent, as no outbox runs
        preferences = (channels.Wishes if is_old else channels.ChannelPreferences)()
        channels.add(tx, accounts.find(tx, "carer"), "ntfy", "ntfy://127.0.0.1/t", preferences)
    check_alerts()
    assert "w39" in carer.get("/").text
    spent_s, sent_ms = 0.0, dict.fromkeys(wearers, clock_ms)
    for view in range(VIEWS):
        clock_ms += 30_000
        for wearer in wearers[2 * view : 2 * view + 2]:
            new = past[0]._replace(start_ms=sent_ms[wearer], end_ms=clock_ms, activity="walking")
            store(site.database, wearer, [new], 5000, sleeps=True)
        check_alerts()
        began = time.process_time()
        assert carer.get("/").status_code == 200
        spent_s += time.process_time() - began
    return spent_s / VIEWS


def main() -> None:
    from support.processes import importing_from
    from support.protocols import report
    from support.release import ROOT, SECOND, unpack_release

    with tempfile.TemporaryDirectory() as scratch:
        old = unpack_release(SECOND, Path(scratch) / "release")
        new = importing_from(*(ROOT / part for part in ("shared", "edge", "cloud", "tests")))
        seconds = []
        for name, env in (("old", old), ("new", new)):
            (folder := Path(scratch) / name).mkdir()
            command = [sys.executable, "-P", __file__, folder]
            seconds.append(json.loads(subprocess.check_output(command, env=env)))
    report({"CPU s a view: then, now": seconds, "ratio": round(seconds[1] / seconds[0], 3)})


if __name__ == "__main__":
    print(round(measure(Path(sys.argv[1])), 3)) if sys.argv[1:] else main()
