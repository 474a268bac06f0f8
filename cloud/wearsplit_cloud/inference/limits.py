"""Reads and sets a model card's `limits`, which say how far each activity can be trusted."""

from typing import Self

from pydantic import BaseModel

from wearsplit_cloud.domain import OTHER
from wearsplit_cloud.inference.model import Card

PEOPLE_LIMITS = "limits_on_people"  # the card's key for limits that rest on people, not on sets
_LEAST_RECALL, _LEAST_SETS = 0.6, 2  # a recall on one set may say more of that set than of life
_MOST_FALSE_MINUTES = 3.0  # for each hour of doing something else


class Limit(BaseModel, frozen=True):
    """Gives one activity's scores on data sets that were left out of training."""

    recall: float | None  # None if no second set has it, so that it could not be tested
    false_minutes_per_hour: float
    sets: int  # the number of data sets on which its recall was measured
    needs_examples: bool  # whether the wearer must teach it before it can be trusted

    @classmethod
    def from_scores(
        cls, name: str, *, recall: float | None, false_minutes_per_hour: float, sets: int
    ) -> Self:
        """Build a limit from an activity's scores, and decide whether it needs examples."""
        is_found = (recall or 0) >= _LEAST_RECALL and sets >= _LEAST_SETS
        is_sound = is_found and false_minutes_per_hour <= _MOST_FALSE_MINUTES
        return cls(
            recall=recall,
            false_minutes_per_hour=false_minutes_per_hour,
            sets=sets,
            needs_examples=not is_sound and name != OTHER,
        )


def needing_examples(card: Card) -> set[str]:
    """Return the activities that a wearer should teach before they are trusted. The set is empty if
    the card has no limits. Those from unseen data sets, the harder test, come first."""
    limits = card.get("limits") or card.get(PEOPLE_LIMITS, {})
    return {name for name, fields in limits.items() if fields["needs_examples"]}
