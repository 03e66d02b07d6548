"""Random paths, and tensor algebra written straight from its definitions, in exact arithmetic."""

import math
from collections import defaultdict
from fractions import Fraction
from functools import reduce
from itertools import combinations, product

import numpy as np
import pytest

import rpcoupling as rp


class Exact:
    """Tensors as dicts from words to Fractions, truncated at `level`. Letter 0 is time."""

    def __init__(self, level):
        self.level = level

    def add(self, a, b, scale=1):
        return {word: a.get(word, 0) + scale * b.get(word, 0) for word in a.keys() | b.keys()}

    def times(self, a, b):
        total = defaultdict(Fraction)
        for (u, x), (v, y) in product(a.items(), b.items()):
            if len(u + v) <= self.level:
                total[u + v] += x * y
        return total

    def series(self, x, coefficient):
        total, power = {}, {(): 1}
        for k in range(1, self.level + 1):
            power = self.times(power, x)
            total = self.add(total, power, coefficient(k))
        return total

    def exp(self, x):
        return self.series(x, lambda k: Fraction(1, math.factorial(k))) | {(): 1}

    def log(self, x):
        rest = {word: value for word, value in x.items() if word}
        return self.series(rest, lambda k: Fraction((-1) ** (k + 1), k))

    def bracket(self, nested):
        if isinstance(nested, int):
            return {(nested,): 1}
        u, v = map(self.bracket, nested)
        return self.add(self.times(u, v), self.times(v, u), -1)

    def lie(self, brackets, coordinates):
        total = {}
        for nested, value in zip(brackets, coordinates, strict=True):
            total = self.add(total, self.bracket(nested), Fraction(value))
        return total

    def signature(self, path, first=0, last=None, with_time=False):
        """Of the steps from `first` up to `last` of a single path of level 1 or 2."""
        letters = range(1, path.dim + 1)
        brackets = [0, *letters, *combinations(letters, 2)]
        rows = np.column_stack([np.diff(path.t) * with_time, path.increments[0], path.areas[0]])
        lies = [self.lie(brackets, row) for row in rows[first:last]]
        steps = [self.exp({word: x for word, x in lie.items() if x}) for lie in lies]
        return reduce(self.times, steps, {(): 1})

    def flat(self, tensor, letters, lengths=None):
        lengths = lengths or range(1, self.level + 1)
        words = [word for length in lengths for word in product(letters, repeat=length)]
        return np.array([float(tensor.get(word, 0)) for word in words])


@pytest.fixture(scope="session")
def exact():
    return Exact


@pytest.fixture(scope="session")
def random_path():
    """Paths on an uneven grid, in multiples of 1/64 so that fractions stay short."""

    def make(paths, steps, dim, *, areas=True, seed=0):
        t = np.cumsum(np.random.default_rng(0).integers(1, 9, steps + 1)) / 16 - 1
        shape = (paths, steps, dim * (dim + 1) // 2)
        values = np.random.default_rng(seed).integers(-48, 49, shape) / 64
        return rp.RoughPath(t, values[..., :dim], values[..., dim:] / 2 if areas else None)

    return make
