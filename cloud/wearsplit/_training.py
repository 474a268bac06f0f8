"""Trains a model, and scores it on people that it has not seen."""

import warnings
from collections.abc import Sequence
from functools import cached_property
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wearsplit._dataset import Dataset, as_dataset
from wearsplit._model import Model, as_model
from wearsplit._recording import Where
from wearsplit_cloud import progress
from wearsplit_cloud.evaluation.cross_validation import (
    CANNOT_KNOW,
    ScoredRun,
    SplitProtocol,
    cross_validate,
    score_model,
)
from wearsplit_cloud.evaluation.limits import finished
from wearsplit_cloud.training.recipe import Recipe, is_kind, load_recipe
from wearsplit_cloud.training.trainer import Trainer
from wearsplit_cloud.training.transfer import (
    FROM_OPTION,
    TransferTrainer,
    check_start,
    transfer_recipe,
)
from wearsplit_shared.errors import WearsplitError, naming_arguments, option
from wearsplit_shared.plan.plan import Plan

Channels = str | Sequence[str] | None

_MOST_SEED = 2**32 - 1  # scikit-learn takes no larger one


class Evaluation:
    """An evaluation holds the scores and predictions that `evaluate` found.

    Example:
        >>> result = ws.evaluate("data/", recipe="compact", cv=2)
        >>> macro_f1 = result.scores["macro_f1"]
    """

    def __init__(self, inner: ScoredRun) -> None:
        self._inner = inner

    def __repr__(self) -> str:
        return f"<Evaluation: macro-F1 {self.scores['macro_f1']}. {self._inner.caveat}>"

    @cached_property
    def scores(self) -> dict[str, Any]:
        """Return the scores as a dict, as `wearsplit evaluate --json` gives them.

        `macro_f1` is a mean over the people. `optimistic` says whether the model was trained on
        people that it is scored on, and is None where that cannot be known.

        Example:
            >>> ws.evaluate("data/", recipe="compact", cv=2).scores["optimistic"]
            False
        """
        caveat = self._inner.caveat
        return self._inner.predictions.summary() | {
            "bytes_per_window": self._inner.model.plan.quantiser.width,
            "optimistic": None if CANNOT_KNOW in caveat else "optimistic" in caveat.lower(),
        }

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """Return a frame with a row for each labelled window that was scored.

        The columns are `person`, `time` (the window's middle, in UTC), `truth` (its label), and
        `activity`, `confidence` and `best`, as from `Model.label`.

        Example:
            >>> rows = ws.evaluate("data/", recipe="compact", cv=2).predictions
            >>> accuracy_by_person = (rows.best == rows.truth).groupby(rows.person).mean()
        """
        predictions = self._inner.predictions.definite()
        return pd.DataFrame(
            {
                "person": predictions.people,
                "time": pd.to_datetime(predictions.middles_ms, unit="ms", utc=True),
                "truth": predictions.truth,
                "activity": predictions.activity,
                "confidence": predictions.confidence,
                "best": predictions.best,
            }
        )

    @cached_property
    def confusion(self) -> pd.DataFrame:
        """Return a square frame of window counts, with `truth` down the side and `best` on top.

        Example:
            >>> confusion = ws.evaluate("data/", recipe="compact", cv=2).confusion
            >>> mistaken = confusion.loc["pendulum", "abduction"]
        """
        counts = pd.crosstab(self.predictions["truth"], self.predictions["best"])
        classes = counts.index.union(counts.columns)
        square = counts.reindex(index=classes, columns=classes, fill_value=0)
        return square.rename_axis(index="truth", columns="best")


def train(
    dataset: Dataset | Where,
    recipe: Where | None = None,
    *,
    start: Model | Where | None = None,
    tune: bool = False,
    channels: Channels = None,
    window: float | None = None,
    stride: float | None = None,
    seed: int = 0,
    verbose: bool = False,
) -> Model:
    """Train a model on everyone in a data set.

    Args:
        dataset: A `Dataset`, or a folder that `load_dataset` can load.
        recipe: The name of a built-in recipe (docs/recipes.md), or a TOML file. The default is
            "compact".
        start: In place of a recipe, a `Model`, a shipped model's name or a model file that has an
            encoder. A new classifier learns the data set's activities from that encoder's codes.
            The result keeps that model's plan, and any sleep, steps, falls and intensity.
        tune: Whether to adjust `start`'s encoder too. That needs torch, and gives a new plan.
        channels: The sensors to use in place of the recipe's, such as "accel" or ["accel", "gyro"].
        window: The seconds in a window, in place of the recipe's. The stride changes in proportion.
        stride: The seconds from one window to the next, in place of the recipe's.
        seed: A whole number from 0 up. The same data and seed give the same model again.
        verbose: Whether to show progress and remarks on stderr.

    Returns:
        The trained `Model`.

    Example:
        >>> ws.train("data/", recipe="compact", channels="accel").save("home.model")
        >>> "pendulum" in ws.train("data/", start="everyday", seed=1).classes
        True
    """
    with naming_arguments(), progress.shown(verbose):
        trainer = _trainer(
            dataset, recipe, start, tune, _Changes(channels, window, stride), seed, verbose
        )
        if trainer.caveat:
            progress.say(trainer.caveat)
        return Model(finished(trainer, trainer.people))


def evaluate(
    dataset: Dataset | Where,
    recipe: Where | None = None,
    *,
    model: Model | Where | None = None,
    start: Model | Where | None = None,
    tune: bool = False,
    cv: int | str | None = None,
    split: str = "people",
    channels: Channels = None,
    window: float | None = None,
    stride: float | None = None,
    seed: int = 0,
    verbose: bool = False,
) -> Evaluation:
    """Score a way of training by cross-validation, or score a finished model.

    Give one of `recipe`, `start` and `model`.
    Folds run one after another, unless the call is inside `joblib.parallel_config(n_jobs=-1)`.

    Args:
        dataset: A `Dataset`, or a folder that `load_dataset` can load.
        recipe: The name of a built-in recipe, or a TOML file. A model is trained for each fold.
        model: A `Model`, a shipped model's name or a model file, to score as it is.
        start, tune: The model whose encoder each fold starts from, as for `train`.
        cv: The number of folds, or "loso" to leave out one person at a time. The default is 5, or
            fewer if there are fewer people. A finished model has no folds.
        split: What a fold holds out: "people" or "datasets". The splits "random", "holdout",
            "within-person" and "trials" test on people who were trained on, so they are optimistic.
        channels, window, stride: Changes to the recipe, as for `train`.
        seed: The seed of each fold's training. It does not change who is in which fold.
        verbose: Whether to show progress and remarks on stderr.

    Returns:
        An `Evaluation`, with `scores`, `predictions` and `confusion`.

    Example:
        >>> ws.evaluate("data/", recipe="compact", cv="loso").scores["subjects"]
        5
    """
    with naming_arguments(), progress.shown(verbose):
        protocol = SplitProtocol(None if cv is None else str(cv), split)
        changes = _Changes(channels, window, stride)
        if (model is None) == (recipe is None and start is None):
            either = "give either ", option("recipe"), " or ", option("model")
            raise WearsplitError(*either, ", or else ", FROM_OPTION)
        if model is None:
            trainer = _trainer(dataset, recipe, start, tune, changes, seed, verbose)
            caveat = f"{protocol} {trainer.caveat}".strip()
            return Evaluation(ScoredRun(*cross_validate(trainer, protocol), caveat, trainer))
        scored = as_model(model)._inner
        if changes.would_change(scored.plan) or split != "people" or tune or seed:
            cause = "a finished model cannot be changed or split"
            raise WearsplitError(cause, "; those options go with ", option("recipe"))
        if cv is not None:
            warnings.warn("cv= has no effect: a finished model is scored once", stacklevel=2)
        predictions, caveat = score_model(scored, as_dataset(dataset, verbose)._inner)
        return Evaluation(ScoredRun(predictions, scored, caveat))


class _Changes(NamedTuple):
    """Holds the arguments that change a recipe's sensors and windows."""

    channels: Channels
    window: float | None
    stride: float | None

    def applied_to(self, recipe: Recipe) -> Recipe:
        names = self.channels
        joined = names if names is None or isinstance(names, str) else ",".join(names)
        return recipe.changed(joined, self.window, self.stride)

    def would_change(self, plan: Plan) -> bool:
        """Return whether they ask for other sensors or windows than a finished plan has."""
        framing, asked = plan.framing, self.applied_to(transfer_recipe(plan, tune=False)).window
        matches = np.array([[is_kind(s.name, k) for k in asked.sensors] for s in framing.sensors])
        return (
            not (matches.any(axis=0).all() and matches.any(axis=1).all())
            or self.window not in (None, framing.window_ms / 1000)
            or self.stride not in (None, framing.stride_ms / 1000)
        )


def _trainer(
    dataset: Dataset | Where,
    recipe: Where | None,
    start: Model | Where | None,
    tune: bool,
    changes: _Changes,
    seed: int,
    verbose: bool,
) -> Trainer:
    """Check the arguments before any data is loaded, and return the trainer that they ask for."""
    if not (isinstance(seed, Integral) and 0 <= seed <= _MOST_SEED):
        raise WearsplitError(option("seed"), f" must be a whole number from 0 to {_MOST_SEED}")
    if start is None:
        if tune:
            example = option("from", "everyday", keyword="start")
            raise WearsplitError(option("tune"), " needs an encoder to adjust; add ", example)
        changed = changes.applied_to(load_recipe("compact" if recipe is None else str(recipe)))
        return Trainer(changed, as_dataset(dataset, verbose)._inner, int(seed))
    if recipe is not None:
        raise WearsplitError("give either ", option("recipe"), " or ", FROM_OPTION)
    base = as_model(start)._inner
    check_start(base, tune=tune)
    if changes.would_change(base.plan):
        cause = " keeps its model's sensors, window and stride; to change those, use "
        raise WearsplitError(FROM_OPTION, cause, option("recipe"))
    data = as_dataset(dataset, verbose)._inner
    return TransferTrainer(base, data, tune=tune, seed=int(seed))
