"""Loads the data set of Bulling et al.: eye position (EOG) during office work."""

from pathlib import Path

import numpy as np
from scipy.io import loadmat
from scipy.io.matlab import MatReadError

from wearsplit_cloud.datasets.dataset import Dataset, Session, even_times, spans_of
from wearsplit_cloud.progress import track
from wearsplit_shared.errors import WearsplitError, one_line
from wearsplit_shared.readers import ReadOptions
from wearsplit_shared.signal.samples import SECOND, Samples

_CREDIT = "Recorded and labelled by Bulling, Ward, Gellersen and Tröster (2009, 2011); CC BY-NC 3.0"
_ACTIVITIES = dict(enumerate(["null", "read", "browse", "write", "video", "copy"], 1))


def load(root: Path, options: ReadOptions) -> Dataset | None:
    files = sorted(root.rglob("participant*_*.mat"))
    if not files:
        return None
    sessions = []
    for path in track(files, "Reading Bulling"):
        try:
            seconds, micros, horizontal, vertical, labels = loadmat(path)["data"].T
        except (ValueError, KeyError, OSError, MatReadError) as error:
            raise WearsplitError(
                f"{path}: not one of Bulling's recordings ({one_line(error)})"
            ) from error
        times = seconds.astype(np.int64) * SECOND + micros.astype(np.int64)
        # The stamps are arrival times, in bursts; each burst was sampled at 128 Hz before it came.
        even = even_times(len(times), 128)
        times = np.minimum.accumulate((times - even)[::-1])[::-1] + even
        # Its electrodes make blinks and rightward movements negative.
        samples = Samples(("eog_h", "eog_v"), times, -np.column_stack([horizontal, vertical]))
        person = path.stem.removeprefix("participant").partition("_")[0]
        sessions.append(Session(person, [samples], spans_of(times, labels, _ACTIVITIES)))
    return Dataset("Bulling", sessions, "head", _CREDIT, "any")
