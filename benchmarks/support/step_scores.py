"""For measures.py: the error of each walk's total, the steps found where there were none, as
in a tremor, and the short indoor walks that get steps."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.signal import butter, filtfilt, find_peaks

from support.real_days import OPTIONS
from wearsplit_cloud.datasets import load_dataset
from wearsplit_cloud.datasets.dataset import Session
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.training.data.tremor import with_tremor
from wearsplit_cloud.training.measures import with_measures
from wearsplit_cloud.training.measures.corpus import Corpus, counted_walks
from wearsplit_cloud.training.measures.falls import takes
from wearsplit_cloud.training.measures.steps import CountedWalk
from wearsplit_shared.measures import epoch_summary
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.signal.samples import ACC, SECOND, Samples, gather

FOLDS = 5
Counter = Callable[[CountedWalk], int]


def as_the_edge(weights: list[Any] | None = None) -> Counter:
    plan = with_measures(load_model("everyday")).plan
    outputs = {**plan.outputs, "steps": weights or plan.outputs["steps"]}

    def count(walk: CountedWalk) -> int:
        pipeline = Pipeline(replace(plan, outputs=outputs, still_g=0), finds_falls=False)
        return int(
            epoch_summary.unpack(pipeline.push(walk.session.samples, final=True).codes).steps.sum()
        )

    return count


def by_peaks(height_g: float) -> Counter:
    """Peaks of the filtered magnitude that come at a steady pace, four or more in a row."""

    def count(walk: CountedWalk) -> int:
        acc = gather(walk.session.samples, ACC)
        times_s = (acc.times_us - acc.times_us[0]) / SECOND
        size = np.interp(
            np.arange(0, times_s[-1], 0.04), times_s, np.linalg.norm(acc.values, axis=1)
        )
        peaks, _ = find_peaks(
            filtfilt(*butter(2, [0.7, 3], "band", fs=25), size), height_g, distance=7
        )
        gaps = np.diff(peaks)
        steady = np.append(np.abs(np.diff(gaps)) < 0.3 * gaps[1:], False) & (gaps < 28)
        runs = np.split(steady, np.flatnonzero(np.diff(steady)) + 1)
        return sum(len(run) + 2 for run in runs if len(run) >= 2 and run[0])

    return count


def summary(walks: Sequence[CountedWalk], counts: Sequence[int]) -> dict[str, float]:
    errors, false, hours = [], 0, 0.0
    for walk, count in zip(walks, counts, strict=True):
        if not walk.steps:
            false += count
            hours += np.ptp(walk.session.samples[0].times_us) / SECOND / 3600
        elif walk.session.spans[0].label.startswith(("walk", "run")):
            errors.append(abs(count - walk.steps) / walk.steps)
    return {
        "mean error": round(float(np.mean(errors)), 3),
        "median error": round(float(np.median(errors)), 3),
        "false an hour": round(false / hours),
    }


def trembling(walk: CountedWalk, rng: np.random.Generator) -> CountedWalk:
    """Return the walk with a simulated tremor, which is drawn anew for every ten seconds."""
    acc = gather(walk.session.samples, ACC)
    rate_hz = SECOND / np.median(np.diff(acc.times_us))
    parts = np.array_split(acc.values, max(round(len(acc) / rate_hz / 10), 1))
    values = np.concatenate([with_tremor(part.T[None], rate_hz, rng)[0].T for part in parts])
    return walk._replace(
        session=replace(walk.session, samples=[Samples(ACC, acc.times_us, values)])
    )


def _alone(acc: Samples) -> CountedWalk:
    return CountedWalk(Session("", [acc], []), 0)


def in_tremor(sessions: list[Session], count: Counter) -> dict[str, float]:
    """Return the steps a minute of seated patients, for each grade of tremor."""
    grades = defaultdict(list)
    for acc, label in (take for session in sessions for take in takes(session)):
        grades[label].append((count(_alone(acc)), np.ptp(acc.times_us) / SECOND / 60))
    totals = {grade: np.sum(grades[grade], axis=0) for grade in sorted(grades)}
    return {grade: round(float(steps / minutes), 1) for grade, (steps, minutes) in totals.items()}


def in_short_walks(sessions: list[Session], count: Counter) -> dict[str, float]:
    """Score takes of getting up, walking three metres, turning, walking back and sitting down."""
    counts = np.array([count(_alone(acc)) for session in sessions for acc, _ in takes(session)])
    return {
        "takes": len(counts),
        "with five steps or more": round(float(np.mean(counts >= 5)), 3),
        "median steps": float(np.median(counts)),
    }


def figures(corpus: Corpus) -> dict[str, str]:
    pebble, counts = corpus.walks, {}
    for fold in range(FOLDS):
        held = range(fold, len(pebble), FOLDS)
        count = as_the_edge(corpus.fit_steps(leaving_out=held))
        counts |= {place: count(pebble[place]) for place in held}
    folder = corpus.wrist / "bangle"
    bangle = counted_walks(folder, load_dataset(folder, OPTIONS))
    shipped = as_the_edge()
    # The baseline's threshold is the best for all of pebble, which flatters it there.
    tried = {g: summary(pebble, list(map(by_peaks(g), pebble))) for g in (0.02, 0.04, 0.06, 0.1)}
    best_g = min(tried, key=lambda g: tried[g]["mean error"])
    rng = np.random.default_rng(0)
    shaken = [trembling(walk, rng) for walk in bangle]
    tremor = load_dataset(corpus.wrist / "tremor", OPTIONS).sessions
    short = corpus.sessions(["geotec"], set_aside=True)
    results = {
        "pebble, in folds of takes": summary(pebble, [counts[place] for place in sorted(counts)]),
        "pebble, by peaks": tried[best_g],
        "bangle": summary(bangle, list(map(shipped, bangle))),
        "bangle, by peaks": summary(bangle, list(map(by_peaks(best_g), bangle))),
        "bangle, with a simulated tremor": summary(shaken, list(map(shipped, shaken))),
        "the same, by peaks": summary(shaken, list(map(by_peaks(best_g), shaken))),
        "tremor, steps a minute": in_tremor(tremor, shipped),
        "tremor, by peaks": in_tremor(tremor, by_peaks(best_g)),
        "short walks, people set aside": in_short_walks(short, shipped),
        "short walks, by peaks": in_short_walks(short, by_peaks(best_g)),
    }
    return {name: str(result) for name, result in results.items()}
