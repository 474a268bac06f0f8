"""Turns codes into the probability of each activity, for each window on its own."""

import numpy as np

from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.lessons import Detectors
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.inference.novelty import squared_distances
from wearsplit_cloud.inference.personal import PersonalAdapter
from wearsplit_shared.plan.quantise import Bytes
from wearsplit_shared.signal.samples import Floats


class Scorer:
    """Scores windows with a model, adapted to whatever its wearer has taught it.

    The wearer's `detectors` need a stream's earlier windows, so the activity measure applies them.
    """

    def __init__(self, model: Model, taught: Exemplars | None = None) -> None:
        self.model, taught = model, taught or model.taught
        log_priors = model.calibration.get("log_priors", {})
        self._log_priors = np.array([log_priors.get(name, 0.0) for name in model.classes])
        self._personal = PersonalAdapter(model, taught) if taught else None
        self.classes = self._personal.classes if self._personal else model.classes
        lessons = taught.lessons if taught else None
        self.detectors = Detectors(lessons, model.plan.quantiser, self.classes) if lessons else None

    def score(self, codes: Bytes) -> Floats:
        """Return a row for each window: a probability for each class, followed by its novelty.

        Novelty is the log of the window's distance from the nearest class, relative to the usual
        distance. It is about 0 for a window like those in training.
        """
        model, space = self.model, self.model.space
        features = model.plan.quantiser.decode(codes)
        probabilities = model.probabilities(features).astype(np.float64)
        places = space.place(features)
        distances, best = squared_distances(places, space.means), probabilities.argmax(axis=1)
        further = (distances.min(axis=1) + space.floor) / (space.usual[best] + space.floor)
        novelty = np.log(further) / 2
        temperature = model.calibration.get("temperature", 1.0)
        logs = np.log(probabilities.clip(1e-9)) / temperature + self._log_priors
        odds = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -60))
        scores = odds / odds.sum(axis=1, keepdims=True)
        if self._personal:
            scores, own_novelty = self._personal.adapt(scores, probabilities, places, distances)
            novelty = np.minimum(novelty, own_novelty)
        return np.column_stack([scores, novelty])
