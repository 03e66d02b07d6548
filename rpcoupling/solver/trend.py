"""A bias, from noisy measurements of what each halving of the steps changes."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rpcoupling.arguments import Floats

_SLOWEST_RATE = 0.5

# In standard errors: a change that has a size, and the room that is left above any change.
_SIGNIFICANT, _MARGIN = 3, 1.5


class Orders(NamedTuple):
    """The weak order that stands unless the changes refute it, and the most that they may show."""

    assumed: float
    most: float


class Trend(NamedTuple):
    #: The power of the step like which the changes fall.
    rate: float
    #: A bound on each halving's change, the largest over the quantities.
    sizes: list[float]

    @classmethod
    def of(cls, changes: Sequence[Floats], errors: Sequence[Floats], orders: Orders) -> "Trend":
        """Each halving has an array of changes, and one of their standard errors.

        A change that is lost in its noise is taken to follow from the one before.
        """
        found, noise = (np.abs(values).reshape(len(changes), -1) for values in (changes, errors))
        chance = math.sqrt(math.log(found.shape[1]))  # the largest of many strays further
        rate = _rate(found, noise, found > (_SIGNIFICANT + chance) * noise, orders)
        size, sizes = np.full(found.shape[1], np.inf), []
        for change, error in zip(found, noise, strict=True):
            size = np.clip(size / 2**rate, change - (1 + chance) * error, change + _MARGIN * error)
            sizes.append(float(size.max()))
        return cls(rate, sizes)

    @property
    def bias(self) -> float:
        """What further halvings would add: from the last two, as one may be small by chance."""
        last = max([self.sizes[-1], *(size / 2**self.rate for size in self.sizes[-2:-1])])
        return last / (2**self.rate - 1)

    def refinement(self, bias: float) -> float:
        """How many times the finest grid's steps would leave that bias."""
        return min(self.bias / bias, 1e100) ** (1 / self.rate)


def _rate(changes: Floats, errors: Floats, is_significant: Any, orders: Orders) -> float:
    """The assumed order, unless the last few changes fall plainly faster or slower."""
    usable = np.flatnonzero(is_significant.any(axis=1))[-3:]
    if not len(usable):
        return orders.assumed
    first, last = usable[0], usable[-1]
    worst = (changes * is_significant).argmax(axis=1)
    early, late = ((changes[i, worst[i]], errors[i, worst[i]]) for i in (first, last))
    least, most = -np.inf, np.inf
    if first < last:
        least = math.log2((early[0] - early[1]) / (late[0] + late[1])) / (last - first)
        most = math.log2((early[0] + early[1]) / (late[0] - late[1])) / (last - first)
    if last + 1 < len(changes) and (bound := np.max(changes[last + 1] + errors[last + 1])):
        sunk = math.log2((late[0] - late[1]) / bound)  # the next has fallen into its noise
        least, most = max(least, sunk), max(most, sunk)
    return float(np.clip(np.clip(orders.assumed, least, most), _SLOWEST_RATE, orders.most))
