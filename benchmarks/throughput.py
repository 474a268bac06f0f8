"""Windows classified and committed a second by one worker, beside a plain baseline.

The baseline takes a JSON message per window from the same broker, calls scikit-learn, and commits
each to an equally durable SQLite file. Both are sent everything at once, and timed until done.
"""

import argparse
import json
import queue
import sqlite3
import tempfile
import time
from pathlib import Path

import numpy as np
from sklearn.neural_network import MLPClassifier

import recordings  # noqa: F401 (it makes the tests' rigs importable)
from protocols import report
from support.desk import batch_of
from support.processes import Site, wait_for
from wearsplit_cloud.broker.credentials import broker_for, cloud_login
from wearsplit_cloud.inference.model import Model, load_model
from wearsplit_cloud.measures import Measurer
from wearsplit_cloud.store import blocks
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.protocol import messages
from wearsplit_shared.protocol.mqtt import Broker, Link

DEVICES, BATCHES, SIZE = 200, 20, 12


def baseline(broker: Broker, sender: Link, model: Model, path: Path, count: int = 2000) -> float:
    features = model.plan.quantiser.decode(model.reference.codes)
    classifier = MLPClassifier((128,), max_iter=5, tol=10, n_iter_no_change=1).fit(
        features, model.reference.labels
    )
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    db = sqlite3.connect(path)
    db.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE IF NOT EXISTS w "
        "(device, start, label, UNIQUE (device, start))"
    )
    outgoing = [
        json.dumps(
            {
                "device": str(n % DEVICES),
                "start": time.time_ns() + n,
                "features": features[n].tolist(),
            }
        ).encode()
        for n in range(count)
    ]
    with Link(broker, "baseline", ["baseline"], lambda _, payload: inbox.put(payload)) as link:
        wait_for(lambda: link.up)
        began = time.monotonic()
        for message in outgoing:
            sender.publish("baseline", message)
        for _ in range(count):
            window = json.loads(inbox.get(timeout=30))
            with db:
                db.execute(
                    "INSERT INTO w VALUES (?, ?, ?)",
                    (
                        window["device"],
                        window["start"],
                        int(classifier.predict([window["features"]])[0]),
                    ),
                )
        return count / (time.monotonic() - began)


def worker(site: Site, sender: Link, model: Model, devices: list[str], turn: int) -> float:
    def done() -> int:
        return site.query("SELECT coalesce(sum(windows), 0) FROM streams")[0][0]

    rng, outgoing = np.random.default_rng(turn), []
    for number in range(turn * BATCHES * SIZE, (turn + 1) * BATCHES * SIZE, SIZE):
        starts = 1_800_000_000_000 + 5000 * np.arange(number, number + SIZE)
        for device in devices:
            codes = Codes(starts, np.zeros(SIZE, bool), rng.choice(model.reference.codes, SIZE))
            outgoing.append(
                (messages.topic(device, "up"), batch_of(codes, model.plan, number).encode())
            )
    goal, began = done() + len(outgoing) * SIZE, time.monotonic()
    for message in outgoing:
        sender.publish(*message)
    wait_for(lambda: done() >= goal, 120)
    return len(outgoing) * SIZE / (time.monotonic() - began)


def fill(site: Site, model: Model, devices: list[str], windows: int) -> None:
    count, rng = windows // len(devices), np.random.default_rng(0)
    table = rng.choice(model.reference.codes, count)
    results = Measurer(model).whole(Codes(5000 * np.arange(count), np.zeros(count, bool), table))
    for number, device in enumerate(devices):
        with site.database.write() as tx:
            blocks.add(tx, [blocks.Block(device, -1 - number, 0, results, table)], deflate=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stored", type=int, default=10_000_000)
    stored, model = parser.parse_args().stored, load_model("starter")
    with tempfile.TemporaryDirectory() as scratch:
        roots = [Path(scratch) / name for name in ("empty", "full")]
        for root in roots:
            root.mkdir()
        with Site(roots[0], "starter") as empty, Site(roots[1], "starter") as full:
            devices = {
                site: [site.enrol(f"d{n}").device for n in range(DEVICES)] for site in (empty, full)
            }
            fill(full, model, devices[full], stored)
            rates: dict[str, list[float]] = {"baseline": [], "empty": [], "full": []}
            for turn in range(5):
                for name, site in (("empty", empty), ("full", full)):
                    with site.database.read() as tx:
                        login = cloud_login(tx)
                        broker = broker_for(tx, login.username, login.password)
                    with Link(broker, "sender", ["nothing"], lambda *_: None) as sender:
                        wait_for(lambda: sender.up)
                        rates[name].append(worker(site, sender, model, devices[site], turn))
                        if site is empty:
                            rates["baseline"].append(
                                baseline(broker, sender, model, site.root / "baseline.db")
                            )
    plain, at_first, later = (float(np.median(each)) for each in rates.values())
    report(
        {
            "baseline": round(plain),
            "worker": round(at_first),
            f"worker with {stored:,} stored": round(later),
            "times the baseline": round(at_first / plain, 1),
            "full over empty": round(later / at_first, 2),
        }
    )


if __name__ == "__main__":
    main()
