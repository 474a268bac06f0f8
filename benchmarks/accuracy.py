"""Macro-F1 on unseen WISDM wearers in 5 folds: unsmoothed, and smoothed live."""

from collections import defaultdict

import numpy as np

from support import protocols
from support.protocols import mean_of, only, shuffled_days
from wearsplit_cloud.datasets import load_dataset
from wearsplit_cloud.training.data.windows import cut
from wearsplit_cloud.training.recipe import load_recipe
from wearsplit_cloud.training.scores import Predictions, run_model


def false_walking(predictions: Predictions) -> float:
    return round(float(np.mean(predictions.best[predictions.truth != "walking"] == "walking")), 4)


def main() -> None:
    args = protocols.parser(__doc__).parse_args()
    data, recipe = load_dataset(args.wisdm), load_recipe(args.recipe).changed("accel")
    runs: dict[str, list[Predictions]] = defaultdict(list)
    delays = []
    for number, held in enumerate(protocols.five_folds(data)):
        others = only(data, lambda session, held=held: session.person not in held)
        model = protocols.trained(recipe, others, args.keep, f"fold{number}")
        framing = model.plan.framing
        delays.append(model.calibration["delay_s"])
        for person in held:
            wearer = only(data, lambda session, person=person: session.person == person)
            runs["recorded"].append(run_model(model, cut(wearer, framing)))
            runs["shuffled"].append(run_model(model, cut(shuffled_days(wearer), framing)))
            runs["straddling"].append(run_model(model, cut(shuffled_days(wearer), framing, 0.5)))
    recorded, shuffled, straddling = (Predictions.join(parts) for parts in runs.values())
    unsmoothed = recorded.by_person(recorded.best)
    protocols.report(
        {
            "bytes_per_window": model.plan.quantiser.width,
            "people": len(unsmoothed),
            "windows": len(recorded.truth),
            "unsmoothed": mean_of(unsmoothed),
            "unsmoothed, the ten never tuned on": mean_of(unsmoothed, protocols.NEVER_TUNED_ON),
            "smoothed, shuffled bouts": mean_of(shuffled.by_person(shuffled.activity)),
            "the same with windows that straddle two bouts": mean_of(
                straddling.by_person(straddling.activity)
            ),
            "smoothing_delay_s": round(float(np.mean(delays)), 1),
            "calibration_error": shuffled.summary()["calibration_error"],
            "called unknown": round(float(np.mean(shuffled.activity == "unknown")), 4),
            "false walking": false_walking(recorded),
        }
    )


if __name__ == "__main__":
    main()
