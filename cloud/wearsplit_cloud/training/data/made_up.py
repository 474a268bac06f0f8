"""Makes up windows of situations that no data set for training has: a ride in a vehicle, an odd
posture, a tremor, and work that is done on the move, such as mopping."""

import numpy as np
from scipy.spatial.transform import Rotation

from wearsplit_cloud.training.data.gait import calmed, uneven, wander
from wearsplit_cloud.training.data.tremor import with_tremor
from wearsplit_cloud.training.data.wrist_augment import WristAugmenter
from wearsplit_shared.signal.samples import Floats, Ints


def rides(augmenter: WristAugmenter, seated: Ints) -> Floats:
    """Add a road's jolts and a vehicle's turns to a seated wearer's windows. Hands on a wheel move
    much as they do at a meal."""
    x, rng = augmenter.draw(seated), augmenter.rng
    count, _, length = x.shape
    up = x / (np.linalg.norm(x, axis=1, keepdims=True) + 0.1)
    sway = wander(rng, (count, 1), length // int(rng.integers(2, 6)), length)
    jolts = up * sway + rng.standard_normal(x.shape) * rng.uniform(0.2, 0.9, (count, 3, 1))
    roughness = np.exp(rng.uniform(np.log(0.02), np.log(0.1), (count, 1, 1)))
    jolts *= roughness * np.exp(0.4 * wander(rng, (count, 1), 12, length))
    ridden: Floats = x + jolts + 0.05 * wander(rng, (count, 3), 5, length)
    return ridden


def strangers(augmenter: WristAugmenter, seated: Ints) -> Floats:
    """Rotate a seated wearer's windows to a random orientation."""
    rotated: Floats = Rotation.random(len(seated), augmenter.rng).as_matrix() @ augmenter.draw(
        seated
    )
    return rotated


def tremors(augmenter: WristAugmenter, at_rest: Ints) -> Floats:
    """Add a tremor to the windows of an arm at rest."""
    x = augmenter.tilted(augmenter.examples.windows[at_rest])
    return with_tremor(x, augmenter.examples.framing.rate_hz, augmenter.rng)


def chores_on_foot(augmenter: WristAugmenter, walks: Ints) -> Floats:
    """Add a task's arm movement to slow, uneven steps that swell and fade, for a whole window."""
    rng, count = augmenter.rng, len(walks)
    walking, _ = augmenter.crop(walks, rng.uniform(0.55, 1.1, count), np.ones(count, np.bool_))
    upright, steps = calmed(walking, rng.uniform(0.4, 1, count))
    steps = uneven(steps, rng.uniform(0.8, 1.8, (count, 1, 1)), rng)
    swell = np.exp(0.5 * wander(rng, (count, 1), 6, walking.shape[2]))
    tasks = rng.choice(augmenter.busy, count)
    working, _ = augmenter.crop(tasks, rng.uniform(0.6, 1.1, count), np.zeros(count, np.bool_))
    at_work, strokes = calmed(working, rng.uniform(0.4, 1, count))
    posture = np.where(rng.random((count, 1, 1)) < 0.6, upright, at_work)
    return augmenter.tilted(posture + strokes + steps * swell * rng.uniform(0.4, 1, (count, 1, 1)))
