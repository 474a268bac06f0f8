"""What a model trained on WISDM calls the walking in WEDA-FALL, which it has never seen."""

import argparse
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from protocols import report
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.measures import Measurer
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.readers import open_recording

NEVER_TUNED_ON = (23, 27)  # the augmentation was designed while looking at the other three


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weda", type=Path, help="the folder that holds D01")
    parser.add_argument("--model", default="starter")
    args = parser.parse_args()
    model, groups = load_model(args.model), defaultdict(list)
    for path in sorted(args.weda.glob("D*/U*_accel.csv")):
        person, trial = int(path.name[1:3]), path.parent.name
        codes = Pipeline(model.plan).push(list(open_recording(path).chunks()), final=True)
        rows = list(Measurer(model).whole(codes).rows()) if len(codes) else []
        if trial == "D01":
            groups["walking, aged 77 to 95" if person > 20 else "walking, young"] += rows
            groups["walking, the two older adults never tuned on"] += rows * (
                person in NEVER_TUNED_ON
            )
        elif trial in ("D04", "D10"):
            groups["not walking: sitting down, getting up, clapping"] += rows
    report(
        {
            name: {
                "windows": len(rows),
                "labelled walking": round(
                    float(np.mean([row.activity == "walking" for row in rows])), 3
                ),
                "best is walking": round(
                    float(np.mean([row.best == "walking" for row in rows])), 3
                ),
                "labels": str(dict(Counter(row.activity for row in rows).most_common(4))),
            }
            for name, rows in groups.items()
            if rows
        }
    )


if __name__ == "__main__":
    main()
