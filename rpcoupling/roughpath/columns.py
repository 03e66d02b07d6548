"""Find Lyndon words among the arrays that a path holds, and copy their columns out."""

from functools import lru_cache
from numbers import Integral
from typing import Any

from rpcoupling.arguments import Floats, Integers
from rpcoupling.jit.cache import kernel
from symbolic.errors import ModelError, shown
from symbolic.lie.lyndon import Word, lyndon_words


def clean_word(word: Any, dim: int, names: tuple[str, ...] | None) -> Word:
    """`word`, which must be a Lyndon word over 0..dim: before all of its proper suffixes."""
    letters = tuple(word) if isinstance(word, tuple | list) else ()
    if names:
        letters = tuple(names.index(x) + 1 if names.count(x) == 1 else x for x in letters)
    if (
        not letters
        or not all(isinstance(letter, Integral) and 0 <= int(letter) <= dim for letter in letters)
        or any(letters[start:] < letters for start in range(1, len(letters)))
    ):
        raise ModelError(
            f"A word is {shown(word)}; expected a Lyndon word over the letters 0 (time) to {dim}, "
            "such as (1,), (1, 2) or (0, 0, 1)."
        )
    return letters


def area_column(k: int, l: int, dim: int) -> int:
    """Where A_kl lies among the areas, for 1 <= k < l <= dim."""
    return (k - 1) * (2 * dim - k) // 2 + l - k - 1


@lru_cache(maxsize=16)
def word_columns(dim: int, level: int) -> dict[Word, int]:
    """Where each word lies in the log-signature of a time-augmented path."""
    return {word: column for column, word in enumerate(lyndon_words(dim + 1, level))}


@kernel
def copy_columns(source: Floats, first_step: int, moves: Integers, out: Floats) -> None:
    """For each (taken, placed) in `moves`, copy a column."""
    paths, steps, _ = out.shape
    for path in range(paths):
        for step in range(steps):
            for move in range(len(moves)):
                out[path, step, moves[move, 1]] = source[path, first_step + step, moves[move, 0]]
