"""What a model's card says that each activity can be trusted for."""

from typing import Self

from pydantic import BaseModel

from wearsplit_cloud.domain import OTHER, RESTING
from wearsplit_cloud.inference.model import Card

_LEAST_RECALL = 0.6
_MOST_FALSE_MINUTES = 3.0  # in an hour of doing something else
_MOST_FALSE_REST = 6.0  # most of a day is rest, so the same error matters less to its total


class Limit(BaseModel, frozen=True):
    """One activity's figures on data sets that were left out of training."""

    recall: float | None  # None if no second set has it, so that it could not be tested
    false_minutes_per_hour: float
    sets: int  # on which its recall was measured
    needs_examples: bool  # from the wearer, before it is to be trusted

    @classmethod
    def judged(
        cls, name: str, *, recall: float | None, false_minutes_per_hour: float, sets: int
    ) -> Self:
        most_false = _MOST_FALSE_REST if name == RESTING else _MOST_FALSE_MINUTES
        is_sound = (recall or 0) >= _LEAST_RECALL and false_minutes_per_hour <= most_false
        return cls(
            recall=recall,
            false_minutes_per_hour=false_minutes_per_hour,
            sets=sets,
            needs_examples=not is_sound and name != OTHER,
        )


def needing_examples(card: Card) -> set[str]:
    """Nothing, if the model was never tried on an unseen set."""
    limits = card.get("limits", {})
    return {name for name, fields in limits.items() if Limit.model_validate(fields).needs_examples}
