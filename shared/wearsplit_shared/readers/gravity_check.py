"""Makes a note when acceleration that includes gravity is far from 1 g, whatever the format."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from wearsplit_shared.readers.recording import Recording
from wearsplit_shared.signal.samples import ACC, Samples, sensors_in

_LEAST_G, _MOST_G = 0.7, 1.5
_EVERY_ROWS = 7  # a median needs few of the rows
_SIZES_G = 1e-3 * np.exp(np.arange(1400) / 100)  # each is 1% above the one before


def watch_gravity(recording: Recording) -> None:
    """Arrange for the note to be made whenever the recording has been read to its end."""
    sensors = sensors_in(recording.channels)
    worn_elsewhere = (channels for name, channels in sensors.items() if name.endswith("_acc"))
    channels = ACC if "acc" in sensors else next(worn_elsewhere, None)
    if channels and recording.gravity == "included":
        recording.streams = [
            partial(_watched, stream, channels, recording.note) for stream in recording.streams
        ]


def _watched(
    stream: Callable[[], Iterator[Samples]], channels: tuple[str, ...], note: Callable[[str], None]
) -> Iterator[Samples]:
    counts = np.zeros(len(_SIZES_G), np.int64)
    for chunk in stream():
        values = chunk[::_EVERY_ROWS].pick(channels).values
        sizes_g = np.sqrt(np.einsum("ij,ij->i", values, values))
        places = np.rint(100 * np.log(sizes_g.clip(_SIZES_G[0], _SIZES_G[-1]) / _SIZES_G[0]))
        counts += np.bincount(places.astype(np.intp), minlength=len(counts))
        yield chunk
    median_g = _SIZES_G[np.cumsum(counts).searchsorted(counts.sum() / 2)]
    if counts.any() and not _LEAST_G <= median_g <= _MOST_G:
        note(
            f"its median acceleration is about {float(f'{median_g:.2g}'):g} g, where gravity "
            "gives 1 g; unless it is all hard exercise, its unit or calibration is wrong, and so "
            "are the results"
        )
