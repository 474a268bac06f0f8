"""Macro-F1 with each data set left out in turn: `everyday`'s recipe, trees in place of its network,
and a learned model in place of its smoother. This trains every fold, which takes half an hour."""

from pathlib import Path

import numpy as np
from sklearn.metrics import f1_score

from support import learned_context, real_days, tree_baseline
from support.protocols import report
from support.real_days import RECIPE
from wearsplit_cloud.evaluation.limits import limits_of
from wearsplit_cloud.inference.model import Model, load_model
from wearsplit_cloud.training.data.vocabulary import is_partial_label
from wearsplit_cloud.training.scores import Predictions, macro_f1, run_model
from wearsplit_cloud.training.trainer import Trainer

METHODS = ("trees", "learned-context")


def without(trainer: Trainer, source: str, kept: Path | None) -> Model:
    path = kept and kept / f"{source}.model"
    if path and path.exists():
        return load_model(path)
    others = [each for each in trainer.people if each not in trainer.people_by_set[source]]
    model = trainer.train(others, scored=False)
    if path:
        model.save(path)
    return model


def scores(truths: list[np.ndarray], labels: list[np.ndarray]) -> str:
    """Pool the folds' windows, leaving out those with a partial label."""
    truth, said = np.concatenate(truths), np.concatenate(labels)
    truth, said = truth[~is_partial_label(truth)], said[~is_partial_label(truth)]
    each = [f"{name} {f1_score(truth == name, said == name):.2f}" for name in np.unique(truth)]
    return f"{macro_f1(truth, said):.3f}: {', '.join(each)}"


def main() -> None:
    parser = real_days.parser(__doc__, with_weda=False)
    parser.add_argument("--beside", nargs="*", choices=METHODS, default=METHODS)
    parser.add_argument("--keep", type=Path, help="a folder in which to keep and find the models")
    args = parser.parse_args()
    trainer = Trainer(RECIPE, real_days.load_sets(args, list(RECIPE.sets))).for_limits()
    folds = []
    for source in trainer.people_by_set:
        model = without(trainer, source, args.keep)
        held = trainer.examples[trainer.examples.sources == source].whole()
        folds.append(learned_context.Fold(model, held, run_model(model, held)))
    known = [each.predictions[np.flatnonzero(each.could_be_known)] for each in folds]
    everything, truths = Predictions.join(known), [each.truth for each in known]
    limits = limits_of(everything, everything.classes)
    report(
        {
            "everyday": scores(truths, [each.activity for each in known]),
            "summary": str(everything.summary()),
            **{name: str(limit) for name, limit in limits.items()},
        }
    )
    for method in args.beside:
        if method == "trees":
            labels = [tree_baseline.labels(trainer, each.held) for each in folds]
        else:
            labels = learned_context.labels(folds, trainer.unscripted)
        scored = [f.where_scored(each) for f, each in zip(folds, labels, strict=True)]
        report({method: scores(truths, scored)})


if __name__ == "__main__":
    main()
