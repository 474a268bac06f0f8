"""Runs the further studies of `evaluate`: which sensors matter, how long a window should be, and
what a wearer's own data adds."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from wearsplit_cloud.datasets.dataset import Dataset
from wearsplit_cloud.evaluation.cross_validation import SplitProtocol, cross_validate, with_own_data
from wearsplit_cloud.training.scores import Predictions
from wearsplit_cloud.training.trainer import Trainer
from wearsplit_shared.errors import WearsplitError

Studies = dict[str, list[dict[str, Any]]]


def _scores(predictions: Predictions) -> dict[str, Any]:
    return {
        name: value
        for name, value in predictions.summary().items()
        if name in ("macro_f1", "smoothed_macro_f1", "windows")
    }


def _without(dataset: Dataset, channels: tuple[str, ...]) -> Dataset:
    def rest(chunk: Any) -> Any:
        kept = [index for index, name in enumerate(chunk.channels) if name not in channels]
        return replace(
            chunk, channels=[chunk.channels[i] for i in kept], values=chunk.values[:, kept]
        )

    return replace(
        dataset, sessions=[replace(s, samples=list(map(rest, s.samples))) for s in dataset.sessions]
    )


def run_studies(
    trainer: Trainer,
    dataset: Dataset,
    protocol: SplitProtocol,
    *,
    ablate: bool,
    windows_s: Sequence[float],
    own_s: float | None,
) -> Studies:
    recipe, sensors, studies = trainer.recipe, trainer.examples.framing.sensors, {}
    seed = trainer.seed
    if ablate:
        if len(sensors) < 2:
            raise WearsplitError("--ablate needs at least two sensors")
        studies["ablation"] = [
            {
                "without": sensor.name,
                **_scores(
                    cross_validate(
                        Trainer(recipe, _without(dataset, sensor.channels), seed), protocol
                    )[0]
                ),
            }
            for sensor in sensors
        ]
    if windows_s:
        studies["sweep"] = [
            {
                "window_s": seconds,
                **_scores(
                    cross_validate(
                        Trainer(recipe.changed(window_s=seconds), dataset, seed), protocol
                    )[0]
                ),
            }
            for seconds in windows_s
        ]
    if own_s:
        pair = with_own_data(trainer, protocol, own_s)
        studies["own_data"] = [
            {"own_seconds": seconds, **_scores(each)}
            for seconds, each in zip((0, own_s), pair, strict=True)
        ]
    return studies
