"""Fits the sleep classifier.

It learns sleep from the nights with polysomnography of Borazio, Berlin, Kücükyildiz, Scholl and Van
Laerhoven (2014), "Towards Benchmarked Sleep Detection with Wrist-Worn Sensing Units". Nurses'
shifts and people who sit or stand quietly are further examples of waking.
"""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression

from wearsplit_cloud.datasets.dataset import Dataset, Session
from wearsplit_cloud.domain import Span
from wearsplit_cloud.measures.sleep_classifier import epoch_features
from wearsplit_cloud.training.data.windows import Examples, cut
from wearsplit_cloud.training.measures import sleep_examples
from wearsplit_cloud.training.measures.sleep_examples import UNSCORED
from wearsplit_cloud.training.recipe import load_recipe
from wearsplit_shared.signal.samples import ACC

_SLEEP_THRESHOLD = 0.64  # most of a night is sleep, so a threshold of 0.5 finds few wakings
_NAPS_OF_A_NIGHT = 3
# A nap that counted in full would teach it that lying awake soon after a busy hour is sleep.
_NAP_WEIGHT, _SHIFT_WEIGHT = 0.3, 0.25
_ARMCHAIR_WEIGHT = 9.0  # there is little of it, and it is the waking that looks most like sleep
_QUIET_WAKING = (
    ("wisdm", ("sitting", "standing")),
    ("wisdm", ("sitting", "standing", "typing", "writing")),
    ("selfback", ("sitting",)),
)


class SleepData(NamedTuple):
    """Holds what the classifier may learn from, without the people who are set aside."""

    nights: list[sleep_examples.Epochs]
    shifts: list[sleep_examples.Epochs]
    quiet_waking: list[sleep_examples.Epochs]  # in the order of _QUIET_WAKING


def windows_of(sessions: list[Session]) -> Examples:
    """Cut sessions into the windows of `everyday`, also where they have no labels."""
    labelled = [replace(each, spans=each.spans or [Span(0, 2**60, "awake")]) for each in sessions]
    return cut(Dataset("", labelled), load_recipe("everyday").framing(ACC)[0], by_middle=True)


def has_sleep(session: Session) -> bool:
    return any(span.label.startswith("sleep") for span in session.spans)


def training_data(sets: dict[str, list[Session]]) -> SleepData:
    """Prepare the sessions of ichi14, nurses, selfback and wisdm, given under those names."""

    def doing(name: str, labels: Collection[str]) -> sleep_examples.Epochs:
        examples = windows_of(sets[name])
        return sleep_examples.waking_epochs(examples[np.isin(examples.labels, list(labels))])

    return SleepData(
        [sleep_examples.night_epochs(windows_of([s])) for s in sets["ichi14"] if has_sleep(s)],
        [sleep_examples.waking_epochs(windows_of([each])) for each in sets["nurses"]],
        [doing(*each) for each in _QUIET_WAKING],
    )


def fit_classifier(data: SleepData, leaving_out: Collection[str] = ()) -> dict[str, list[float]]:
    """Fit the regression without these people, and return a model's `calibration["sleep"]`: a
    weight for each feature, followed by the bias."""
    rng = np.random.default_rng(0)
    shifts = [each for each in data.shifts if each.person not in leaving_out]
    parts = [(each, _SHIFT_WEIGHT) for each in shifts]
    *at_a_desk, in_an_armchair = data.quiet_waking
    parts += [(each, 1) for each in at_a_desk]
    parts += [(sleep_examples.lasting_hours(in_an_armchair, 4), _ARMCHAIR_WEIGHT)]
    for night in (each for each in data.nights if each.person not in leaving_out):
        parts += [(night, 1), (sleep_examples.with_twitches(night, rng), 1)]
        naps = sleep_examples.spliced_naps(night, shifts, _NAPS_OF_A_NIGHT, rng)
        parts += [(nap, _NAP_WEIGHT) for nap in naps]
    features = np.concatenate([epoch_features(each.table) for each, _ in parts])
    truth = np.concatenate([each.truth for each, _ in parts])
    weights = np.concatenate([np.full(len(each.truth), weight) for each, weight in parts])
    rows = truth != UNSCORED
    fitted = LogisticRegression(C=0.05, max_iter=500).fit(
        features[rows], truth[rows], weights[rows]
    )
    bias = fitted.intercept_[0] - np.log(_SLEEP_THRESHOLD / (1 - _SLEEP_THRESHOLD))
    return {"by_turns": [round(float(weight), 4) for weight in (*fitted.coef_[0], bias)]}
