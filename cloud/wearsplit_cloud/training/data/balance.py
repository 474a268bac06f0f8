"""Balances the classes. It is applied to training windows only."""

from collections.abc import Callable

import numpy as np
from imblearn.over_sampling import SMOTE

from wearsplit_cloud.inference.exemplars import reference_rows
from wearsplit_shared.signal.samples import Floats, Ints


def smote(
    x: Floats, y: Ints, seed: int = 0, /, *, cap: int | None = None, most: int | None = None
) -> tuple[Floats, Ints]:
    """Oversample each class with SMOTE to the size of the largest, or to `cap` if that is less. A
    class with more than `most` rows is first cut down to that many."""
    if most:
        rows = np.sort(reference_rows(y, most))
        x, y = x[rows], y[rows]
    classes, counts = np.unique(y, return_counts=True)
    goal = min(cap or counts.max(), counts.max())
    xs, ys = [x], [y]
    for label, count in zip(classes, counts, strict=True):
        if count >= goal:
            continue
        if count == 1:
            made = np.repeat(x[y == label], goal - 1, axis=0)
        else:  # class by class, so that one rare class does not lower k for the others
            sampler = SMOTE(
                sampling_strategy={label: goal}, k_neighbors=min(5, count - 1), random_state=seed
            )
            made = sampler.fit_resample(x, y)[0][len(x) :]
        xs.append(made)
        ys.append(np.full(len(made), label))
    return np.concatenate(xs), np.concatenate(ys)


BALANCERS: dict[str, Callable[..., tuple[Floats, Ints]]] = {"smote": smote}
