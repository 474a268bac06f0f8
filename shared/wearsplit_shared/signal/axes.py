"""Swaps and flips a device's axes, so that x lies along the forearm and z points out of its
face."""

import re
from itertools import permutations, product
from typing import NamedTuple

import numpy as np

from wearsplit_shared.errors import WearsplitError, option
from wearsplit_shared.signal.samples import ACC, GYRO, Floats, Samples

AUTO = "auto"


class Axes(NamedTuple):
    """A mapping gives, for each of the model's x, y and z, the device's axis and its sign."""

    order: tuple[int, ...] = (0, 1, 2)
    signs: tuple[int, ...] = (1, 1, 1)

    @classmethod
    def parse(cls, text: str) -> "Axes":
        parts = [re.fullmatch(r"([+-]?)([xyz])", part.strip()) for part in text.lower().split(",")]
        found = [(part[1], "xyz".index(part[2])) for part in parts if part]
        if len(parts) != 3 or sorted(axis for _, axis in found) != [0, 1, 2]:
            cure = "use auto, or each axis once: y,-x,z"
            raise WearsplitError(option("axes"), f" cannot be {text!r}; {cure}")
        return cls(tuple(axis for _, axis in found), tuple(int(f"{sign}1") for sign, _ in found))

    def __str__(self) -> str:
        pairs = zip(self.order, self.signs, strict=True)
        return ",".join(("-" if sign < 0 else "") + "xyz"[axis] for axis, sign in pairs)

    @property
    def matrix(self) -> Floats:
        matrix: Floats = np.eye(3)[list(self.order)] * np.array(self.signs)[:, None]
        return matrix

    def serves_as(self, other: "Axes") -> bool:
        """Return whether a model works equally well with the two mappings. Models take either wrist
        and a strap either way round, so the signs of x and y do not matter."""
        return self.order == other.order and self.signs[2] == other.signs[2]

    def applied(self, samples: Samples) -> Samples:
        values = samples.values.copy()
        handedness = round(np.linalg.det(self.matrix))  # a mirror image turns the other way
        for channels, factor in ((ACC, 1), (GYRO, handedness)):
            if set(channels) <= set(samples.channels):
                columns = np.array([samples.channels.index(name) for name in channels])
                remapped = samples.values[:, columns[list(self.order)]]
                values[:, columns] = remapped * (factor * np.array(self.signs))
        return Samples(samples.channels, samples.times_us, values)


AS_THEY_ARE = Axes()
EVERY_WAY = [
    Axes(order, signs) for order in permutations(range(3)) for signs in product((1, -1), repeat=3)
]
# The axes of known devices, by the name of the file format or of the live device.
KNOWN = {
    "axivity": Axes.parse("y,-x,z"),
    "axivity_cwa": Axes.parse("y,-x,z"),
    "empatica_e4": Axes.parse("y,-x,z"),
    "metawear": Axes.parse("y,-x,z"),
    "bangle": Axes.parse("-x,-y,-z"),
}
