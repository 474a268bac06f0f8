"""Real signal for the speed and cost benchmarks."""

from pathlib import Path

from support.protocols import only, shuffled_days
from wearsplit_cloud.datasets import load_dataset
from wearsplit_shared.readers.plain import PlainWriter
from wearsplit_shared.signal.samples import ACC


def active_wearer(wisdm: Path, path: Path, person: str = "1600") -> Path:
    """Nearly an hour of one WISDM wearer's 18 activities, without a pause, as a plain file."""
    (day,) = shuffled_days(
        only(load_dataset(wisdm), lambda session: session.person == person)
    ).sessions
    with path.open("w", newline="") as file:
        writer = PlainWriter(file, ACC, labelled=True)
        for chunk, span in zip(day.samples, day.spans, strict=True):
            writer.write([chunk.shifted(1_767_600_000_000_000)], span.label)
    return path
