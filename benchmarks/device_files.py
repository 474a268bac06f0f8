"""Compare how real exports are read with a table of their true figures (TRUTH.tsv), and binary ones
sample by sample with their maker's export or another reader."""

import argparse
import csv
import tempfile
import zipfile
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from wearsplit_shared import WearsplitError
from wearsplit_shared.readers import ReadOptions, open_recording
from wearsplit_shared.readers.summary import summarise
from wearsplit_shared.signal.samples import ACC, Samples, gather

NOTHING_TO_READ = ("none", "damaged")


def acceleration(path: Path) -> Samples:
    return gather(open_recording(path, ReadOptions(timezone="-04:00")).chunks(), ACC)


def compare(name: str, ours: Samples, theirs: Samples) -> bool:
    _, here, there = np.intersect1d(ours.times_us, theirs.times_us, return_indices=True)
    same = (
        np.isclose(ours.values[here], theirs.values[there], rtol=0.001, atol=0.0006)
        .all(axis=1)
        .sum()
    )
    print(f"{name}: {same:,} samples agree, of our {len(ours):,} and their {len(theirs):,}")
    return bool(same > 0.99 * max(len(ours), len(theirs)))


def agrees_with_others(root: Path) -> bool:
    twins = {
        "actigraph/c_link.gt3x": "actigraph/c_link_export.csv.gz",
        "parquet/a.parquet": "parquet/a_twin.csv",
    }
    verdicts = [
        compare(a, acceleration(root / a), acceleration(root / b)) for a, b in twins.items()
    ]
    if find_spec("skdh"):
        from skdh import io

        others = {
            "geneactiv/c_truncated.bin": io.ReadBin,
            "empatica_embraceplus/a.avro": io.ReadEmpaticaAvro,
        }
        for name, reader in others.items():
            data = (root / name).read_bytes()
            with tempfile.NamedTemporaryFile(suffix=Path(name).suffix) as file:
                file.write(data.rpartition(b"Recorded Data")[0] or data)  # it needs whole pages
                file.flush()
                ours = acceleration(Path(file.name))
                theirs = reader().predict(file=file.name)["accel"][: len(ours)]
            verdicts.append(compare(name, ours, Samples(ACC, ours.times_us[: len(theirs)], theirs)))
    return all(verdicts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("devices", type=Path, help="the folder that holds TRUTH.tsv")
    root, wrong = parser.parse_args().devices, 0
    for row in csv.DictReader((root / "TRUTH.tsv").read_text().splitlines(), delimiter="\t"):
        name, _, member = row["file"].partition("!")
        truth = [row[key] for key in ("rate_hz", "duration_s", "median_accel_magnitude_in_g")]
        with tempfile.TemporaryDirectory() as scratch:
            path = zipfile.ZipFile(root / name).extract(member, scratch) if member else root / name
            try:
                facts = summarise(open_recording(path))
            except WearsplitError as error:
                has_none = row["accel_unit"].startswith(NOTHING_TO_READ)
                right, said = (
                    has_none or ("states no rate" in str(error) and truth[0] == "NA"),
                    str(error).partition(": ")[2],
                )
            else:
                got = [facts[key] for key in ("rate_hz", "duration_s", "median_accel_g")]
                said = f"{facts['format']}, gravity {facts['gravity']}, {got} for {truth}"
                right = all(
                    true == "NA"
                    or abs(value - float(true)) <= (0.02 if index == 2 else 0.01 * float(true))
                    for index, (value, true) in enumerate(zip(got, truth, strict=True))
                )
        wrong += not right
        print("ok   " if right else "WRONG", row["file"], said)
    raise SystemExit(bool(wrong) or not agrees_with_others(root))


if __name__ == "__main__":
    main()
