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
    """Made by `evaluate`."""

    def __init__(self, inner: ScoredRun) -> None:
        self._inner = inner

    def __repr__(self) -> str:
        return f"<Evaluation: macro-F1 {self.scores['macro_f1']}. {self._inner.caveat}>"

    @cached_property
    def scores(self) -> dict[str, Any]:
        """As `wearsplit evaluate --json` gives them."""
        caveat = self._inner.caveat
        return self._inner.predictions.summary() | {
            "bytes_per_window": self._inner.model.plan.quantiser.width,
            "optimistic": None if CANNOT_KNOW in caveat else "optimistic" in caveat.lower(),
        }

    @cached_property
    def predictions(self) -> pd.DataFrame:
        """A row for each labelled window. `time` is its middle."""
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
        """Counts of windows, with the truth down the side and `best` along the top."""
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
    """A model of everyone in the data set, by a built-in recipe or a TOML file. `channels`,
    `window` and `stride` (in seconds) change the recipe."""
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
    """Score a recipe in `cv` groups of people ("loso" leaves one out), or a finished model."""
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
