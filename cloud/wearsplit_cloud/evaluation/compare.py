"""Recipes side by side: on the same people, at the same moments, with a test of each difference."""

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

    common, entries = replace(dataset, sessions=list(filter(usable, dataset.sessions))), []
    for recipe in recipes:
        say(f"{recipe.name}...")
        trainer, began = Trainer(recipe, common), time.monotonic()
        # The folds are drawn from everyone in the data, so they are the same for every recipe.
        trainer.people = sorted({session.person for session in common.sessions if session.spans})
        entries.append(
            RecipeResult(recipe.name, *cross_validate(trainer, protocol), time.monotonic() - began)
        )
    return entries


def _moments(entry: RecipeResult) -> dict[tuple[int, int], int]:
    """For each whole second of each session, the window whose middle is nearest."""
    half = entry.model.plan.framing.stride_ms / 2
    middles = entry.predictions.middles_ms
    firsts, lasts = (
        np.ceil((middles + side) / _GRID_MS).astype(int).tolist() for side in (-half, half)
    )
    sessions = entry.predictions.sessions.tolist()
    return {
        (sessions[row], second): row
        for row in range(len(middles))
        for second in range(firsts[row], lasts[row])
    }


def on_common_grid(entries: list[RecipeResult]) -> list[RecipeResult]:
    """Only the seconds for which every recipe has a labelled window."""
    grids = [_moments(entry) for entry in entries]
    if not (shared := sorted(set(grids[0]).intersection(*grids))):
        raise WearsplitError("these recipes have no labelled moment in common")
    rows: list[Ints] = [np.array([grid[moment] for moment in shared]) for grid in grids]
    return [
        replace(entry, predictions=entry.predictions[own])
        for entry, own in zip(entries, rows, strict=True)
    ]


def difference_test(a: Floats, b: Floats) -> tuple[str, float | None]:
    """A paired t-test if Shapiro-Wilk finds the differences normal, and otherwise Wilcoxon's."""
    differences = np.subtract(a, b)
    if len(differences) < 3 or np.ptp(differences) < 1e-12:
        return "none", None
    if stats.shapiro(differences).pvalue > _ALPHA:
        return "paired t", float(stats.ttest_rel(a, b).pvalue)
    return "Wilcoxon", float(stats.wilcoxon(a, b).pvalue)


def edge_ms_per_s(model: Model, dataset: Dataset) -> float:
    """CPU time for a second of signal, from samples to codes."""
    began, windows = time.thread_time(), 0
    for session in dataset.sessions:
        if (windows := windows + len(Pipeline(model.plan).push(session.samples, final=True))) > 300:
            break
    return 1e6 * (time.thread_time() - began) / (max(windows, 1) * model.plan.framing.stride_ms)


def comparison(entries: list[RecipeResult], dataset: Dataset) -> list[dict[str, Any]]:
    """A row for each entry, the best first. Each is tested against the best, person by person."""
    scores = {
        entry.name: np.array(list(entry.predictions.by_person(entry.predictions.best).values()))
        for entry in entries
    }
    ranked = sorted(entries, key=lambda entry: -scores[entry.name].mean())
    rows = []
    for entry in ranked:
        summary, plan = entry.predictions.summary(), entry.model.plan
        test, p = difference_test(scores[ranked[0].name], scores[entry.name])
        rows.append(
            {
                "recipe": entry.name,
                "macro_f1": summary["macro_f1"],
                "smoothed_macro_f1": summary["smoothed_macro_f1"],
                "sensitivity": summary["mean_recall"],
                "error": round(1 - summary["accuracy"], 4),
                "auc": round(entry.predictions.roc()[2], 4),
                "bytes_per_s": round(1000 * plan.quantiser.width / plan.framing.stride_ms, 1),
                "edge_ms_per_s": round(edge_ms_per_s(entry.model, dataset), 3),
                "model_kb": round(len(entry.model.data) / 1000),
                "train_s": round(entry.seconds, 1),
                "test": test,
                "p": p and float(f"{p:.2g}"),
            }
        )
    return rows
