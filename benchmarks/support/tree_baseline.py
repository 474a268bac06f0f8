"""For left_out.py: gradient-boosted trees on hand-made features, with every advantage that the
network has. They get the same axes, augmented and made-up windows, fitted priors and smoother, and
their features are not rounded."""

import math

import numpy as np
from sklearn.ensemble import HistGradientBoostingClassifier

from support.real_days import RECIPE
from wearsplit_cloud.inference.context import Context, ContextSmoother
from wearsplit_cloud.training.data.windows import Examples
from wearsplit_cloud.training.data.wrist_augment import WristAugmentation
from wearsplit_cloud.training.data.wrist_batches import Batch, WristBatches
from wearsplit_cloud.training.priors import fit_to_shares, stretches_of
from wearsplit_cloud.training.trainer import Trainer
from wearsplit_shared.signal.mounting import canonical_axes

_BATCHES, _BATCH = 40, 1000
_BANDS = [1, 4, 7, 10, 14, 18, 23, 30, 40, 55, 75]  # in tenths of a hertz


def features(windows: np.ndarray) -> np.ndarray:
    acc = canonical_axes(windows)
    x = np.concatenate([acc, np.linalg.norm(acc, axis=1, keepdims=True)], axis=1)
    sway, spread = x - x.mean(axis=2, keepdims=True), x.std(axis=2) + 1e-4
    scaled, power = sway / spread[:, :, None], np.abs(np.fft.rfft(sway)) ** 2 + 1e-9
    shares = power / power.sum(axis=2, keepdims=True)
    repeats = np.fft.irfft(shares)[:, :, 6:40]
    parts = [
        x.mean(axis=2),
        spread,
        x[:, :, 67:133].std(axis=2),
        *np.quantile(x, [0.05, 0.25, 0.75, 0.95], axis=2),
        (scaled**3).mean(axis=2),
        (scaled**4).mean(axis=2),
        np.abs(np.diff(x)).mean(axis=2),
        np.add.reduceat(shares, _BANDS, axis=2),
        shares.argmax(axis=2),
        shares.max(axis=2),
        (shares * np.log(shares)).sum(axis=2),
        repeats.max(axis=2),
        repeats.argmax(axis=2),
        (scaled @ scaled.swapaxes(1, 2))[:, *np.triu_indices(4, 1)],
    ]
    return np.hstack([each.reshape(len(x), -1) for each in parts]).astype(np.float32)


def end_to_end_ms(examples: Examples) -> np.ndarray:
    """Return starts that keep each session's gaps, and put the sessions far apart."""
    firsts = examples.sessions.searchsorted(examples.sessions)
    return examples.starts_ms - examples.starts_ms[firsts] + examples.sessions * 10**9


def smoothed(starts_ms: np.ndarray, probabilities: np.ndarray, classes: list[str]) -> np.ndarray:
    smoother = ContextSmoother(Context.model_validate(RECIPE.smoother), classes, 5)
    return smoother(starts_ms, np.pad(probabilities, ((0, 0), (0, 1))), 0)[:, :-1]


def labels(trainer: Trainer, held: Examples) -> np.ndarray:
    """Train without the set that `held` is from, and label its windows."""
    definite, partly = (
        each[each.sources != held.sources[0]]
        for each in (trainer.labelled, trainer.partly_labelled)
    )
    classes, augmentation = np.unique(definite.labels).tolist(), WristAugmentation(**RECIPE.augment)
    batches = WristBatches(
        definite + partly, trainer.unscripted, classes, RECIPE.sets, augmentation
    )
    windows, allowed = Batch.join([batches.draw(_BATCH) for _ in range(_BATCHES)])
    x, is_definite = (
        features(batches.augmenter.with_device_noise(windows)),
        allowed.sum(axis=1) == 1,
    )
    trees = HistGradientBoostingClassifier(max_iter=30, learning_rate=0.2, random_state=0)
    # A partial label becomes the allowed class that a first fit finds likeliest.
    first = trees.fit(x[is_definite], allowed[is_definite].argmax(axis=1)).predict_proba(x)
    trees.set_params(max_iter=120, learning_rate=0.12).fit(x, (first * allowed).argmax(axis=1))

    def probabilities(examples: Examples) -> np.ndarray:
        found = np.tile(np.equal(classes, "resting").astype(float), (len(examples), 1))
        moves = examples.windows.std(axis=2).max(axis=1) >= RECIPE.window.still_g
        found[moves] = trees.predict_proba(features(examples.windows[moves]))
        return 0.95 * found + 0.05 / len(classes)  # as the network's labels are smoothed

    def labelled(starts_ms: np.ndarray, found: np.ndarray, logs: dict[str, float]) -> np.ndarray:
        odds = found * np.exp([logs.get(name, 0) for name in classes])
        posteriors = smoothed(starts_ms, odds / odds.sum(axis=1, keepdims=True), classes)
        return np.array(classes)[posteriors.argmax(axis=1)]

    shifts = probabilities(stretches_of(trainer.unscripted))
    logs = fit_to_shares(
        {name: math.log(times) for name, times in RECIPE.priors.items()},
        RECIPE.shares,
        lambda tried: labelled(5000 * np.arange(len(shifts)), shifts, tried),
    )
    return labelled(end_to_end_ms(held), probabilities(held), logs)
