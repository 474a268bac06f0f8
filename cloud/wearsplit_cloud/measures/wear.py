"""Decides whether the device is worn, is not worn, or lies still so that nobody can tell yet.

Method: a run of windows without movement becomes `not_worn`, from its start, once it has lasted the
wearer's limit of 90 minutes by default. A pulse or the warmth of skin ends the run, and a sensor
that reports their absence cuts the limit to a third. A table gets bumped, so a run without a turn
of the wrist becomes `not_worn` too, once it has lasted twice the limit. Brief movements do not end
that run, but a step or movement that goes on, such as a tremor, does.

Source: the rule is this project's own, and its thresholds are set rather than fitted. Its 90
minutes are the same as in Choi, Liu, Matthews and Buchowski (2011), "Validation of accelerometer
wear and nonwear time classification algorithm", but that method uses activity counts and tolerates
brief movements. The skin-contact thresholds have not been tried on real recordings.
"""

from dataclasses import asdict, dataclass, field

from wearsplit_cloud.domain import NOT_WORN, STILL, WORN, Relabelling, Revision, names
from wearsplit_cloud.inference.scoring import Scorer
from wearsplit_cloud.measures.base import MeasureResult, Memory, WindowChunk
from wearsplit_cloud.measures.sleep_classifier import TURN_LEVEL
from wearsplit_shared.measures.epoch_summary import EpochSummary, SkinContact

_BRIDGED_MS = 10 * 60_000  # a drop-out up to this long does not end a run of stillness
_OFF_SKIN = 1 / 3  # the share of the limit if heart rate or temperature shows no skin contact
# Sleepers in a laboratory went up to an hour without a movement, and 100 minutes without a turn.
_UNTURNED = 2  # the multiple of the limit for a run without a turn
_BUMP_SPAN_MS, _MOST_BUMPS = 120_000, 6  # more moving windows within this time are not bumps


@dataclass
class _Run:
    """Holds the state of the current runs without movement and without a turn. Its fields are the
    memory's keys."""

    last_ms: int | None = None
    resumed_ms: int | None = None  # when data resumed after the latest drop-out
    still_since_ms: int | None = None
    not_worn: bool = False  # the run without movement has reached its limit
    unturned_since_ms: int | None = None
    lies_unturned: bool = False  # the run without a turn has reached its limit
    bumps_ms: list[int] = field(default_factory=list)  # the latest windows that moved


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
        on_wrist = _shows_a_wrist(chunk.summary) if chunk.summary else [True] * len(flagged)
        for start_ms, is_quiet, skin, is_on_wrist in zip(
            starts_ms, quiet, contacts, on_wrist, strict=True
        ):
            self._note_gap(run, start_ms)
            limit_ms = chunk.not_worn_ms * (_OFF_SKIN if skin == SkinContact.ABSENT else 1)
            if is_on_wrist or (not is_quiet and _keeps_moving(run, start_ms)):
                run.unturned_since_ms, run.lies_unturned = None, False
            else:
                run.unturned_since_ms, run.lies_unturned, renamed = _lengthen(
                    run.unturned_since_ms, run.lies_unturned, start_ms, _UNTURNED * limit_ms
                )
                revisions += renamed
            if is_quiet and skin != SkinContact.PRESENT:
                run.still_since_ms, run.not_worn, renamed = _lengthen(
                    run.still_since_ms, run.not_worn, start_ms, limit_ms
                )
                revisions += renamed
                state = self._state(run, start_ms, has_summary=chunk.summary is not None)
            else:
                if chunk.summary is not None or not self._is_settling(run, start_ms):
                    run.still_since_ms, run.not_worn = None, False
                state = WORN
            states.append(NOT_WORN if run.lies_unturned else state)
        memory |= asdict(run)
        return MeasureResult({"wear": names(states)}, revisions)

    def _note_gap(self, run: _Run, start_ms: int) -> None:
        """End both runs after a long gap or a step back in time, and note a shorter drop-out."""
        step_ms = 0 if run.last_ms is None else start_ms - run.last_ms
        if not 0 < step_ms <= _BRIDGED_MS:
            run.still_since_ms, run.not_worn = None, False
            run.unturned_since_ms, run.lies_unturned, run.bumps_ms = None, False, []
        elif step_ms > self._gap_ms:
            run.resumed_ms = start_ms
        run.last_ms = start_ms

    def _is_settling(self, run: _Run, start_ms: int) -> bool:
        """Return whether a drop-out ended so recently that the edge cannot have flagged stillness
        again, which takes it a minute."""
        return run.resumed_ms is not None and 0 <= start_ms - run.resumed_ms < self._settling_ms

    def _state(self, run: _Run, start_ms: int, *, has_summary: bool) -> str:
        if run.not_worn:
            return NOT_WORN
        is_too_soon = has_summary and start_ms - (run.still_since_ms or 0) < self._settling_ms
        return WORN if is_too_soon else STILL


def _shows_a_wrist(summary: EpochSummary) -> list[bool]:
    """Return which windows have a turn, a step or skin contact, none of which a table gives."""
    shows = (summary.turn >= TURN_LEVEL) | (summary.steps > 0)
    return list((shows | (summary.body == SkinContact.PRESENT)).tolist())


def _keeps_moving(run: _Run, start_ms: int) -> bool:
    """Note a window that moved, and return whether too many have done so lately to be bumps."""
    recent_ms = [each for each in run.bumps_ms if start_ms - each < _BUMP_SPAN_MS]
    run.bumps_ms = [*recent_ms[-_MOST_BUMPS:], start_ms]
    return len(run.bumps_ms) > _MOST_BUMPS


def _lengthen(
    since_ms: int | None, was_reached: bool, start_ms: int, limit_ms: float
) -> tuple[int, bool, list[Revision]]:
    """Extend a run to this window, and return its start and whether it has reached the limit. When
    it first does, also return the revisions that mark all of it as not worn."""
    since_ms = start_ms if since_ms is None else since_ms
    if was_reached or start_ms - since_ms < limit_ms:
        return since_ms, was_reached, []
    span_ms = since_ms, start_ms
    return since_ms, True, [Relabelling("wear", *span_ms, was, NOT_WORN) for was in (WORN, STILL)]
