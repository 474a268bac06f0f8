"""Draws the batches that a wrist encoder learns from: labelled, made-up and unscripted windows,
each with the classes that count as a right answer for it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from wearsplit_cloud.domain import OTHER, RESTING
from wearsplit_cloud.training.data import made_up
from wearsplit_cloud.training.data.vocabulary import allows, is_partial_label, spec_for
from wearsplit_cloud.training.data.windows import Examples
from wearsplit_cloud.training.data.wrist_augment import WristAugmentation, WristAugmenter
from wearsplit_cloud.training.recipe import SetSpec
from wearsplit_shared.signal.samples import Bools, Floats, Ints

_MOTIONLESS_G, _MOTIONLESS_WEIGHT = 0.02, 0.05  # such windows are many, and all alike
_AT_REST_G = 0.15  # the axes' deviations add up to less in a window that is given a tremor


class Batch(NamedTuple):
    windows: Floats  # (n, 3, length), without sensor noise
    allowed: Bools  # (n, classes)

    @staticmethod
    def join(parts: Sequence["Batch"]) -> "Batch":
        windows, allowed = map(np.concatenate, zip(*parts, strict=True))
        return Batch(windows.astype(np.float32), allowed)


class WristBatches:
    def __init__(
        self,
        examples: Examples,
        unscripted: Examples,
        classes: Sequence[str],
        sets: Mapping[str, SetSpec],
        augmentation: WristAugmentation,
        seed: int = 0,
    ) -> None:
        self._classes, self._spec = list(classes), augmentation
        self.augmenter = WristAugmenter(examples, augmentation, seed)
        self._allowed = np.column_stack([allows(examples.labels, name) for name in classes])
        self.weights = _draw_weights(examples, sets, augmentation.gaits) * self._allowed.any(axis=1)
        self._running_total = np.cumsum(self.weights)
        is_at_rest = (examples.labels == RESTING) & (_spread(examples.windows) < _AT_REST_G)
        self._at_rest = np.flatnonzero(is_at_rest)
        self._walks = np.flatnonzero(np.isin(examples.labels, augmentation.gaits))
        self._unscripted, self._moving = unscripted, np.flatnonzero(_moves(unscripted.windows))
        self._possible = {
            source: ~np.isin(classes, spec_for(source, sets).never)
            for source in np.unique(unscripted.sources).tolist()
        }

    def draw(self, count: int) -> Batch:
        """Return so many labelled windows, followed by the recipe's shares of the other kinds."""
        totals = self._running_total
        rows = np.searchsorted(totals, self.augmenter.rng.random(count) * totals[-1])
        labelled = self._earned(Batch(self.augmenter.draw(rows), self._allowed[rows]))
        return Batch.join([labelled, *self.unlabelled(count)])

    def unlabelled(self, count: int) -> Iterator[Batch]:
        """Yield the made-up and unscripted windows that go with so many labelled ones."""
        spec, seated = self._spec, self.augmenter.seated
        walks = self._walks if len(self.augmenter.busy) else self._walks[:0]
        yield from self._made_up(made_up.rides, seated, spec.rides * count, spec.made_up)
        yield from self._made_up(made_up.tremors, self._at_rest, spec.tremors * count, [RESTING])
        yield from self._made_up(
            made_up.chores_on_foot, walks, spec.chores_on_foot * count, spec.chores
        )
        odd = self._made_up(made_up.strangers, seated, spec.strangers * count, spec.made_up)
        yield from map(self._earned, [*odd, *self.unscripted(count)])

    def unscripted(self, count: int) -> Iterator[Batch]:
        """Yield the unscripted windows that go with so many labelled ones, if there are any."""
        if (count := round(self._spec.unscripted * count)) and len(self._moving):
            drawn = self._unscripted[self.augmenter.rng.choice(self._moving, count)]
            yield Batch(drawn.windows, np.array([self._possible[name] for name in drawn.sources]))

    def _made_up(
        self,
        make: Callable[[WristAugmenter, Ints], Floats],
        pool: Ints,
        count: float,
        names: Sequence[str],
    ) -> Iterator[Batch]:
        """Yield windows made from rows of the pool, unless the data lacks what that needs."""
        allowed = np.isin(self._classes, names)
        if round(count) and len(pool) and allowed.any():
            chances = self.weights[pool] / self.weights[pool].sum()
            rows = self.augmenter.rng.choice(pool, round(count), p=chances)
            yield Batch(make(self.augmenter, rows), np.tile(allowed, (len(rows), 1)))

    def _earned(self, batch: Batch) -> Batch:
        """Where `resting` is a right answer, choose between it and `other` by the movement."""
        if not (self._spec.busy_g and {RESTING, OTHER} <= set(self._classes)):
            return batch
        (spread_g, magnitude_g), allowed = self._spec.busy_g, batch.allowed.copy()
        magnitudes = np.linalg.norm(batch.windows, axis=1)
        is_busy = (_spread(batch.windows) > spread_g) & (magnitudes.std(axis=1) > magnitude_g)
        resting, other = map(self._classes.index, (RESTING, OTHER))
        rows = np.flatnonzero(allowed[:, resting])
        allowed[rows, resting], allowed[rows, other] = ~is_busy[rows], is_busy[rows]
        return Batch(batch.windows, allowed)


def _spread(windows: Floats) -> Floats:
    """Return the sum of each window's three standard deviations."""
    return np.asarray(windows.std(axis=2).sum(axis=1))


def _moves(windows: Floats) -> Bools:
    return np.asarray(windows.std(axis=2).max(axis=1, initial=0) > _MOTIONLESS_G)


def _draw_weights(examples: Examples, sets: Mapping[str, SetSpec], gaits: Sequence[str]) -> Floats:
    """Return the relative probability of drawing each row.

    Every activity is drawn equally often, except that each gait, and all the partial labels
    together, are drawn twice as often. Within each of those, a data set counts by its weight times
    the square root of its size.
    """
    draw_weights = np.where(_moves(examples.windows), 1, _MOTIONLESS_WEIGHT)
    sources, source = np.unique(examples.sources, return_inverse=True)
    labels, label = np.unique(examples.labels, return_inverse=True)
    cell = source * len(labels) + label
    weights = np.array([spec_for(name, sets).weight for name in sources])
    cell_totals = np.bincount(cell, draw_weights)[cell]
    draw_weights = draw_weights * weights[source] / np.sqrt(cell_totals)
    is_partial = is_partial_label(labels)[label]
    group = np.where(is_partial, len(labels), label)
    is_doubled = is_partial | np.isin(examples.labels, gaits)
    group_totals = np.bincount(group, draw_weights)[group]
    shares: Floats = draw_weights / group_totals * np.where(is_doubled, 2, 1)
    return shares
