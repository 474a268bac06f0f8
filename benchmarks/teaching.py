"""What `personalise` gains, and whether it harms what was not taught, on people set aside."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from support import real_days
from support.protocols import excerpt, only, report
from support.real_days import RECIPE
from wearsplit_cloud.datasets import load_dataset
from wearsplit_cloud.datasets.dataset import Dataset
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.model import Model, load_model
from wearsplit_cloud.training.data.vocabulary import is_partial_label, translated
from wearsplit_cloud.training.data.windows import Examples, cut
from wearsplit_cloud.training.scores import macro_f1, run_model


def taught(model: Model, examples: Examples) -> Exemplars:
    features = np.array([model.plan.extractor(window) for window in examples.windows])
    return Exemplars.of(model.plan.quantiser.encode(features), examples.labels.tolist())


def part(dataset: Dataset, model: Model, from_s: float, to_s: float) -> Examples:
    sessions = [excerpt(session, from_s, to_s) for session in dataset.sessions]
    examples = cut(replace(dataset, sessions=sessions), model.plan.framing)
    return examples[(examples.labels != "") & ~is_partial_label(examples.labels)]


def on_wisdm(model: Model, wisdm: Dataset) -> dict[str, float]:
    """Taught from the first 30 s of each bout, and tested from 60 s on."""
    scores = defaultdict(list)
    for person in {session.person for session in wisdm.sessions}:
        own = only(wisdm, lambda session, person=person: session.person == person)
        early, late = part(own, model, 0, 30), part(own, model, 60, 1e9)
        before, after = run_model(model, late), run_model(model, late, taught(model, early))
        scores["macro-F1, untaught"].append(macro_f1(before.truth, before.activity))
        scores["macro-F1, all taught"].append(macro_f1(after.truth, after.activity))
        for name in np.unique(early.labels):
            after = run_model(model, late, taught(model, early[early.labels == name]))
            gain = (after.activity == after.truth).astype(int) - (before.activity == before.truth)
            scores["one taught: its recall rises by"].append(gain[after.truth == name].mean())
            scores["one taught: the others' rises by"].append(gain[after.truth != name].mean())
    return {name: round(float(np.mean(values)), 3) for name, values in scores.items()}


def on_old_walkers(model: Model, weda: Dataset) -> str:
    examples = cut(weda, model.plan.framing)
    walks, clapping = (
        examples[examples.labels == "D01 old"],
        examples[examples.labels == "D10 young"],
    )
    counts = [
        (run_model(model, walks, own).activity == "walking").sum()
        for own in (None, taught(model, clapping[np.arange(6)]))
    ]
    return f"{counts[0]} before and {counts[1]} after, of {len(walks)}"


def main() -> None:
    args = real_days.parser(__doc__).parse_args()
    model, weda = load_model(args.model), real_days.weda(args.weda)
    wisdm = translated(real_days.set_aside(load_dataset(args.wisdm)), RECIPE.sets)
    harm = {
        f"{name}: old people's walking, around an unrelated label": on_old_walkers(each, weda)
        for name, each in ((args.model, model), ("starter", load_model("starter")))
    }
    report(on_wisdm(model, wisdm) | harm)


if __name__ == "__main__":
    main()
