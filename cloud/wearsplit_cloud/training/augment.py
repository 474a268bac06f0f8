"""Make the training wearers stand in for others: another wrist, strap, device, pace or age."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from wearsplit_cloud.training.examples import Examples
from wearsplit_cloud.training.recipe import is_kind
from wearsplit_shared.resample import catmull_rom
from wearsplit_shared.samples import Floats, Ints


@dataclass(frozen=True)
class Variation:
    """A recipe's [augment] section."""

    copies: int = 0  # varied copies of each window, for classifiers that train on a fixed table
    tilt_deg: float = 0  # standard deviation of a turn about y and about z
    roll_deg: float = 0  # the same about x, the forearm
    other_wrist: float = 0  # the chance of mirroring x
    upside_down: float = 0  # the chance of half a turn about z
    strength: float = 0  # movement is scaled by up to e to the ± this
    tempo: float = 0  # and so is its speed


class Augmenter:
    """Draws windows from anywhere within the labelled bouts, and varies them."""

    def __init__(self, examples: Examples, variation: Variation, seed: int = 0) -> None:
        self._how, self._rng = variation, np.random.default_rng(seed)
        framing = examples.framing
        self._length = framing.length
        self._triads = {
            kind: [
                framing.rows(s.name)
                for s in framing.sensors
                if is_kind(s.name, kind) and len(s.channels) == 3
            ]
            for kind in ("acc", "gyro")
        }
        hop = framing.stride_ms * framing.rate_hz / 1000
        pieces, size = [], 0
        self._first, self._size = np.zeros((2, len(examples)), np.int64)
        for bout in examples.bouts():
            for rows in [bout] if hop <= self._length else bout[:, None]:
                offsets = np.rint(np.arange(len(rows)) * hop).astype(int)
                piece = np.empty((offsets[-1] + self._length, len(framing.channels)), np.float32)
                for row, offset in zip(rows, offsets, strict=True):
                    piece[offset : offset + self._length] = examples.windows[row].T
                self._first[rows], self._size[rows] = size, len(piece)
                pieces.append(piece)
                size += len(piece)
        self._signal = np.concatenate(pieces)

    def draw(self, rows: Ints) -> Floats:
        """For each row, a varied window of its bout, as (n, channels, length)."""
        how, rng, count = self._how, self._rng, len(rows)
        room = self._size[rows] - 1
        reach = np.minimum(
            np.exp(rng.uniform(-how.tempo, how.tempo, count)) * (self._length - 1), room
        )
        start = self._first[rows] + rng.random(count) * (room - reach)
        position = start[:, None] + reach[:, None] * np.linspace(0, 1, self._length)
        x = np.ascontiguousarray(catmull_rom(self._signal, position).transpose(0, 2, 1))
        strength = np.exp(rng.uniform(-how.strength, how.strength, (count, 1, 1)))
        turn = self._turn(count)
        for axes in self._triads["acc"]:
            mean = x[:, axes].mean(axis=2, keepdims=True)
            x[:, axes] = turn @ (mean + (x[:, axes] - mean) * strength)
        for axes in self._triads["gyro"]:  # a mirror image turns the other way
            x[:, axes] = (turn * np.linalg.det(turn)[:, None, None]) @ (x[:, axes] * strength)
        return x

    def _turn(self, count: int) -> Floats:
        how, rng = self._how, self._rng
        angles = rng.normal(0, np.radians([how.roll_deg, how.tilt_deg, how.tilt_deg]), (count, 3))
        signs = np.ones((count, 3, 1))
        signs[rng.random(count) < how.other_wrist, 0] *= -1
        signs[rng.random(count) < how.upside_down, :2] *= -1
        turn: Floats = (signs * Rotation.from_rotvec(angles).as_matrix()).astype(np.float32)
        return turn
