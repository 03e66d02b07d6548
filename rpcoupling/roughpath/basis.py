"""Where words lie in a truncated tensor, and the maps between tensors and Lyndon coordinates.

A tensor lists its words by length, then in order, with the empty word in row 0. A word's row is
then the word read as a numeral with digits 1..d, so row(uv) = row(u) * d**len(v) + row(v).
"""

import math
from functools import lru_cache, reduce
from itertools import combinations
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


def word_row(word: Word, letters: int) -> int:
    """The row of a word over `range(letters)`."""
    return reduce(lambda row, letter: row * letters + letter + 1, word, 0)


@lru_cache(maxsize=16)
def expansion(letters: int, depth: int) -> Sparse:
    """From the Lyndon coordinates of a Lie element to its tensor."""
    terms, own_rows = _expanded_basis(letters, depth)
    return terms._replace(sources=np.searchsorted(own_rows, terms.sources))


@lru_cache(maxsize=16)
def projection(letters: int, depth: int) -> tuple[Sparse, Integers]:
    """Updates that turn a Lie element's tensor, in place, into its coordinates; and their rows.

    A Lyndon bracket expands to its own word plus later anagrams, so this is forward substitution.
    """
    (targets, sources, weights), own_rows = _expanded_basis(letters, depth)
    later = np.isin(targets, own_rows) & (targets != sources)
    return Sparse(targets[later], sources[later], -weights[later]), own_rows


def _expanded_basis(letters: int, depth: int) -> tuple[Sparse, Integers]:
    """The words of each Lyndon bracket, with its own word's row as their source; and those rows.

    Only *patterns* are expanded: words that use each of the first few letters. Any other Lyndon
    word is a pattern with its letters replaced, in their order.
    """
    _require_table(letters, depth)
    few = min(letters, depth)
    choices = {k: np.array([*combinations(range(1, letters + 1), k)]) for k in range(1, few + 1)}
    known: dict[Word, tuple[Integers, Floats]] = {}
    parts, own_rows = [], []
    for word in lyndon_words(few, depth):
        if (used := len(set(word))) == max(word) + 1:
            rows, weights = _expanded_bracket(word, letters, known)
            copies = rows[None] if used == letters else _relettered(rows, letters, choices[used])
            own_rows.append(copies[:, 0])
            sources = np.repeat(copies[:, 0], rows.size)
            parts.append((copies.ravel(), sources, np.tile(weights, len(copies))))
    return Sparse(*map(np.concatenate, zip(*parts, strict=True))), np.sort(np.concatenate(own_rows))


def _relettered(rows: Integers, letters: int, choices: Integers) -> Integers:
    """The rows of words of one length, for each choice of the digits that replace 1, 2, ..."""
    copies, place = np.zeros((len(choices), rows.size), np.int64), 1
    while rows[0]:
        rows, letter = np.divmod(rows - 1, letters)
        copies += place * choices[:, letter]
        place *= letters
    return copies


def _expanded_bracket(
    word: Word, letters: int, known: dict[Word, tuple[Integers, Floats]]
) -> tuple[Integers, Floats]:
    """The rows, in order, and the weights of the words in a Lyndon word's bracket."""
    if len(word) == 1:
        return np.array([word_row(word, letters)]), np.ones(1)
    if word not in known:
        u, v = standard_factors(word)
        u_rows, u_weights = _expanded_bracket(u, letters, known)
        v_rows, v_weights = _expanded_bracket(v, letters, known)
        uv = u_rows[:, None] * letters ** len(v) + v_rows
        vu = v_rows * letters ** len(u) + u_rows[:, None]
        products = np.outer(u_weights, v_weights)
        rows, place = np.unique(np.append(uv, vu), return_inverse=True)
        weights = np.bincount(place, np.append(products, -products))
        known[word] = rows[weights != 0], weights[weights != 0]
    return known[word]


def _require_table(letters: int, depth: int) -> None:
    """Refuse a basis too large to expand. A bracket holds only anagrams of its own word."""
    share, extra = divmod(depth, letters)
    anagrams = math.factorial(depth) // (math.factorial(share) ** letters * (share + 1) ** extra)
    terms = min(anagrams, 2 ** (depth - 1))
    floats = lyndon_count(letters, depth) * (8 * terms + 16)  # with the copies made on the way
    what = f"The Lyndon basis of {letters} letters to level {depth}"
    require_memory(what, floats, "Lower the level.")
