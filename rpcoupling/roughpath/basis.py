"""Where words lie in a truncated tensor, and the maps between tensors and Lyndon coordinates.

A tensor lists its words by length, then in order, with the empty word in row 0. A word's row is
then the word read as a numeral with digits 1..d, so row(uv) = row(u) * d**len(v) + row(v).
"""

import math
from collections.abc import Iterable, Iterator
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np

from rpcoupling.arguments import Floats, Integers, require_memory
from symbolic.errors import ModelError, whole_number
from symbolic.lie.lyndon import Word, lyndon_count, lyndon_words, standard_factors

# Only a scalar path could come near it, and 1 / level! underflows beyond it.
_HIGHEST_LEVEL = 170

LOWER_THE_LEVEL = "Lower the level, or take fewer paths at a time."


class Sparse(NamedTuple):
    """The updates `out[target] += weight * given[source]`, to be made in order."""

    targets: Integers
    sources: Integers
    weights: Floats


def clean_level(level: Any) -> int:
    """`level` as an int."""
    depth = whole_number("level", level)
    if depth > _HIGHEST_LEVEL:
        raise ModelError(f"level is {depth}; expected at most {_HIGHEST_LEVEL}.")
    return depth


def tensor_size(letters: int, depth: int) -> int:
    """The number of words up to length `depth`, the empty word included."""
    return sum(letters**length for length in range(depth + 1))


def level_ends(letters: int, depth: int) -> Integers:
    """Level k of a tensor takes the rows from `ends[k - 1]` up to `ends[k]`."""
    return np.cumsum(letters ** np.arange(depth + 1, dtype=np.int64))


def noise_words(dim: int, depth: int) -> list[Word]:
    """The Lyndon words over 1..dim, which leave out time."""
    return [tuple(letter + 1 for letter in word) for word in lyndon_words(dim, depth)]


@lru_cache(maxsize=16)
def expansion(letters: int, depth: int) -> Sparse:
    """From the Lyndon coordinates of a Lie element to its tensor."""
    return _joined(
        (rows, np.full(rows.size, column), weights)
        for column, (rows, weights) in enumerate(_expanded_brackets(letters, depth))
    )


@lru_cache(maxsize=16)
def projection(letters: int, depth: int) -> tuple[Sparse, Integers]:
    """Updates that turn a Lie element's tensor, in place, into its coordinates; and their rows.

    A Lyndon bracket expands to its own word plus later words, so this is forward substitution.
    """
    _require_table(letters, depth)
    own_rows = np.array([_row(word, letters) for word in lyndon_words(letters, depth)])
    is_lyndon = np.zeros(tensor_size(letters, depth), dtype=bool)
    is_lyndon[own_rows] = True
    updates = []
    for rows, weights in _expanded_brackets(letters, depth):
        later = is_lyndon[rows] & (rows != rows[0])
        updates.append((rows[later], np.full(later.sum(), rows[0]), -weights[later]))
    return _joined(updates), own_rows


def _row(word: Word, letters: int) -> int:
    return reduce(lambda row, letter: row * letters + letter + 1, word, 0)


def _joined(parts: Iterable[tuple[Integers, Integers, Floats]]) -> Sparse:
    return Sparse(*map(np.concatenate, zip(*parts, strict=True)))


def _expanded_brackets(letters: int, depth: int) -> Iterator[tuple[Integers, Floats]]:
    """The rows, in order, and the weights of the words in each Lyndon bracket."""
    _require_table(letters, depth)
    known: dict[Word, tuple[Integers, Floats]] = {}
    for word in lyndon_words(letters, depth):
        if len(word) == 1:
            known[word] = np.array([_row(word, letters)]), np.ones(1)
        else:
            u, v = standard_factors(word)
            (u_rows, u_weights), (v_rows, v_weights) = known[u], known[v]
            uv = u_rows[:, None] * letters ** len(v) + v_rows
            vu = v_rows * letters ** len(u) + u_rows[:, None]
            products = np.outer(u_weights, v_weights)
            rows, place = np.unique(np.append(uv, vu), return_inverse=True)
            weights = np.bincount(place, np.append(products, -products))
            known[word] = rows[weights != 0], weights[weights != 0]
        yield known[word]


def _require_table(letters: int, depth: int) -> None:
    """Refuse a basis too large to expand. A bracket holds only anagrams of its own word."""
    share, extra = divmod(depth, letters)
    anagrams = math.factorial(depth) // (math.factorial(share) ** letters * (share + 1) ** extra)
    terms = min(anagrams, 2 ** (depth - 1))
    floats = lyndon_count(letters, depth) * (3 * terms + 128)  # 128 for Python's own objects
    what = f"The Lyndon basis of {letters} letters to level {depth}"
    require_memory(what, floats, "Lower the level.")
