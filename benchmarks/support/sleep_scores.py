"""For measures.py: sleep against wake in 30 s epochs, nights and naps, and what is not sleep."""

from collections import defaultdict
from dataclasses import replace
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
from sklearn.metrics import cohen_kappa_score

from support.sleep_days import (
    HOUR,
    METHODS,
    MINUTE,
    Take,
    bumped,
    by_model,
    from_hour,
    sleep_in,
    spliced,
)
from wearsplit_cloud.domain import NOT_WORN
from wearsplit_cloud.inference.model import Model, load_model
from wearsplit_cloud.training.measures import sleep
from wearsplit_cloud.training.measures.corpus import Corpus
from wearsplit_cloud.training.measures.sleep_examples import ASLEEP, UNSCORED, truth_of
from wearsplit_shared.times import MINUTE_MS

FOLDS = 4
TABLE_TRIES = 20


class LabNight(NamedTuple):
    person: str
    is_set_aside: bool
    take: Take
    starts_ms: np.ndarray  # moved, so that it begins at 21:00
    truth: np.ndarray
    by_skdh: np.ndarray | None

    @property
    def asleep_min(self) -> float:
        return (self.truth == ASLEEP).sum() / MINUTE


class Material(NamedTuple):
    """All but `training` and `nights` are of people whom sleep is never fitted to."""

    training: sleep.SleepData
    nights: list[LabNight]
    shifts: list[Take]
    walk: Take
    armchairs: dict[str, Take]
    tables: dict[str, Take]


def by_skdh(windows: np.ndarray) -> np.ndarray:
    from skdh.sleep.sleep_classification import compute_sleep_predictions
    from skdh.sleep.utility import compute_activity_index

    acc = windows[:, :, 50:150].transpose(0, 2, 1).reshape(-1, 3).astype(float)
    by_minute = compute_sleep_predictions(compute_activity_index(20.0, acc), sf=0.243)
    return np.pad(by_minute.repeat(12), (0, 12), "edge")[: len(windows)] > 0


def material(corpus: Corpus, model: Model) -> Material:
    def doing(name: str, label: str) -> Take:
        examples = corpus.windows(corpus.sessions([name], set_aside=True))
        return Take.of(model, examples.windows[examples.labels == label])

    aside, nights = {each.person for each in corpus.sessions(["ichi14"], set_aside=True)}, []
    for session in filter(sleep.has_sleep, corpus.sessions(["ichi14"], set_aside=None)):
        night = corpus.windows([session])
        take, truth = Take.of(model, night.windows), truth_of(night.labels.tolist())
        # By whole minutes, so that the epochs hold the same windows.
        moved_ms = (from_hour(-3, take)[0] - night.starts_ms[0]) // MINUTE_MS * MINUTE_MS
        skdh = by_skdh(night.windows) if find_spec("skdh") else None
        person, starts_ms = session.person, night.starts_ms + moved_ms
        nights.append(LabNight(person, person in aside, take, starts_ms, truth, skdh))
    shifts = corpus.sessions(["nurses"], set_aside=True)
    lying = corpus.windows([s for s in corpus.sessions(["pebble"]) if "table" in s.spans[0].label])
    table = lying.windows[3:-3].take(np.arange(8 * HOUR), axis=0, mode="wrap")
    knocked = bumped(table, 20 * MINUTE, np.random.default_rng(0))
    return Material(
        corpus.sleep_data,
        nights,
        [Take.of(model, sleep.windows_of([each]).windows) for each in shifts],
        doing("wisdm", "walking").part(0, 2 * MINUTE),
        {f"an armchair ({name})": doing(name, "sitting") for name in ("wisdm", "selfback")},
        {"a table": Take.of(model, table), "a bumped table": Take.of(model, knocked)},
    )


def figures(corpus: Corpus) -> dict[str, str]:
    shipped = load_model("everyday")
    return figures_of(material(corpus, shipped), shipped)


def figures_of(given: Material, shipped: Model) -> dict[str, str]:
    def fitted(leaving_out: list[str]) -> Model:
        weights = sleep.fit_classifier(given.training, leaving_out)
        return replace(shipped, calibration={**shipped.calibration, "sleep": weights})

    people = sorted({night.person for night in given.nights})
    models = [fitted(people[fold::FOLDS]) for fold in range(FOLDS)]
    nights = [(night, models[people.index(night.person) % FOLDS]) for night in given.nights]
    return (
        whole_nights(nights)
        | after_an_evening(nights, given)
        | naps(nights, given)
        | awake_or_off(fitted([]), given)
    )


def agreement(nights: list[tuple[np.ndarray, np.ndarray]]) -> str:
    truth, said = (np.concatenate(column) for column in zip(*nights, strict=True))
    accuracy = np.median([np.mean(a == b) for a, b in nights])
    kappas = [cohen_kappa_score(a, b) for a, b in nights]
    return (
        f"median accuracy {accuracy:.3f}; kappa {cohen_kappa_score(truth, said):.3f} pooled and "
        f"{np.median(kappas):.3f} in the median; {len(nights)} nights"
    )


def whole_nights(nights: list[tuple[LabNight, Model]]) -> dict[str, str]:
    """Score each night as it was recorded, with nothing around it."""
    scored, found, unworn = defaultdict(list), defaultdict(list), []
    for night, model in nights:
        results = {name: by(model, night.take, night.starts_ms) for name, by in METHODS.items()}
        verdicts = {name: windows.asleep == 1 for name, windows in results.items()}
        verdicts["always asleep"] = np.ones(len(night.truth), bool)
        if night.by_skdh is not None:
            verdicts["scikit-digital-health"] = night.by_skdh
        if night.is_set_aside:
            verdicts["ours, on the people set aside"] = verdicts["ours"]
        epochs = np.flatnonzero(night.truth != UNSCORED)[::6]
        for name, said in verdicts.items():
            scored[name].append((night.truth[epochs] == ASLEEP, said[epochs]))
        for name, windows in results.items():
            if night.asleep_min >= 180:
                found[name].append(sleep_in(windows)[0])
        unworn.append(results["ours"].columns["wear"][night.truth == ASLEEP] == NOT_WORN)
    return {
        **{name: agreement(each) for name, each in scored.items()},
        "asleep but not worn": f"{np.concatenate(unworn).mean():.2%}",
        **{
            f"nights with 3 h of sleep, {name}": f"{sum(map(bool, each))} of {len(each)} found; "
            f"{sum(bool(night and night.doubt) for night in each)} of those doubtful"
            for name, each in found.items()
        },
    }


def after_an_evening(nights: list[tuple[LabNight, Model]], given: Material) -> dict[str, str]:
    """Real sitting or a real watch on a table is repeated to fill four hours from 17:00. A real
    walk of two minutes lies between that and the night."""
    seen, errors_min, walk = defaultdict(list), defaultdict(list), given.walk
    for number, (night, model) in enumerate(nights):
        for name, pool in (given.armchairs | given.tables).items():
            evening = spliced(walk, pool.part(37 * (number + 1), 4 * HOUR), walk)
            alone = sleep_in(by_model(model, evening, from_hour(-3, evening)))[0]
            both = spliced(evening, night.take, walk)
            starts_ms = from_hour(-7, both)
            found = sleep_in(by_model(model, both, starts_ms))[0]
            earliest_ms = starts_ms[len(evening.sent)] - 15 * MINUTE_MS
            seen[name].append((bool(alone), bool(found and found.to_bed_ms < earliest_ms)))
        day = spliced(walk, given.tables["a table"].part(0, 4 * HOUR), walk, night.take, walk)
        for name, by in METHODS.items():
            found = sleep_in(by(model, day, from_hour(-7, day)))[0]
            errors_min[name].append(
                (found.asleep_ms / MINUTE_MS if found else 0) - night.asleep_min
            )
    return {
        f"spliced, 4 h of {name}": "a night by itself {}, part of the night {}, of {}".format(
            *np.sum(each, axis=0), len(each)
        )
        for name, each in seen.items()
    } | {
        f"time asleep, less the true one, {name}": f"median {np.median(errors):+.0f} min; "
        f"median size {np.median(np.abs(errors)):.0f} min"
        for name, errors in errors_min.items()
    }


def within_a_shift(take: Take, number: int, given: Material) -> Take:
    """Put a take between the halves of four hours of the nurses' shifts."""
    shifts, first = spliced(*given.shifts), 997 * number
    return spliced(shifts.part(first, 2 * HOUR), take, shifts.part(first + 2 * HOUR, 2 * HOUR))


def naps(nights: list[tuple[LabNight, Model]], given: Material) -> dict[str, str]:
    """A nap is 70 minutes of a night, from ten before the first sleep, if 30 of them are sleep."""
    found = defaultdict(list)
    for number, (night, model) in enumerate(nights):
        first = max(np.argmax(night.truth == ASLEEP) - 10 * MINUTE, 0)
        true_min = (night.truth[first:][: 70 * MINUTE] == ASLEEP).sum() / MINUTE
        day = within_a_shift(night.take.part(first, 70 * MINUTE), number, given)
        for name, by in METHODS.items() if true_min >= 30 else ():
            seen = sleep_in(by(model, day, from_hour(11, day)))[1]
            found[name].append((sum(nap.asleep_ms for nap in seen) / MINUTE_MS, true_min))
    return {
        f"spliced naps, {name}": f"{np.count_nonzero(said)} of {len(said)} found, with "
        f"{said.sum() / true.sum():.0%} of their time"
        for name, (said, true) in ((name, np.transpose(each)) for name, each in found.items())
    }


def awake_or_off(model: Model, given: Material) -> dict[str, str]:
    """Score the nurses' shifts, and a real watch on a table that is spliced into them."""
    results, hours = {}, sum(len(each.sent) for each in given.shifts) / HOUR
    for name, by in METHODS.items():
        asleep = np.concatenate([by(model, s, from_hour(7, s)).asleep for s in given.shifts])
        results[f"nurses set aside, {name}"] = f"{asleep.mean():.2%} of {hours:.0f} h asleep"
        for kind, table in given.tables.items():
            for minutes in (45, 85, 150, 480):
                shares, taken = [], 0
                for number in range(TABLE_TRIES):
                    day = within_a_shift(table.part(53 * number, minutes * MINUTE), number, given)
                    windows = by(model, day, from_hour(0, day))
                    shares.append(windows.asleep[2 * HOUR : -2 * HOUR].mean())
                    taken += any(sleep_in(windows))
                results[f"spliced, {minutes} min on {kind}, {name}"] = (
                    f"a nap or night in {taken} of {TABLE_TRIES}; {np.mean(shares):.0%} asleep"
                )
    return results
