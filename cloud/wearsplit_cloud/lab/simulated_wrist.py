"""Turns made-up minutes into the codes that an agent would send.

The features come from the model's own sample of training codes. The movement, steps and ENMO that
go with them are made up.
"""

from typing import NamedTuple

import numpy as np

from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.inference.scoring import Scorer
from wearsplit_cloud.lab.stories import Doing
from wearsplit_shared.measures import enmo, epoch_summary
from wearsplit_shared.measures.epoch_summary import EpochSummary, SkinContact
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.plan.quantise import Bytes
from wearsplit_shared.signal.samples import Ints

_EXAMPLES = 32  # of each activity
_STILL_MG = 2


class _Movement(NamedTuple):
    activity: str
    share: float  # of the windows, in which the wrist moves; the rest describes those windows
    level: int
    enmo_mg: float
    steps: int = 0


_MOVEMENTS = {
    Doing.SLEEPING: _Movement("resting", 0.004, 12, 15),
    Doing.SITTING: _Movement("resting", 0.4, 11, 20),
    Doing.READING: _Movement("desk_work", 0.8, 9, 15),
    Doing.EATING: _Movement("eating", 1, 13, 25),
    Doing.WASHING: _Movement("self_care", 1, 15, 60),
    Doing.BRUSHING_TEETH: _Movement("brushing_teeth", 1, 14, 70),
    Doing.HOUSEWORK: _Movement("housework", 1, 16, 70),
    Doing.WALKING: _Movement("walking", 1, 19, 140, steps=8),
    Doing.OUT: _Movement("resting", 0, 0, 0),
    Doing.COLLAPSED: _Movement("resting", 0, 0, 0),
}


def clearest_codes(model: Model, activity: str) -> Bytes:
    """Return the model's own examples of an activity, from the one that it is surest of down."""
    reference, scorer = model.reference, Scorer(model)
    examples = reference.codes[reference.labels == reference.classes.index(activity)]
    scores = scorer.score(np.pad(examples, ((0, 0), (0, model.plan.width - examples.shape[1]))))
    order = np.argsort(-scores[:, scorer.classes.index(activity)], kind="stable")
    return np.asarray(examples[order], np.uint8)


class SimulatedWrist:
    def __init__(self, model: Model) -> None:
        movements = [_MOVEMENTS[doing] for doing in Doing]
        examples = {
            activity: clearest_codes(model, activity)[:_EXAMPLES]
            for activity in {each.activity for each in movements}
        }
        self._examples = np.array([examples[each.activity] for each in movements])
        self._shares = np.array([each.share for each in movements])
        self._levels = np.array([each.level for each in movements])
        self._steps = np.array([each.steps for each in movements])
        self._enmo = np.array([enmo.level_of(each.enmo_mg) for each in movements])

    def examples_of(self, *doings: Doing) -> Exemplars:
        """Return labelled codes, as if the wearer had shown how they do these things."""
        labels = [_MOVEMENTS[doing].activity for doing in doings for _ in range(_EXAMPLES)]
        return Exemplars.of(np.concatenate(self._examples[list(doings)]), labels)

    def codes(self, starts_ms: Ints, doing: Ints, rng: np.random.Generator) -> Codes:
        """Return a code for each of these windows, but none for those in which they are out."""
        count = len(starts_ms)
        moves = rng.random(count) < self._shares[doing]
        features = np.where(
            moves[:, None],
            self._examples[doing, rng.integers(_EXAMPLES, size=count)],
            self._examples[Doing.SLEEPING, 0],
        )
        summary = EpochSummary(
            steps=moves * self._steps[doing],
            movement=moves * (self._levels[doing] + rng.integers(-2, 3, count)),
            turn=moves * rng.integers(3, 10, count),
            body=np.full(count, SkinContact.PRESENT),
        )
        levels = np.where(moves, self._enmo[doing], enmo.level_of(_STILL_MG))
        table = np.hstack([features, levels[:, None], epoch_summary.pack(summary)])
        codes = Codes(starts_ms, np.zeros(count, np.bool_), table.astype(np.uint8))
        return codes[doing != Doing.OUT]
