"""Leave three WISDM classes out of training, and count what unseen people's windows are called.

Each fold leaves out three other classes, drawn once with a fixed seed.
"""

import numpy as np

from support import protocols
from support.protocols import only, shuffled_days
from wearsplit_cloud.datasets import load_dataset
from wearsplit_cloud.training.data.windows import cut
from wearsplit_cloud.training.recipe import load_recipe
from wearsplit_cloud.training.scores import run_model


def main() -> None:
    parser = protocols.parser(__doc__)
    parser.add_argument("--folds", type=int, default=3, help="how many of the five to run")
    args = parser.parse_args()
    data, recipe = load_dataset(args.wisdm), load_recipe(args.recipe).changed("accel")
    classes = (
        np.random.default_rng(0)
        .permutation(sorted({s.spans[0].label for s in data.sessions}))
        .tolist()
    )
    marked: dict[str, list[bool]] = {}
    by_class = {}
    for number, held in enumerate(protocols.five_folds(data)[: args.folds]):
        left_out = classes[3 * number :][:3]
        rest = only(
            data,
            lambda s, held=held, out=left_out: s.person not in held and s.spans[0].label not in out,
        )
        model = protocols.trained(recipe, rest, args.keep, f"unknown{number}")
        unseen = only(data, lambda session, held=held: session.person in held)
        for order, days in (("as recorded", unseen), ("shuffled bouts", shuffled_days(unseen))):
            predictions = run_model(model, cut(days, model.plan.framing))
            unknown, novel = predictions.activity == "unknown", np.isin(predictions.truth, left_out)
            marked.setdefault(f"{order}: left-out windows marked unknown", []).extend(
                unknown[novel]
            )
            marked.setdefault(f"{order}: known windows marked unknown", []).extend(unknown[~novel])
        by_class |= {
            name: round(float(unknown[predictions.truth == name].mean()), 2) for name in left_out
        }
    protocols.report(
        {name: round(float(np.mean(each)), 4) for name, each in marked.items()}
        | {"by class, shuffled": by_class}
    )


if __name__ == "__main__":
    main()
