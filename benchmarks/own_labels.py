"""Macro-F1 on unseen people, from few labels of a user's own activities: `train --from everyday`
beside recipes that start from nothing. No shipped model was trained on either set. It needs torch,
and takes about half an hour on one core."""

import argparse
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from support.protocols import only
from wearsplit_cloud.datasets import load_dataset
from wearsplit_cloud.datasets.dataset import Dataset, Session
from wearsplit_cloud.domain import Span
from wearsplit_cloud.inference.model import Model, load_model
from wearsplit_cloud.training.data.windows import Examples, cut
from wearsplit_cloud.training.recipe import Recipe, load_recipe
from wearsplit_cloud.training.scores import run_model
from wearsplit_cloud.training.trainer import Trainer
from wearsplit_cloud.training.transfer import TransferTrainer, transfer_recipe
from wearsplit_shared.signal.samples import ACC, SECOND, gather

# The settings of `--from everyday` were chosen on imwsha's other four people, and none on htad.
SET_ASIDE = ("s06", "s08", "s09", "s10")
BUDGETS_S = {"30 s": 30.0, "1 min": 60.0, "all": 1e9}
START = load_model("everyday")
OURS = transfer_recipe(START.plan, tune=False)


def splits(wrist: Path) -> Iterator[tuple[Dataset, Dataset]]:
    """Yield the people to train on, and those to score on."""
    for name, groups in (("imwsha", [SET_ASIDE]), ("htad", [("user1",), ("user2",)])):
        dataset = load_dataset(wrist / name)
        for held in groups:
            yield (
                only(dataset, lambda session, held=held: session.person not in held),
                only(dataset, lambda session, held=held: session.person in held),
            )


def within_budget(dataset: Dataset, seconds: float, rng: np.random.Generator) -> Dataset:
    """Keep so many seconds of each activity in all, and no sample outside them. People give their
    bouts in a random order, and the bout that fills the budget is cut at a random place."""
    left_us, sessions = defaultdict(lambda: round(seconds * SECOND)), []
    for session in (dataset.sessions[index] for index in rng.permutation(len(dataset.sessions))):
        acc = gather(session.samples, ACC)
        for start_us, end_us, label in session.spans:
            length_us = min(end_us - start_us, left_us[label])
            first_us = start_us + int(rng.integers(end_us - start_us - length_us + 1))
            span = Span(first_us, first_us + length_us, label)
            if len(kept := acc[(acc.times_us >= span.start_us) & (acc.times_us < span.end_us)]):
                sessions.append(Session(session.person, [kept], [span]))
            left_us[label] -= length_us
    return replace(dataset, sessions=sessions)


def on_equal_terms(recipe: Recipe) -> Recipe:
    """Return the recipe with the windows, the labelling and the smoother of `--from`."""
    return replace(recipe, window=OURS.window, smoother=OURS.smoother, priors={}, shares={})


def from_nothing() -> dict[str, Recipe]:
    compact, everyday = load_recipe("compact"), load_recipe("everyday")
    augment = {key: each for key, each in OURS.augment.items() if key != "roll_deg"}
    recipes = {
        "compact": compact,
        "compact, with our augmentation and classifier": replace(
            compact,
            augment={**compact.augment, **OURS.augment, "copies": 20},
            classifier=OURS.classifier,
        ),
        "learned": load_recipe("learned"),
        "everyday's network, from nothing": replace(
            everyday, augment=augment, classifier={**everyday.classifier, "steps": 500}, sets={}
        ),
    }
    return {name: on_equal_terms(recipe) for name, recipe in recipes.items()}


def without_unknown(trainer: Trainer) -> Model:
    """Fit once to every label. Without a calibration, no window is given up as `unknown`."""
    model, _ = trainer.fit(np.ones(len(trainer.labelled), np.bool_))
    return replace(model, calibration={})


def methods(data: Dataset, seed: int) -> dict[str, Callable[[], Model]]:
    frozen = TransferTrainer(START, data, seed=seed)
    return {
        "from everyday": lambda: without_unknown(frozen),
        "from everyday, with unknown as wrong": lambda: frozen.train(frozen.people),
        "from everyday, tuned": lambda: without_unknown(
            TransferTrainer(START, data, tune=True, seed=seed)
        ),
        "from starter, tuned": lambda: without_unknown(
            TransferTrainer(load_model("starter"), data, tune=True, seed=seed)
        ),
        **{
            name: lambda recipe=recipe: without_unknown(Trainer(recipe, data, seed))
            for name, recipe in from_nothing().items()
        },
    }


def turned(examples: Examples) -> Examples:
    """Return the windows as from a device that lies a quarter turn about z, as makes differ."""
    x, y, z = examples.windows.swapaxes(0, 1)
    return replace(examples, windows=np.stack([y, -x, z], axis=1))


def scores_of(model: Model, unseen: Examples) -> dict[str, float]:
    found, other = (run_model(model, each).summary() for each in (unseen, turned(unseen)))
    return {
        "smoothed": found["smoothed_macro_f1"],
        "unsmoothed": found["macro_f1"],
        "turned": other["smoothed_macro_f1"],
    }


def one_draw(training: Dataset, held: Dataset, draw: int) -> Iterator[dict[str, Any]]:
    """Yield a row of scores for each budget and method. They all get the same labels."""
    unseen = cut(held, START.plan.framing)
    for budget, budget_s in BUDGETS_S.items():
        data = within_budget(training, budget_s, np.random.default_rng(draw))
        for method, train in methods(data, draw).items():
            began = time.process_time()
            model = train()
            row = {"set": held.name, "labels": budget, "method": method, "draw": draw}
            yield row | {"cpu_s": time.process_time() - began} | scores_of(model, unseen)


def summary(rows: Sequence[dict[str, Any]]) -> pd.DataFrame:
    """Return the means, and the lowest and highest draw's smoothed score."""
    keys = ["set", "labels", "method"]
    by_draw = pd.DataFrame(rows).groupby([*keys, "draw"], sort=False).mean()
    draws = by_draw.groupby(keys, sort=False)
    return draws.mean().assign(lowest=draws.smoothed.min(), highest=draws.smoothed.max()).round(3)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wrist", type=Path, help="the folder that holds htad and imwsha")
    parser.add_argument("--draws", type=int, default=3, help="of the labels, each with its seed")
    args = parser.parse_args()
    pairs, rows = list(splits(args.wrist)), []
    for draw in range(args.draws):
        for training, held in pairs:
            rows += one_draw(training, held, draw)
        print(f"After {draw + 1} of {args.draws} draws:\n{summary(rows).to_string()}", flush=True)


if __name__ == "__main__":
    main()
