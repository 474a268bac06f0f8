"""Loads the public recordings, and prepares from them the training data of each measure."""

import csv
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from wearsplit_cloud.datasets import load_dataset
from wearsplit_cloud.datasets.dataset import Dataset, Session, combined
from wearsplit_cloud.training.data.sensor_noise import with_sensor_noise
from wearsplit_cloud.training.data.vocabulary import is_set_aside, translated
from wearsplit_cloud.training.data.windows import Examples, cut
from wearsplit_cloud.training.measures import falls, sleep, steps
from wearsplit_cloud.training.recipe import load_recipe
from wearsplit_shared.measures.steps import LENGTH, RATE_HZ, describe_cadences
from wearsplit_shared.readers import ReadOptions
from wearsplit_shared.signal.samples import ACC, Floats

FALL_SETS = ("umafall", "fallalld")
FALL_THRESHOLD = 0.875  # high, because a false alarm every day would soon have it turned off
CREDIT = (
    "Steps: Pebble's test recordings. Falls: FallAllD, and UMAFall (Casilari and others, 2017; "
    "CC BY 4.0, as third parties report). Sleep: Borazio and others (2014). All learn from the "
    "other sets too."
)
_NO_STEPS = ("resting", "eating", "drinking", "brushing_teeth", "self_care", "desk_work", "other")
_WINDOWS_OF_EACH = 8000


def counted_walks(folder: Path, dataset: Dataset) -> list[steps.CountedWalk]:
    """Pair each session with its total steps, which `steps.txt` in the set's folder lists."""
    with (folder / "steps.txt").open(newline="") as file:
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

        def some(labels: Sequence[str]) -> Floats:
            is_moving = examples.windows.std(axis=2).max(axis=1) > 0.03
            rows = rng.choice(
                np.flatnonzero(is_moving & np.isin(examples.labels, labels)), _WINDOWS_OF_EACH
            )
            noisy = with_sensor_noise(examples.windows[rows, :, -LENGTH:], RATE_HZ, rng)
            return describe_cadences(noisy)

        return some(["walking"]), some([*_NO_STEPS, "housework"])

    def fit_steps(self, leaving_out: Collection[int] = ()) -> list[Any]:
        """Fit the step counter, leaving out the walks at these indices of `walks`."""
        kept = [each for place, each in enumerate(self._walk_features) if place not in leaving_out]
        return steps.fit([each for tempos in kept for each in tempos], *self._gaits_and_others)

    @cached_property
    def _impact_features(self) -> list[tuple[Session, Floats, Floats]]:
        rng, examples = np.random.default_rng(0), self._activities
        afoot = examples.windows[np.isin(examples.labels, ["walking", "housework"])]
        sessions = self.sessions({each.source.lower() for each in self.everything.sessions})
        return [
            (each, *falls.features_of(*falls.impacts_in(each), afoot, rng)) for each in sessions
        ]

    def fit_falls(self, leaving_out: Collection[str] = ()) -> list[Any]:
        """Fit the fall detector, leaving out these data sets and people."""
        kept = [
            (fallen, others)
            for session, fallen, others in self._impact_features
            if session.source not in leaving_out and session.person not in leaving_out
        ]
        return falls.fit(*(np.concatenate(parts) for parts in zip(*kept, strict=True)))

    @cached_property
    def _epochs(self) -> list[tuple[str, sleep.Epochs]]:
        nights = [
            each
            for each in self.sessions(["ichi14"])
            if any("sleep" in s.label for s in each.spans)
        ]
        found = [(each.person, sleep.night_epochs(self.windows([each]))) for each in nights]
        examples = self._activities
        for labels in (["resting"], ["resting", "desk_work"]):
            seated = examples[(examples.sources == "WISDM") & np.isin(examples.labels, labels)]
            found.append(("", sleep.waking_epochs(seated.windows)))
        return found

    def fit_sleep(self, leaving_out: Collection[str] = ()) -> list[float]:
        """Fit the sleep classifier, leaving out these people's nights."""
        return sleep.fit([epochs for person, epochs in self._epochs if person not in leaving_out])

    def weights(self) -> dict[str, Any]:
        edge = {"steps": self.fit_steps(), "falls": self.fit_falls(), "fall_chance": FALL_THRESHOLD}
        return {"credit": CREDIT, "edge": edge, "sleep": self.fit_sleep()}
