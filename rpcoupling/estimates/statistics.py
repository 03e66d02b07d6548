"""Running moments, fitted slopes, and tables of them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from rpcoupling.arguments import Floats

#: Standard errors on each side of a 95% confidence interval.
Z_95 = 1.959964


@dataclass(frozen=True, eq=False)
class Moments:
    """Of several quantities. Deviations are kept, and not raw squares, so no digits cancel."""

    count: int
    mean: Floats
    squared_deviations: Floats
    #: About each chunk's own mean, which is near enough for judging tails.
    fourth_deviations: Floats

    @classmethod
    def of(cls, samples: Floats) -> "Moments":
        """The last axis of `samples` is the paths."""
        count = samples.shape[-1]
        mean = samples.sum(axis=-1) / max(count, 1)
        squares = np.square(samples - mean[..., None])
        return cls(count, mean, squares.sum(axis=-1), np.einsum("...i,...i", squares, squares))

    def __add__(self, other: "Moments") -> "Moments":
        count, gap = self.count + other.count, other.mean - self.mean
        share = other.count / max(count, 1)
        between = gap**2 * (self.count * share)
        squares = self.squared_deviations + other.squared_deviations + between
        return Moments(
            count,
            self.mean + gap * share,
            squares,
            self.fourth_deviations + other.fourth_deviations,
        )

    @property
    def variance(self) -> Floats:
        return self.squared_deviations / (self.count - 1 if self.count > 1 else np.nan)


def slope_weights(x: Floats) -> Floats:
    """The least-squares slope of y on `x` is these weights times y."""
    centred = x - x.mean()
    return centred / (centred @ centred)


def decay_rate(steps: ArrayLike, values: ArrayLike) -> float:
    """The fitted r of |values| ∝ steps^(-r); NaN without two values that are finite and not 0."""
    sizes = np.abs(np.asarray(values, dtype=float))
    usable = (sizes > 0) & np.isfinite(sizes)
    if usable.sum() < 2:
        return np.nan
    return float(-slope_weights(np.log(np.asarray(steps)[usable])) @ np.log(sizes[usable]))


def table(rows: Sequence[Sequence[str]]) -> str:
    """The first column flush left, and the others flush right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    )
