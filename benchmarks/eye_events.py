"""Plot the eye events found in a recording's EOG, to judge the detector by eye."""

import argparse
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from wearsplit_shared.features.eye_head import EYE_KINDS, EyeEvents
from wearsplit_shared.readers import open_recording
from wearsplit_shared.signal.samples import Samples, sensors_in
from wearsplit_shared.signal.windows import Framing, Sensor, Windower


def plot(chunks: list[Samples], seconds: int, out: Path) -> None:
    name, channels = next(
        item
        for item in sensors_in(c for chunk in chunks for c in chunk.channels).items()
        if "eog" in item[0]
    )
    framing = Framing((Sensor(name, channels, 10),), 100, 1000 * seconds, 1000 * seconds)
    window = next(Windower(framing).push(chunks, final=True)).values
    events, _ = EyeEvents({"sensor": name}, framing, {}, None).detect(window)
    figure = Figure(figsize=(15, 6), layout="constrained")
    rows = figure.subplots(2, sharex=True)
    for axes, channel, values in zip(rows, channels, window, strict=True):
        axes.plot(np.arange(len(values)) / 100, values, "k", linewidth=0.6)
        axes.set(ylabel=channel)
    for number, kind in enumerate(EYE_KINDS):
        for index, event in enumerate(event for event in events if event.kind == kind):
            axes = rows[int(kind not in ("left", "right"))]
            axes.axvspan(
                event.start / 100,
                event.end / 100,
                color=f"C{number}",
                alpha=0.4,
                label=None if index else kind,
            )
    rows[1].set(xlabel="seconds")
    figure.legend(loc="outside upper center", ncols=5, frameon=False)
    figure.savefig(out, dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", type=Path)
    parser.add_argument("out", type=Path, help="the picture to write")
    parser.add_argument("--seconds", type=int, default=26)
    args = parser.parse_args()
    plot(list(open_recording(args.file).chunks()), args.seconds, args.out)
