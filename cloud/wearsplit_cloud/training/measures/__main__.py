"""Fits the measures and puts them into the shipped `everyday` model. `make measures` runs this with
two arguments, the WRIST and WISDM folders."""

import json
import sys
from pathlib import Path

from wearsplit_cloud.inference.model import load_model, shipped_file
from wearsplit_cloud.training.measures import WEIGHTS, with_measures
from wearsplit_cloud.training.measures.corpus import Corpus

WEIGHTS.write_text(json.dumps(Corpus(*map(Path, sys.argv[1:])).weights()) + "\n", "utf-8")
with_measures(load_model("everyday")).save(shipped_file("everyday"))
