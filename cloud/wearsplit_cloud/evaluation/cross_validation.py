"""Scores a recipe by cross-validation, or a finished model on a data set."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import joblib
import numpy as np

from wearsplit_cloud.datasets.dataset import Dataset
from wearsplit_cloud.evaluation.splits import OPTIMISTIC, first_seconds
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.progress import track
from wearsplit_cloud.training.card import sets_seen
from wearsplit_cloud.training.data.vocabulary import is_partial_label
from wearsplit_cloud.training.data.windows import FOLDS_OPTION, cut, folds
from wearsplit_cloud.training.scores import Predictions, run_model
from wearsplit_cloud.training.trainer import Trainer
from wearsplit_shared.errors import WearsplitError, option
from wearsplit_shared.signal.samples import Bools

Result = tuple[Predictions, Model]


class ScoredRun(NamedTuple):
    predictions: Predictions
    model: Model  # one of the models that were scored
    caveat: str  # what a reader must know about the predictions
    trainer: Trainer | None = None  # if it was a recipe that was scored


@dataclass(frozen=True)
class SplitProtocol:
    folds: str | None = None  # a number, or loso
    split: str = "people"

    def __post_init__(self) -> None:
        if self.split not in ("people", "datasets", *OPTIMISTIC):
            raise WearsplitError(
                option("split"), f" must be one of people, datasets, {', '.join(OPTIMISTIC)}"
            )
        if self.folds is not None and not (
            (self.folds.isdecimal() and int(self.folds) > 1)
            or (self.folds, self.split) == ("loso", "people")
        ):
            raise WearsplitError(
                FOLDS_OPTION, " must be a number from 2 up, or loso when splitting by people"
            )

    def groups(self, trainer: Trainer) -> list[list[str]]:
        if self.split == "datasets":
            if len(trainer.people_by_set) < 2:
                raise WearsplitError(option("split", "datasets"), " needs at least two data sets")
            return list(trainer.people_by_set.values())
        usual = max(min(5, len(trainer.people)), 2)
        count = None if self.folds == "loso" else int(self.folds or usual)
        return folds(trainer.people, count, trainer.together)

    def __str__(self) -> str:
        if self.split == "datasets":
            return (
                "Each data set is scored by a model that was trained without it, on the activities "
                "that the other sets have."
            )
        if self.split == "people":
            return "Each person is scored by a model that was trained without them."
        return (
            f"OPTIMISTIC: under the {self.split} split, the model has seen the people that it is "
            "scored on."
        )


@contextmanager
def cluster(address: str | None) -> Iterator[None]:
    """Run the block's folds on the Dask scheduler at `address`, or for None on this machine."""
    if address is None:
        with joblib.parallel_config(n_jobs=-1):
            yield
        return
    try:
        from distributed import Client
    except ImportError as error:
        raise WearsplitError(
            "--dask needs the dask extra: pip install 'dask[distributed]'"
        ) from error
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise WearsplitError(f"cannot reach a Dask scheduler at {address}") from error
    with client:
        if sum(client.nthreads().values()) < 2:  # joblib would quietly do the work here instead
            raise WearsplitError(f"the cluster at {address} has fewer than two worker threads")
        with joblib.parallel_config(backend="dask", n_jobs=-1):
            yield


def _serially(job: Callable[[], Result]) -> Result:
    with joblib.parallel_config(backend="sequential"):  # or a forest would send off each tree
        return job()


def _run(jobs: Sequence[Callable[[], Result]]) -> Result:
    """Run the jobs, and return all their predictions joined, with the first job's model."""
    results = iter(
        track(
            joblib.Parallel(return_as="generator")(joblib.delayed(_serially)(job) for job in jobs),
            "Training folds",
            len(jobs),
        )
    )
    first, model = next(results)
    return Predictions.join([first, *(predictions for predictions, _ in results)]), model


def _on_people(trainer: Trainer, held: list[str]) -> Result:
    model = trainer.train([person for person in trainer.people if person not in held], scored=False)
    return run_model(model, trainer.examples[np.isin(trainer.examples.people, held)]), model


def _on_set(trainer: Trainer, held: list[str]) -> Result:
    predictions, model = _on_people(trainer, held)
    could_be_known = np.isin(predictions.truth, model.classes) | is_partial_label(predictions.truth)
    return predictions[np.flatnonzero(could_be_known)], model


def _on_rows(trainer: Trainer, train: Bools, test: Bools) -> Result:
    model, _ = trainer.fit(train)
    return run_model(model, trainer.labelled[test]), model


def cross_validate(trainer: Trainer, protocol: SplitProtocol) -> Result:
    if protocol.split == "people":
        return _run([partial(_on_people, trainer, held) for held in protocol.groups(trainer)])
    if protocol.split == "datasets":
        return _run([partial(_on_set, trainer, held) for held in protocol.groups(trainer)])
    splits = OPTIMISTIC[protocol.split](trainer.labelled, int(protocol.folds or 5))
    return _run([partial(_on_rows, trainer, *split) for split in splits])


def with_own_data(trainer: Trainer, protocol: SplitProtocol, seconds: float) -> list[Predictions]:
    """Return predictions for the same later windows of the held-out people, first without and then
    with their first `seconds` of each activity in the training data."""
    early, late = first_seconds(trainer.labelled, seconds)
    held = [np.isin(trainer.labelled.people, group) for group in protocol.groups(trainer)]
    if not all((own & late).any() for own in held):
        raise WearsplitError(
            f"--own-data {seconds:g} leaves too little to test on; give fewer seconds"
        )
    return [
        _run([partial(_on_rows, trainer, ~own | (early & add), own & late) for own in held])[0]
        for add in (False, True)
    ]


CANNOT_KNOW = (
    "Whether it was trained on these people, under other names, cannot be known from here. If it "
    "was, the score is too high."
)


def score_model(model: Model, dataset: Dataset) -> tuple[Predictions, str]:
    """Return a finished model's predictions, and the caveats that a reader must know about them."""
    if reason := model.plan.misfit(dataset.channels, dataset.gravity):
        raise WearsplitError(f"{dataset.name}: {reason}")
    predictions = run_model(model, cut(dataset, model.plan.framing))
    notes = ["A finished model is scored."]
    if seen := sets_seen(model.card, dataset):
        notes.append(
            f"It was trained on {seen}: for anyone that it has seen, the score is optimistic."
        )
    else:
        notes.append(CANNOT_KNOW)
    if (
        "unspecified" not in (model.plan.position, dataset.position)
        and model.plan.position not in dataset.position
    ):
        notes.append(
            f"It was made for the {model.plan.position}, but this was worn at the "
            f"{dataset.position}."
        )
    if unknown := sorted(set(predictions.truth) - set(model.classes)):
        notes.append(f"It does not know {', '.join(unknown)}, so those count as wrong.")
    return predictions, " ".join(notes)
