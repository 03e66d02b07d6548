"""Products, exp and log in the truncated tensor algebra, in whole numbers.

A series of up to n factors divides by 1 to n. Those divisions are exact once every coefficient of
its argument is a multiple of lcm(1..n), which the caller arranges, and which `exp` preserves.
"""

from collections.abc import Callable

from symbolic.lie.basis import Terms, add_concatenations, nonzero

#: The words of each degree.
Tensor = dict[int, Terms]


def multiply(left: Tensor, right: Tensor, depth: int) -> Tensor:
    product: Tensor = {}
    for m, left_words in left.items():
        for n, right_words in right.items():
            if m + n <= depth:
                add_concatenations(product.setdefault(m + n, {}), left_words, right_words)
    return {degree: nonzero(words) for degree, words in product.items()}


def exp(tensor: Tensor, depth: int) -> Tensor:
    """The exponential of a tensor that has no constant term."""
    return _series(tensor, lambda k: 1, depth)


def log(tensor: Tensor, depth: int) -> Tensor:
    """The logarithm of a tensor whose constant term is 1."""
    series = _series(_without_constant(tensor), lambda k: 1 - k if k > 1 else 1, depth)
    return _without_constant(series)


def _series(tensor: Tensor, ratio: Callable[[int], int], depth: int) -> Tensor:
    """1 + r1 T (1 + r2 T (1 + ...)), where rk = ratio(k) / k."""
    one: Tensor = {0: {(): 1}}
    total, least = one, min(tensor)
    for k in range(depth // least, 0, -1):
        room, numerator = depth - (k - 1) * least, ratio(k)  # k − 1 factors are still to come
        factor = {
            degree: {word: c // k * numerator for word, c in words.items()}
            for degree, words in tensor.items()
            if degree <= room
        }
        total = one | multiply(factor, total, room)
    return total


def _without_constant(tensor: Tensor) -> Tensor:
    return {degree: words for degree, words in tensor.items() if degree}
