"""Augments laboratory recordings to look like moments of a day at home: brief, among other
activities, slower, with the hands full, and on another device. An augmented window's label is true
of its middle.

It is for one accelerometer, and assumes nothing about which axis is which.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from wearsplit_cloud.training.data.gait import calmed, uneven, wander
from wearsplit_cloud.training.data.sensor_noise import with_sensor_noise
from wearsplit_cloud.training.data.windows import Examples
from wearsplit_shared.signal.resample import catmull_rom
from wearsplit_shared.signal.samples import Bools, Floats, Ints

_BRIEFEST_S = 1.1  # the labelled activity lasts at least this long on either side of the middle


@dataclass(frozen=True)
class WristAugmentation:
    """Holds the [augment] section of a recipe for a `wrist_encoder`. Each probability applies to
    one window. docs/recipes.md explains the keys."""

    tilt_deg: float = 0  # standard deviation of a rotation about each axis
    strength: float = 0  # movement is scaled by a factor from exp(-strength) to exp(strength)
    tempo: float = 0  # speed is scaled by a factor from exp(-tempo) to exp(tempo)
    gentle: float = 0  # the probability of slower, smaller movement
    devices: float = 0  # the probability of another sensor's noise and limits
    changes: float = 0  # the probability that the wearer does something else before or after
    gaits: Sequence[str] = ("walking",)
    frail: float = 0  # the probability, in `gaits`, of a slow, small, uneven step
    hands_full: float = 0  # the probability, in `gaits`, that the arm does something else meanwhile
    short_walks: float = 0  # replaces `changes` for `gaits`
    tasks: Sequence[str] = ()  # the activities that often come before and after a walk
    rides: float = 0  # extra windows, as a share of the batch, that are shaken as in a car
    strangers: float = 0  # extra windows, as a share of the batch, that are rotated at random
    seated: Sequence[str] = ()  # the activities that `rides` and `strangers` are made from
    made_up: Sequence[str] = ()  # the labels that count as right for `rides` and `strangers`
    tremors: float = 0  # extra windows, as a share of the batch, of rest with a tremor
    chores_on_foot: float = 0  # extra windows, as a share of the batch, of `tasks` with steps
    chores: Sequence[str] = ()  # the labels that count as right for `chores_on_foot`
    unscripted: float = 0  # extra windows, as a share of the batch, from unscripted sets
    busy_g: Sequence[float] = ()  # the two deviations above which `resting` becomes `other`

    def __post_init__(self) -> None:
        if len(self.busy_g) not in (0, 2):
            raise ValueError("busy_g needs two numbers")


class WristAugmenter:
    """Draws windows from anywhere within the labelled bouts, and augments them."""

    def __init__(self, examples: Examples, augmentation: WristAugmentation, seed: int = 0) -> None:
        self._spec, self.rng = augmentation, np.random.default_rng(seed)
        self.examples = examples
        self._windows, self._rate_hz = examples.windows, examples.framing.rate_hz
        self._length = examples.framing.length
        self._signal, self._first, self._size = examples.unbroken_signal()
        self._is_short = examples.lengths < self._length
        self._is_gait = np.isin(examples.labels, augmentation.gaits)
        size = np.linalg.norm(examples.windows.std(axis=2), axis=1)
        is_calm = ~self._is_gait & (size > 0.02) & (size < 0.35)
        self._calm = np.flatnonzero(is_calm)
        self.busy = np.flatnonzero(np.isin(examples.labels, augmentation.tasks) & (size > 0.15))
        self.seated = np.flatnonzero(is_calm & np.isin(examples.labels, augmentation.seated))
        # What comes before and after is the same person's, so that the device lies the same way.
        _, self._person, self._rows_of_person = np.unique(
            examples.people, return_inverse=True, return_counts=True
        )
        self._by_person = np.argsort(self._person, kind="stable")
        self._first_of_person = np.cumsum(self._rows_of_person) - self._rows_of_person

    def draw(self, rows: Ints) -> Floats:
        """Return an augmented window from each row's bout, as (n, 3, length). Sensor noise is added
        separately, by `with_device_noise`."""
        spec, rng, count = self._spec, self.rng, len(rows)
        gait = self._is_gait[rows]
        frail = gait & self._mask(spec.frail, count)
        gentle = frail | self._mask(spec.gentle, count)
        tempo = np.exp(rng.uniform(-spec.tempo, spec.tempo, count))
        tempo[gentle] *= rng.uniform(0.65, 1, gentle.sum())
        strength = np.exp(rng.uniform(-spec.strength, spec.strength, count))
        strength[gentle] *= rng.uniform(0.55, 1, gentle.sum())
        strength[frail] = rng.uniform(0.3, 0.9, frail.sum())
        x, ends = self.crop(rows, tempo, frail)
        posture, movement = calmed(x, strength)
        steps = uneven(movement[frail], rng.uniform(0, 1.5, (frail.sum(), 1, 1)), rng)
        movement[frail] = steps + self._fidgets(steps)
        x = posture + movement
        busy = gait & self._mask(spec.hands_full, count)
        x[busy] = self._with_hands_full(x[busy])
        self._surround(x, rows, ends)
        return self.tilted(x)

    def with_device_noise(self, x: Floats) -> Floats:
        """Return a copy in which a random share of the windows, set by `devices`, has sensor
        noise."""
        x, noisy = x.copy(), self._mask(self._spec.devices, len(x))
        if noisy.any():
            x[noisy] = with_sensor_noise(x[noisy], self._rate_hz, self.rng)
        return x

    def _mask(self, probability: float | Floats, count: int) -> Bools:
        """Return `count` booleans, each of which is true with the given probability."""
        return self.rng.random(count) < probability

    def crop(self, rows: Ints, tempo: Floats, frail: Bools) -> tuple[Floats, Floats]:
        """Resample a window from a random place in each row's bout, at the given tempo.

        Also return how many samples of real signal lie before and after each window's middle.
        Beyond those, the signal is reflected.
        """
        rng, length, last = self.rng, self._length, self._size[rows] - 1
        margin = np.minimum(0.42 * length, 0.4 * last)  # a bout's label holds between its middles
        middle = margin + rng.random(len(rows)) * (last - 2 * margin)
        pace = np.ones((len(rows), length))
        pace[frail] = np.exp(0.15 * wander(rng, (frail.sum(),), 12, length))
        along = (pace * tempo[:, None]).cumsum(axis=1)
        places = np.abs(middle[:, None] + along - along[:, [length // 2]]) % (2 * last[:, None])
        places = np.minimum(places, 2 * last[:, None] - places)
        x = catmull_rom(self._signal, self._first[rows, None] + places.clip(1, last[:, None] - 1))
        return x.transpose(0, 2, 1), np.stack([middle, last - middle]) / tempo

    def _calm_windows(self, count: int) -> Floats:
        pool = self._calm if len(self._calm) else len(self._windows)
        windows: Floats = self._windows[self.rng.choice(pool, count)]
        return windows

    def _fidgets(self, steps: Floats) -> Floats:
        """Return real, calm arm movements to add to `steps`. Without such irregularity, a network
        learns to tell a simulated frail walk from a real one."""
        other = self._calm_windows(len(steps))
        other = other - other.mean(axis=2, keepdims=True)
        size = steps.std(axis=(1, 2), keepdims=True) / (
            other.std(axis=(1, 2), keepdims=True) + 0.01
        )
        fidgets: Floats = other * size * self.rng.random((len(steps), 1, 1))
        return fidgets

    def _with_hands_full(self, walks: Floats) -> Floats:
        """Return the walks with the body's bounce kept, but with most of the arm's swing replaced
        by the arm of a calm or busy window."""
        bounce = np.linalg.norm(walks, axis=1, keepdims=True)
        bounce /= bounce.mean(axis=2, keepdims=True) + 1e-6
        swing = walks - walks.mean(axis=2, keepdims=True)
        rest = self.rng.uniform(0.1, 0.4, (len(walks), 1, 1))
        arm, gesturing = self._calm_windows(len(walks)), self._mask(0.1, len(walks))
        if len(self.busy):
            arm[gesturing] = self._windows[self.rng.choice(self.busy, gesturing.sum())]
        carrying: Floats = arm * bounce + rest * swing
        return carrying

    def _surround(self, x: Floats, rows: Ints, ends: Floats) -> None:
        """Cross-fade some windows from another activity before their middle, and into another after
        it, in place."""
        spec, rng, length = self._spec, self.rng, self._length
        probability = np.where(self._is_gait[rows], float(spec.short_walks), spec.changes)
        probability[self._is_short[rows]] = 0.8
        changing = self._mask(probability, len(rows))
        for side, real in zip((-1, 1), ends, strict=True):
            chosen = np.flatnonzero(changing & self._mask(0.8, len(rows)))
            kept = rng.uniform(_BRIEFEST_S * self._rate_hz, 0.4 * length, len(chosen))
            beyond = (
                side * (np.arange(length) - length / 2) - np.minimum(kept, real[chosen])[:, None]
            )
            fade = self._rate_hz * rng.uniform(0.4, 1.2, (len(chosen), 1))
            share = (beyond / fade + 0.25).clip(0, 1).astype(np.float32)[:, None]
            x[chosen] += share**2 * (3 - 2 * share) * (self._neighbours(rows[chosen]) - x[chosen])

    def _neighbours(self, rows: Ints) -> Floats:
        """Return a window to show before or after each row: one of the same person's, or else
        anyone's from `tasks`. Some people were recorded only walking and lying, while at home a
        walk begins and ends with a task."""
        rng, person = self.rng, self._person[rows]
        place = self._first_of_person[person] + rng.integers(self._rows_of_person[person])
        own: Ints = self._by_person[place]
        if len(self.busy):
            borrowed = self._is_gait[own] | (self._is_gait[rows] & self._mask(0.5, len(rows)))
            own[borrowed] = rng.choice(self.busy, borrowed.sum())
        return self._windows[own]

    def tilted(self, x: Floats) -> Floats:
        angles = self.rng.normal(0, np.radians(self._spec.tilt_deg), (len(x), 3))
        tilted: Floats = Rotation.from_rotvec(angles).as_matrix().astype(np.float32) @ x
        return tilted.astype(np.float32)
