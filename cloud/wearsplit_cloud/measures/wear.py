"""Decides whether the device is worn, is not worn, or lies still so that nobody can tell yet.

Method: a run of windows without movement becomes `not_worn`, from its start, once it has lasted the
wearer's limit of 90 minutes by default. A pulse or the warmth of skin ends the run, and a sensor
that reports their absence cuts the limit to a third.

Source: the rule is this project's own, and its thresholds are set rather than fitted. Its 90
minutes are the same as in Choi, Liu, Matthews and Buchowski (2011), "Validation of accelerometer
wear and nonwear time classification algorithm", but that method uses activity counts and tolerates
brief movements. The skin-contact thresholds have not been tried on real recordings.
"""

from dataclasses import asdict, dataclass

from wearsplit_cloud.domain import NOT_WORN, STILL, WORN, Relabelling, Revision, names
from wearsplit_cloud.inference.scoring import Scorer
from wearsplit_cloud.measures.base import MeasureResult, Memory, WindowChunk
from wearsplit_shared.measures.epoch_summary import SkinContact

_BRIDGED_MS = 10 * 60_000  # a drop-out up to this long does not end a run of stillness
_OFF_SKIN = 1 / 3  # the share of the limit if heart rate or temperature shows no skin contact


@dataclass
class _Run:
    """Holds the state of the current run of stillness. Its fields are the memory's keys."""

    last_ms: int | None = None
    resumed_ms: int | None = None  # when data resumed after the latest drop-out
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
            quiet, contacts = flagged, [SkinContact.NO_SIGN] * len(flagged)
        else:  # unlike the edge's flag, the summary is not fooled by a coarse sensor's flicker
            quiet, contacts = (chunk.summary.movement == 0).tolist(), chunk.summary.body.tolist()
        for start_ms, is_quiet, skin in zip(starts_ms, quiet, contacts, strict=True):
            self._note_gap(run, start_ms)
            if is_quiet and skin != SkinContact.PRESENT:
                limit_ms = chunk.not_worn_ms * (_OFF_SKIN if skin == SkinContact.ABSENT else 1)
                revisions += self._lengthen(run, start_ms, limit_ms)
                states.append(self._state(run, start_ms, has_summary=chunk.summary is not None))
                continue
            if chunk.summary is not None or not self._is_settling(run, start_ms):
                run.still_since_ms, run.not_worn = None, False
            states.append(WORN)
        memory |= asdict(run)
        return MeasureResult({"wear": names(states)}, revisions)

    def _note_gap(self, run: _Run, start_ms: int) -> None:
        """End the run after a long gap or a step back in time, and note a shorter drop-out."""
        step_ms = 0 if run.last_ms is None else start_ms - run.last_ms
        if not 0 < step_ms <= _BRIDGED_MS:
            run.still_since_ms, run.not_worn = None, False
        elif step_ms > self._gap_ms:
            run.resumed_ms = start_ms
        run.last_ms = start_ms

    def _is_settling(self, run: _Run, start_ms: int) -> bool:
        """Return whether a drop-out ended so recently that the edge cannot have flagged stillness
        again, which takes it a minute."""
        return run.resumed_ms is not None and 0 <= start_ms - run.resumed_ms < self._settling_ms

    def _lengthen(self, run: _Run, start_ms: int, limit_ms: float) -> list[Revision]:
        """Extend the run to this window. When it first reaches the limit, return the revisions that
        mark all of it as not worn."""
        if run.still_since_ms is None:
            run.still_since_ms = start_ms
        if run.not_worn or start_ms - run.still_since_ms < limit_ms:
            return []
        run.not_worn = True
        span_ms = run.still_since_ms, start_ms
        return [Relabelling("wear", *span_ms, was, NOT_WORN) for was in (WORN, STILL)]

    def _state(self, run: _Run, start_ms: int, *, has_summary: bool) -> str:
        if run.not_worn:
            return NOT_WORN
        is_too_soon = has_summary and start_ms - (run.still_since_ms or 0) < self._settling_ms
        return WORN if is_too_soon else STILL
