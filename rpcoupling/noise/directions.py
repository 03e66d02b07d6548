"""The direction numbers of Sobol' points: Joe and Kuo's, from the table that SciPy ships."""

from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

#: Later coordinates matter little and are poorly spread, so they are plainly random.
DIMENSIONS = 2048
BITS = 32


@cache
def direction_numbers() -> NDArray[np.uint32]:
    """As (dimension, bit of the point's index), each with its first binary digit lowest."""
    # SciPy's public generator keeps them to itself, and takes a second to import.
    table = files("scipy") / "stats" / "_sobol_direction_numbers.npz"
    with table.open("rb") as file, np.load(file) as stored:
        polynomials, first = (stored[n][:DIMENSIONS].astype(np.int64) for n in ("poly", "vinit"))
    degrees, rows = np.log2(polynomials).astype(np.int64), np.arange(DIMENSIONS)
    odd = np.zeros((DIMENSIONS, BITS), np.int64)
    odd[:, : first.shape[1]] = first
    for j in range(1, BITS):
        recurred = odd[rows, np.maximum(j - degrees, 0)]
        for back in range(1, min(j, degrees.max()) + 1):
            is_term = (back <= degrees) & (polynomials >> np.maximum(degrees - back, 0) & 1 == 1)
            recurred ^= is_term * (odd[:, j - back] << back)
        odd[:, j] = np.where(j < degrees, odd[:, j], recurred)
    odd[0] = 1
    digits = odd << (BITS - 1 - np.arange(BITS))
    flipped = sum((digits >> bit & 1) << (BITS - 1 - bit) for bit in range(BITS))
    return np.asarray(flipped, dtype=np.uint32)
