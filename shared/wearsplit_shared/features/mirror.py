"""Make a left wrist look like a right one."""

import numpy as np

from wearsplit_shared.samples import Floats
from wearsplit_shared.windows import Framing


class Mirror:
    """The two wrists are mirror images along x, the forearm. Every window is turned to face one
    way, so a model need not learn each movement twice."""

    def __init__(self, framing: Framing, enabled: bool = True) -> None:
        channels = framing.channels
        self.row = channels.index("acc_x") if enabled and "acc_x" in channels else None
        flipped = [name in ("acc_x", "gyro_y", "gyro_z") for name in channels]
        self.signs = np.where(flipped, -1, 1).astype(np.float32)[:, None]

    def __call__(self, window: Floats) -> Floats:
        return (
            window * self.signs if self.row is not None and window[self.row].sum() < 0 else window
        )
