"""Whether the device is worn, is not, or lies still so that nobody can tell yet."""

from dataclasses import asdict, dataclass

from wearsplit_cloud.domain import NOT_WORN, STILL, WORN, Renaming, Revision, names
from wearsplit_cloud.inference.scoring import Scorer
from wearsplit_cloud.measures.base import MeasureResult, Memory, WindowChunk
from wearsplit_shared.measures.epoch_summary import SkinContact

_BRIDGED_MS = 10 * 60_000  # a drop-out up to this long does not end a run of stillness
_WITH_NO_BODY = 1 / 3  # of the usual time, if a heart rate or a temperature says so too


@dataclass
class _Run:
    last_ms: int | None = None
    resumed_ms: int | None = None  # after the latest drop-out
    still_since_ms: int | None = None
    not_worn: bool = False


class WearMeasure:
    def __init__(self, scorer: Scorer) -> None:
        plan = scorer.model.plan
        self._gap_ms = max(2 * plan.framing.window_ms, plan.framing.stride_ms)
        self._settling_ms = plan.still_after_ms - plan.framing.window_ms

    def push(self, chunk: WindowChunk, memory: Memory) -> MeasureResult:
        run, states, revisions = _Run(**memory), [], list[Revision]()
        starts_ms, flagged = chunk.codes.starts_ms.tolist(), chunk.codes.still.tolist()
        if chunk.summary is None:
            quiet, bodies = flagged, [SkinContact.NO_SIGN] * len(flagged)
        else:  # which, unlike the edge's flag, is not fooled by a coarse sensor's flicker
            quiet, bodies = (chunk.summary.movement == 0).tolist(), chunk.summary.body.tolist()
        for start_ms, is_quiet, body in zip(starts_ms, quiet, bodies, strict=True):
            self._note_gap(run, start_ms)
            if is_quiet and body != SkinContact.PRESENT:
                limit_ms = chunk.not_worn_ms * (_WITH_NO_BODY if body == SkinContact.ABSENT else 1)
                revisions += self._lengthen(run, start_ms, limit_ms)
                states.append(self._state(run, start_ms, has_summary=chunk.summary is not None))
                continue
            if chunk.summary is not None or not self._is_settling(run, start_ms):
                run.still_since_ms, run.not_worn = None, False
            states.append(WORN)
        memory |= asdict(run)
        return MeasureResult({"wear": names(states)}, revisions)

    def _note_gap(self, run: _Run, start_ms: int) -> None:
        step_ms = 0 if run.last_ms is None else start_ms - run.last_ms
        if not 0 < step_ms <= _BRIDGED_MS:
            run.still_since_ms, run.not_worn = None, False
        elif step_ms > self._gap_ms:
            run.resumed_ms = start_ms
        run.last_ms = start_ms

    def _is_settling(self, run: _Run, start_ms: int) -> bool:
        """After a drop-out, the edge takes a minute to flag stillness again."""
        return run.resumed_ms is not None and 0 <= start_ms - run.resumed_ms < self._settling_ms

    def _lengthen(self, run: _Run, start_ms: int, limit_ms: float) -> list[Revision]:
        if run.still_since_ms is None:
            run.still_since_ms = start_ms
        if run.not_worn or start_ms - run.still_since_ms < limit_ms:
            return []
        run.not_worn = True
        span_ms = run.still_since_ms, start_ms
        return [Renaming("wear", *span_ms, was, NOT_WORN) for was in (WORN, STILL)]

    def _state(self, run: _Run, start_ms: int, *, has_summary: bool) -> str:
        if run.not_worn:
            return NOT_WORN
        is_too_soon = has_summary and start_ms - (run.still_since_ms or 0) < self._settling_ms
        return WORN if is_too_soon else STILL
