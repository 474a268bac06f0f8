"""Holds labelled codes: a model's sample of its training data, or what a wearer has taught."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from wearsplit_shared.plan.quantise import Bytes
from wearsplit_shared.signal.samples import Ints


@dataclass(frozen=True, eq=False)
class Exemplars:
    """Holds codes with an activity for each. `labels` indexes `classes`."""

    codes: Bytes
    labels: Ints
    classes: tuple[str, ...]
    like: dict[str, str] = field(default_factory=dict)  # for a new activity, the nearest known one

    @classmethod
    def of(cls, codes: Bytes, names: Sequence[str]) -> "Exemplars":
        classes, labels = np.unique(names, return_inverse=True)
        return cls(codes, labels, tuple(classes.tolist()))

    @property
    def counts(self) -> dict[str, int]:
        return {name: int((self.labels == label).sum()) for label, name in enumerate(self.classes)}

    def only(self, names: Collection[str]) -> "Exemplars":
        own = np.array(self.classes)[self.labels]
        kept = np.isin(own, list(names))
        return Exemplars.of(self.codes[kept], own[kept].tolist())

    def to_bytes(self) -> bytes:
        fields = {"classes": self.classes, "shape": self.codes.shape}
        head = json.dumps(fields | {"like": self.like} if self.like else fields).encode()
        return head + b"\n" + self.labels.astype("<u2").tobytes() + self.codes.tobytes()

    @classmethod
    def parse(cls, data: bytes) -> "Exemplars":
        line, _, body = data.partition(b"\n")
        head = json.loads(line)
        count = head["shape"][0]
        labels = np.frombuffer(body, "<u2", count).astype(np.int64)
        codes = np.frombuffer(body, np.uint8, offset=2 * count).reshape(head["shape"])
        return cls(codes, labels, tuple(head["classes"]), head.get("like", {}))


_REFERENCE_PER_CLASS = 400


def reference_rows(labels: Ints, most: int = _REFERENCE_PER_CLASS) -> Ints:
    """Return up to `most` random rows of each class. The same labels give the same rows."""
    rng = np.random.default_rng(0)
    return np.concatenate(
        [rng.permutation(np.flatnonzero(labels == each))[:most] for each in np.unique(labels)]
    )
