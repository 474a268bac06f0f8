"""What the trainer needs from a way of learning."""

from dataclasses import dataclass
from typing import Any, Protocol

from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.plan.quantise import Bytes
from wearsplit_shared.signal.samples import Ints


@dataclass(frozen=True)
class Fitted:
    plan: Plan
    classifier: bytes
    codes: Bytes  # of a sample of the training windows, varied ones included
    labels: Ints
    encoder: bytes = b""
    progress: Any = None  # what a later fit can go on from


class Learner(Protocol):
    weighs_sets: bool  # whether it draws by the recipe's weights, or must be given rows thinned

    def fit(self, rows: Ints, labels: Ints, warm: Fitted | None = None) -> Fitted:
        """Learn from these rows of the examples. `warm` knows the same classes from fewer rows."""
