"""Compare how real exports are read with a table of their true figures (TRUTH.tsv)."""

import argparse
import csv
import tempfile
import zipfile
from pathlib import Path

from wearsplit_shared import WearsplitError
from wearsplit_shared.readers import open_recording
from wearsplit_shared.readers.summary import summarise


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
                right, said = "NA" in truth, str(error).partition(": ")[2]
            else:
                got = [facts[key] for key in ("rate_hz", "duration_s", "median_accel_g")]
                said = f"{facts['format']}, gravity {facts['gravity']}, {got} for {truth}"
                right = "NA" not in truth and all(
                    abs(value - float(true)) <= (0.02 if index == 2 else 0.01 * float(true))
                    for index, (value, true) in enumerate(zip(got, truth, strict=True))
                )
        wrong += not right
        print("ok   " if right else "WRONG", row["file"], said)
    raise SystemExit(bool(wrong))


if __name__ == "__main__":
    main()
