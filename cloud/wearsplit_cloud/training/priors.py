"""Sets a model's priors, which say how much likelier each activity is in use than in training.

Most are written in the recipe. Those of its [shares] are fitted, so that the activity gets that
share of unscripted hours. An activity that was learned from few people is otherwise almost never
claimed for anyone else, and one that was learned from many is claimed all day.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.inference.scoring import Scorer
from wearsplit_cloud.measures.activity import activity_for
from wearsplit_cloud.training.data.windows import Examples
from wearsplit_cloud.training.recipe import Recipe, errors_prefixed
from wearsplit_shared.plan.pipeline import Codes, Pipeline
from wearsplit_shared.signal.samples import Names

LogPriors = dict[str, float]

_MOST_WINDOWS, _STRETCH_WINDOWS = 18_000, 240  # with 5 s apart, a day in stretches of 20 minutes
_ROUNDS, _STEP = (
    6,
    0.35,
)  # smoothing magnifies a change of prior, so a round goes part of the way
_LEAST_SHARE = 0.0005  # added to both shares, so that one of zero gives a finite step
_LOG_LIMITS = math.log(0.1), math.log(12)


def with_priors(model: Model, recipe: Recipe, unscripted: Examples) -> Model:
    """Return the model with the recipe's [priors]. Where there are unscripted windows, those of its
    [shares] are then fitted to them."""
    with errors_prefixed(recipe, "priors"):
        logs = {name: math.log(times) for name, times in recipe.priors.items()}
    if recipe.shares and len(unscripted):
        sample = stretches_of(unscripted)
        codes = Codes.join([Pipeline(model.plan).encode(each) for each in sample.by_session()])
        shares = {name: share for name, share in recipe.shares.items() if name in model.classes}
        logs = fit_to_shares(logs, shares, lambda tried: _labels(_with_logs(model, tried), codes))
    return _with_logs(model, logs) if logs else model


def fit_to_shares(
    logs: LogPriors, shares: Mapping[str, float], labels_under: Callable[[LogPriors], Names]
) -> LogPriors:
    """Adjust the log priors until the labels that they lead to have about these shares."""
    logs = dict(logs)
    for _ in range(_ROUNDS):
        labels = labels_under(logs)
        for name, share in shares.items():
            ratio = (share + _LEAST_SHARE) / (np.mean(labels == name) + _LEAST_SHARE)
            logs[name] = float(np.clip(logs.get(name, 0) + _STEP * math.log(ratio), *_LOG_LIMITS))
    return logs


def _with_logs(model: Model, logs: LogPriors) -> Model:
    rounded = {name: round(log, 4) for name, log in logs.items()}
    return replace(model, calibration={**model.calibration, "log_priors": rounded})


def stretches_of(examples: Examples) -> Examples:
    """Return evenly spaced stretches of the windows, if there are too many to use them all."""
    every = math.ceil(len(examples) / _MOST_WINDOWS)
    return examples[np.arange(len(examples)) // _STRETCH_WINDOWS % every == 0]


def _labels(model: Model, codes: Codes) -> Names:
    """Return the smoothed labels, with the windows laid end to end."""
    scorer, starts_ms = Scorer(model), np.arange(len(codes)) * model.plan.framing.stride_ms
    posteriors, _ = activity_for(scorer).smooth(starts_ms, scorer.score(codes.codes), {})
    labels: Names = np.array(model.classes)[posteriors.argmax(axis=1)]
    return labels
