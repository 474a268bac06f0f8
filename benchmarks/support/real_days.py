"""The public wrist recordings, and which of their people `everyday` has never met."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from support.protocols import only
from wearsplit_cloud.datasets import load_dataset
from wearsplit_cloud.datasets.dataset import Dataset, Session, combined
from wearsplit_cloud.domain import Span
from wearsplit_cloud.training.data.vocabulary import is_set_aside
from wearsplit_cloud.training.recipe import load_recipe
from wearsplit_shared.readers import ReadOptions, open_recording
from wearsplit_shared.signal.samples import join

RECIPE = load_recipe("everyday")
OPTIONS = ReadOptions(timezone="UTC")


def parser(purpose: str | None, *, with_weda: bool = True) -> argparse.ArgumentParser:
    arguments = argparse.ArgumentParser(description=purpose)
    arguments.add_argument("wrist", type=Path, help="a folder for each set, in the plain format")
    arguments.add_argument("wisdm", type=Path, help="WISDM, as published")
    if with_weda:
        arguments.add_argument("weda", type=Path, help="WEDA-FALL: the folder that holds D01")
        arguments.add_argument("--model", default="everyday")
    return arguments


def load_sets(args: argparse.Namespace, names: Sequence[str]) -> Dataset:
    paths = [args.wisdm if name == "wisdm" else args.wrist / name for name in names]
    return combined([load_dataset(path, OPTIONS) for path in paths])


def set_aside(dataset: Dataset) -> Dataset:
    return only(dataset, lambda session: is_set_aside(session, dataset, RECIPE.sets))


def weda(folder: Path) -> Dataset:
    """Each trial is labelled with its code, such as D01 for walking, and `old` from age 77."""
    sessions = []
    for path in sorted(folder.glob("D*/U*_accel.csv")):
        chunks, age = join(open_recording(path).chunks()), "old" if path.name > "U20" else "young"
        span = Span(int(chunks[0].times_us[0]), int(chunks[-1].times_us[-1]), "")
        spans = [span._replace(label=f"{path.parent.name} {age}")]
        sessions.append(Session(path.name[:3], chunks, spans))
    return replace(Dataset("weda", sessions), position="wrist")
