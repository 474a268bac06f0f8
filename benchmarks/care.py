"""Alerts on SIMULATED routines, and a month's page with a month and with a year of windows
stored."""

import tempfile
import time
from datetime import timedelta
from pathlib import Path

import numpy as np
from fastapi.testclient import TestClient
from sqlalchemy import func, select, text

import recordings  # noqa: F401 (it makes the tests' rigs importable)
from protocols import report
from support.desk import Desk
from support.routines import FIRST, alert_rates, routine, store
from support.visitors import Visitor, add_person
from wearsplit_cloud.care.catalogue import CatalogueFile, load_catalogue
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.store.schema import windows
from wearsplit_cloud.web.app import create_app
from wearsplit_cloud.web.auth import Site

MONTH_MS = 31 * 86_400_000


def site_with(root: Path, months: int) -> tuple[Visitor, str, int]:
    root.mkdir()
    desk, rng = Desk(root, load_model("starter")), np.random.default_rng(0)
    device = desk.enrol()
    for number in range(31):
        store(desk.database, device, routine(FIRST + timedelta(number - 4), rng).stretches, 5000)
    with desk.database.write() as connection:
        for copy in range(1, months):
            shifted = (
                "stream - :copy, number, device, start_ms + :by, end_ms + :by, code, still, "
                "activity, confidence, best"
            )
            values = {"copy": copy, "by": copy * MONTH_MS, "stream": -int(device, 16)}
            connection.execute(
                text(f"INSERT INTO windows SELECT {shifted} FROM windows WHERE stream = :stream"),
                values,
            )
    client = TestClient(
        create_app(Site(desk.database, CatalogueFile()), desk.worker, local=True),
        follow_redirects=False,
    )
    visitor = Visitor(client, add_person(desk.database, "ann", "wearer", own=device))
    return (
        visitor,
        f"/wearers/{device}/trends?period=month&on={FIRST}",
        desk.query(select(func.count()).select_from(windows))[0][0],
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        sites, turns = [site_with(Path(scratch) / str(months), months) for months in (1, 12)], []
        for _ in range(8):
            for visitor, path, _ in sites:
                began = time.perf_counter()
                visitor.get(path).raise_for_status()
                turns.append(time.perf_counter() - began)
    first, later = np.array(turns[:2]), np.median(np.reshape(turns[2:], (-1, 2)), axis=0)
    pages = {
        "windows stored": [count for _, _, count in sites],
        "first view, s": first.round(2).tolist(),
        "later views, s": later.round(3).tolist(),
        "year over month": [round(float(pair[1] / pair[0]), 2) for pair in (first, later)],
    }
    report(
        {name: str(value) for name, value in pages.items()}
        | alert_rates(load_catalogue(), wearers=40, months=2)
    )


if __name__ == "__main__":
    main()
