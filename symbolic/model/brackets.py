"""The brackets of some vector fields: each derived once, and asked for within a budget."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import groupby

import sympy as sp

from symbolic.fields import Field, combine, lie_bracket, may_interact
from symbolic.lie.lyndon import Bracket, Word, standard_bracket, standard_factors
from symbolic.model.budget import Budget

#: Looking at a pair of fields takes about as long as deriving so many nodes.
_NODES_A_PAIR = 0.02
_NODES_TO_TRY, _MOST_GROWTH = 30_000, 2


class Brackets:
    """The field of an index, or of a nested pair of them. A bracket is empty if proved zero."""

    def __init__(self, letter: Callable[[int], Field]) -> None:
        self._letter = letter
        self._known: dict[Bracket, Field] = {}

    def __getitem__(self, nested: Bracket) -> Field:
        if isinstance(nested, int):
            return self._letter(nested)
        if nested not in self._known:
            field = lie_bracket(self[nested[0]], self[nested[1]])
            self._known[nested] = field.expanded().unless_zero()
        return self._known[nested]


class Survey:
    """One request for the brackets of Lyndon words, and the words that it has paid for."""

    def __init__(self, brackets: Brackets, letters: Iterable[int], budget: Budget) -> None:
        self._brackets = brackets
        self.budget = budget
        self.fields: dict[Word, Field] = {(k,): brackets[k].unless_zero() for k in letters}

    def derive(self, words: Iterable[Word]) -> None:
        """Derive `words` and their factors. Each length is paid for before any of it is done.

        Once the work is no longer slight, the lengths to come are judged by its growth so far.
        """
        groups = [list(g) for _, g in groupby(sorted(self._missing(words), key=len), key=len)]
        costs: list[float] = []
        for done, group in enumerate(groups, start=1):
            before = self.budget.spent
            for word in group:
                self.budget.charge(*(self.fields[part] for part in standard_factors(word)))
            costs.append((self.budget.spent - before) / len(group))
            if self.budget.spent > _NODES_TO_TRY and len(costs) > 1:
                growth = min(costs[-1] / costs[-2], _MOST_GROWTH)
                ahead = enumerate(groups[done:], start=1)
                self.budget.foresee(sum(len(g) * costs[-1] * growth**n for n, g in ahead))
            self.fields.update({word: self._brackets[standard_bracket(word)] for word in group})

    def sum(self, terms: Mapping[Word, sp.Expr]) -> Field:
        """Σ coefficient · bracket."""
        self.derive(terms)
        return combine((coefficient, self.fields[word]) for word, coefficient in terms.items())

    def vanishes(self, word: Word) -> bool | None:
        """Whether the field of `word` is zero; None if SymPy cannot tell."""
        self.derive([word])
        return self.fields[word].vanishes

    def candidates(self, length: int) -> Iterator[Word]:
        """The Lyndon words of `length` that may be non-zero, given all those that are shorter.

        They grow from non-zero factors, since a sparse model has far too many words to list.
        """
        for split in range(1, length):
            rights = self._nonzero(length - split)
            for u, left in self._nonzero(split):
                self.budget.spend(_NODES_A_PAIR * len(rights))
                last = standard_factors(u)[1] if split > 1 else None
                for v, right in rights:
                    is_standard = u < v and (last is None or v <= last)
                    if is_standard and may_interact(left, right):
                        yield u + v

    def _nonzero(self, length: int) -> list[tuple[Word, Field]]:
        return [(w, field) for w, field in self.fields.items() if len(w) == length and field]

    def _missing(self, words: Iterable[Word]) -> set[Word]:
        missing: set[Word] = set()
        waiting = list(words)
        while waiting:
            word = waiting.pop()
            if word not in self.fields and word not in missing:
                missing.add(word)
                waiting.extend(standard_factors(word))
        return missing
