"""Whether the device is worn, lies still, or has lain still for too long to be on a wrist."""

import math

from wearsplit_cloud.domain import NOT_WORN, STILL, WORN, Renaming, names
from wearsplit_cloud.inference.scoring import Scorer
from wearsplit_cloud.measures.base import Findings, Memory, Piece, seconds_since_previous

NOT_WORN_MS = 90 * 60_000  # a sleeper stirs within this time; a watch on a table does not


class Wear:
    def __init__(self, scorer: Scorer) -> None:
        self._framing = scorer.model.plan.framing

    def push(self, piece: Piece, memory: Memory) -> Findings:
        starts_ms, still = piece.codes.starts_ms.tolist(), piece.codes.still.tolist()
        steps_s = seconds_since_previous(starts_ms, self._framing, memory)
        since_ms, not_worn = memory.get("still_since_ms"), memory.get("not_worn", False)
        states, revisions = [], []
        for start_ms, is_still, step_s in zip(starts_ms, still, steps_s, strict=True):
            if not is_still:
                since_ms = None
                states.append(WORN)
                continue
            if since_ms is None or step_s == math.inf:
                since_ms, not_worn = start_ms, False
            if not not_worn and start_ms - since_ms >= NOT_WORN_MS:
                not_worn = True
                revisions.append(Renaming("wear", since_ms, start_ms, STILL, NOT_WORN))
            states.append(NOT_WORN if not_worn else STILL)
        memory |= {"still_since_ms": since_ms, "not_worn": not_worn}
        return Findings({"wear": names(states)}, revisions)
