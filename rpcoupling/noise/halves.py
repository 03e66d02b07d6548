"""The noise of steps and of their halves, for pilots. NumPy draws it, so nothing is compiled."""

import math
from functools import lru_cache

import numpy as np

from rpcoupling.arguments import Floats
from symbolic.lie.lyndon import Word

_MOST_VALUES_KEPT = 2**15


@lru_cache(maxsize=64)
def powers(words: tuple[Word, ...]) -> Floats:
    """Of a step's length, in each coordinate. Time counts twice as much as a noise."""
    return np.array([(len(word) + word.count(0)) / 2 for word in words])


def unit_noise(words: tuple[Word, ...], dim: int, steps: int, seed: int) -> tuple[Floats, Floats]:
    if not words:
        return np.empty(0), np.empty(0)
    if seed or steps * len(words) > _MOST_VALUES_KEPT:
        return _drawn(words, dim, steps, seed)
    whole, halves = _kept(words, dim)
    return whole[:steps], halves[:steps]


@lru_cache(maxsize=8)
def _kept(words: tuple[Word, ...], dim: int) -> tuple[Floats, Floats]:
    """Drawing would take longer than a small pilot's steps."""
    return _drawn(words, dim, _MOST_VALUES_KEPT // len(words), 0)


def _drawn(words: tuple[Word, ...], dim: int, steps: int, seed: int) -> tuple[Floats, Floats]:
    """For steps of length 1, as (steps, words), and for their halves, as (steps, 2, words).

    The halves have Gaussian areas, and the whole has their merged area, of the same covariance.
    """
    normal = np.random.default_rng(seed).standard_normal
    increments = normal((dim, 2, steps)) * math.sqrt(1 / 2)
    bends = normal((dim, 2, steps)) * math.sqrt(1 / 24) if max(map(len, words)) > 1 else increments
    whole, halves = np.empty((steps, len(words))), np.empty((steps, 2, len(words)))
    for column, word in enumerate(words):
        w, z = increments[word[-1] - 1], bends[word[-1] - 1]
        if len(word) == 1:
            own, between = w, 0.0
        elif word[0] == 0:
            own, between = z / 2, (w[1] - w[0]) / 4
        else:
            v, y = increments[word[0] - 1], bends[word[0] - 1]
            own = y * w - z * v + normal((2, steps)) * math.sqrt(1 / 48)
            between = (v[0] * w[1] - w[0] * v[1]) / 2
        whole[:, column], halves[:, :, column] = own[0] + own[1] + between, own.T
    return whole, halves
