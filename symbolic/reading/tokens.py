"""Cut a formula into tokens, reading typeset mathematics as its ASCII spelling."""

import re
import unicodedata
from collections.abc import Collection, Iterator
from typing import NamedTuple

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻⁽⁾ⁿⁱ"
_FRACTIONS = "¼-¾⅐-⅞"

NUMBER = re.compile(r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
NAME = re.compile(rf"[^\W\d{_RAISED}{_FRACTIONS}](?:[^\W{_RAISED}{_FRACTIONS}]|[\u0300-\u036f])*")

_TOKEN = re.compile(
    rf"{NUMBER.pattern}|{NAME.pattern}|(?P<raised>[{_RAISED}]+)|(?P<fraction>[{_FRACTIONS}])"
    r"|\*\*|[<>=!]=|\S"
)
_LOOKALIKES = {
    **{"-": "−–—‐‑‒﹣", "*": "×·⋅∙•∗✕⨉\u2062", "/": "÷∕⁄", "^": "ˆ"},
    **{"<=": "≤⩽≦", ">=": "≥⩾≧", "!=": "≠", "&": "∧", "|": "∨", "~": "¬"},
    "": "\u200b\u200c\u200d\u200e\u200f\u2060\u2061\ufeff\u00ad",  # these have no width
}
_TO_ASCII = {ord(sign): plain for plain, signs in _LOOKALIKES.items() for sign in signs} | {
    full_width: chr(full_width - 0xFEE0) for full_width in range(0xFF01, 0xFF5F)
}
_WORDS = {"and": "&", "or": "|", "not": "~", "π": "pi", "ℯ": "E"}


class Token(NamedTuple):
    text: str
    #: Whether it is a comma that touches a digit on each side, as a decimal comma would.
    joins_digits: bool = False


def tokens_of(text: str, declared: Collection[str]) -> Iterator[Token]:
    """A declared name is taken as it is, whatever signs it holds."""
    for place, piece in enumerate(_split_at_unusual_names(text, declared)):
        yield from [Token(piece)] if place % 2 else _tokens(piece.translate(_TO_ASCII), declared)


def _split_at_unusual_names(text: str, declared: Collection[str]) -> list[str]:
    # A name such as "1" or "a-b" would change what ordinary formulas mean.
    ordinary = rf"(?:[^\W{_RAISED}]|[.*/+^ -])+"
    names = [
        name
        for name in declared
        if not (name.isascii() and name.isidentifier()) and name in text
        if not re.fullmatch(ordinary, name) or name != name.translate(_TO_ASCII)
    ]
    choices = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    return re.split(rf"(?<!\w)({choices})(?![^\W{_RAISED}])", text) if names else [text]


def _tokens(text: str, declared: Collection[str]) -> Iterator[Token]:
    spellings: dict[str, str] = {}
    for match in _TOKEN.finditer(text):
        token = match.group()
        if match.lastgroup:
            plain = unicodedata.normalize("NFKC", token).translate(_TO_ASCII)
            yield from _tokens(f"{'^' * (match.lastgroup == 'raised')}({plain})", declared)
        elif token == ",":
            around = text[max(match.start() - 1, 0) : match.end() + 1]
            yield Token(token, re.fullmatch("[0-9],[0-9]", around) is not None)
        else:
            if token not in spellings:
                spellings[token] = token if token in declared else _respelled(token, declared)
            yield Token(spellings[token])


def _respelled(token: str, declared: Collection[str]) -> str:
    """The declared name that looks like `token`, as the micro sign looks like mu."""
    if NAME.fullmatch(token):
        plain = _folded(token)
        alike = [n for n in declared if (n if n.isascii() else _folded(n)) == plain]
        token = alike[0] if len(alike) == 1 else token if token in _WORDS else plain
    return token if token in declared else _WORDS.get(token, token)


def _folded(name: str) -> str:
    is_raised = any(unicodedata.decomposition(letter).startswith("<super>") for letter in name)
    return name if is_raised else unicodedata.normalize("NFKC", name)
