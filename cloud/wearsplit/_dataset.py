"""Loads labelled recordings of several people."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from wearsplit._model import Model, as_model
from wearsplit._recording import Where
from wearsplit_cloud import datasets, progress
from wearsplit_cloud.datasets.dataset import combined
from wearsplit_cloud.training.data.windows import cut
from wearsplit_shared.errors import WearsplitError, in_python, naming_arguments
from wearsplit_shared.readers import ReadOptions
from wearsplit_shared.signal.samples import Floats, Names


class Dataset:
    """Made by `load_dataset`. Its samples are in memory."""

    def __init__(self, inner: datasets.Dataset) -> None:
        self._inner = inner

    def __repr__(self) -> str:
        sessions = self._inner.sessions
        people = {session.person for session in sessions}
        return f"<Dataset {self._inner.name}: {len(sessions)} recordings of {len(people)} people>"

    def windows(self, model: Model | Where) -> tuple[Floats, Names, Names]:
        """The labelled windows, cut as this model cuts them: their samples, shaped (windows,
        channels, samples), their labels, and their people."""
        plan, dataset = as_model(model)._inner.plan, self._inner
        with naming_arguments():
            if reason := plan.misfit(dataset.channels, dataset.gravity):
                raise WearsplitError(f"{dataset.name}: {reason}")
            examples = cut(dataset, plan.framing)
        labelled = examples[examples.labels != ""]
        return labelled.windows, labelled.labels, labelled.people


def load_dataset(
    path: Where | Sequence[Where],
    *,
    rate: float | None = None,
    unit: str | None = None,
    columns: str | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    axes: str | None = None,
    verbose: bool = False,
) -> Dataset:
    """A folder of recordings for each person, or a public data set; or a list of several. The
    arguments are as for `read`; `verbose` shows progress, and what had to be assumed."""
    paths = [path] if isinstance(path, str | PathLike) else path
    wording = in_python if verbose else str  # otherwise only a command can be showing the notes
    with naming_arguments(), progress.shown(verbose):
        options = ReadOptions(
            rate=rate,
            unit=unit,
            columns=columns,
            timezone=timezone,
            date_order=date_order,
            axes=axes,
        )
        sets = [datasets.load_dataset(Path(each), options, wording) for each in paths]
        return Dataset(combined(sets))


def as_dataset(dataset: Dataset | Where, verbose: bool) -> Dataset:
    return dataset if isinstance(dataset, Dataset) else load_dataset(dataset, verbose=verbose)
