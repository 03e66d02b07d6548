"""Arithmetic in the Lyndon basis, and the ways between it and plain words."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cache
from typing import TypeVar

from symbolic.lie.coefficients import Whole
from symbolic.lie.lyndon import Word, standard_factors

T = TypeVar("T")

#: A coefficient for each word.
Terms = dict[Word, Whole]


class Products(dict[tuple[Word, Word], dict[Word, int]]):
    """The bracket of each pair of basis elements, worked out when it is first needed."""

    def __missing__(self, pair: tuple[Word, Word]) -> dict[Word, int]:
        self[pair] = product = self._rewrite(*pair)
        return product

    def _rewrite(self, u: Word, v: Word) -> dict[Word, int]:
        if u >= v:
            return {} if u == v else {word: -c for word, c in self[v, u].items()}
        if len(u) == 1:
            return {u + v: 1}
        a, b = standard_factors(u)
        if b >= v:
            return {u + v: 1}
        total: Terms = {}  # by Jacobi, [[a, b], v] = [a, [b, v]] + [b, [v, a]]
        self.add_bracket(total, a, self[b, v])
        self.add_bracket(total, b, self[v, a])
        return nonzero(total)

    def add_bracket(self, total: Terms, left: Word, right: Terms) -> None:
        """Add [left, right] to `total`."""
        for v, coefficient in right.items():
            for word, count in self[left, v].items():
                total[word] = total.get(word, 0) + coefficient * count

    def bracket(self, left: Terms, right: Terms) -> Terms:
        total: Terms = {}
        for u, coefficient in left.items():
            self.add_bracket(total, u, {v: coefficient * c for v, c in right.items()})
        return nonzero(total)


def nonzero(terms: Terms) -> Terms:
    return {word: coefficient for word, coefficient in terms.items() if coefficient}


def add_concatenations(total: Terms, left: Terms, right: Terms) -> None:
    """Add the product of two sums of plain words to `total`."""
    for u, a in left.items():
        for v, b in right.items():
            word = u + v
            total[word] = total.get(word, 0) + a * b


def interpreter(letters: Mapping[int, T], bracket: Callable[[T, T], T]) -> Callable[[Word], T]:
    """The value of each basis element in another Lie algebra. No bracket is taken twice."""

    @cache
    def value(word: Word) -> T:
        return letters[word[0]] if len(word) == 1 else bracket(*map(value, standard_factors(word)))

    return value


def to_words(terms: Terms) -> Terms:
    """Write out each bracket as uv − vu."""
    total, brackets = _by_left_factor(terms)
    for factor, rest in brackets.items():
        left, right = to_words({factor: 1}), to_words(rest)
        add_concatenations(total, left, right)
        add_concatenations(total, right, {word: -count for word, count in left.items()})
    return nonzero(total)


def to_right_nested(terms: Terms) -> Terms:
    """The same element in brackets [a, [b, [..., z]]], each given as the word ab...z."""
    total, brackets = _by_left_factor(terms)
    for factor, rest in brackets.items():  # ad [a, b] = ad a ad b − ad b ad a
        add_concatenations(total, to_words({factor: 1}), to_right_nested(rest))
    ordered: Terms = {}
    for word, coefficient in total.items():
        if len(word) == 1 or word[-2] < word[-1]:
            ordered[word] = ordered.get(word, 0) + coefficient
        elif word[-2] > word[-1]:
            swapped = (*word[:-2], word[-1], word[-2])
            ordered[swapped] = ordered.get(swapped, 0) - coefficient
    return nonzero(ordered)


def from_words(words: Terms, products: Products) -> Terms:
    """Invert `to_words`. The words must sum to a Lie element.

    By Dynkin's lemma, right-nesting the words that end in one letter gives the element times
    the number of times that the letter occurs. Words with a common prefix share its brackets.
    """
    after: dict[int, dict[Word, Terms]] = defaultdict(dict)  # by the length of the prefix
    for word, coefficient in words.items():
        if word[-1] == min(word):
            after[len(word) - 1].setdefault(word[:-1], {})[word[-1:]] = coefficient
    for length in range(max(after, default=0), 0, -1):
        for prefix, inner in after.pop(length).items():
            outer = after[length - 1].setdefault(prefix[:-1], {})
            products.add_bracket(outer, prefix[-1:], nonzero(inner))
    return {word: c // word.count(word[0]) for word, c in after[0].get((), {}).items() if c}


def _by_left_factor(terms: Terms) -> tuple[Terms, dict[Word, Terms]]:
    """Write `terms` as letters + Σ [u, brackets[u]]."""
    letters: Terms = {}
    brackets: dict[Word, Terms] = defaultdict(dict)
    for word, coefficient in terms.items():
        if len(word) == 1:
            letters[word] = coefficient
        else:
            left, right = standard_factors(word)
            brackets[left][right] = coefficient
    return letters, brackets
