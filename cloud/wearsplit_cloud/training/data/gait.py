"""Makes a young adult's movement resemble that of an old person."""

from functools import cache

import numpy as np

from wearsplit_shared.signal.samples import Floats


def wander(rng: np.random.Generator, shape: tuple[int, ...], knots: int, length: int) -> Floats:
    """Return slowly varying noise of about unit size, as (*shape, length). It interpolates linearly
    between `knots` random values."""
    noise: Floats = rng.normal(size=(*shape, knots)) @ _between_knots(knots, length)
    return noise


@cache
def _between_knots(knots: int, length: int) -> Floats:
    place = np.linspace(0, knots - 1, length)
    weights: Floats = np.maximum(1 - np.abs(place - np.arange(knots)[:, None]), 0)
    return weights


def smoothed(x: Floats) -> Floats:
    """Return the three-sample moving average along the last axis, with the ends unchanged."""
    result = x.copy()
    result[..., 1:-1] = (x[..., :-2] + x[..., 1:-1] + x[..., 2:]) / 3
    return result


def calmed(acc: Floats, strength: Floats) -> tuple[Floats, Floats]:
    """Split (n, 3, length) acceleration into its mean, which is the posture, and the movement about
    that mean, as if each window were performed with the given relative strength."""
    scale, mean = strength.astype(np.float32)[:, None, None], acc.mean(axis=2, keepdims=True)
    # A smaller swing also pulls less on the arm, which leaves the mean nearer to 1 g.
    excess = 1 - 1 / np.maximum(np.linalg.norm(mean, axis=1, keepdims=True), 1)
    return mean * (1 - excess * np.maximum(1 - scale, 0)), (acc - mean) * scale


def uneven(movement: Floats, amount: Floats, rng: np.random.Generator) -> Floats:
    """Return a walk's movement made irregular by `amount`: steps of varying size, more or less arm
    swing, harder heel strikes, and a drifting arm."""
    count, _, length = movement.shape
    by_step = 0.3 * wander(rng, (count, 1), 20, length)
    movement = movement * np.exp(amount * (by_step + 0.25 * rng.normal(size=(count, 3, 1))))
    size = np.linalg.norm(movement, axis=1, keepdims=True)
    relative = size / (size.mean(axis=2, keepdims=True) + 1e-6)
    peaky = movement * relative ** (0.5 * amount * rng.random((count, 1, 1)))
    peaky *= movement.std(axis=(1, 2), keepdims=True) / (
        peaky.std(axis=(1, 2), keepdims=True) + 1e-6
    )
    jolts = 1.5 * rng.random((count, 1, 1)) * (peaky - smoothed(peaky))
    tremor = 0.2 * np.abs(peaky) * rng.normal(size=peaky.shape)
    result: Floats = peaky + amount * (jolts + tremor + 0.05 * wander(rng, (count, 3), 5, length))
    return result
