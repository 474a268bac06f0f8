"""Loads data sets, each of which is recognised by its layout."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from wearsplit_cloud.datasets import bulling, casale, folder, hapt, pamap2, wisdm
from wearsplit_cloud.datasets.dataset import Dataset
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers import ReadOptions

__all__ = ["Dataset", "load_dataset"]

_LOADERS = (wisdm.load, hapt.load, bulling.load, pamap2.load, casale.load)


def load_dataset(
    root: Path, options: ReadOptions | None = None, wording: Callable[[str], str] = str
) -> Dataset:
    """Load the data set in `root`. Each recording's notes are shown as `wording` words them: with
    flags, or with keyword arguments if it is `in_python`."""
    if not root.is_dir():
        raise WearsplitError(f"{root}: a data set is a folder, and this is not one")
    for loader in (*_LOADERS, partial(folder.load, wording=wording)):
        if dataset := loader(root, options or ReadOptions()):
            return dataset
    raise WearsplitError(
        f"{root}: found no recordings. Use a folder for each person, such as {root}/ann/walk.csv, "
        "or a public data set as its publisher ships it"
    )
