"""Loads the public recordings, and prepares from them the training data of each measure."""

import csv
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from wearsplit_cloud.datasets import load_dataset
from wearsplit_cloud.datasets.dataset import Dataset, Session, combined
from wearsplit_cloud.training.data.vocabulary import is_set_aside, translated
from wearsplit_cloud.training.data.windows import Examples, cut
from wearsplit_cloud.training.measures import fall_network, falls, sleep, steps
from wearsplit_cloud.training.recipe import load_recipe
from wearsplit_shared.measures.steps import LENGTH
from wearsplit_shared.readers import ReadOptions
from wearsplit_shared.signal.samples import ACC, Bools, Floats

FALL_SETS = ("umafall", "fallalld")
CREDIT = (
    "Steps: Pebble's test recordings. Falls: FallAllD, and UMAFall (Casilari and others, 2017; "
    "CC BY 4.0, as third parties report), against nurses' shifts (Hosseini and others, 2022; CC0, "
    "as third parties report). Sleep: Borazio and others (2014). All learn from the "
    "other sets too."
)
_NO_STEPS = ("resting", "eating", "drinking", "brushing_teeth", "self_care", "desk_work", "other")


def counted_walks(folder: Path, dataset: Dataset) -> list[steps.CountedWalk]:
    """Pair each session with its total steps, which `steps.txt` in the set's folder lists."""
    with (folder / "steps.txt").open(newline="", encoding="utf-8") as file:
        totals = sorted(
            (row["file"], int(row["steps"])) for row in csv.DictReader(file, delimiter="\t")
        )
    pairs = zip(dataset.sessions, totals, strict=True)
    return [steps.CountedWalk(session, total) for session, (_, total) in pairs]


class Corpus:
    def __init__(self, wrist: Path, wisdm: Path) -> None:
        self.wrist, self.recipe = wrist, load_recipe("everyday")
        self.framing, _ = self.recipe.framing(ACC)
        paths = [
            wisdm if name == "wisdm" else wrist / name for name in (*self.recipe.sets, "umafall")
        ]
        self.everything = combined(
            [load_dataset(path, ReadOptions(timezone="UTC")) for path in paths]
        )

    def sessions(
        self, sources: Collection[str], *, set_aside: bool | None = False
    ) -> list[Session]:
        """Return the sessions of these data sets. `set_aside` selects the people who are set aside
        (True), those who are not (False), or everybody (None)."""
        return [
            each
            for each in self.everything.sessions
            if each.source.lower() in sources
            and set_aside in (None, is_set_aside(each, self.everything, self.recipe.sets))
        ]

    def windows(self, sessions: list[Session]) -> Examples:
        return cut(replace(self.everything, sessions=sessions), self.framing, by_middle=True)

    @cached_property
    def _activities(self) -> Examples:
        sessions = self.sessions(("wisdm", "paal", "selfback", "dsads"))
        named = translated(replace(self.everything, sessions=sessions), self.recipe.sets)
        return self.windows(named.sessions)

    @cached_property
    def walks(self) -> list[steps.CountedWalk]:
        pebble = replace(self.everything, sessions=self.sessions(["pebble"]))
        return counted_walks(self.wrist / "pebble", pebble)

    @cached_property
    def _walk_features(self) -> list[list[steps.StepFeatures]]:
        rng = np.random.default_rng(0)
        return [steps.features_of(walk, self.framing, rng) for walk in self.walks]

    @cached_property
    def _gaits_and_others(self) -> tuple[Floats, Floats]:
        rng, examples = np.random.default_rng(0), self._activities
        is_moving = examples.windows.std(axis=2).max(axis=1) > 0.03
        walks = examples.labels == "walking"
        no_steps = np.isin(examples.labels, [*_NO_STEPS, "housework"])

        def some(among: Bools, count: int, *, trembles: bool = False) -> Floats:
            acc = examples.windows[rng.choice(np.flatnonzero(among), count), :, -LENGTH:]
            return steps.window_features(acc, rng, trembles=trembles)

        gaits = [some(walks & is_moving, 8000), some(walks & is_moving, 2000, trembles=True)]
        others = [some(no_steps & is_moving, 8000), some(no_steps, 5000, trembles=True)]
        short = self.windows(self.sessions(["geotec"]))
        rows = rng.choice(np.flatnonzero(np.isin(short.labels, ["walking", "turning"])), 800)
        gaits.append(steps.window_features(short.windows[rows, :, 30:-30], rng, trembles=False))
        return np.concatenate(gaits), np.concatenate(others)

    def fit_steps(self, leaving_out: Collection[int] = ()) -> list[Any]:
        """Fit the step counter, leaving out the walks at these indices of `walks`."""
        kept = [each for place, each in enumerate(self._walk_features) if place not in leaving_out]
        return steps.fit([each for tempos in kept for each in tempos], *self._gaits_and_others)

    @cached_property
    def _impacts(self) -> list[tuple[str, falls.Impacts]]:
        """Return the data set and the impacts of each session that may be trained on."""
        rng, examples = np.random.default_rng(0), self._activities
        afoot = examples.windows[np.isin(examples.labels, ["walking", "housework"])]
        sessions = self.sessions([*self.recipe.sets.keys() - {"nurses"}, "umafall"])
        sessions += self.sessions(["nurses"])
        return [(each.source, falls.impacts_in(each, afoot, rng)) for each in sessions]

    def _scripted_and_shifts(
        self, leaving_out: Collection[str]
    ) -> tuple[list[falls.Impacts], list[falls.Impacts]]:
        kept = [
            (source, each)
            for source, each in self._impacts
            if source not in leaving_out and each.person not in leaving_out
        ]
        return (
            [each for source, each in kept if source != "nurses"],
            [each for source, each in kept if source == "nurses"],
        )

    def fit_falls(self, leaving_out: Collection[str] = ()) -> dict[str, Any]:
        """Fit the fall detector and its thresholds, leaving out these data sets and people."""
        return fall_network.fit(*self._scripted_and_shifts(leaving_out))

    @cached_property
    def sleep_data(self) -> sleep.SleepData:
        names = ("ichi14", "nurses", "selfback", "wisdm")
        return sleep.training_data({name: self.sessions([name]) for name in names})

    def weights(self) -> dict[str, Any]:
        edge = {"steps": self.fit_steps(), **self.fit_falls()}
        edge |= fall_network.fit_for_format_2(*self._scripted_and_shifts(()))
        return {"credit": CREDIT, "edge": edge, "sleep": sleep.fit_classifier(self.sleep_data)}
