"""Quantise features to bytes, and decode them again."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wearsplit_shared.signal.samples import Bools, Floats

Bytes = NDArray[np.uint8]


@dataclass(frozen=True, eq=False)
class Quantiser:
    """A quantiser gives each feature `bits` bits, with levels spread evenly from `low` to `high`.
    With 32 bits it keeps the float as it is."""

    bits: int
    low: Floats
    high: Floats

    def __post_init__(self) -> None:
        if not (1 <= self.bits <= 16 or self.bits == 32):
            raise ValueError("bits must be 1 to 16, or 32")
        if (
            self.low.ndim != 1
            or self.low.shape != self.high.shape
            or not (self.high > self.low).all()
        ):
            raise ValueError("every feature needs a range")

    @property
    def width(self) -> int:
        """Return the number of bytes in one window's code."""
        return -(-len(self.low) * self.bits // 8)

    @property
    def _step(self) -> Floats:
        step: Floats = (self.high - self.low) / np.float32(2**self.bits - 1)
        return step

    def encode(self, features: Floats) -> Bytes:
        """Pack (windows, features) into (windows, width) bytes, most significant bit first."""
        if self.bits == 32:
            return np.ascontiguousarray(features, "<f4").view(np.uint8)
        clipped = np.clip(features, self.low, self.high)
        levels = (
            np.rint((clipped - self.low) / self._step).clip(0, 2**self.bits - 1).astype(np.int32)
        )
        bits = (levels[:, :, None] >> np.arange(self.bits - 1, -1, -1, dtype=np.int32)) & 1
        return np.packbits(bits.reshape(len(features), len(self.low) * self.bits), axis=1)

    def near_an_edge(self, features: Floats, margin: float) -> Bools:
        """Return for each window whether moving a feature by `margin` could change its code."""
        levels = (np.clip(features, self.low, self.high) - self.low) / self._step
        return np.asarray((np.abs(levels % 1 - 0.5) * self._step < margin).any(axis=1))

    def decode(self, codes: Bytes) -> Floats:
        """Turn codes back into features, ignoring any bytes of a row beyond `width`."""
        if self.bits == 32:
            return np.asarray(
                np.nan_to_num(np.ascontiguousarray(codes[:, : self.width]).view("<f4")), np.float32
            )
        bits = np.unpackbits(codes, axis=1, count=len(self.low) * self.bits)
        weights = 2 ** np.arange(self.bits - 1, -1, -1, dtype=np.float32)
        levels = bits.reshape(len(codes), len(self.low), self.bits) @ weights
        features: Floats = (self.low + levels * self._step).astype(np.float32)
        return features
