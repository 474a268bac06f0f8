"""A feature block turns one window into named numbers. A plan lists the blocks to run."""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from wearsplit_shared.features.correlation import BetweenSensors
from wearsplit_shared.features.encoder import Encoder, WristEncoder
from wearsplit_shared.features.eye_head import EyeEvents, HeadEvents
from wearsplit_shared.features.spectrum import Spectrum
from wearsplit_shared.features.statistics import Statistics
from wearsplit_shared.signal.samples import Floats
from wearsplit_shared.signal.windows import Framing

Spec = Mapping[str, Any]
Arrays = Mapping[str, Floats]


class FeatureBlock(Protocol):
    names: list[str]
    work: int  # multiply-adds for one window, roughly

    def __call__(self, window: Floats) -> Floats: ...


# A block may leave out what is not among the wanted names; None asks for everything.
BLOCKS: dict[str, Callable[[Spec, Framing, Arrays, Collection[str] | None], FeatureBlock]] = {
    "statistics": Statistics,
    "encoder": Encoder,
    "wrist_encoder": WristEncoder,
    "spectrum": Spectrum,
    "between_sensors": BetweenSensors,
    "eye_events": EyeEvents,
    "head_events": HeadEvents,
}


class Extractor:
    """An extractor runs blocks on a window, and keeps the named features in the order given."""

    def __init__(
        self,
        specs: Sequence[Spec],
        framing: Framing,
        arrays: Arrays,
        names: Sequence[str] | None = None,
    ) -> None:
        wanted = None if names is None else set(names)
        for spec in specs:
            if spec["kind"] not in BLOCKS:
                raise ValueError(f"no feature block is called {spec['kind']!r}")
        blocks = [BLOCKS[spec["kind"]](spec, framing, arrays, wanted) for spec in specs]
        self._blocks = [b for b in blocks if b.names and (wanted is None or wanted & set(b.names))]
        made = [name for block in self._blocks for name in block.names]
        places = {name: index for index, name in enumerate(made)}
        if len(places) < len(made):
            raise ValueError("two blocks give a feature the same name; give one of them a tag")
        self.names = list(places if names is None else names)
        self._keep = np.array([places[name] for name in self.names], np.intp)
        self.work = sum(block.work for block in self._blocks)
        self.takes_many = all(isinstance(b, Encoder | WristEncoder) for b in self._blocks)

    def __call__(self, window: Floats) -> Floats:
        """Return the features of a window of shape (channels, length). If `takes_many` is true, a
        stack of shape (windows, channels, length) is accepted too."""
        with np.errstate(all="ignore"):
            made = np.concatenate([block(window) for block in self._blocks], axis=-1)
            values = made[..., self._keep]
        # NaN would silently change a classifier's answer.
        return np.where(np.abs(values) < 1e30, values, 0).astype(np.float32)
