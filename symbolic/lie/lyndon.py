"""Lyndon words and their standard bracketing: the basis of the free Lie algebra."""

from functools import cache

Word = tuple[int, ...]
Bracket = int | tuple["Bracket", "Bracket"]


@cache
def lyndon_words(letters: int, depth: int) -> tuple[Word, ...]:
    """The Lyndon words over `range(letters)` up to length `depth`: by length, then in order."""
    words = []
    word = [-1] if letters and depth else []
    while word:  # Duval's algorithm
        word[-1] += 1
        words.append(tuple(word))
        word = (word * depth)[:depth]
        while word and word[-1] == letters - 1:
            word.pop()
    return tuple(sorted(words, key=len))


def lyndon_count(letters: int, depth: int) -> int:
    """`len(lyndon_words(letters, depth))`, without listing them."""
    counts: dict[int, int] = {}
    for length in range(1, depth + 1):
        periodic = sum(period * count for period, count in counts.items() if length % period == 0)
        counts[length] = (letters**length - periodic) // length
    return sum(counts.values())


def standard_factors(word: Word) -> tuple[Word, Word]:
    """Split a Lyndon word before its least proper suffix. Both parts are Lyndon words."""
    split = min(range(1, len(word)), key=lambda start: word[start:])
    return word[:split], word[split:]


def standard_bracket(word: Word) -> Bracket:
    """The basis element of a Lyndon word, as nested pairs: (0, 0, 1) gives (0, (0, 1))."""
    if len(word) == 1:
        return word[0]
    left, right = standard_factors(word)
    return standard_bracket(left), standard_bracket(right)
