"""Holds labelled codes: a model's sample of its training data, or what a wearer has taught."""

import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from wearsplit_cloud.inference.lessons import Lessons
from wearsplit_shared.plan.quantise import Bytes
from wearsplit_shared.signal.samples import Ints, Names
from wearsplit_shared.times import HOUR_MS


@dataclass(frozen=True, eq=False)
class Exemplars:
    """Holds codes with an activity for each. `labels` indexes `classes`."""

    codes: Bytes
    labels: Ints
    classes: tuple[str, ...]
    like: dict[str, str] = field(default_factory=dict)  # for a new activity, the nearest known one
    lessons: Lessons | None = None  # what was learned from the codes; earlier releases stored none

    @classmethod
    def of(cls, codes: Bytes, names: Sequence[str]) -> "Exemplars":
        classes, labels = np.unique(names, return_inverse=True)
        return cls(codes, labels, tuple(classes.tolist()))

    @property
    def counts(self) -> dict[str, int]:
        return {name: int((self.labels == label).sum()) for label, name in enumerate(self.classes)}

    @property
    def names(self) -> Names:
        return np.array(self.classes)[self.labels]

    @property
    def unproven(self) -> set[str]:
        """Return the activities whose lesson has not been checked on the wearer's days yet, or did
        not survive that."""
        detectors = self.lessons.detectors.items() if self.lessons else ()
        return {name for name, each in detectors if not (each.effect and each.effect.has_survived)}

    def as_bouts_ms(self, stride_ms: int) -> Ints:
        """Return a start for each code, as if each run of one activity were a bout of its own."""
        bout = np.cumsum(np.diff(self.labels, prepend=self.labels[0]) != 0)
        starts_ms: Ints = np.arange(len(bout)) * stride_ms + bout * HOUR_MS
        return starts_ms

    def only(self, names: Collection[str]) -> "Exemplars":
        kept = np.isin(self.names, list(names))
        return Exemplars.of(self.codes[kept], self.names[kept].tolist())

    def to_bytes(self) -> bytes:
        fields: dict[str, object] = {"classes": self.classes, "shape": self.codes.shape}
        if self.like:
            fields["like"] = self.like
        if self.lessons:
            fields["lessons"] = self.lessons.model_dump()
        head = json.dumps(fields).encode()
        return head + b"\n" + self.labels.astype("<u2").tobytes() + self.codes.tobytes()

    @classmethod
    def parse(cls, data: bytes) -> "Exemplars":
        line, _, body = data.partition(b"\n")
        head = json.loads(line)
        count = head["shape"][0]
        labels = np.frombuffer(body, "<u2", count).astype(np.int64)
        codes = np.frombuffer(body, np.uint8, offset=2 * count).reshape(head["shape"])
        lessons = Lessons.model_validate(head["lessons"]) if "lessons" in head else None
        return cls(codes, labels, tuple(head["classes"]), head.get("like", {}), lessons)


def evenly(count: int, most: int) -> Ints:
    """Return up to `most` of the first `count` rows, evenly spread."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)


def runs(count: int, most: int, length: int) -> Ints:
    """Return all of `count` rows, or if there are over `most`, evenly spread runs of `length`."""
    if count <= most:
        return np.arange(count)
    firsts = evenly(count - length + 1, most // length)
    return (firsts[:, None] + np.arange(length)).ravel()


_REFERENCE_PER_CLASS = 400


def reference_rows(labels: Ints, most: int = _REFERENCE_PER_CLASS) -> Ints:
    """Return up to `most` random rows of each class. The same labels give the same rows."""
    rng = np.random.default_rng(0)
    return np.concatenate(
        [rng.permutation(np.flatnonzero(labels == each))[:most] for each in np.unique(labels)]
    )
