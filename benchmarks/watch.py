"""The watch's real program on node, in the stand-in for a Bangle.js 2. No real watch is involved.

WRIST is the folder of data sets that docs/data.md describes. Needs Debian's nodejs."""

import argparse
import socket
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

from support.bangle import RATE_HZ, StandIn
from support.bangle.air import Air, start_agent
from support.bangle.desk import Desk
from support.bangle.trial import MUST_BE_NONE, add_carer, fault_trial
from support.inboxes import http_inbox
from support.memory import cpu_s
from support.processes import Site, wait_for
from support.protocols import report
from wearsplit_cloud.cost.wearable import line_of
from wearsplit_cloud.domain import Windows
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.measures import Measurer
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.protocol.watch_blocks import BYTES_PER_S
from wearsplit_shared.readers import open_recording
from wearsplit_shared.signal.samples import ACC, SECOND, Floats, Samples, gather

HOUR_S = 3600
# The first two are from real Bangle.js watches. The third has 25 Hz, and every other row is taken.
SETS = {"bangle": 1, "activate2": 1, "selfback": 2}


def rows_of(wrist: Path, name: str) -> Floats:
    """A set's takes, end to end, at 12.5 Hz."""
    files = sorted((wrist / name).rglob("*.csv*"))
    takes = [gather(open_recording(path).chunks(), ACC).values[:: SETS[name]] for path in files]
    return np.concatenate(takes)[: round(12 * HOUR_S * RATE_HZ)]


def as_lines(rows: Floats) -> bytes:
    return "".join(map(line_of, -rows)).encode()


def labelled(samples: Samples) -> Windows:
    model = load_model("everyday")
    return Measurer(model).whole(Pipeline(model.plan).push([samples], final=True))


def through_the_watch(rows: Floats, *, is_away: bool) -> dict[str, float]:
    with StandIn() as bangle:
        (desk := Desk(bangle)).wait(3)
        bangle.wear(rows)
        if is_away:
            desk.leave()
        desk.wait(len(rows) / RATE_HZ)
        if is_away:
            desk.come_back()
            desk.catch_up()
        size = bangle["bytesSent"] + bangle["bytesReceived"]
    arrived = desk.samples[np.argmax((desk.samples.values != (0, 0, 1)).any(axis=1)) :]
    times_us = arrived.times_us[0] + np.arange(len(rows)) * round(SECOND / RATE_HZ)
    unrounded = labelled(Samples(ACC, times_us, rows))[:-30]
    rounded = labelled(arrived)[: len(unrounded)]
    assert (rounded.starts_ms == unrounded.starts_ms).all()
    return {
        "hours": round(len(rows) / RATE_HZ / HOUR_S, 1),
        "labels that differ, %": round(100 * (rounded.shown != unrounded.shown).mean(), 2),
        "steps, %": round(100 * rounded.steps.sum() / unrounded.steps.sum(), 2),
        "MB a day, both ways": round(size / len(rows) * RATE_HZ * 24 * HOUR_S / 1e6, 2),
        "of the bytes as lines": round(size / len(as_lines(rows)), 3),
    }


def catch_up_with_blocks(site: Site, rows: Floats) -> tuple[float, float]:
    """The seconds and the agent's CPU seconds, from the return until the service has it all."""
    with StandIn(time.time() - 2 * HOUR_S) as bangle:
        bangle.wear(rows)
        bangle.run(time.time())
        with Air(bangle) as air:
            air.is_in_range = False
            site.enrol("blocks")
            agent = air.start_agent(site, "blocks")
            wait_for(lambda: site.device("blocks").report.plan)
            air.is_in_range = True
            wait_for(lambda: bangle.is_connected)
            began_s, before_s = time.monotonic(), cpu_s(agent.pid)
            while site.stored() < 2 * HOUR_S / 5:
                time.sleep(0.5)
            figures = time.monotonic() - began_s, cpu_s(agent.pid) - before_s
            agent.terminate()
            agent.wait()
            return figures


def catch_up_with_lines(site: Site, rows: Floats) -> tuple[float, float]:
    """The same for `uart:`, if a watch could keep its lines and send them at the full rate."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        site.enrol("lines")
        agent = start_agent(
            site, "lines", "uart:F0:F1:F2:F3:F4:F5?rate=12.5", server.getsockname()[1]
        )
        with server.accept()[0] as link:
            link.sendall(b"O")
            time.sleep(1)
            text, began_s, before_s = as_lines(rows), time.monotonic(), cpu_s(agent.pid)
            for at in range(0, len(text), 244):
                time.sleep(max(began_s + at / BYTES_PER_S - time.monotonic(), 0))
                link.sendall(text[at : at + 244])
            time.sleep(2)
            return time.monotonic() - began_s, cpu_s(agent.pid) - before_s


def catching_up(root: Path, rows: Floats) -> dict[str, Any]:
    rows = rows[: round(2 * HOUR_S * RATE_HZ)]
    with Site(root, None) as site:
        blocks, lines = catch_up_with_blocks(site, rows), catch_up_with_lines(site, rows)
    return {
        "seconds: blocks; lines": f"{blocks[0]:.0f}; {lines[0]:.0f}",
        "CPU seconds: blocks; lines": f"{blocks[1]:.2f}; {lines[1]:.2f}",
        "CPU ratio": round(blocks[1] / lines[1], 3),
    }


def button(root: Path, rows: Floats) -> dict[str, Any]:
    """Five wearers each call once. The last two are in the middle of handing over a backlog."""
    told_s, shown_s = [], []
    with Site(root, None) as site, http_inbox() as inbox:
        for number, away_s in enumerate([0, 0, 0, HOUR_S, HOUR_S]):
            add_carer(
                site, site.enrol(name := f"wearer{number}").device, inbox.server, f"Tom{number}"
            )
            with StandIn(time.time() - away_s) as bangle:
                bangle.wear(rows)
                bangle.run(time.time())
                with Air(bangle) as air:
                    agent = air.start_agent(site, name)
                    air.sleep(15 + 1.3 * number)
                    began_s = time.monotonic()
                    air.hold_button(2.2)
                    wait_for(lambda number=number: len(inbox.requests) > number)
                    told_s.append(round(time.monotonic() - began_s, 1))
                    wait_for(lambda bangle=bangle: "has arrived" in bangle.screen)
                    shown_s.append(round(time.monotonic() - began_s, 1))
                    agent.kill()
    return {
        "from the press to the message, s": str(told_s),
        "until the watch says so": str(shown_s),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["faults", "samples", "catch-up", "button"])
    parser.add_argument("wrist", type=Path, nargs="?", metavar="WRIST", help="not for faults")
    parser.add_argument("--faults", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if args.part == "faults":
            report(figures := fault_trial(Path(scratch), args.faults, args.seed))
            raise SystemExit(any(figures[name] for name in MUST_BE_NONE))
        if args.wrist is None:
            parser.error(f"{args.part} needs WRIST")
        if args.part == "samples":
            for name in SETS:
                rows = rows_of(args.wrist, name)
                places = {"near": False, "away": True}
                report(
                    {f"{name}, {k}": through_the_watch(rows, is_away=v) for k, v in places.items()}
                )
        else:
            measure = catching_up if args.part == "catch-up" else button
            report(measure(Path(scratch), rows_of(args.wrist, "bangle")))


if __name__ == "__main__":
    main()
