"""Compares recipes on the same people at the same moments, and tests each difference."""

import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import stats

from wearsplit_cloud.datasets.dataset import Dataset
from wearsplit_cloud.evaluation.cross_validation import SplitProtocol, cross_validate
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.progress import say
from wearsplit_cloud.training.recipe import Recipe
from wearsplit_cloud.training.scores import Predictions
from wearsplit_cloud.training.trainer import Trainer
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.signal.samples import Floats, Ints

_GRID_MS = 1000
_ALPHA = 0.05


@dataclass(frozen=True)
class RecipeResult:
    name: str
    predictions: Predictions
    model: Model
    seconds: float  # to train and test, without computing the features


def run_recipes(
    dataset: Dataset, recipes: list[Recipe], protocol: SplitProtocol
) -> list[RecipeResult]:
    def usable(session: Any) -> bool:
        present = {channel for chunk in session.samples for channel in chunk.channels}
        return all(
            set(recipe.framing(dataset.channels)[0].channels) <= present for recipe in recipes
        )

    common, results = replace(dataset, sessions=list(filter(usable, dataset.sessions))), []
    for recipe in recipes:
        say(f"{recipe.name}...")
        trainer, began = Trainer(recipe, common), time.monotonic()
        # The folds are drawn from everyone in the data, so they are the same for every recipe.
        trainer.people = sorted({session.person for session in common.sessions if session.spans})
        results.append(
            RecipeResult(recipe.name, *cross_validate(trainer, protocol), time.monotonic() - began)
        )
    return results


def _moments(result: RecipeResult) -> dict[tuple[int, int], int]:
    """Map each whole second of each session to the window whose middle is nearest."""
    half = result.model.plan.framing.stride_ms / 2
    middles = result.predictions.middles_ms
    firsts, lasts = (
        np.ceil((middles + side) / _GRID_MS).astype(int).tolist() for side in (-half, half)
    )
    sessions = result.predictions.sessions.tolist()
    return {
        (sessions[row], second): row
        for row in range(len(middles))
        for second in range(firsts[row], lasts[row])
    }


def on_common_grid(results: list[RecipeResult]) -> list[RecipeResult]:
    """Return the results with a prediction for each second, keeping only the seconds for which
    every recipe has a labelled window."""
    grids = [_moments(result) for result in results]
    if not (shared := sorted(set(grids[0]).intersection(*grids))):
        raise WearsplitError("these recipes have no labelled moment in common")
    rows: list[Ints] = [np.array([grid[moment] for moment in shared]) for grid in grids]
    return [
        replace(result, predictions=result.predictions[own])
        for result, own in zip(results, rows, strict=True)
    ]


def difference_test(a: Floats, b: Floats) -> tuple[str, float | None]:
    """Return the name and p-value of a paired test: the t-test if Shapiro-Wilk finds the
    differences normal, and otherwise Wilcoxon's. With too few or equal differences there is
    none."""
    differences = np.subtract(a, b)
    if len(differences) < 3 or np.ptp(differences) < 1e-12:
        return "none", None
    if stats.shapiro(differences).pvalue > _ALPHA:
        return "paired t", float(stats.ttest_rel(a, b).pvalue)
    return "Wilcoxon", float(stats.wilcoxon(a, b).pvalue)


def edge_ms_per_s(model: Model, dataset: Dataset) -> float:
    """Measure the CPU milliseconds needed to turn a second of signal into codes."""
    began, windows = time.thread_time(), 0
    for session in dataset.sessions:
        if (windows := windows + len(Pipeline(model.plan).push(session.samples, final=True))) > 300:
            break
    return 1e6 * (time.thread_time() - began) / (max(windows, 1) * model.plan.framing.stride_ms)


def comparison(results: list[RecipeResult], dataset: Dataset) -> list[dict[str, Any]]:
    """Return a row for each recipe, the best first. Each is tested against the best, person by
    person."""
    scores = {
        result.name: np.array(list(result.predictions.by_person(result.predictions.best).values()))
        for result in results
    }
    ranked = sorted(results, key=lambda result: -scores[result.name].mean())
    rows = []
    for result in ranked:
        summary, plan = result.predictions.summary(), result.model.plan
        test, p = difference_test(scores[ranked[0].name], scores[result.name])
        rows.append(
            {
                "recipe": result.name,
                "macro_f1": summary["macro_f1"],
                "smoothed_macro_f1": summary["smoothed_macro_f1"],
                "sensitivity": summary["mean_recall"],
                "error": round(1 - summary["accuracy"], 4),
                "auc": round(result.predictions.roc()[2], 4),
                "bytes_per_s": round(1000 * plan.quantiser.width / plan.framing.stride_ms, 1),
                "edge_ms_per_s": round(edge_ms_per_s(result.model, dataset), 3),
                "model_kb": round(len(result.model.data) / 1000),
                "train_s": round(result.seconds, 1),
                "test": test,
                "p": p and float(f"{p:.2g}"),
            }
        )
    return rows
