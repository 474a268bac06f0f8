"""Trains a model, and scores it on people that it has not seen."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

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
from wearsplit_cloud.training.recipe import Recipe, load_recipe
from wearsplit_cloud.training.trainer import Trainer
from wearsplit_shared.errors import WearsplitError, naming_arguments, option

Channels = str | Sequence[str] | None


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
    recipe: Where = "compact",
    *,
    channels: Channels = None,
    window: float | None = None,
    stride: float | None = None,
    verbose: bool = False,
) -> Model:
    """Train a model on everyone in a data set.

    Args:
        dataset: A `Dataset`, or a folder that `load_dataset` can load.
        recipe: The name of a built-in recipe (docs/recipes.md), or a TOML file.
        channels: The sensors to use in place of the recipe's, such as "accel" or ["accel", "gyro"].
        window: The seconds in a window, in place of the recipe's. The stride changes in proportion.
        stride: The seconds from one window to the next, in place of the recipe's.
        verbose: Whether to show progress and remarks on stderr.

    Returns:
        The trained `Model`.

    Example:
        >>> ws.train("data/", recipe="compact", channels="accel").save("home.model")
    """
    with naming_arguments(), progress.shown(verbose):
        changed = _recipe(recipe, channels, window, stride)
        trainer = Trainer(changed, as_dataset(dataset, verbose)._inner)
        return Model(finished(trainer, trainer.people))


def evaluate(
    dataset: Dataset | Where,
    recipe: Where | None = None,
    *,
    model: Model | Where | None = None,
    cv: int | str | None = None,
    split: str = "people",
    channels: Channels = None,
    window: float | None = None,
    stride: float | None = None,
    verbose: bool = False,
) -> Evaluation:
    """Score a recipe by cross-validation, or score a finished model. Give one of the two.

    Folds run one after another, unless the call is inside `joblib.parallel_config(n_jobs=-1)`.

    Args:
        dataset: A `Dataset`, or a folder that `load_dataset` can load.
        recipe: The name of a built-in recipe, or a TOML file. A model is trained for each fold.
        model: A `Model`, a shipped model's name or a model file, to score as it is.
        cv: The number of folds, or "loso" to leave out one person at a time. The default is 5, or
            fewer if there are fewer people.
        split: What a fold holds out: "people" or "datasets". The splits "random", "holdout",
            "within-person" and "trials" test on people who were trained on, so they are optimistic.
        channels, window, stride: Changes to the recipe, as for `train`.
        verbose: Whether to show progress and remarks on stderr.

    Returns:
        An `Evaluation`, with `scores`, `predictions` and `confusion`.

    Example:
        >>> ws.evaluate("data/", recipe="compact", cv="loso").scores["subjects"]
        5
    """
    with naming_arguments(), progress.shown(verbose):
        protocol = SplitProtocol(None if cv is None else str(cv), split)
        if recipe is not None and model is None:
            changed = _recipe(recipe, channels, window, stride)
            trainer = Trainer(changed, as_dataset(dataset, verbose)._inner)
            return Evaluation(ScoredRun(*cross_validate(trainer, protocol), str(protocol), trainer))
        if recipe is not None or model is None:
            raise WearsplitError("give either ", option("recipe"), " or ", option("model"))
        scored = as_model(model)._inner
        framing = scored.plan.framing
        if (
            window not in (None, framing.window_ms / 1000)
            or stride not in (None, framing.stride_ms / 1000)
            or split != "people"
        ):
            cause = "a finished model cannot be changed or split"
            raise WearsplitError(cause, "; those options go with ", option("recipe"))
        predictions, caveat = score_model(scored, as_dataset(dataset, verbose)._inner)
        return Evaluation(ScoredRun(predictions, scored, caveat))


def _recipe(name: Where, channels: Channels, window: float | None, stride: float | None) -> Recipe:
    joined = channels if channels is None or isinstance(channels, str) else ",".join(channels)
    return load_recipe(str(name)).changed(joined, window, stride)
