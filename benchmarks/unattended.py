"""Faults, a week's backlog, and a thousand devices. Needs Debian's mosquitto and postgresql."""

import argparse
import tempfile
import time
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from support.backend import batch_of
from support.faults import MUST_BE_NONE, Trial
from support.memory import memory_mib
from support.processes import Site, client, wait_for
from support.protocols import report
from support.scale import compare_with_one_worker
from support.signals import write_recording
from wearsplit_cloud.inference.model import Model, load_model
from wearsplit_edge.delivery.spool import Part, Spool, Stream
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.protocol import messages


def some_codes(model: Model, first: int, count: int) -> Codes:
    numbers = np.arange(first, first + count)
    return Codes(
        1_700_000_000_000 + 5000 * numbers,
        np.zeros(count, bool),
        model.reference.codes.take(numbers, axis=0, mode="wrap"),
    )


def drain(site: Site, model: Model, days: int) -> dict[str, Any]:
    """An agent empties a spool of so many days, while another wearer's batches are timed."""
    name, stream = (
        f"away{days}",
        Stream("a" * 12, messages.Kind.FEATURES, model.plan.id, messages.Clock.RECORDED),
    )
    site.enrol(name)
    with closing(Spool(site.root / f"{name}-state", 10**9)) as spool:
        parts = [
            Part(stream.id, n, 4, 4, n, False, messages.encode_codes(some_codes(model, n, 4), 5000))
            for n in range(0, days * 17_280, 4)
        ]
        spool.write({}, [stream], parts)
    other, waits, peak = site.enrol(f"home{days}"), [], 0.0
    with client(other) as (link, acks):
        wait_for(lambda: link.up)
        began = time.monotonic()
        agent = site.agent(
            f"replay:{write_recording(site.root / 'short.csv', [('walking', 5)])}",
            "--speed",
            0,
            name=name,
        )
        while agent.poll() is None:
            peak, sent = max(peak, memory_mib(agent.pid, "VmHWM")), time.monotonic()
            link.publish(
                messages.topic(other.device, "up"),
                batch_of(
                    some_codes(model, 12 * len(waits), 12), model.plan, 12 * len(waits)
                ).encode(),
            )
            acks.get(timeout=30)
            waits.append(time.monotonic() - sent)
            time.sleep(0.02)
    return {
        "windows": len(site.rows(name)),
        "seconds": round(time.monotonic() - began, 1),
        "agent_peak_mib": peak,
        "service_peak_mib": memory_mib(site.service.pid, "VmHWM"),
        "other_wearers_longest_wait_s": round(max(waits), 2),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["faults", "backlog", "fleet"])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--faults", type=int, default=2000)
    args, model = parser.parse_args(), load_model("starter")
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        if args.part == "faults":
            trial = Trial(root, 2, 25 * args.faults, seconds=0.6 * args.faults, seed=args.seed)
            report(result := trial.run(args.faults))
            raise SystemExit(any(result[name] for name in MUST_BE_NONE))
        if args.part == "fleet":
            report(result := compare_with_one_worker(root, model, devices=1000, batches=10))
            raise SystemExit(result["same_labels"] != 1000)
        with Site(root, "starter") as site:
            report({f"{days} days": drain(site, model, days) for days in (1, 7)})


if __name__ == "__main__":
    main()
