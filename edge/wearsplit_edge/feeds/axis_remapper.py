"""Apply --axes to live sources, and warn when it is not given but the model needs it."""

from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.readers.remap_axes import misfit_note
from wearsplit_shared.signal.axes import AS_THEY_ARE, AUTO, Axes
from wearsplit_shared.signal.axes_finder import AxesFinder
from wearsplit_shared.signal.samples import Samples


class AxisRemapper:
    def __init__(self, wanted: str | None = None, known: Axes = AS_THEY_ARE) -> None:
        self._wanted, self._finder = wanted, AxesFinder()
        self._axes = known if wanted in (None, AUTO) else Axes.parse(wanted or "")

    def remap(self, chunks: list[Samples], plan: Plan | None) -> list[Samples]:
        is_needed = plan is None or plan.depends_on_axes
        if is_needed and self._wanted in (None, AUTO):
            self._finder.push(chunks)
            self._axes = self._finder.best(self._axes)
        return self.applied(chunks)

    def applied(self, chunks: list[Samples]) -> list[Samples]:
        return [self._axes.applied(chunk) for chunk in chunks] if self._wanted else chunks

    def note(self, plan: Plan) -> str:
        is_fine = self._wanted or not plan.depends_on_axes or self._axes.serves_as(AS_THEY_ARE)
        return "" if is_fine else misfit_note(self._axes)
