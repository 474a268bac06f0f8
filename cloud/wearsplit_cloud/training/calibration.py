"""Fits a model's temperature, smoothing, confidence and `unknown` threshold on people who were held
out of its training."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize, minimize_scalar
from scipy.special import log_softmax

from wearsplit_cloud.domain import OTHER
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.inference.scoring import Scorer
from wearsplit_cloud.measures.activity import activity_for, calibrated
from wearsplit_cloud.training.data.windows import Examples
from wearsplit_shared.plan.pipeline import Codes, Pipeline
from wearsplit_shared.signal.samples import Bools, Floats, Ints, Names

UNCALIBRATED = {"unknown_above": 1.0}
_FALSE_UNKNOWN = 0.03  # the share of held-out windows that may be called `unknown`
_FALSE_UNKNOWN_WITH_OTHER = 0.002  # such a model labels most unfamiliar movement as `other`
_MOST_PER_CLASS = 4000  # windows, so that a set of long nights does not decide everything
_LEAST_NOVELTY = 0.2  # the lowest `unknown` threshold, however alike the held-out people were
_LEAST_WINDOWS = 20  # held out, for a calibration
_WEIGHTS = (0.5, 0.7, 1.0, 1.4)


def shuffled_bouts(examples: Examples, rng: np.random.Generator) -> list[Ints]:
    """Return the rows cut into pieces of 30 to 120 s, shuffled within each person. A smoother tuned
    on a data set's long, orderly bouts would be too slow for a real day."""
    pieces: dict[str, list[Ints]] = {}
    for bout in examples.bouts():
        while len(bout):
            size = max(round(rng.uniform(30_000, 120_000) / examples.framing.stride_ms), 1)
            pieces.setdefault(examples.people[bout[0]], []).append(bout[:size])
            bout = bout[size:]
    return [own[index] for own in pieces.values() for index in rng.permutation(len(own))]


def _limited(pieces: list[Ints], labels: Names, rng: np.random.Generator) -> list[Ints]:
    """Drop pieces at random until no class has much over `_MOST_PER_CLASS` windows."""
    counts = Counter(labels.tolist())
    return [each for each in pieces if rng.random() < _MOST_PER_CLASS / counts[labels[each[0]]]]


class _Sample(NamedTuple):
    """Holds held-out windows as one stream of shuffled bouts."""

    pieces: list[Ints]
    codes: Codes
    truth: Ints  # indexes the model's classes


class Outcomes(NamedTuple):
    """Holds how a model fared on held-out windows, with an entry for each in the first four."""

    posterior: Floats  # of the likeliest class, after smoothing
    novelty: Floats  # after smoothing
    own_novelty: Floats  # before it
    correct: Bools
    lags: Ints  # for each bout, the windows by which smoothing delays its first right label
    people: Names


def _known(model: Model, held: Examples) -> Examples:
    return held[np.isin(held.labels, model.classes)].whole()


def _sample(model: Model, held: Examples) -> _Sample:
    rng = np.random.default_rng(0)
    pieces = _limited(shuffled_bouts(held, rng), held.labels, rng)
    order = np.concatenate(pieces)
    codes = Codes.join([Pipeline(model.plan).encode(each) for each in held.by_session()])[order]
    codes = replace(codes, starts_ms=np.arange(len(order)) * held.framing.stride_ms)
    return _Sample(pieces, codes, np.searchsorted(model.classes, held.labels[order]))


def _outcomes(model: Model, sample: _Sample, people: Names) -> Outcomes:
    scorer = Scorer(model)
    scores = scorer.score(sample.codes.codes)
    posteriors, novelty = activity_for(scorer).smooth(sample.codes.starts_ms, scores, {})
    correct = posteriors.argmax(axis=1) == sample.truth
    lags = _lags(sample.pieces, correct, scores[:, :-1].argmax(axis=1) == sample.truth)
    return Outcomes(posteriors.max(axis=1), novelty, scores[:, -1], correct, lags, people)


def outcomes_on(model: Model, held: Examples) -> Outcomes | None:
    """Return how the model fares on the `held` windows, or None if it knows no label of theirs."""
    held = _known(model, held)
    return _outcomes(model, _sample(model, held), held.people) if len(held) else None


def calibrate(model: Model, held: Examples) -> Model:
    """Return the model calibrated on the `held` windows, or unchanged if they are too few. Its
    priors are kept, and apply while the confidence is fitted."""
    if len(held := _known(model, held)) < _LEAST_WINDOWS:
        return model
    sample = _sample(model, held)
    settings: dict[str, Any] = {"log_priors": model.calibration.get("log_priors", {})}
    # A context smoother's settings assume the network's own probabilities, with no temperature.
    if model.smoothing["kind"] != "context":
        uncalibrated = Scorer(replace(model, calibration={})).score(sample.codes.codes)
        settings["temperature"] = fit_temperature(uncalibrated[:, :-1], sample.truth)
    model = replace(model, calibration=settings)
    if model.smoothing["kind"] == "hmm" and "weight" not in model.smoothing:
        model = max(
            (replace(model, smoothing={**model.smoothing, "weight": w}) for w in _WEIGHTS),
            key=lambda candidate: int(_outcomes(candidate, sample, held.people).correct.sum()),
        )
    return calibrated_by(model, [_outcomes(model, sample, held.people)])


def calibrated_by(model: Model, outcomes: Sequence[Outcomes | None]) -> Model:
    """Return the model with the `unknown` threshold and the confidence that these outcomes call
    for, or unchanged if they are too few. They may be those of several folds' models."""
    parts = [each for each in outcomes if each]
    if sum(len(each.correct) for each in parts) < _LEAST_WINDOWS:
        return model
    found = Outcomes(*map(np.concatenate, zip(*parts, strict=True)))
    false_share = _FALSE_UNKNOWN_WITH_OTHER if OTHER in model.classes else _FALSE_UNKNOWN
    threshold = max(float(np.quantile(found.novelty, 1 - false_share)), _LEAST_NOVELTY)
    # Fewer people say less about the next one, so leave a wider margin.
    margin = 0.25 / len(set(found.people)) ** 2
    delay = float(found.lags.mean()) if len(found.lags) else 0.0
    fitted = {
        "unknown_above": round(threshold + margin, 4),
        "confidence": _confidence_weights(found.posterior, found.novelty, found.correct),
        "usual_novelty": round(float(found.own_novelty.mean()), 4),
        "delay_s": round(delay * model.plan.framing.stride_ms / 1000, 1),
    }
    return replace(model, calibration={**model.calibration, **fitted})


def fit_temperature(probabilities: Floats, truth: Ints) -> float:
    def loss(temperature: float) -> float:
        return float(
            -log_softmax(np.log(probabilities.clip(1e-30)) / temperature, axis=1)[
                np.arange(len(truth)), truth
            ].mean()
        )

    return round(float(minimize_scalar(loss, bounds=(0.6, 8), method="bounded").x), 3)


def _confidence_weights(posterior: Floats, novelty: Floats, correct: np.ndarray) -> list[float]:
    """Fit the weights of `calibrated` by logistic regression. They are regularised towards leaving
    the posterior unchanged, so that the fit works even if no label is wrong."""

    def loss(weights: Floats) -> float:
        probability = calibrated(posterior, novelty, weights.tolist())
        fit = -np.log(np.where(correct, probability, 1 - probability) + 1e-12).sum()
        return float(fit + np.square(weights - [1, 0, 0]).sum())

    bounds = [(None, None), (None, 0), (None, None)]  # a stranger window is never a surer one
    return [round(float(weight), 4) for weight in minimize(loss, [1, 0, 0], bounds=bounds).x]


def _lags(pieces: list[Ints], smoothed: Bools, unsmoothed: Bools) -> Ints:
    """Return the number of windows by which the smoothed label trails the unsmoothed one after each
    change of activity."""
    edges = np.cumsum([len(piece) for piece in pieces])[:-1]
    pairs = zip(np.split(smoothed, edges), np.split(unsmoothed, edges), strict=True)
    return np.array([a.argmax() - b.argmax() for a, b in pairs if a.any() and b.any()], np.int64)
