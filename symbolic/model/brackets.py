"""The Lyndon brackets of some vector fields: each derived once, within a budget."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby

import sympy as sp

from symbolic.fields import Field, all_zero, combine, lie_bracket, may_interact
from symbolic.lie.lyndon import Word, standard_factors
from symbolic.model.budget import Budget

#: Looking at a pair of fields takes about as long as deriving so many nodes.
_NODES_A_PAIR = 0.02


class Brackets:
    """The field of each Lyndon word derived so far. A field is empty if it is proved zero."""

    def __init__(self, letters: Mapping[int, Field], budget: Budget) -> None:
        self.fields: dict[Word, Field] = {}
        #: The words whose field is kept, though SymPy cannot tell whether it is zero.
        self.undecided: set[Word] = set()
        self.budget = budget
        for letter, field in letters.items():
            self._record((letter,), field)

    def derive(self, words: Iterable[Word]) -> None:
        """Derive `words` and their factors. Each length is paid for before any of it is done."""
        for _, group in groupby(sorted(self._missing(words), key=len), key=len):
            sides = {word: [self.fields[part] for part in standard_factors(word)] for word in group}
            for u, v in sides.values():
                self.budget.charge(u, v)
            for word, (u, v) in sides.items():
                self._record(word, lie_bracket(u, v))

    def sum(self, terms: Mapping[Word, sp.Expr]) -> Field:
        """Σ coefficient · bracket."""
        self.derive(terms)
        return combine((coefficient, self.fields[word]) for word, coefficient in terms.items())

    def vanishes(self, word: Word) -> bool | None:
        """Whether the field of `word` is zero; None if SymPy cannot tell."""
        self.derive([word])
        return None if word in self.undecided else not self.fields[word]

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

    def _record(self, word: Word, field: Field) -> None:
        verdict = all_zero(field.rates.values())
        self.fields[word] = Field({}) if verdict else field
        if verdict is None:
            self.undecided.add(word)
