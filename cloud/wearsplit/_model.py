"""Loads a model, labels recordings with it, and adapts it to a wearer."""

import copy
import warnings
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from wearsplit._recording import Recording, Where, as_recording
from wearsplit._spans import Spans, as_spans
from wearsplit_cloud.datasets.spans import innermost
from wearsplit_cloud.domain import (
    CUT_POINTS,
    NOT_WORN_MINUTES,
    POSSIBLE_FALL,
    STATES,
    CutPoints,
    Row,
    Segment,
    spelled_alike,
)
from wearsplit_cloud.inference import model as inference
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.personal import labels_inside, to_teach
from wearsplit_cloud.measures import Measurer
from wearsplit_cloud.measures.offline import encode_recording, find_falls, with_missing
from wearsplit_shared.errors import WearsplitError, in_python, naming_arguments, option
from wearsplit_shared.readers.remap_axes import note_on_axes


class Model:
    """A model labels recordings with activities. Get one from `load_model` or `train`.

    It never changes: `personalise` returns a new one.

    Example:
        >>> model = ws.load_model("everyday")
        >>> labels = model.label("walk.csv")
    """

    def __init__(self, inner: inference.Model) -> None:
        self._inner = inner

    def __repr__(self) -> str:
        return f"<Model {self._inner.id}: {', '.join(self.classes)}>"

    @property
    def classes(self) -> tuple[str, ...]:
        """Return the names of the activities that the model knows, with any that it was taught.

        Example:
            >>> "walking" in ws.load_model("everyday").classes
            True
        """
        return Measurer(self._inner).scorer.classes

    @property
    def card(self) -> dict[str, Any]:
        """Return a copy of the model card: a dict of what it was trained on, and how it scored.

        Example:
            >>> ws.load_model("everyday").card["recipe"]
            'everyday'
        """
        return copy.deepcopy(self._inner.card)

    def label(
        self,
        recording: Recording | pd.DataFrame | Where,
        *,
        missing: bool = False,
        not_worn: float = NOT_WORN_MINUTES,
        cut_points: Sequence[float] = CUT_POINTS,
    ) -> pd.DataFrame:
        """Label each window of a recording, exactly as the live service would.

        Args:
            recording: A `Recording`, a path, or a frame of samples. A frame needs `time` (UTC if it
                has no zone), acceleration in g and rotation in deg/s.
            missing: Whether to add a row, with the activity "missing", for each gap in the windows.
            not_worn: The minutes without movement after which the device is taken not to be worn.
            cut_points: The least mean ENMO, in mg, of a light, a moderate and a vigorous minute.

        Returns:
            A frame with a row for each window and the columns of `wearsplit predict`: `start` and
            `end` (UTC), `activity`, `confidence`, `best`, `asleep`, `steps`, `wear` and
            `intensity`. Its `attrs["notes"]` lists what had to be assumed, or looks wrong.

        Example:
            >>> labels = ws.load_model().label("walk.csv", missing=True)
            >>> windows_per_activity = labels.activity.value_counts()
        """
        with naming_arguments():
            if not not_worn >= 1:
                raise WearsplitError(option("not-worn"), " must be at least a minute")
            limits, inner = CutPoints.parse(cut_points), as_recording(recording)._inner
            codes = encode_recording(inner, self._inner.plan)
            inner.note(note_on_axes(inner, self._inner.plan))
        windows = Measurer(self._inner).whole(codes, not_worn_minutes=not_worn, cut_points=limits)
        columns = dict(zip(Row._fields, windows.fields(), strict=True))
        frame = pd.DataFrame(
            with_missing(windows.rows()) if missing else columns, columns=Row._fields
        )
        frame = frame.astype({"asleep": "Int64", "steps": "Int64"})
        for place, name in enumerate(("start", "end")):
            frame.insert(place, name, pd.to_datetime(frame.pop(f"{name}_ms"), unit="ms", utc=True))
        frame.attrs["notes"] = [in_python(note) for note in inner.notes]
        return frame

    def events(self, recording: Recording | pd.DataFrame | Where) -> pd.DataFrame:
        """Find the possible falls in a recording, leaving out those that were withdrawn.

        Args:
            recording: A `Recording`, a path, or a frame of samples, as for `label`.

        Returns:
            A frame with a row for each: `time` (UTC), `kind`, and `confidence` from 0 to 1.

        Raises:
            WearsplitError: If the model does not look for falls. "everyday" does.

        Example:
            >>> falls = ws.load_model("everyday").events("walk.csv")
        """
        with naming_arguments():
            falls = find_falls(as_recording(recording)._inner, self._inner.plan)
        return pd.DataFrame(
            {
                "time": pd.to_datetime([fall.at_ms for fall in falls], unit="ms", utc=True),
                "kind": pd.Series([POSSIBLE_FALL] * len(falls), dtype=str),
                "confidence": pd.Series([fall.confidence / 1000 for fall in falls], dtype=float),
            }
        )

    def personalise(
        self, recording: Recording | pd.DataFrame | Where, spans: Spans | None = None
    ) -> "Model":
        """Adapt the model to one wearer, from labelled examples that may include new activities.

        Args:
            recording: A `Recording`, a path, or a frame of samples, as for `label`.
            spans: Tuples of start, end and label, or a frame or CSV file with those columns. Times
                are dates, or seconds from the recording's start. Without `spans`, the recording's
                own labels are used.

        Returns:
            A new `Model`. The examples replace whatever this one was taught before.

        Example:
            >>> mine = ws.load_model().personalise("walk.csv", [(0, 20, "waving")])
            >>> "waving" in mine.classes
            True
        """
        plan = self._inner.plan
        with naming_arguments():
            recording = as_recording(recording)
            codes = encode_recording(recording._inner, plan)
            typed = innermost(as_spans(spans, recording), "spans")
        names = spelled_alike([span.label for span in typed], self._inner.classes)
        segments = [Segment(a // 1000, b // 1000, names[label]) for a, b, label in typed]
        labels = labels_inside(codes.starts_ms, codes.starts_ms + plan.framing.window_ms, segments)
        if not (inside := labels != "").any():
            raise WearsplitError(
                "no window lies inside the spans. Label at least "
                f"{2 * plan.framing.window_ms // 1000} s of an activity, and check the times"
            )
        if unused := sorted(set(names.values()) - set(labels) - set(STATES)):
            warnings.warn(f"no window lies inside the spans of {', '.join(unused)}", stacklevel=2)
        taught = to_teach(
            Exemplars.of(codes.codes[inside, : plan.quantiser.width], labels[inside].tolist()),
            self._inner,
        )
        return Model(replace(self._inner, taught=taught))

    def save(self, path: Where) -> None:
        """Write the model, with whatever it was taught, to a file that `load_model` can read.

        Args:
            path: The file to write. One that exists is replaced.

        Example:
            >>> ws.load_model().personalise("walk.csv").save("mine.model")
        """
        self._inner.save(Path(path))


def load_model(name: Where = inference.DEFAULT) -> Model:
    """Load a shipped model or a model file.

    Args:
        name: "everyday" (the default), "starter", or the path of a model file.

    Returns:
        The `Model`.

    Example:
        >>> model = ws.load_model("starter")
    """
    return Model(inference.load_model(str(name)))


def as_model(model: Model | Where) -> Model:
    return model if isinstance(model, Model) else load_model(model)
