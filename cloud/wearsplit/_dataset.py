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
    """A data set holds labelled recordings of several people in memory.

    Get one from `load_dataset`, and pass it to `train` or `evaluate`.

    Example:
        >>> dataset = ws.load_dataset("data/")
        >>> model = ws.train(dataset)
    """

    def __init__(self, inner: datasets.Dataset) -> None:
        self._inner = inner

    def __repr__(self) -> str:
        sessions = self._inner.sessions
        people = {session.person for session in sessions}
        return f"<Dataset {self._inner.name}: {len(sessions)} recordings of {len(people)} people>"

    def windows(self, model: Model | Where) -> tuple[Floats, Names, Names]:
        """Cut the recordings into windows as a model would, and keep the labelled ones.

        Args:
            model: A `Model`, a shipped model's name or a model file. It sets the channels, the
                rate, the window length and the stride.

        Returns:
            Three arrays: the samples, shaped (windows, channels, samples), each window's label, and
            each window's person.

        Example:
            >>> X, y, groups = ws.load_dataset("data/").windows("everyday")
        """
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
    """Load labelled recordings into memory.

    Args:
        path: A folder that has a folder of recordings for each person, or a public data set as its
            publisher ships it; or a list of several, which are combined.
        rate, unit, columns, timezone, date_order, axes: What your own files do not say, as for
            `read`. The public data sets ignore them.
        verbose: Whether to show progress, and what had to be assumed, on stderr.

    Returns:
        A `Dataset`.

    Example:
        >>> ws.load_dataset("data/")
        <Dataset data: 5 recordings of 5 people>
    """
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
