"""Rotate or mirror a sensor's axes so that they lie as a model expects."""

import numpy as np

from wearsplit_shared.signal.samples import Floats
from wearsplit_shared.signal.windows import Framing


class Mirror:
    """A mirror flips windows so that their mean along x, the forearm, is never negative. The two
    wrists are mirror images along x, so a model then need not learn each movement twice."""

    def __init__(self, framing: Framing, enabled: bool = True) -> None:
        channels = framing.channels
        self.row = channels.index("acc_x") if enabled and "acc_x" in channels else None
        flipped = [name in ("acc_x", "gyro_y", "gyro_z") for name in channels]
        self.signs = np.where(flipped, -1, 1).astype(np.float32)[:, None]

    def __call__(self, window: Floats) -> Floats:
        if self.row is None:
            return window
        faces_away = window[..., self.row, :].sum(axis=-1) < 0
        return np.where(faces_away[..., None, None], window * self.signs, window)


def canonical_axes(acc: Floats) -> Floats:
    """Sort the axes of (..., 3, length) acceleration by how much gravity each bears, and flip each
    to point up. All 48 ways of swapping and flipping a device's axes give the same result."""
    mean = acc.mean(axis=-1, keepdims=True)
    order = np.argsort(-np.abs(mean), axis=-2, kind="stable").reshape(-1, 3)
    rows: Floats = np.where(mean < 0, -acc, acc).reshape(-1, acc.shape[-1])
    return rows.take(order + 3 * np.arange(len(order))[:, None], axis=0).reshape(acc.shape)


def upright(rotation: Floats, acc: Floats) -> Floats:
    """Resolve rotation into pitch, roll and yaw, about two level axes and the vertical. The mean of
    `acc` gives the vertical, so the sensor may be tilted on the head in any way."""
    up = acc.mean(axis=1) + np.array([0, 0, 1e-9])
    up /= np.linalg.norm(up)
    side = np.eye(3)[int(abs(up[0]) > 0.95)]
    side = side - up * (side @ up)
    side /= np.linalg.norm(side)
    ahead = up[[1, 2, 0]] * side[[2, 0, 1]] - up[[2, 0, 1]] * side[[1, 2, 0]]
    turned: Floats = np.array([side, ahead, up]) @ rotation
    return turned
