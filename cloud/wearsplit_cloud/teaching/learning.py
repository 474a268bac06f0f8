"""Fits a detector for each taught activity, against the rest of the wearer's own days.

Method: logistic regression with an L2 penalty on Nyström features of a Gaussian kernel, with the
common model's log odds as an offset. The other class is the wearer's unlabelled time, their other
lessons, and the model's sample of its training data.
"""

from dataclasses import dataclass, replace

import numpy as np

from wearsplit_cloud.domain import RESTING
from wearsplit_cloud.inference.exemplars import Exemplars, evenly, reference_rows
from wearsplit_cloud.inference.lessons import FLOOR, Detector, Lessons, Similarity, trailing_mean
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.inference.scoring import Scorer
from wearsplit_cloud.teaching.own_days import OwnDays
from wearsplit_shared.plan.quantise import Bytes
from wearsplit_shared.signal.samples import Bools, Floats, Ints, Names

_CENTRES_PER_LESSON, _OTHER_CENTRES = 16, 24  # the latter of the days, and again of the reference
_DAY_ROWS, _REFERENCE_ROWS_PER_CLASS = 2000, 60
_KERNEL_WIDTH = 1.0  # in mean squared distances of the reference's standardised codes from centre
_PENALTY = 0.003
_NEWTON_STEPS = 12
# The weights of the parts of the other class. The examples of the activity weigh 1.
_DAYS_WEIGHT, _REFERENCE_WEIGHT, _OTHER_LESSONS_WEIGHT = 1.0, 0.5, 0.5
_STAND_IN_WEIGHT = 3.0  # for the days, while there are too few


@dataclass(frozen=True)
class _Rows:
    """Holds windows to learn from."""

    inputs: Floats  # the similarities to the centres, followed by their trailing means
    probabilities: Floats  # by the common model
    names: Names  # empty where nobody has said

    def __getitem__(self, rows: Bools | Ints) -> "_Rows":
        return _Rows(self.inputs[rows], self.probabilities[rows], self.names[rows])


def fit_detectors(examples: Exemplars, model: Model, days: OwnDays) -> Lessons:
    """Return a detector for each activity of `examples`, before any check of what it does."""
    common = Scorer(replace(model, taught=None))
    kept = reference_rows(model.reference.labels, _REFERENCE_ROWS_PER_CLASS)
    reference = replace(
        model.reference, codes=model.reference.codes[kept], labels=model.reference.labels[kept]
    )
    lessons = _kernel(examples, reference, model, days)
    similarity = Similarity(lessons, model.plan.quantiser)

    def rows_of(starts_ms: Ints, codes: Bytes, names: Names) -> _Rows:
        own = similarity(codes)
        inputs = np.hstack([own, trailing_mean(starts_ms, own, {})])
        return _Rows(inputs, common.score(codes)[:, :-1], names)

    taught, others = (
        rows_of(each.as_bouts_ms(model.plan.framing.stride_ms), each.codes, each.names)
        for each in (examples, reference)
    )
    against = [(others, _REFERENCE_WEIGHT), (taught, _OTHER_LESSONS_WEIGHT)]
    if len(days):
        own = rows_of(days.starts_ms, days.codes, days.labels)[evenly(len(days), _DAY_ROWS)]
        # A few unlabelled minutes are often more of the lesson itself, so they count for little.
        against.append((own, _DAYS_WEIGHT * min(days.unlabelled_hours, 1)))
    if not days.are_enough:
        # Most of any day is rest with a little of everything else, so that stands in for the days.
        mixed = _mostly_rest(model.reference)
        starts_ms = np.arange(len(mixed)) * model.plan.framing.stride_ms
        against.append((rows_of(starts_ms, mixed, np.full(len(mixed), "")), _STAND_IN_WEIGHT))
    basis = _nystroem_basis(similarity(lessons.centre_codes))
    detectors = {name: _fit(name, model, taught, against, basis) for name in examples.classes}
    return lessons.model_copy(update={"detectors": detectors})


def _mostly_rest(reference: Exemplars) -> Bytes:
    """Return codes of the reference in random order, of which about half are of rest."""
    is_rest = np.isin(reference.names, (RESTING, "sitting", "standing"))
    chances = np.where(is_rest, 1 / max(is_rest.mean(), 1e-9), 1)
    rows = np.random.default_rng(0).choice(len(chances), _DAY_ROWS // 2, p=chances / chances.sum())
    return reference.codes[rows]


def _kernel(examples: Exemplars, reference: Exemplars, model: Model, days: OwnDays) -> Lessons:
    """Choose the kernel's scale, and its centres among the examples and the other class."""
    spread = model.plan.quantiser.decode(model.reference.codes).std(axis=0).astype(float)
    scale = np.where(spread > 0, 1 / (spread + 1e-9), 0) / np.sqrt(_KERNEL_WIDTH * len(spread))
    parts = [(examples.codes[examples.names == n], _CENTRES_PER_LESSON) for n in examples.classes]
    parts += [(reference.codes, _OTHER_CENTRES), (days.codes, _OTHER_CENTRES)]
    centres = np.concatenate([codes[evenly(len(codes), most)] for codes, most in parts])
    return Lessons(centres=[], scale=_rounded(scale)).with_centres(np.unique(centres, axis=0))


def _nystroem_basis(between_centres: Floats) -> Floats:
    """Return the matrix that turns inputs into features whose L2 penalty is the kernel's norm."""
    values, vectors = np.linalg.eigh(between_centres)
    return np.kron(np.eye(2), vectors / np.sqrt(values + 1e-3))


def _fit(
    name: str, model: Model, taught: _Rows, against: list[tuple[_Rows, float]], basis: Floats
) -> Detector:
    def by_common_model(rows: _Rows) -> Floats:
        if name not in model.classes:
            return np.zeros(len(rows.names))
        return rows.probabilities[:, model.classes.index(name)]

    parts = [(taught[taught.names == name], 1.0)]
    for rows, weight in against:
        # Unlabelled time holds the activity too. Leave out what the common model takes for it.
        is_unmarked = (rows.names == "") & (by_common_model(rows) > 0.5)
        parts.append((rows[(rows.names != name) & ~is_unmarked], weight))
    sizes = [len(rows.names) for rows, _ in parts]
    weights = np.repeat([weight for _, weight in parts], sizes) / np.repeat(sizes, sizes)
    probability = np.concatenate([by_common_model(rows) for rows, _ in parts])
    slopes, bias = _logistic_regression(
        np.concatenate([rows.inputs for rows, _ in parts]) @ basis,
        np.arange(sum(sizes)) < sizes[0],
        weights,
        offsets=np.log((probability + FLOOR) / (1 + FLOOR - probability)),
    )
    own, context = np.split(basis @ slopes, 2)
    return Detector(own=_rounded(own), context=_rounded(context), bias=round(bias, 4))


def _logistic_regression(
    features: Floats, is_positive: Bools, weights: Floats, offsets: Floats
) -> tuple[Floats, float]:
    """Return the slopes and the bias, by Newton's method with step halving. scikit-learn's solvers
    take no offsets."""
    inputs = np.column_stack([features, np.ones(len(features))])
    penalty, fitted = np.append(np.full(features.shape[1], _PENALTY), 1e-6), np.zeros(len(inputs.T))

    def loss(candidate: Floats) -> float:
        margins = (inputs @ candidate + offsets) * np.where(is_positive, 1, -1)
        return float(weights @ np.logaddexp(0, -margins) + penalty @ candidate**2 / 2)

    for _ in range(_NEWTON_STEPS):
        probability = (1 + np.tanh((inputs @ fitted + offsets) / 2)) / 2
        gradient = inputs.T @ (weights * (probability - is_positive)) + penalty * fitted
        if np.abs(gradient).max() < 1e-5:
            break
        hessian = (inputs.T * (weights * probability * (1 - probability))) @ inputs
        step = np.linalg.solve(hessian + np.diag(penalty), gradient)
        fitted = min((fitted - step / 2**halvings for halvings in range(6)), key=loss)
    return fitted[:-1], float(fitted[-1])


def _rounded(values: Floats) -> list[float]:
    return [float(f"{each:.6g}") for each in values]
