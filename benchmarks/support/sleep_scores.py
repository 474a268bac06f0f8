"""For measures.py: sleep against wake in 30 s epochs, and nights that are SPLICED into a day."""

from dataclasses import replace
from importlib.util import find_spec

import numpy as np
from sklearn.metrics import cohen_kappa_score

from wearsplit_cloud.datasets.dataset import Session
from wearsplit_cloud.days.nights import SleepPeriods
from wearsplit_cloud.domain import NOT_WORN, Windows
from wearsplit_cloud.inference.model import Model, load_model
from wearsplit_cloud.measures import Measurer
from wearsplit_cloud.training.data.vocabulary import is_set_aside
from wearsplit_cloud.training.data.windows import Examples
from wearsplit_cloud.training.measures.corpus import Corpus
from wearsplit_shared.measures.stream import EdgeMeasures
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.times import MINUTE_MS

FOLDS = 4
HOUR = 720  # windows


def as_sent(model: Model, windows: np.ndarray) -> np.ndarray:
    """Their vitals, after an empty code: neither sleep nor wear looks at that."""
    outputs, yes = EdgeMeasures(model.plan.outputs, model.plan.framing), np.ones(len(windows), bool)
    sent = outputs.of_windows(np.zeros(len(windows), np.int64), windows, yes, ~yes)
    return np.pad(sent, ((0, 0), (model.plan.quantiser.width, 0)))


def measured(model: Model, sent: np.ndarray, starts_ms: np.ndarray) -> Windows:
    return Measurer(model).whole(Codes(starts_ms, np.zeros(len(sent), bool), sent))


def by_five_degrees(night: Examples) -> np.ndarray:
    """Van Hees et al. 2015: no change of the arm's angle over 5 degrees for 5 minutes."""
    x, y, z = np.median(night.windows[:, :, 50:150], axis=2).T
    turns = np.flatnonzero(np.abs(np.diff(np.degrees(np.arctan2(z, np.hypot(x, y))))) > 5) + 1
    lengths = np.diff([0, *turns, len(z)])
    return np.repeat(lengths >= 60, lengths)


def by_skdh(night: Examples) -> np.ndarray:
    from skdh.sleep.sleep_classification import compute_sleep_predictions
    from skdh.sleep.utility import compute_activity_index

    acc = night.windows[:, :, 50:150].transpose(0, 2, 1).reshape(-1, 3).astype(float)
    by_minute = compute_sleep_predictions(compute_activity_index(20.0, acc), sf=0.243)
    return np.pad(by_minute.repeat(12), (0, 12), "edge")[: len(night)] > 0


def agreement(nights: list[tuple[np.ndarray, np.ndarray]]) -> str:
    truth, said = (np.concatenate(column) for column in zip(*nights, strict=True))
    accuracy = np.median([np.mean(a == b) for a, b in nights])
    kappas = [cohen_kappa_score(a, b) for a, b in nights]
    return (
        f"median accuracy {accuracy:.3f}; kappa {cohen_kappa_score(truth, said):.3f} pooled and "
        f"{np.median(kappas):.3f} in the median; {len(nights)} nights"
    )


def figures(corpus: Corpus) -> dict[str, str]:
    shipped, everyone = load_model("everyday"), corpus.sessions(["ichi14"], set_aside=None)
    sessions = [each for each in everyone if any("sleep" in span.label for span in each.spans)]
    people = sorted({session.person for session in sessions})
    scored: dict[str, list[tuple[np.ndarray, np.ndarray]]] = {}
    unworn, spliced = [], Splicer(corpus, shipped)
    for fold in range(FOLDS):
        weights = corpus.fit_sleep(leaving_out=people[fold::FOLDS])
        model = replace(shipped, calibration={**shipped.calibration, "sleep": weights})
        for session in (each for each in sessions if each.person in people[fold::FOLDS]):
            night = corpus.windows([session])
            sent = as_sent(model, night.windows)
            results = measured(model, sent, night.starts_ms)
            asleep = np.char.startswith(night.labels, "sleep")
            epochs = np.flatnonzero(asleep | (night.labels == "awake"))[::6]
            verdicts = {"ours": results.asleep == 1, "always asleep": np.ones(len(night), bool)}
            verdicts["the 5 degree rule"] = by_five_degrees(night)
            if find_spec("skdh"):
                verdicts["scikit-digital-health"] = by_skdh(night)
            if is_set_aside(session, corpus.everything, corpus.recipe.sets):
                verdicts["ours, on the people set aside"] = verdicts["ours"]
            for name, said in verdicts.items():
                scored.setdefault(name, []).append((asleep[epochs], said[epochs]))
            unworn.append(results.columns["wear"][asleep] == NOT_WORN)
            spliced.try_with(model, sent, night)
    results = {name: agreement(nights) for name, nights in scored.items()}
    return (
        results
        | {"asleep but not worn": f"{np.concatenate(unworn).mean():.2%}"}
        | spliced.figures()
    )


class Splicer:
    """Real sitting and a real watch on a table, of people whom sleep was not fitted to, are
    repeated to fill an evening. A real walk of two minutes lies between that and the night."""

    def __init__(self, corpus: Corpus, model: Model) -> None:
        def pool(sessions: list[Session], label: str) -> np.ndarray:
            examples = corpus.windows(sessions)
            return as_sent(model, examples.windows[examples.labels == label])

        wisdm, selfback = (
            corpus.sessions([name], set_aside=True) for name in ("wisdm", "selfback")
        )
        self._walk = pool(wisdm, "walking")[:24]
        self._evenings = {
            "an armchair (WISDM)": pool(wisdm, "sitting"),
            "an armchair (selfback)": pool(selfback, "sitting"),
            "a table": pool(
                [s for s in corpus.sessions(["pebble"]) if "table" in s.spans[0].label],
                "watch_on_table",
            )[3:-3],
        }
        self._seen: dict[str, list[tuple[bool, bool]]] = {name: [] for name in self._evenings}
        self._errors_min: list[float] = []
        self._nights = 0

    def try_with(self, model: Model, night: np.ndarray, truth: Examples) -> None:
        self._nights += 1
        for name, pool in self._evenings.items():
            evening = pool.take(np.arange(4 * HOUR) + 37 * self._nights, axis=0, mode="wrap")
            alone = self._night_in(model, [self._walk, evening, self._walk])
            found = self._night_in(model, [self._walk, evening, self._walk, night, self._walk])
            bedtime_ms = 5000 * (len(evening) + 2 * len(self._walk))
            too_early = found is not None and found.to_bed_ms < bedtime_ms - 15 * MINUTE_MS
            self._seen[name].append((alone is not None, too_early))
        asleep_ms = 5000 * np.char.startswith(truth.labels, "sleep").sum()
        self._errors_min.append(((found.asleep_ms if found else 0) - asleep_ms) / MINUTE_MS)

    def _night_in(self, model: Model, parts: list[np.ndarray]):
        sent = np.concatenate(parts)
        return SleepPeriods(measured(model, sent, 5000 * np.arange(len(sent)))).night(0, 2**60)

    def figures(self) -> dict[str, str]:
        errors = np.array(self._errors_min)
        return {
            f"spliced, 4 h of {name}": "a night by itself {}, part of the night {}, of {}".format(
                *np.sum(seen, axis=0), len(seen)
            )
            for name, seen in self._seen.items()
        } | {
            "time asleep, less the true one": f"median {np.median(errors):+.0f} min; "
            f"median size {np.median(np.abs(errors)):.0f} min"
        }
