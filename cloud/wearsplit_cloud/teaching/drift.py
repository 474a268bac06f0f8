"""Checks whether a wearer's recent windows still look like the model's training data."""

import numpy as np

from wearsplit_cloud.domain import STATES, Wearer, Windows
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.inference.scoring import Scorer
from wearsplit_cloud.store import audit, blocks, devices, taught, wearers
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.plan.quantise import Bytes
from wearsplit_shared.times import DAY_MS, FAR_FUTURE

_RECENT_MS = DAY_MS  # up to each device's newest window
_ENOUGH_WINDOWS = 100
_MAX_DISTANCE_RATIO = 1.4  # flag codes this many times as distant as those of held-out people
_MAX_CONFIDENCE_DROP = 0.2  # flag a mean confidence this far below the model's accuracy


def drift_of(tx: Transaction, wearer: str, model: Model) -> str:
    """Return the reasons to flag this wearer as drifting, or an empty string if there are none."""
    windows, codes = _recent_movement(tx, wearer, model)
    if len(windows) < _ENOUGH_WINDOWS:
        return ""
    reasons = []
    novelty = Scorer(model, taught.by_plan(tx, wearer).get(model.plan.id)).score(codes)[:, -1]
    further = float(np.exp(novelty.mean() - model.calibration.get("usual_novelty", 0.1)))
    if further > _MAX_DISTANCE_RATIO:
        reasons.append(f"features lie {further:.1f} times as far from the training data as usual")
    # Confidence is calibrated, so on people like those in training its mean is the accuracy.
    scores = model.card.get("unseen_people") or {}
    usual = scores.get("smoothed_accuracy", scores.get("macro_f1", 0))
    confidence = windows.shown_confidence[~np.isin(windows.shown, STATES)]
    if len(confidence) >= _ENOUGH_WINDOWS and confidence.mean() < usual - _MAX_CONFIDENCE_DROP:
        reasons.append(f"confidence averages {confidence.mean():.2f}, where {usual:.2f} is usual")
    return "; ".join(reasons)


def _recent_movement(tx: Transaction, wearer: str, model: Model) -> tuple[Windows, Bytes]:
    """Return the last day's worn windows and their codes, from the wearer's device that was heard
    from most recently."""
    device = devices.last_heard(devices.of_wearer(tx, wearer)).id
    end_ms = int(blocks.newest(tx, device, FAR_FUTURE).ends_ms.max(initial=0))
    windows, codes = blocks.with_codes(tx, device, model.plan.id, end_ms - _RECENT_MS, end_ms)
    return windows[windows.worn], codes[windows.worn]


def update_flag(tx: Transaction, wearer: Wearer, reason: str) -> None:
    wearers.set_drift(tx, wearer.id, reason)
    if bool(reason) != bool(wearer.drift):
        action = "drift flagged" if reason else "drift cleared"
        audit.record(tx, action, reason, wearer.id, "retrain")
