"""`make measures`: WRIST WISDM. It fits them, and puts them into the shipped `everyday`."""

import json
import sys
from pathlib import Path

from wearsplit_cloud.inference.model import load_model, shipped_file
from wearsplit_cloud.training.measures import WEIGHTS, with_measures
from wearsplit_cloud.training.measures.corpus import Corpus

WEIGHTS.write_text(json.dumps(Corpus(*map(Path, sys.argv[1:])).weights()) + "\n")
with_measures(load_model("everyday")).save(shipped_file("everyday"))
