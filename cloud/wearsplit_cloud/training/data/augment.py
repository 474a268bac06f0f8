"""Augments training windows to imitate another wrist, strap, device, pace or age."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from wearsplit_cloud.training.data.gait import calmed, smoothed, uneven, wander
from wearsplit_cloud.training.data.windows import Examples
from wearsplit_cloud.training.recipe import is_kind
from wearsplit_shared.signal.resample import catmull_rom
from wearsplit_shared.signal.samples import Floats, Ints


@dataclass(frozen=True)
class Augmentation:
    """Holds a recipe's [augment] section, for every classifier but `wrist_encoder`. Each
    probability applies to one window. docs/recipes.md explains the keys."""

    copies: int = 0  # varied copies of each window, for classifiers that train on a fixed table
    tilt_deg: float = 0  # standard deviation of a rotation about y and about z
    roll_deg: float = 0  # standard deviation of a rotation about x, the forearm
    other_wrist: float = 0  # the probability of mirroring x
    upside_down: float = 0  # the probability of half a turn about z
    strength: float = 0  # movement is scaled by a factor from exp(-strength) to exp(strength)
    tempo: float = 0  # speed is scaled by a factor from exp(-tempo) to exp(tempo)
    devices: float = 0  # the probability of another sensor's gain, noise, resolution and range
    gentle: float = 0  # the probability of slower, smaller movement
    frail: float = 0  # the probability, in `gaits`, of a slow, small, uneven step
    pauses: float = 0  # the probability, in `gaits`, of starting or ending in one of `rests`
    changes: float = 0  # the probability that up to half the window is any other activity
    gaits: Sequence[str] = ("walking",)
    fidgets: float = 0  # other movement added to a frail step, up to this many times its size
    gait_weight: float = 1  # how much more often a network is shown `gaits`
    rests: Sequence[str] = ("sitting", "standing")


class Augmenter:
    """Draws windows from anywhere within the labelled bouts, and varies them."""

    def __init__(self, examples: Examples, augmentation: Augmentation, seed: int = 0) -> None:
        self._spec, self._rng = augmentation, np.random.default_rng(seed)
        framing = examples.framing
        self._length, self._windows = framing.length, examples.windows
        self._acc, self._gyro = (
            [
                framing.rows(s.name)
                for s in framing.sensors
                if is_kind(s.name, kind) and len(s.channels) == 3
            ]
            for kind in ("acc", "gyro")
        )
        self._is_gait = np.isin(examples.labels, augmentation.gaits)
        self.weights = np.where(self._is_gait, augmentation.gait_weight, 1)
        self._rests = np.flatnonzero(np.isin(examples.labels, augmentation.rests))
        self._upright = np.empty(0, np.intp)
        if augmentation.fidgets and self._acc and self._is_gait.any():
            posture = np.abs(examples.windows[:, self._acc[0]].mean(axis=2))
            apart = np.linalg.norm(posture - np.median(posture[self._is_gait], axis=0), axis=1)
            self._upright = np.flatnonzero(~self._is_gait & (apart < 0.35))
        self._signal, self._first, self._size = examples.unbroken_signal(real_only=False)

    def draw(self, rows: Ints) -> Floats:
        """Return an augmented window from each row's bout, as (n, channels, length)."""
        spec, rng, count = self._spec, self._rng, len(rows)
        gait = self._is_gait[rows]
        slowed = rng.random(count) < np.where(gait, max(spec.frail, spec.gentle), spec.gentle)
        frail = np.flatnonzero(slowed & gait & (spec.frail > 0))
        unsteadiness = rng.uniform(0, 2, (len(frail), 1, 1))
        tempo = np.exp(rng.uniform(-spec.tempo, spec.tempo, count)) * np.where(
            slowed, rng.uniform(0.65, 1, count), 1
        )
        strength = np.exp(rng.uniform(-spec.strength, spec.strength, count)) * np.where(
            slowed, rng.uniform(0.5, 1, count), 1
        )
        strength[frail] = rng.uniform(0.2, 0.9, len(frail))
        x = self._crop(rows, tempo, frail, unsteadiness)
        scale = strength.astype(np.float32)[:, None, None]
        for axes in self._acc:
            calmer, movement = calmed(x[:, axes], strength)
            movement[frail] = uneven(movement[frail], unsteadiness, rng)
            movement[frail] += self._fidgets(movement[frail], axes)
            x[:, axes] = calmer + movement
        for axes in self._gyro:
            x[:, axes] *= scale
        if len(self._rests):
            self._blend_in(x, rng.random(count) < spec.pauses * np.where(gait, 1, 0.1), self._rests)
        self._blend_in(x, rng.random(count) < spec.changes, rows)
        self._rotate(x, frail)
        others = np.flatnonzero(rng.random(count) < spec.devices)
        for axes in self._acc:
            x[others[:, None], axes] = self._other_device(x[others[:, None], axes])
        return x

    def _crop(self, rows: Ints, tempo: Floats, frail: Ints, unsteadiness: Floats) -> Floats:
        """Resample a window from a random place in each row's bout, at the given tempo. The `frail`
        rows also get an uneven pace."""
        room = self._size[rows] - 1
        reach = np.minimum(tempo * (self._length - 1), room)
        along = np.tile(np.linspace(0, 1, self._length), (len(rows), 1))
        pace = wander(self._rng, (len(frail), 1), 12, self._length)
        warped = np.exp(0.15 * unsteadiness * pace)[:, 0].cumsum(axis=1)
        along[frail] = (warped - warped[:, :1]) / (warped[:, -1:] - warped[:, :1])
        start = self._first[rows] + self._rng.random(len(rows)) * (room - reach)
        return np.ascontiguousarray(
            catmull_rom(self._signal, start[:, None] + reach[:, None] * along).transpose(0, 2, 1)
        )

    def _fidgets(self, steps: Floats, axes: list[int]) -> Floats:
        """Return real movements of an arm that hangs as in walking, to add to `steps`. Without
        them, a network learns that irregular steps must be something else, such as kicking a
        ball."""
        if not len(self._upright):
            return np.zeros_like(steps)
        other = self._windows[self._rng.choice(self._upright, len(steps))][:, axes]
        other = other - other.mean(axis=2, keepdims=True)
        share = self._spec.fidgets * self._rng.random((len(steps), 1, 1))
        fidgets: Floats = (
            other
            * share
            * steps.std(axis=(1, 2), keepdims=True)
            / (other.std(axis=(1, 2), keepdims=True) + 0.01)
        )
        return fidgets

    def _blend_in(self, x: Floats, chosen: np.ndarray, donors: Ints) -> None:
        """Cross-fade the start or end of each chosen window into a random donor window, in place.
        The donor takes less than half of the window."""
        rng, count = self._rng, int(chosen.sum())
        other = self._windows[rng.choice(donors, count)]
        for axes in self._acc:  # mirror the donor if it was on the other wrist
            other[:, axes[0]] *= np.sign(
                other[:, axes[0]].sum(axis=1) * x[chosen, axes[0]].sum(axis=1) + 1e-9
            )[:, None]
        place = np.linspace(0, 1, self._length)
        place = np.where(rng.random((count, 1, 1)) < 0.5, place, 1 - place)
        share = (
            (rng.uniform(0, 0.45, (count, 1, 1)) - place) / rng.uniform(0.02, 0.1, (count, 1, 1))
        ).clip(0, 1)
        x[chosen] += share * (other - x[chosen])

    def _rotate(self, x: Floats, frail: Ints) -> None:
        spec, rng, count = self._spec, self._rng, len(x)
        spreads = np.radians([spec.roll_deg, spec.tilt_deg, spec.tilt_deg])
        angles = rng.normal(0, spreads, (count, 3))
        angles[frail] *= 1.5  # a stoop, or a hand held forward
        signs = np.ones((count, 3, 1), np.float32)
        signs[rng.random(count) < spec.other_wrist, 0] *= -1
        signs[rng.random(count) < spec.upside_down, :2] *= -1
        turn = signs * Rotation.from_rotvec(angles).as_matrix().astype(np.float32)
        for axes in self._acc:
            x[:, axes] = turn @ x[:, axes]
        for axes in self._gyro:  # a mirror image turns the other way
            x[:, axes] = (turn * signs.prod(axis=1, keepdims=True)) @ x[:, axes]

    def _other_device(self, acc: Floats) -> Floats:
        rng, each = self._rng, (len(acc), 1, 1)
        # Blurring or sharpening imitates a slower or faster sensor.
        acc = acc + (smoothed(acc) - acc) * rng.uniform(-0.3, 0.8, each)
        acc = acc * rng.normal(1, 0.02, (len(acc), 3, 1)) + rng.normal(0, 0.02, (len(acc), 3, 1))
        acc += rng.standard_normal(acc.shape, np.float32) * rng.uniform(0, 0.005, each)
        step = rng.choice([1 / 4096, 1 / 256, 1 / 100, 1 / 64], each)
        limit = rng.choice([2, 4, 8], each)
        return np.asarray(np.clip(np.rint(acc / step) * step, -limit, limit))
