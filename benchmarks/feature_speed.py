"""Features for one window on one thread, beside TSFEL's (pip install tsfel) on the same windows."""

import argparse
import time
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
import tsfel
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import QuantileTransformer
from threadpoolctl import threadpool_limits

from support.protocols import five_folds, only, report
from wearsplit_cloud.datasets import load_dataset
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.training.data.windows import cut
from wearsplit_cloud.training.recipe import load_recipe
from wearsplit_cloud.training.scores import macro_f1
from wearsplit_cloud.training.trainer import Trainer
from wearsplit_shared.signal.samples import Floats

Extract = Callable[[Floats], Floats]
TSFEL_SET = tsfel.get_features_by_domain(["statistical", "temporal", "spectral"])


def with_tsfel(window: Floats) -> Floats:
    return tsfel.calc_window_features(
        TSFEL_SET, window.T.astype(float), 20, verbose=0, single_window=True
    ).to_numpy()[0]


def seconds_each(extract: Extract, windows: Floats) -> float:
    began = time.thread_time()
    for window in windows:
        extract(window)
    return (time.thread_time() - began) / len(windows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wisdm", type=Path)
    parser.add_argument(
        "--accuracy",
        type=int,
        metavar="N",
        help="also score TSFEL's and compact's features on every Nth window",
    )
    args = parser.parse_args()
    warnings.simplefilter("ignore")
    data = load_dataset(args.wisdm)
    trainer = Trainer(
        replace(load_recipe("compact").changed("accel"), augment={}),
        only(data, lambda s: s.person < "1603"),
    )
    plans = {"compact": trainer.train(trainer.people).plan, "learned": load_model("starter").plan}
    rivals: dict[str, Extract] = {
        "tsfel": with_tsfel,
        **{name: plan.extractor for name, plan in plans.items()},
    }
    windows = trainer.examples.windows[::40]
    times = np.median(
        [[seconds_each(each, windows) for each in rivals.values()] for _ in range(5)], axis=0
    )
    counts = [len(extract(windows[0])) for extract in rivals.values()]
    figures = {
        name: {
            "features": count,
            "ms": round(1000 * s, 3),
            "times faster": round(times[0] / s, 1),
            "per feature": round(times[0] / counts[0] / (s / count), 1),
        }
        for name, s, count in zip(rivals, times, counts, strict=True)
    }
    if args.accuracy:
        examples = cut(data, plans["learned"].framing)
        examples = examples[np.flatnonzero(examples.labels != "")[:: args.accuracy]]
        for name in ("tsfel", "compact"):
            x, scores = (
                np.nan_to_num(
                    [rivals[name](window) for window in examples.windows], posinf=0, neginf=0
                ),
                [],
            )
            for held in five_folds(data):
                test = np.isin(examples.people, held)
                classifier = MLPClassifier((256, 128), alpha=0.1, max_iter=60, random_state=0)
                fitted = make_pipeline(
                    QuantileTransformer(output_distribution="normal", random_state=0), classifier
                ).fit(x[~test], examples.labels[~test])
                scores += [
                    macro_f1(examples.labels[own], fitted.predict(x[own]))
                    for own in (examples.people == p for p in held)
                ]
            figures[name]["macro_f1, same classifier, no augmentation"] = round(
                float(np.mean(scores)), 3
            )
    report(figures)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
