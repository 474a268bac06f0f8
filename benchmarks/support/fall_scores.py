"""For measures.py: acted falls that are found, false ones, and how soon an alert leaves."""

import json
import subprocess
import time
from collections import Counter
from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from support import real_days
from support.processes import Site, client, wait_for
from wearsplit_cloud.datasets import load_dataset
from wearsplit_cloud.datasets.dataset import Session, combined
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.store import wearers
from wearsplit_cloud.training.measures.corpus import FALL_SETS, Corpus
from wearsplit_cloud.training.measures.falls import is_fall, takes
from wearsplit_edge.delivery.spool import Part, Spool, Stream
from wearsplit_shared.measures.falls import active
from wearsplit_shared.measures.impacts import around, impacts
from wearsplit_shared.measures.stream import EdgeMeasures
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.protocol import messages
from wearsplit_shared.signal.samples import SECOND, Samples

Detector = Callable[[Samples], int]  # the number of falls that stand


def as_the_edge(weights: list[Any] | None = None) -> Detector:
    plan = load_model("everyday").plan
    spec = {**plan.outputs, "falls": weights or plan.outputs["falls"]}
    return lambda acc: len(active(EdgeMeasures(spec, plan.framing).falls.push([acc], final=True)))


def by_thresholds(acc: Samples) -> int:
    """The usual rule: over 2.5 g, the wrist turned by 30 degrees, and quiet afterwards."""
    count = 0
    for at_us in impacts(acc, -(2**62), 2**62).tolist():
        if np.linalg.norm(acc.values[acc.times_us.searchsorted(at_us)]) > 2.5:
            near = around(acc, at_us)
            before, after = near[:, :30].mean(axis=1), near[:, 100:].mean(axis=1)
            cosine = before @ after / (np.linalg.norm(before) * np.linalg.norm(after) + 1e-9)
            count += cosine < np.cos(np.radians(30)) and near[:, 100:].std(axis=1).max() < 0.1
    return int(count)


def on_takes(sessions: list[Session], detect: Detector) -> str:
    said: dict[bool, list[bool]] = {True: [], False: []}
    for acc, label in (take for session in sessions for take in takes(session)):
        said[is_fall(label)].append(detect(acc) > 0)
    return (
        f"{np.mean(said[True]):.1%} of {len(said[True])} falls, and {np.mean(said[False]):.1%} of "
        f"{len(said[False])} other takes"
    )


def false_falls(pairs: list[tuple[Session, Detector]]) -> str:
    found, days = Counter[str](), 0.0
    for session, detect in pairs:
        for acc, _ in takes(session):
            found[session.source] += detect(acc)
            days += np.ptp(acc.times_us) / SECOND / 86_400
    return f"{found.total() / days:.2f} in 24 h, over {days:.1f} days: {dict(+found)}"


def figures(corpus: Corpus) -> dict[str, str]:
    results = {}
    for name in FALL_SETS:
        sessions = corpus.sessions([name], set_aside=None)
        results[f"{name}, trained without it"] = on_takes(
            sessions, as_the_edge(corpus.fit_falls([name]))
        )
        results[f"{name}, by thresholds"] = on_takes(sessions, by_thresholds)
    others = corpus.sessions(set(corpus.recipe.sets) - set(FALL_SETS), set_aside=None)
    people, pairs = sorted({session.person for session in others}), []
    for held in (people[0::2], people[1::2]):
        detect = as_the_edge(corpus.fit_falls(held))
        pairs += [(session, detect) for session in others if session.person in held]
    unseen = [load_dataset(corpus.wrist / name, real_days.OPTIONS) for name in ("sphere", "bangle")]
    pairs += [(session, as_the_edge()) for session in combined(unseen).sessions]
    results["false, in the other sets"] = false_falls(pairs)
    results["false, by thresholds"] = false_falls([(each, by_thresholds) for each, _ in pairs])
    return results


def delay_behind_a_backlog(corpus: Corpus, root: Path) -> dict[str, float]:
    """A fall is fed in real time to a live agent that holds a week of windows. The service starts
    only ten seconds later, once the edge has decided, or the backlog would be gone by then. So the
    delay includes that start, and the reconnection."""
    detect, plan = as_the_edge(), load_model("everyday").plan
    every_take = (take for each in corpus.sessions(["umafall"]) for take in takes(each))
    acc = next(acc for acc, label in every_take if is_fall(label) and detect(acc))
    peak = int(np.linalg.norm(acc.values, axis=1).argmax())
    with Site(root, None) as site:
        config = site.enrol()
        with site.database.write() as tx:
            wearers.change_settings(tx, config.device, "benchmark", falls=True, home_alerts=True)
        listener = SimpleNamespace(broker=site.cloud_broker())
        _fill_spool(root / "ann-state", plan, days=7)
        site.stop()
        agent = site.agent("stdin?rate=20&unit=g", stdin=subprocess.PIPE)
        with client(listener, ["wearsplit-home/+/alert"]) as (_, heard):
            rows = [*[acc.values[0]] * 60, *acc.values, *[acc.values[-1]] * 1200]
            for number, row in enumerate(rows):
                agent.stdin.write(f"{row[0]},{row[1]},{row[2]}\n".encode())
                agent.stdin.flush()
                if number == 60 + peak:
                    impact_at = time.monotonic()
                if number == 60 + peak + 200:
                    flags = ["--mqtt-port", site.mqtt_port, "--http-port", site.http_port]
                    site.spawn("serve", "wearsplit_cloud", "serve", "--dir", site.folder, *flags)
                if not heard.empty():
                    break
                time.sleep(0.05)
            delay_s, stored = time.monotonic() - impact_at, site.stored()
            assert json.loads(heard.get(timeout=1))["kind"] == "possible_fall"
            wait_for(lambda: site.stored() >= 7 * 17_280, 300)
    return {
        "seconds from the impact to the alert": round(delay_s, 1),
        "windows of the backlog still waiting then": 7 * 17_280 - stored,
        "bytes a window for all four measures": plan.width - plan.quantiser.width,
    }


def _fill_spool(folder: Path, plan: Any, days: int) -> None:
    stream = Stream("a" * 12, messages.Kind.FEATURES, plan.id, messages.Clock.RECORDED)
    rng, parts = np.random.default_rng(0), []
    for first in range(0, days * 17_280, 240):
        starts_ms = 1_700_000_000_000 + 5000 * np.arange(first, first + 240)
        codes = Codes(
            starts_ms,
            np.zeros(240, bool),
            rng.integers(256, size=(240, plan.width), dtype=np.uint8),
        )
        parts.append(
            Part(stream.id, first, 240, 240, first, False, messages.encode_codes(codes, 5000))
        )
    with closing(Spool(folder, 10**9)) as spool:
        spool.write({"plan": plan.data}, [stream], parts)
