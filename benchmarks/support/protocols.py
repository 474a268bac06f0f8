"""Ways of testing a model on a WISDM wearer, shared by the accuracy benchmarks."""

import argparse
import json
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from wearsplit_cloud.datasets.dataset import Dataset, Session
from wearsplit_cloud.domain import Span
from wearsplit_cloud.inference.model import Model, load_model
from wearsplit_cloud.training.data.windows import folds
from wearsplit_cloud.training.recipe import Recipe
from wearsplit_cloud.training.trainer import Trainer
from wearsplit_shared.signal.samples import ACC, SECOND, gather

# No choice of architecture or augmentation was scored on these ten.
NEVER_TUNED_ON = ["1601", "1605", "1610", "1614", "1618", "1622", "1628", "1633", "1644", "1650"]


def parser(purpose: str | None) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(description=purpose)
    arguments.add_argument("wisdm", type=Path, help="the folder with WISDM, as published")
    arguments.add_argument("--recipe", default="learned")
    arguments.add_argument(
        "--keep", type=Path, help="a folder that keeps the folds' models for a later run"
    )
    return arguments


def five_folds(dataset: Dataset) -> list[list[str]]:
    return folds([session.person for session in dataset.sessions], 5)


def only(dataset: Dataset, wanted: Callable[[Session], bool]) -> Dataset:
    return replace(dataset, sessions=[session for session in dataset.sessions if wanted(session)])


def trained(recipe: Recipe, dataset: Dataset, keep: Path | None, name: str) -> Model:
    path = keep and keep / f"{recipe.name}-{name}.model"
    if path and path.exists():
        return load_model(path)
    trainer = Trainer(recipe, dataset)
    model = trainer.train(trainer.people, scored=False)
    if path:
        model.save(path)
    return model


def excerpt(session: Session, from_s: float, to_s: float) -> Session:
    acc = gather(session.samples, ACC)
    since_s = (acc.times_us - acc.times_us[0]) / SECOND
    return replace(session, samples=[acc[(since_s >= from_s) & (since_s < to_s)]])


def shuffled_days(dataset: Dataset) -> Dataset:
    """Each person's bouts cut to 30-120 s, shuffled, and joined into one unbroken signal."""
    rng, days = np.random.default_rng(0), []
    for person in sorted({session.person for session in dataset.sessions}):
        pieces = []
        for session in (each for each in dataset.sessions if each.person == person):
            at_s, length_s = 0.0, np.ptp(gather(session.samples, ACC).times_us) / SECOND
            while (left_s := length_s - at_s) >= 30:
                size_s = left_s if left_s < 60 else rng.uniform(30, min(120, left_s - 30))
                pieces.append(excerpt(session, at_s, at_s + size_s))
                at_s += size_s + 1e-9
        chunks, spans, at_us = [], [], 0
        for piece in (pieces[index] for index in rng.permutation(len(pieces))):
            if len(acc := piece.samples[0]):
                chunks.append(acc.shifted(at_us - int(acc.times_us[0])))
                spans.append(
                    Span(
                        at_us, at_us := int(chunks[-1].times_us[-1]) + 50_000, piece.spans[0].label
                    )
                )
        days.append(Session(person, chunks, spans))
    return replace(dataset, sessions=days)


def mean_of(scores: dict[str, float], people: Sequence[str] | None = None) -> float:
    return round(float(np.mean([scores[person] for person in people or scores])), 4)


def report(figures: dict[str, Any]) -> None:
    print(json.dumps(figures, indent=1))
