"""The Baker-Campbell-Hausdorff series, computed as log(exp ··· exp) in the tensor algebra."""

import math
from functools import reduce

import sympy as sp

from symbolic.errors import ModelError, whole_number
from symbolic.lie import tensor
from symbolic.lie.alphabet import Alphabet
from symbolic.lie.basis import Products, Terms, from_words, to_words
from symbolic.lie.coefficients import WholeNumbers
from symbolic.lie.element import LieElement, aligned, total
from symbolic.lie.lyndon import Word
from symbolic.lie.size import check_size


def bch(*elements: LieElement, depth: int = 4) -> LieElement:
    """log(exp(X1) ··· exp(Xn)), exactly, with every term up to degree `depth`.

    Each unit of depth multiplies the cost by the number of generators, or a little more. A depth
    that is out of reach is refused at once.

    >>> from symbolic.lie.element import generators
    >>> bch(*generators("X Y"), depth=3)
    X + Y + 1/2 [X, Y] + 1/12 [X, [X, Y]] + 1/12 [[X, Y], Y]
    """
    depth = whole_number("depth", depth)
    if not elements:
        raise ModelError("bch got no elements; expected at least one, as in bch(X, Y, depth=4).")
    alphabet, given = aligned(elements)
    truncated = ({w: c for w, c in terms.items() if alphabet.degree(w) <= depth} for terms in given)
    factors = [terms for terms in truncated if terms]
    if len(factors) < 2 or len(set().union(*factors)) < 2:  # then all commute
        return total(elements).truncate(depth)
    return LieElement(alphabet, _log_of_product(alphabet, factors, depth))


def _log_of_product(
    alphabet: Alphabet, factors: list[dict[Word, sp.Expr]], depth: int
) -> dict[Word, sp.Expr]:
    whole = WholeNumbers(c for terms in factors for c in terms.values())
    expanded = [to_words({w: whole.numerators[c] for w, c in terms.items()}) for terms in factors]
    check_size(alphabet, expanded, whole, depth)
    # Scaling every letter commutes with exp and log, and this scale leaves them no fractions.
    most_factors = depth // min(alphabet.degree(word) for terms in factors for word in terms)
    scale = whole.denominator * math.lcm(*range(1, most_factors + 1))
    exponentials = (
        tensor.exp(_scaled(alphabet, words, scale, whole.denominator), depth) for words in expanded
    )
    product = reduce(lambda left, right: tensor.multiply(left, right, depth), exponentials)
    products = Products()
    return {
        word: whole.quotient(coefficient, scale ** len(word))
        for words in tensor.log(product, depth).values()
        for word, coefficient in from_words(words, products).items()
    }


def _scaled(alphabet: Alphabet, words: Terms, scale: int, denominator: int) -> tensor.Tensor:
    graded: tensor.Tensor = {}
    for word, numerator in words.items():
        coefficient = numerator * (scale ** len(word) // denominator)
        graded.setdefault(alphabet.degree(word), {})[word] = coefficient
    return graded
