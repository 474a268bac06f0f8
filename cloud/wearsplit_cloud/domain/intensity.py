"""Defines the cut-points that divide ENMO into intensities."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from wearsplit_shared.errors import WearsplitError

_HIGHEST_MG = 4000


class CutPoints(NamedTuple):
    """Each cut-point is the least mean ENMO of a minute of that intensity.

    The defaults are those of GGIR. They are close to what Hildebrand et al. (2014 and 2017) found
    for the wrists of adults: 45, 101 and 429 mg."""

    light_mg: float = 40
    moderate_mg: float = 100
    vigorous_mg: float = 400

    @classmethod
    def parse(cls, given: str | Sequence[float | str]) -> "CutPoints":
        """Read three numbers, or a text such as "40,100,400", and check that they rise."""
        try:
            light, moderate, vigorous = map(
                float, given.split(",") if isinstance(given, str) else given
            )
        except (TypeError, ValueError):
            light = moderate = vigorous = math.nan
        if not 0 < light < moderate < vigorous <= _HIGHEST_MG:
            raise WearsplitError(
                "the cut-points must be three rising numbers of mg, above 0 and up to "
                f"{_HIGHEST_MG}, for light, moderate and vigorous, such as 40,100,400"
            )
        if vigorous < 5:
            raise WearsplitError("the cut-points seem to be in g; give them in mg, as 40,100,400")
        return cls(light, moderate, vigorous)


CUT_POINTS = CutPoints()
