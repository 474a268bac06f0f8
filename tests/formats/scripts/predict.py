"""Runs under any release: prints what `predict` makes of each recording with each model."""

import json
import sys
from pathlib import Path

from wearsplit_cloud.cli import main

found = []
for recording, model in zip(sys.argv[1::2], sys.argv[2::2], strict=True):
    out = Path(recording).with_suffix(".labels")
    assert main(["predict", recording, "--model", model, "--out", str(out)]) == 0
    found.append([line.split(",")[:5] for line in out.read_text().splitlines()])
print(json.dumps(found))
