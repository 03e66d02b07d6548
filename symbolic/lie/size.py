"""How large a BCH series would be, known before any of it is computed."""

import math
from collections import Counter

from symbolic.errors import ModelError
from symbolic.lie.alphabet import Alphabet
from symbolic.lie.basis import Terms
from symbolic.lie.coefficients import WholeNumbers

_MOST_BYTES = 4 * 10**9
_MOST_TERMS_IN_ALL_PRODUCTS = 200_000_000
_MOST_FACTORS = 100
_BYTES_A_NUMBER = 1_000
_BYTES_A_MONOMIAL = 4_000
_BYTES_AN_EXPONENT = 40


def check_size(alphabet: Alphabet, factors: list[Terms], whole: WholeNumbers, depth: int) -> None:
    """Refuse the BCH series of `factors`, given in plain words, if it is out of reach."""
    pieces = {(w, m) for words in factors for w, c in words.items() for m in whole.monomials(c)}
    degrees = Counter(alphabet.degree(word) for word, _ in pieces)
    horizon = min(depth, _MOST_FACTORS * min(degrees))
    letters = {letter for word, _ in pieces for letter in word}
    words = _count_products(Counter(alphabet.weights[letter] for letter in letters), horizon)
    power = max(sum(monomial) * horizon // alphabet.degree(word) for word, monomial in pieces)
    monomials = math.comb(power + whole.unknowns, whole.unknowns)
    terms = min(words * monomials, _count_products(degrees, horizon))
    size = terms * _bytes_a_term(whole.unknowns)
    is_slow = terms * len(factors) > _MOST_TERMS_IN_ALL_PRODUCTS
    if size > _MOST_BYTES or is_slow or horizon < depth:
        raise ModelError(
            f"depth is {depth}, which is too large for these {len(factors):,} elements: written "
            f"out in words, their BCH series would have {'over' if horizon < depth else 'up to'} "
            f"{_rounded(terms)} terms and take {_rounded(size // 10**9 + 1)} GB of memory. The "
            f"limits are {_MOST_BYTES // 10**9} GB, {_MOST_TERMS_IN_ALL_PRODUCTS:,} terms times "
            f"elements, and {_MOST_FACTORS} elements in a bracket. Lower depth, or use fewer "
            "elements or symbols."
        )


def _count_products(degrees: Counter[int], depth: int) -> int:
    """How many ordered products have degree up to `depth`, from so many factors of each degree."""
    count, waiting = 0, Counter(degrees)
    while waiting and (degree := min(waiting)) <= depth:
        found = waiting.pop(degree)
        count += found
        waiting.update({degree + step: found * ways for step, ways in degrees.items()})
    return count


def _bytes_a_term(unknowns: int) -> int:
    return _BYTES_A_MONOMIAL + _BYTES_AN_EXPONENT * unknowns if unknowns else _BYTES_A_NUMBER


def _rounded(count: int) -> str:
    return f"{count:,}" if count < 10**15 else f"10^{int(math.log10(count))}"
