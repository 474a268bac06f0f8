"""Seconds from opening the Now page in a browser until it shows what the wearer is doing.

A live agent gets real signal in real time, over LTE's delay. The wearer begins to walk after the
agent's first batch, so that nothing would be sent for ten minutes more."""

import argparse
import subprocess
import tempfile
import threading
import time
from dataclasses import replace
from pathlib import Path
from typing import IO

import numpy as np

from support.browser import arrive, chromium
from support.processes import Site, wait_for
from support.protocols import report
from support.visitors import add_person
from wearsplit_cloud.datasets import load_dataset
from wearsplit_cloud.lab.relay import Relay
from wearsplit_shared.signal.samples import ACC, gather

RATE_HZ, SITTING_S, OPENED_S, TRIALS = 20, 30, 75, 5


def signal_of(wisdm: Path) -> np.ndarray:
    own = [session for session in load_dataset(wisdm).sessions if session.person == "1600"]
    takes = {session.spans[0].label: gather(session.samples, ACC).values for session in own}
    return np.concatenate([takes["sitting"][: SITTING_S * RATE_HZ], takes["walking"]])


def feed(values: np.ndarray, pipe: IO[bytes], stop: threading.Event) -> None:
    began = time.monotonic()
    for number, (x, y, z) in enumerate(values):
        if stop.wait(max(began + number / RATE_HZ - time.monotonic(), 0)):
            return
        pipe.write(f"{x:.3f},{y:.3f},{z:.3f}\n".encode())
        pipe.flush()


def trial(root: Path, values: np.ndarray, opened_s: float) -> dict[str, float]:
    with Site(root, None) as site, Relay(site.mqtt_port, 0.035) as relay, chromium() as browser:
        token = add_person(site.database, "Tom", "carer")
        page = arrive(browser, f"{site.url}/welcome/{token}")
        page.goto("about:blank")
        config = site.enrol()
        add_person(site.database, "Tom", "carer", sees=config.device)
        replace(config, broker=replace(config.broker, port=relay.port)).save(root / "ann.toml")
        agent, stop = site.agent(f"stdin?rate={RATE_HZ}", stdin=subprocess.PIPE), threading.Event()
        threading.Thread(target=feed, args=(values, agent.stdin, stop)).start()
        try:
            time.sleep(opened_s)
            assert "walking" not in {row.activity for row in site.rows()}
            opened = time.time()
            page.goto(site.url)
            page.get_by_text("Walking").first.wait_for()
            shown = time.time()
            wait_for(lambda: site.rows()[-1].end_ms > 1000 * opened)
            return {"on the page": shown - opened, "a later window stored": time.time() - opened}
        finally:
            stop.set()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wisdm", type=Path)
    values, found = signal_of(parser.parse_args().wisdm), []
    for number in range(TRIALS):  # each at another point of the window's stride
        with tempfile.TemporaryDirectory() as scratch:
            found.append(trial(Path(scratch), values, OPENED_S + number))
    report({name: str([round(each[name], 1) for each in found]) for name in found[0]})


if __name__ == "__main__":
    main()
