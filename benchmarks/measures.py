"""Sleep, wear, steps and falls on people and sets that were left out of each fit, each beside a
plain baseline. With scikit-digital-health installed, its sleep scorer runs too."""

import argparse
import tempfile
from pathlib import Path

from support import fall_scores, sleep_scores, step_scores
from support.protocols import report
from wearsplit_cloud.training.measures.corpus import Corpus

PARTS = ("sleep", "steps", "falls", "delay")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wrist", type=Path, help="a folder for each set, in the plain format")
    parser.add_argument("wisdm", type=Path, help="WISDM, as published")
    parser.add_argument("--only", choices=PARTS, nargs="+", default=PARTS)
    args = parser.parse_args()
    corpus = Corpus(args.wrist, args.wisdm)
    for name, part in (("sleep", sleep_scores), ("steps", step_scores), ("falls", fall_scores)):
        if name in args.only:
            report({name: part.figures(corpus)})
    if "delay" in args.only:
        with tempfile.TemporaryDirectory() as scratch:
            report(fall_scores.delay_behind_a_backlog(corpus, Path(scratch)))


if __name__ == "__main__":
    main()
