"""How often a minute's intensity is the class by ENMO from the raw recording, on real recordings as
they are and with the sensor's gain and offset made wrong.

The reference shares no code with the product. It calibrates on all of a person's recordings at
once, as recorded. The product gets each recording alone, and starts with no calibration.

The published method leaves a short recording uncalibrated, however wrong its sensor is. So there is
a second reference, which fits whatever still seconds there are."""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from wearsplit_cloud.domain import INTENSITIES
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.measures import Measurer
from wearsplit_shared.measures import enmo
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.readers import open_recording
from wearsplit_shared.signal.samples import ACC, SECOND, Samples, gather

SETS = ("nurses", "activate2", "bangle", "selfback", "sphere", "htad", "ichi14")
ERRORS = {"as recorded": 0.0, "3% and 30 mg off": 0.03, "5% and 50 mg off": 0.05}
CUT_POINTS_MG = (40, 100, 400)


def still_poses(acc: Samples, seconds: int, most_g: float) -> np.ndarray:
    """Return the mean of each period in which every axis has a deviation under `most_g`."""
    parts = np.split(acc.values, np.flatnonzero(np.diff(acc.times_us // (seconds * SECOND))) + 1)
    still = [
        part.mean(0) for part in parts if len(part) > 5 * seconds and part.std(0).max() < most_g
    ]
    return np.array(still, float).reshape(-1, 3)


def autocalibrate(poses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return gains and offsets by van Hees et al. (2014). As there, the recording stays as it is
    unless every axis has poses beyond 0.3 g on both sides."""
    gain, offset = np.ones(3), np.zeros(3)
    if not len(poses) or poses.max(0).min() < 0.3 or poses.min(0).max() > -0.3:
        return gain, offset
    for _ in range(300):
        now = poses * gain + offset
        nearest = now / np.linalg.norm(now, axis=1, keepdims=True)
        weights = 1 / np.maximum(np.linalg.norm(now - nearest, axis=1), 0.01)
        for axis in range(3):
            line = np.polyfit(poses[:, axis], nearest[:, axis], 1, w=np.sqrt(weights))
            gain[axis], offset[axis] = line
    return gain, offset


def fit_few_poses(poses: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the gains and offsets that put the poses at 1 g, pulled weakly towards no change."""

    def errors(change: np.ndarray) -> np.ndarray:
        magnitudes = np.linalg.norm(poses * (1 + change[:3]) + change[3:], axis=1)
        return np.append(magnitudes - 1, change / 3)

    change = least_squares(errors, np.zeros(6)).x
    return 1 + change[:3], change[3:]


def reference_mg(acc: Samples, gain: np.ndarray, offset: np.ndarray) -> dict[int, float]:
    """Return the mean ENMO of each minute of the clock that has samples in 55 of its seconds."""
    values = 1000 * np.maximum(np.linalg.norm(acc.values * gain + offset, axis=1) - 1, 0)
    minutes, places = np.unique(acc.times_us // (60 * SECOND), return_inverse=True)
    means = np.bincount(places, values) / np.bincount(places)
    seconds = np.unique(np.unique(acc.times_us // SECOND) // 60, return_counts=True)[1]
    return dict(zip(minutes[seconds >= 55].tolist(), means[seconds >= 55].tolist(), strict=True))


def miscalibrated(acc: Samples, error: float, rng: np.random.Generator) -> Samples:
    gain, offset = error * rng.choice([-1, 1], (2, 3))
    return Samples(ACC, acc.times_us, acc.values * (1 + gain) + offset)


def product(measurer: Measurer, acc: Samples) -> dict[int, tuple[int, float]]:
    """Return each minute's intensity, as its place in INTENSITIES, and its mean ENMO."""
    codes = Pipeline(measurer.model.plan, finds_falls=False).push([acc], final=True)
    if not len(codes):
        return {}
    found = measurer.whole(codes).columns["intensity"]
    minutes, firsts, places = np.unique(codes.starts_ms // 60_000, True, True)
    means = np.bincount(places, enmo.unpack_mg(codes.codes)) / np.bincount(places)
    classes = map(INTENSITIES.index, found[firsts])
    return dict(zip(minutes.tolist(), zip(classes, means, strict=True), strict=True))


def score(folders: list[Path], measurer: Measurer) -> dict[str, np.ndarray]:
    """Return, for each size of error, a row for each minute: the ENMO by each reference and without
    calibration, and the product's class and ENMO."""
    rows, rng = defaultdict(list), np.random.default_rng(0)
    for folder in folders:
        paths = sorted(folder.glob("*.csv*"))
        recordings = [gather(open_recording(path).chunks(), ACC) for path in paths]
        calibrations = (
            autocalibrate(np.vstack([still_poses(acc, 10, 0.013) for acc in recordings])),
            fit_few_poses(np.vstack([still_poses(acc, 2, 0.025) for acc in recordings])),
        )
        for acc in recordings:
            first, second = (reference_mg(acc, *each) for each in calibrations)
            for name, error in ERRORS.items():
                given = miscalibrated(acc, error, rng)
                plain, found = reference_mg(given, 1, 0), product(measurer, given)
                minutes = first.keys() & found.keys()
                rows[name] += [(first[m], second[m], plain[m], *found[m]) for m in minutes]
    return {name: np.array(each) for name, each in rows.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wrist", type=Path, help="the folder of the wrist data sets")
    parser.add_argument("--sets", nargs="+", default=SETS)
    parser.add_argument("--people", nargs="+", help="only these; by default, all")
    args = parser.parse_args()
    measurer = Measurer(load_model("everyday"))
    print(
        "set | sensor | minutes | same class as the first reference | as the second | "
        "uncalibrated ENMO, as the second | mean mg | by the first | by the second"
    )
    for name in args.sets:
        folders = [each for each in sorted((args.wrist / name).iterdir()) if each.is_dir()]
        folders = [each for each in folders if each.name in (args.people or [each.name])]
        for error, table in score(folders, measurer).items():
            first, second, plain = np.digitize(table[:, :3], CUT_POINTS_MG).T
            classes = table[:, 3]
            agreements = classes == first, classes == second, plain == second
            shares = (f"{each.mean():.1%}" for each in agreements)
            means = (f"{table[:, column].mean():.1f}" for column in (4, 0, 1))
            print(name, error, f"{len(table):,}", *shares, *means, sep=" | ", flush=True)


if __name__ == "__main__":
    main()
