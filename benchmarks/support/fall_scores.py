"""For measures.py: acted falls that are found, false ones, and how soon an alert leaves."""

import json
import subprocess
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing
from copy import deepcopy
from itertools import cycle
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
from wearsplit_cloud.training.measures import with_measures
from wearsplit_cloud.training.measures.corpus import FALL_SETS, Corpus
from wearsplit_cloud.training.measures.falls import is_fall, takes
from wearsplit_edge.delivery.spool import Part, Spool, Stream
from wearsplit_shared.measures.falls import Fall, FallOutcome, detector_for, not_withdrawn
from wearsplit_shared.measures.impacts import around, impacts
from wearsplit_shared.measures.steps import counter_for
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.protocol import messages
from wearsplit_shared.signal.samples import ACC, SECOND, Samples

Detector = Callable[[Samples], list[Fall]]  # every report, in order
_GOES_ON_S = 30


def as_the_edge(outputs: Mapping[str, Any] | None = None) -> Detector:
    spec = {**with_measures(load_model("everyday")).plan.outputs, **(outputs or {})}
    fresh = detector_for(spec, counter_for(spec))
    return lambda acc: deepcopy(fresh).push([acc], final=True)


def by_thresholds(acc: Samples) -> list[Fall]:
    """The usual rule: over 2.5 g, the wrist turned by 30 degrees, and quiet afterwards."""
    found = []
    for at_us in impacts(acc, -(2**62), 2**62).tolist():
        if np.linalg.norm(acc.values[acc.times_us.searchsorted(at_us)]) > 2.5:
            near = around(acc, at_us)
            before, after = near[:, :30].mean(axis=1), near[:, 100:].mean(axis=1)
            cosine = before @ after / (np.linalg.norm(before) * np.linalg.norm(after) + 1e-9)
            if cosine < np.cos(np.radians(30)) and near[:, 100:].std(axis=1).max() < 0.1:
                found.append(Fall(at_us // 1000, 1000, FallOutcome.POSSIBLE))
    return found


def going_on(acc: Samples) -> Samples:
    """Return the take, continued by its last second played back and forth, so that it does not end
    while the fall is being judged."""
    step_us = int(np.median(np.diff(acc.times_us)))
    last, count = acc.values[-SECOND // step_us :], _GOES_ON_S * SECOND // step_us
    more = np.pad(last, ((0, count), (0, 0)), "reflect")[len(last) :]
    times_us = np.append(acc.times_us, acc.times_us[-1] + step_us * np.arange(1, count + 1))
    return Samples(ACC, times_us, np.vstack([acc.values, more]))


def struggling(acc: Samples, turning: Samples) -> Samples:
    """Return the take, continued, with somebody's turning in bed added from three seconds after its
    hardest impact. The middle six seconds of that are played back and forth, without a rest."""
    acc = going_on(acc)
    since_s = (acc.times_us - acc.times_us[np.linalg.norm(acc.values, axis=1).argmax()]) / SECOND
    own_s = (turning.times_us - turning.times_us.mean()) / SECOND
    played_s = 3 - np.abs(np.maximum(since_s - 3, 0) % 12 - 6)
    added = np.column_stack([np.interp(played_s, own_s, axis) for axis in turning.values.T])
    return Samples(ACC, acc.times_us, acc.values + added - added[0])


def on_takes(sessions: list[Session], detect: Detector, turnings: list[Samples]) -> dict[str, str]:
    every = [take for session in sessions for take in takes(session)]
    falls = [acc for acc, label in every if is_fall(label)]
    kinds = {
        "falls": falls,
        "falls, going on": [going_on(acc) for acc in falls],
        "falls, then a struggle": list(map(struggling, falls, cycle(turnings))),
        "falls, read at 2 g": [Samples(ACC, a.times_us, a.values.clip(-2, 2)) for a in falls],
        "other takes": [acc for acc, label in every if not is_fall(label)],
    }
    return {
        kind: f"{np.mean([bool(not_withdrawn(detect(acc))) for acc in some]):.1%} of {len(some)}"
        for kind, some in kinds.items()
    }


def false_falls(pairs: list[tuple[Session, Detector]]) -> str:
    """Count the falls that a carer is told of, and those of them that are not withdrawn."""
    told, standing, days = Counter[str](), 0, 0.0
    for session, detect in pairs:
        for acc, _ in takes(session):
            reports = detect(acc)
            told[session.source] += len({fall.at_ms for fall in reports})
            standing += len(not_withdrawn(reports))
            days += np.ptp(acc.times_us) / SECOND / 86_400
    return (
        f"{told.total() / days:.2f} told and {standing / days:.2f} not withdrawn in 24 h, over "
        f"{days:.1f} days: {dict(+told)}"
    )


def found_figures(corpus: Corpus) -> Iterator[tuple[str, Any]]:
    fallalld = (take for each in corpus.sessions(["fallalld"]) for take in takes(each))
    turnings = [acc for acc, label in fallalld if label.endswith("turning_in_bed")]
    for name in FALL_SETS:
        sessions = corpus.sessions([name], set_aside=None)
        detect = as_the_edge(corpus.fit_falls([name]))
        yield f"{name}, trained without it", on_takes(sessions, detect, turnings)
        yield f"{name}, by thresholds", on_takes(sessions, by_thresholds, turnings)


def false_figures(corpus: Corpus) -> Iterator[tuple[str, str]]:
    """Score everybody with a network and thresholds that were fitted without them."""
    others = corpus.sessions(set(corpus.recipe.sets) - {*FALL_SETS, "nurses"}, set_aside=None)
    shifts = corpus.sessions(["nurses"])
    groups = [sorted({session.person for session in group}) for group in (others, shifts)]
    shipped, detector_of = as_the_edge(), {}
    for half in (0, 1):
        held = [person for people in groups for person in people[half::2]]
        detector_of |= dict.fromkeys(held, as_the_edge(corpus.fit_falls(held)))
    unseen = [load_dataset(corpus.wrist / name, real_days.OPTIONS) for name in ("sphere", "bangle")]
    aside = corpus.sessions(["nurses"], set_aside=True)
    for name, sessions in {
        "nurses, in folds of people": shifts,
        "nurses set aside": aside,
        "the other sets": others + combined(unseen).sessions,
    }.items():
        pairs = [(each, detector_of.get(each.person, shipped)) for each in sessions]
        yield f"false, {name}", false_falls(pairs)
        yield f"false, {name}, by thresholds", false_falls([(s, by_thresholds) for s in sessions])
    older = as_the_edge({"falls_in_context": None})
    yield "false, nurses set aside, on an older agent", false_falls([(s, older) for s in aside])


def figures(corpus: Corpus) -> dict[str, Any]:
    return dict([*found_figures(corpus), *false_figures(corpus)])


def delay_behind_a_backlog(corpus: Corpus, root: Path) -> dict[str, float]:
    """A fall is fed in real time to a live agent that holds a week of windows. The service starts
    only ten seconds later, once the edge has decided, or the backlog would be gone by then. So the
    delay includes that start, and the reconnection."""
    detect, plan = as_the_edge(), load_model("everyday").plan
    every_take = (take for each in corpus.sessions(["umafall"]) for take in takes(each))
    acc = next(acc for acc, label in every_take if is_fall(label) and not_withdrawn(detect(acc)))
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
