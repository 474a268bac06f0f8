"""What the trainer needs from a way of learning."""

from dataclasses import dataclass
from typing import Any, Protocol

from wearsplit_shared.plan import Plan
from wearsplit_shared.quantise import Bytes
from wearsplit_shared.samples import Ints


@dataclass(frozen=True)
class Fitted:
    plan: Plan
    classifier: bytes
    codes: Bytes  # of the training windows
    encoder: bytes = b""
    progress: Any = None  # what a later fit can go on from


class Learner(Protocol):
    def fit(self, rows: Ints, labels: Ints, warm: Fitted | None = None) -> Fitted:
        """Learn from these rows of the examples. `warm` was fitted on most of the same rows."""
