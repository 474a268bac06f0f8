"""Applies --axes to a recording, and makes a note where a model seems to need it."""

from collections.abc import Callable, Iterator
from functools import partial

from wearsplit_shared.errors import Message, option
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.readers.recording import Recording
from wearsplit_shared.signal.axes import AS_THEY_ARE, AUTO, KNOWN, Axes
from wearsplit_shared.signal.axes_finder import AxesFinder
from wearsplit_shared.signal.samples import Samples


def found_axes(recording: Recording) -> Axes:
    """Return the axes that the recording's movement points to. Without clear evidence, return those
    known for its format, or else the axes unchanged."""
    finder = AxesFinder()
    for chunk in recording.chunks():
        finder.push([chunk])
        if finder.has_seen_plenty:
            break
    return finder.best(KNOWN.get(recording.format, AS_THEY_ARE))


def remap(recording: Recording, wanted: str) -> None:
    def remapped(stream: Callable[[], Iterator[Samples]]) -> Iterator[Samples]:
        return map(axes.applied, stream())

    axes = found_axes(recording) if wanted == AUTO else Axes.parse(wanted)
    if wanted == AUTO:
        recording.note(f"its axes were taken as {axes}")
    recording.streams = [partial(remapped, stream) for stream in recording.streams]
    recording.is_remapped = True


def note_on_axes(recording: Recording, plan: Plan) -> str:
    """Return a note if the plan depends on the device's orientation and the recording's seems to
    differ from it, and otherwise an empty string."""
    if recording.is_remapped or not plan.depends_on_axes:
        return ""
    axes = found_axes(recording)
    return "" if axes.serves_as(AS_THEY_ARE) else misfit_note(axes)


def misfit_note(axes: Axes) -> str:
    cure = option("axes", str(axes), joiner="=")  # after a space, -x would be taken for a flag
    return Message("its axes do not look like the model's; try ", cure, ", or the model everyday")
