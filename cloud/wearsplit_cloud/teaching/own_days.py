"""Holds the sample of a wearer's own waking time that lessons are learned and checked against."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from wearsplit_cloud.domain import STILL, Segment, Windows
from wearsplit_cloud.inference.exemplars import runs
from wearsplit_cloud.inference.personal import labels_inside
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.plan.quantise import Bytes
from wearsplit_shared.signal.samples import Ints, Names
from wearsplit_shared.times import DAY_MS, HOUR_MS

_ENOUGH_HOURS = 1.0
_MOST_WINDOWS, _RUN_WINDOWS = 8640, 360  # 12 hours in half hours, at a window every 5 s


@dataclass(frozen=True, eq=False)
class OwnDays:
    """Holds runs of windows in time order, in which the wearer was awake and not still."""

    starts_ms: Ints
    codes: Bytes
    labels: Names  # what people said of each window; mostly empty
    unlabelled_hours: float  # of all the waking time, of which the windows may be a sample
    labelled_min: dict[str, float]  # for each activity, the most that was labelled in one day
    moving_share: float = 1  # the rest of waking time is `still`, which no lesson changes
    until_ms: int = 0  # the end of the last window, whether awake or not

    def __len__(self) -> int:
        return len(self.starts_ms)

    @property
    def are_enough(self) -> bool:
        """Return whether there is enough unlabelled time to check a lesson on."""
        return self.unlabelled_hours >= _ENOUGH_HOURS and bool((self.labels == "").any())

    @classmethod
    def of(cls, windows: Windows, codes: Bytes, spans: Sequence[Segment], plan: Plan) -> "OwnDays":
        """Take the sample from measured windows in time order, their codes, and people's labels."""
        awake = np.flatnonzero(windows.worn & (windows.asleep != 1))
        starts_ms, stride_ms = windows.starts_ms[awake], plan.framing.stride_ms
        labels = labels_inside(starts_ms, windows.ends_ms[awake], spans).astype(str)
        still = int(((windows.columns["wear"] == STILL) & (windows.asleep == 0)).sum())
        on_day = starts_ms // DAY_MS
        most = {
            name: np.unique(on_day[labels == name], return_counts=True)[1].max()
            for name in set(labels.tolist()) - {""}
        }
        kept, width = runs(len(awake), _MOST_WINDOWS, _RUN_WINDOWS), plan.quantiser.width
        return cls(
            starts_ms[kept],
            codes[awake[kept], :width].reshape(-1, width),
            labels[kept],
            unlabelled_hours=int((labels == "").sum()) * stride_ms / HOUR_MS,
            labelled_min={name: int(count) * stride_ms / 60_000 for name, count in most.items()},
            moving_share=len(awake) / max(len(awake) + still, 1),
            until_ms=int(windows.ends_ms.max(initial=0)),
        )
