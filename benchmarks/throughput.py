"""Windows classified and committed a second by one worker, beside a plain baseline.

The baseline is a process that takes a JSON message from the same broker, calls scikit-learn,
commits to an equally durable SQLite file, and answers. Both get 12 windows a message from 200
devices, each of which has one message in flight.
"""

import argparse
import json
import multiprocessing
import queue
import sqlite3
import tempfile
import time
from collections import deque
from pathlib import Path

import numpy as np
from sklearn.neural_network import MLPClassifier

from support.backend import batch_of
from support.processes import Site, wait_for
from support.protocols import report
from wearsplit_cloud.inference.model import Model, load_model
from wearsplit_cloud.measures import Measurer
from wearsplit_cloud.store import blocks
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.protocol.mqtt import Broker, Link

DEVICES, BATCHES, SIZE = 200, 20, 12


def serve_plainly(broker: Broker, path: Path) -> None:
    model = load_model("starter")
    features = model.plan.quantiser.decode(model.reference.codes)
    classifier = MLPClassifier((128,), max_iter=5, tol=10, n_iter_no_change=1)
    classifier.fit(features, model.reference.labels)
    inbox: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    db = sqlite3.connect(path)
    db.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; CREATE TABLE w "
        "(device, start, label, UNIQUE (device, start))"
    )
    with Link(broker, "baseline", ["plain/+/up"], lambda _, payload: inbox.put(payload)) as link:
        wait_for(lambda: link.up)
        path.with_suffix(".ready").touch()
        while True:
            batch = json.loads(inbox.get())
            labels = classifier.predict(batch["features"]).tolist()
            with db:
                rows = zip([batch["device"]] * SIZE, batch["starts"], labels, strict=True)
                db.executemany("INSERT INTO w VALUES (?, ?, ?)", rows)
            link.publish(f"plain/{batch['device']}/down", b"ok")


def outgoing(model: Model, device: str, turn: int, *, as_json: bool) -> deque[bytes]:
    rng, found = np.random.default_rng([turn, int(device, 16)]), deque[bytes]()
    for number in range(turn * BATCHES * SIZE, (turn + 1) * BATCHES * SIZE, SIZE):
        starts = 1_800_000_000_000 + 5000 * np.arange(number, number + SIZE)
        codes = Codes(starts, np.zeros(SIZE, bool), rng.choice(model.reference.codes, SIZE))
        if as_json:
            features = model.plan.quantiser.decode(codes.codes).astype(float).round(3).tolist()
            fields = {"device": device, "starts": starts.tolist(), "features": features}
            found.append(json.dumps(fields).encode())
        else:
            found.append(batch_of(codes, model.plan, number).encode())
    return found


def windows_per_s(broker: Broker, root: str, waiting: dict[str, deque[bytes]]) -> float:
    """Each device sends its next message when the last has been answered."""
    heard: queue.SimpleQueue[str] = queue.SimpleQueue()
    with Link(broker, "sender", [f"{root}/+/down"], lambda topic, _: heard.put(topic)) as link:
        wait_for(lambda: link.up)
        began = time.monotonic()
        for device, own in waiting.items():
            link.publish(f"{root}/{device}/up", own.popleft())
        for _ in range(DEVICES * BATCHES):
            if waiting[device := heard.get(timeout=30).split("/")[1]]:
                link.publish(f"{root}/{device}/up", waiting[device].popleft())
        return DEVICES * BATCHES * SIZE / (time.monotonic() - began)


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
            path, spawning = empty.root / "baseline.db", multiprocessing.get_context("spawn")
            spawning.Process(
                target=serve_plainly, args=(empty.cloud_broker(), path), daemon=True
            ).start()
            wait_for(path.with_suffix(".ready").exists)
            runs = ((empty, "plain"), (empty, "wearsplit"), (full, "wearsplit"))
            rates: dict[tuple[Site, str], list[float]] = {run: [] for run in runs}
            for turn in range(5):
                for site, root in runs:
                    waiting = {
                        device: outgoing(model, device, turn, as_json=root == "plain")
                        for device in devices[site]
                    }
                    rates[site, root].append(windows_per_s(site.cloud_broker(), root, waiting))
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
