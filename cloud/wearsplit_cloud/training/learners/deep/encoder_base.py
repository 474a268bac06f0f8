"""Holds what the two encoder learners share: their common recipe keys and their set-up."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

import numpy as np

from wearsplit_cloud.training.data.windows import Examples
from wearsplit_cloud.training.learners.deep.network import Network
from wearsplit_cloud.training.recipe import Recipe, errors_prefixed
from wearsplit_shared.plan.quantise import Quantiser


@dataclass(frozen=True)
class NetworkSpec:
    """Holds the [classifier] keys that both kinds of encoder take."""

    kind: str
    widths: Sequence[int]
    strides: Sequence[int]
    values: int
    hidden: int = field(default=128, kw_only=True)  # so that a subclass may add required keys

    def __post_init__(self) -> None:
        if not len(self.strides) == len(self.widths) > 0:
            raise ValueError("widths and strides each need one entry for every layer")
        if not all(isinstance(each, int) and 1 <= each <= 4 for each in self.strides):
            raise ValueError(f"strides must be whole numbers from 1 to 4, not {self.strides}")


S = TypeVar("S", bound=NetworkSpec)
A = TypeVar("A")


class BaseEncoderLearner(Generic[S, A]):
    """Reads a recipe's [classifier], [augment] and [code] sections, and builds the network."""

    def __init__(
        self, recipe: Recipe, examples: Examples, spec: type[S], augmentation: type[A], seed: int
    ) -> None:
        self._recipe, self._examples, self._seed = recipe, examples, seed
        with errors_prefixed(recipe, "classifier"):
            self._spec = spec(**recipe.classifier)
        with errors_prefixed(recipe, "augment"):
            self._augmentation = augmentation(**recipe.augment)
        with errors_prefixed(recipe, "code"):
            ones = np.ones(self._spec.values, np.float32)
            self._quantiser = Quantiser(low=-ones, high=ones, **recipe.code)

    def _augmentation_seed(self, *, is_warm: bool) -> int:
        """Return a seed that no other run has, and that differs between a run's two fits."""
        return 2 * self._seed + is_warm

    def _new_network(self, inputs: int, outputs: int, *, with_middle: bool = False) -> Network:
        spec = self._spec
        sizes = spec.widths, spec.strides, spec.values, self._quantiser.bits, spec.hidden
        with errors_prefixed(self._recipe, "classifier"):
            return Network(inputs, *sizes, outputs, with_middle=with_middle)
