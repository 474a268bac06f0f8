"""Defines what the trainer needs from a learner."""

from dataclasses import dataclass
from typing import Any, Protocol

from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.plan.quantise import Bytes
from wearsplit_shared.signal.samples import Ints


@dataclass(frozen=True)
class Fitted:
    plan: Plan
    classifier: bytes
    codes: Bytes  # the codes of a sample of the training windows, augmented ones included
    labels: Ints
    encoder: bytes = b""
    checkpoint: Any = None  # the state from which a later fit can continue


class Learner(Protocol):
    weighs_sets: bool  # whether it applies the data sets' weights; if not, the trainer does

    def fit(self, rows: Ints, labels: Ints, warm: Fitted | None = None) -> Fitted:
        """Learn from these rows of the examples. `warm` is an earlier fit, of the same classes on
        fewer rows, from which training may continue."""
