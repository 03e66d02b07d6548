"""The named, weighted and ordered generators of a free Lie algebra."""

from collections.abc import Iterable
from dataclasses import dataclass

from symbolic.errors import ModelError
from symbolic.lie.lyndon import Bracket, Word

#: A generator's name, or a pair for a bracket.
NamedBracket = str | tuple["NamedBracket", "NamedBracket"]


@dataclass(frozen=True)
class Alphabet:
    """Letter i has the name `names[i]`, and adds `weights[i]` to the degree of a word."""

    names: tuple[str, ...]
    weights: tuple[int, ...]

    def degree(self, word: Word) -> int:
        return sum(self.weights[letter] for letter in word)

    def spell(self, word: Word) -> tuple[str, ...]:
        return tuple(self.names[letter] for letter in word)

    def name(self, nested: Bracket) -> NamedBracket:
        if isinstance(nested, int):
            return self.names[nested]
        return self.name(nested[0]), self.name(nested[1])


def merged(alphabets: Iterable[Alphabet]) -> Alphabet:
    """One alphabet with every name. The largest keeps its order, and the rest follow."""
    weights: dict[str, int] = {}
    for alphabet in sorted(dict.fromkeys(alphabets), key=lambda a: -len(a.names)):
        for name, weight in zip(alphabet.names, alphabet.weights, strict=True):
            if weights.setdefault(name, weight) != weight:
                raise ModelError(
                    f"The generator {name!r} has weight {weights[name]} in one element and "
                    f"{weight} in another; expected one weight. Make both from one call of "
                    "generators, or rename one."
                )
    return Alphabet(tuple(weights), tuple(weights.values()))
