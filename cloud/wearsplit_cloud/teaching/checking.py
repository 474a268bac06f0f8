"""Learns a wearer's lessons, tries them on that wearer's last days, and weakens any lesson that
would give an implausible day."""

from collections import Counter
from dataclasses import replace

import numpy as np

from wearsplit_cloud.domain import OTHER, RESTING
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.lessons import Effect, Lessons
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.inference.personal import to_teach
from wearsplit_cloud.inference.scoring import Scorer
from wearsplit_cloud.measures.activity import activity_for
from wearsplit_cloud.teaching.learning import fit_detectors
from wearsplit_cloud.teaching.own_days import OwnDays
from wearsplit_shared.plan.quantise import Bytes
from wearsplit_shared.signal.samples import Floats, Ints, Names

_WAKING_MIN = 16 * 60
# The most minutes of a waking day to which a lesson may raise its activity. These are judgements.
_USUAL_LIMIT_MIN = 75.0
_LIMITS_MIN = {
    "eating": 75.0,
    "drinking": 20.0,
    "brushing_teeth": 10.0,
    **dict.fromkeys((RESTING, "sitting", "lying", "standing", "desk_work", "typing", OTHER), 240.0),
}
_ALWAYS_ALLOWED = 1 / 3  # of the limit, on top of what the common model finds
_MOST_WEAKENING, _HALVINGS = 32.0, 7  # in log odds, which are found to within a quarter
_CAUTION = 1.5  # taken from the log odds of a lesson that cannot be checked yet


def learn(labelled: Exemplars, model: Model, days: OwnDays) -> Exemplars:
    """Return a sample of the labelled codes, with what was learned from them. The codes of each
    activity should be in time order."""
    model = replace(model, taught=None) if model.taught else model
    examples = to_teach(labelled, model)
    lessons = fit_detectors(examples, model, days)
    if days.are_enough:
        lessons = _checked(replace(examples, lessons=lessons), lessons, model, days)
    else:
        lessons = _weakened(lessons, np.full(len(lessons.detectors), _CAUTION))
    facts = {
        "model": model.id,
        "waking_hours": round(days.unlabelled_hours, 2),
        "until_ms": days.until_ms,
    }
    return replace(examples, lessons=lessons.model_copy(update=facts))


class _Trial:
    """Labels the same windows again and again, with the lessons weakened by different amounts."""

    def __init__(self, scorer: Scorer, starts_ms: Ints, codes: Bytes) -> None:
        self._scorer, self._starts_ms, self._scores = scorer, starts_ms, scorer.score(codes)
        self._detectors = scorer.detectors
        if self._detectors:
            self._log_gains = self._detectors.log_gains(starts_ms, codes, {})

    def labels(self, weakening: Floats | float = 0) -> Names:
        scores = self._scores
        if self._detectors:
            scores = self._detectors.raised(scores, self._log_gains - weakening)
        posteriors, _ = activity_for(self._scorer).smooth(self._starts_ms, scores, {})
        labels: Names = np.array(self._scorer.classes)[posteriors.argmax(axis=1)]
        return labels


def _checked(examples: Exemplars, lessons: Lessons, model: Model, days: OwnDays) -> Lessons:
    """Return the lessons weakened as far as they need to be, each with its effect."""
    names, scorer, unlabelled = list(lessons.detectors), Scorer(model, examples), days.labels == ""
    trial = _Trial(scorer, days.starts_ms, days.codes)

    def minutes(labels: Names) -> Floats:
        shares: Floats = np.array([(labels[unlabelled] == name).mean() for name in names])
        return _WAKING_MIN * days.moving_share * shares

    before = _Trial(Scorer(model), days.starts_ms, days.codes).labels()
    limits = np.array([_limit_min(name, days) for name in names])
    limits = np.maximum(limits, minutes(before) + _ALWAYS_ALLOWED * limits)
    weakening, after = np.zeros(len(names)), trial.labels()
    unweakened = minutes(after)
    # What one lesson gives up, another may take. So this goes on until none is over its limit.
    while (is_over := (minutes(after) > limits) & (weakening < _MOST_WEAKENING)).any():
        low, high = weakening, np.where(is_over, weakening + _MOST_WEAKENING, weakening)
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            fits = minutes(trial.labels(middle)) <= limits
            low, high = np.where(fits, low, middle), np.where(fits, middle, high)
        weakening, after = high, trial.labels(high)

    bouts_ms = examples.as_bouts_ms(model.plan.framing.stride_ms)
    own = _Trial(scorer, bouts_ms, examples.codes).labels(weakening)
    effects = {}
    for place, name in enumerate(names):
        taken = Counter(before[unlabelled & (after == name) & (before != name)].tolist())
        after_min = round(minutes(after)[place])
        effects[name] = Effect(
            before_min=round(minutes(before)[place]),
            unweakened_min=round(unweakened[place]) if weakening[place] else after_min,
            after_min=after_min,
            taken_from=max(taken, key=taken.__getitem__, default=""),
            found=round(float((own[examples.names == name] == name).mean()), 2),
        )
    return _weakened(lessons, weakening, effects)


def _limit_min(name: str, days: OwnDays) -> float:
    """Return the activity's limit. One that has no limit of its own may last as long as people
    have labelled it in one day."""
    return _LIMITS_MIN.get(name, max(_USUAL_LIMIT_MIN, days.labelled_min.get(name, 0)))


def _weakened(
    lessons: Lessons, weakening: Floats, effects: dict[str, Effect] | None = None
) -> Lessons:
    detectors = {
        name: each.model_copy(update={"bias": each.bias - by, "effect": (effects or {}).get(name)})
        for (name, each), by in zip(lessons.detectors.items(), weakening.tolist(), strict=True)
    }
    return lessons.model_copy(update={"detectors": detectors})
