"""The store beside that of the first release, in one run: bytes a year, the upgrade of a month and
of a year, a month's page, and the worker's speed. It needs the git history, and 2 GB of disk.

The wearer is active day and night: bouts of `starter`'s own training codes, each with its lowest
bits drawn afresh, so that no code repeats. They come a minute's worth at a time."""

import json
import re
import shutil
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path
from urllib.request import ProxyHandler, Request, build_opener

import numpy as np

from support.backend import batch_of
from support.processes import Site
from support.protocols import report
from support.release import FIRST, unpack_release
from support.signals import T0
from wearsplit_cloud.inference.model import Model, load_model
from wearsplit_shared.plan.pipeline import Codes

DAY_MS, DAY_WINDOWS, SIZE = 86_400_000, 17_280, 12
STEP = Path(__file__).parent / "support/storage_step.py"
_UPGRADE = (
    "import sys; from wearsplit_cloud.cli import main; main(['status', '--dir', sys.argv[1]]); "
    "print(open('/proc/self/status').read())"
)


def write_batches(model: Model, days: float, path: Path) -> Path:
    rng, reference, count = np.random.default_rng(0), model.reference, round(days * DAY_WINDOWS)
    activity = np.repeat(rng.integers(len(model.classes), size=count), rng.integers(6, 60, count))
    pools = [np.flatnonzero(reference.labels == each) for each in range(len(model.classes))]
    table = reference.codes[[rng.choice(pools[each]) for each in activity[:count]]]
    table ^= rng.integers(256, size=table.shape, dtype=np.uint8) & 0x11
    codes = Codes(T0 // 1000 + 5000 * np.arange(count), np.zeros(count, bool), table)
    batches = (batch_of(codes[at : at + SIZE], model.plan, at) for at in range(0, count, SIZE))
    path.write_text("\n".join(batch.encode().hex() for batch in batches))
    return path


def step(root: Path, batches: Path, devices: int, env: dict[str, str] | None) -> dict[str, object]:
    command = [sys.executable, STEP, root, batches, str(devices)]
    return json.loads(subprocess.check_output(command, env=env))


def megabytes(root: Path) -> float:
    with closing(sqlite3.connect(root / "cloud/wearsplit.db")) as db:
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    return (root / "cloud/wearsplit.db").stat().st_size / 1e6


def repeat_first_day(root: Path, days: int) -> None:
    """In a site of the first release."""
    with closing(sqlite3.connect(root / "cloud/wearsplit.db")) as db, db:
        for day in range(1, days):
            moved = {"ms": day * DAY_MS, "windows": day * DAY_WINDOWS}
            db.execute(
                "INSERT INTO windows SELECT stream, number + :windows, device, start_ms + :ms, "
                "end_ms + :ms, code, still, activity, confidence, best FROM windows "
                f"WHERE stream = 1 AND number < {DAY_WINDOWS}",
                moved,
            )
            db.execute(
                "INSERT INTO ledger SELECT NULL, device, at_ms + :ms, mode, model, bytes, windows, "
                "span_ms, backlog_s, wait_ms, link_ms, cloud_ms FROM ledger "
                f"WHERE id <= {DAY_WINDOWS // SIZE}",
                moved,
            )


def upgrade(root: Path) -> dict[str, float]:
    began = time.monotonic()
    status = subprocess.check_output([sys.executable, "-c", _UPGRADE, root / "cloud"], text=True)
    peak_kib = int(re.findall(r"VmHWM:\s+(\d+)", status)[0])
    return {"seconds": round(time.monotonic() - began, 1), "peak_mib": peak_kib // 1024}


def first_view_s(root: Path, facts: dict[str, object], env: dict[str, str] | None) -> float:
    """Of a month that nobody has looked at, after one other page has warmed the service up."""
    site = Site(root, None)
    site.start(env=env)
    try:
        for month in ("2025-06-01", "2026-03-01"):
            url = f"http://127.0.0.1:{site.http_port}/wearers/{facts['wearer']}/trends"
            request = Request(f"{url}?period=month&on={month}", headers={"Cookie": facts["cookie"]})
            began = time.perf_counter()
            assert b"Day by day" in build_opener(ProxyHandler({})).open(request).read()
        return time.perf_counter() - began
    finally:
        site.stop()


def main() -> None:
    model, figures = load_model("starter"), {}
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        old = unpack_release(FIRST, root / "release")

        few = write_batches(model, 20 * SIZE / DAY_WINDOWS, root / "few")
        rates = [
            [step(root / f"speed{turn}{name}", few, 200, env)["rate"] for name, env in releases]
            for turn, releases in enumerate([[("old", old), ("new", None)]] * 5)
        ]
        before, now = np.median(rates, axis=0)
        figures["worker, windows a second"] = f"{before:,.0f} -> {now:,.0f} ({now / before:.2f})"

        for days in (2, 16):
            step(root / f"{days} days", write_batches(model, days, root / "live"), 1, None)
        growth = (megabytes(root / "16 days") - megabytes(root / "2 days")) / 14
        figures["MB a year, as the worker stores them"] = round(365 * growth)

        facts = step(root / "year", write_batches(model, 1, root / "day"), 1, old)
        shutil.copytree(root / "year", root / "month")
        for name, days in (("month", 31), ("year", 365)):
            repeat_first_day(root / name, days)
        size, view_s = megabytes(root / "year"), first_view_s(root / "year", facts, old)
        for name in ("month", "year"):
            figures[f"upgrade of a {name}"] = str(upgrade(root / name))
        figures["MB of that year"] = f"{size:.0f} -> {megabytes(root / 'year'):.0f}"
        now_s = first_view_s(root / "year", facts, None)
        figures["a month's first view, s"] = f"{view_s:.2f} -> {now_s:.2f} ({now_s / view_s:.2f})"
    report(figures)


if __name__ == "__main__":
    main()
