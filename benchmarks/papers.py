"""All seven recipes on WISDM's acceleration: on unseen people, and under each paper's own split."""

import time
from pathlib import Path

import numpy as np

from support import protocols
from support.protocols import only
from wearsplit_cloud.datasets import load_dataset
from wearsplit_cloud.datasets.dataset import Dataset
from wearsplit_cloud.evaluation.compare import RecipeResult, comparison, on_common_grid, run_recipes
from wearsplit_cloud.evaluation.cross_validation import SplitProtocol, cluster, cross_validate
from wearsplit_cloud.training.data.windows import cut
from wearsplit_cloud.training.recipe import load_recipe
from wearsplit_cloud.training.scores import Predictions, run_model
from wearsplit_cloud.training.trainer import Trainer

OWN_SPLITS = {
    "diaz2018": "within-person",
    "min-gmm": "trials",
    "dobbins2017": "holdout",
    "chernbumroong": "random",
    "newman2025": "random",
}
OWN_SPLIT_PEOPLE = 6


def from_kept_folds(name: str, data: Dataset, keep: Path | None) -> RecipeResult:
    recipe, parts, began = load_recipe(name).changed("accel"), [], time.monotonic()
    examples = cut(data, recipe.framing(data.channels)[0])
    for number, held in enumerate(protocols.five_folds(data)):
        others = only(data, lambda session, held=held: session.person not in held)
        model = protocols.trained(recipe, others, keep, f"fold{number}")
        parts.append(run_model(model, examples[np.isin(examples.people, held)]))
    return RecipeResult(name, Predictions.join(parts), model, time.monotonic() - began)


def main() -> None:
    args = protocols.parser(__doc__).parse_args()
    data, entries = load_dataset(args.wisdm), []
    few = sorted({session.person for session in data.sessions})[:OWN_SPLIT_PEOPLE]
    for name, split in OWN_SPLITS.items():
        recipe = load_recipe(name).changed("accel")
        entries += run_recipes(data, [recipe], SplitProtocol("5"))
        own = cross_validate(
            Trainer(recipe, only(data, lambda s: s.person in few)), SplitProtocol("5", split)
        )[0]
        print(
            name,
            "on its own windows:",
            entries[-1].predictions.summary(),
            f"\n  {split} (optimistic):",
            own.summary(),
            flush=True,
        )
    entries += [from_kept_folds(name, data, args.keep) for name in ("compact", "learned")]
    for row in comparison(on_common_grid(entries), data):
        print(row)


if __name__ == "__main__":
    with cluster(None):
        main()
