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
    """Of several quantities.

    Norms of deviations are kept, and not sums of powers, so no digits cancel and no power of a
    very large or small quantity leaves the range of floats.
    """

    count: int
    mean: Floats
    two_norm: Floats
    #: About each chunk's own mean, which is near enough for judging tails.
    four_norm: Floats

    @classmethod
    def of(cls, samples: Floats) -> "Moments":
        """The last axis of `samples` is the paths."""
        if not (count := samples.shape[-1]):
            return cls(0, *np.zeros((3, *samples.shape[:-1])))
        low, high = samples.min(axis=-1), samples.max(axis=-1)
        unit = np.ldexp(0.5, np.frexp(np.maximum(high, -low))[1])  # a power of 2 divides exactly
        squares = samples / unit[..., None]
        mean = np.clip(squares.sum(axis=-1) / count, low / unit, high / unit)  # exact if constant
        squares -= mean[..., None]
        squares *= squares
        fourths = np.einsum("...i,...i", squares, squares)
        return cls(count, unit * mean, unit * squares.sum(axis=-1) ** 0.5, unit * fourths**0.25)

    def __add__(self, other: "Moments") -> "Moments":
        count, gap = self.count + other.count, other.mean - self.mean
        share = other.count / max(count, 1)
        between = gap * (self.count * share) ** 0.5
        larger = np.maximum(self.four_norm, other.four_norm)
        fourths = ratio(self.four_norm, larger) ** 4 + ratio(other.four_norm, larger) ** 4
        return Moments(
            count,
            self.mean + gap * share,
            np.hypot(np.hypot(self.two_norm, other.two_norm), between),
            larger * fourths**0.25,
        )

    @property
    def deviation(self) -> Floats:
        return self.two_norm / ((self.count - 1) ** 0.5 if self.count > 1 else np.nan)

    @property
    def variance(self) -> Floats:
        with np.errstate(over="ignore", under="ignore"):
            return self.deviation**2


def ratio(part: Floats, whole: Floats) -> Floats:
    """part / whole, where a whole of 0 has a part of 0."""
    return part / np.where(whole > 0, whole, 1.0)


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
