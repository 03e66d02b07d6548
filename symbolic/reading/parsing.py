"""Read a formula from a string. The text is parsed, and never evaluated as Python.

SymPy's own parser calls `eval`, and Python's `ast` rejects names such as `lambda`.
"""

import difflib
import re
from collections.abc import Callable, Mapping
from typing import Any, NoReturn

import sympy as sp

from symbolic.errors import ModelError, shown
from symbolic.reading.functions import CALLABLE_NAMES, SUPPORTED_TEXT

_NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NAME = r"[^\W\d]\w*"
_CONSTANTS = {"pi": sp.pi, "E": sp.E, "True": sp.true, "False": sp.false}
_COMPARISONS = {"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge, "==": sp.Eq, "!=": sp.Ne}
_LOGICAL_WORDS = {"and": "&", "or": "|", "not": "~"}
_MOST_POWER_BITS = 100_000


def parse(text: str, symbols: Mapping[str, sp.Symbol]) -> sp.Basic:
    """The expression that `text` spells. Names in `symbols` win over SymPy's own."""
    parser = _Parser(text, symbols)
    try:
        return parser.formula()
    except ModelError:
        raise
    except RecursionError:
        parser.refuse("it is nested too deeply; simplify it")
    except (TypeError, ValueError, AttributeError, ArithmeticError) as error:
        parser.refuse(" ".join(str(error).split()))


def undeclared(name: str, declared: Mapping[str, sp.Symbol]) -> str:
    """Say that `name` is unknown, and how to declare it."""
    near = difflib.get_close_matches(name, list(declared), n=1)
    return (
        f"{name!r} is no state, time or parameter"
        + (f" (did you mean {near[0]!r}?)" if near else "")
        + f"; declare it in state=, time= or params={{{name!r}: ...}}"
    )


class _Parser:
    """Recursive descent: one method for each level of precedence, loosest first."""

    def __init__(self, text: str, symbols: Mapping[str, sp.Symbol]) -> None:
        self.text, self.symbols = text, symbols
        unusual = sorted((n for n in symbols if not re.fullmatch(_NAME, n)), key=len, reverse=True)
        # A name such as "1" or "a-b" would change what ordinary formulas mean.
        names = [re.escape(n) + r"(?!\w)" for n in unusual if not re.fullmatch(r"[\w.*/+^ -]+", n)]
        pattern = "|".join([*names, _NUMBER, _NAME, r"\*\*|[<>=!]=|\S"])
        words = {word: sign for word, sign in _LOGICAL_WORDS.items() if word not in symbols}
        self.tokens = ["", *(words.get(t, t) for t in reversed(re.findall(pattern, text)))]

    def refuse(self, reason: str) -> NoReturn:
        raise ModelError(f"Cannot read {shown(self.text)}: {reason}.") from None

    def take(self, *choices: str) -> str | None:
        return self.tokens.pop() if self.tokens[-1] in choices else None

    def expect(self, token: str) -> None:
        if self.take(token) is None:
            found = repr(self.tokens[-1]) if self.tokens[-1] else "the end"
            wanted = f" or {token!r}" if token else " (write products with *)"
            self.refuse(f"found {found}, and expected an operator{wanted}")

    def series(self, separator: str, item: Callable[[], Any]) -> list[Any]:
        items = [item()]
        while self.take(separator):
            items.append(item())
        return items

    def formula(self) -> sp.Basic:
        result = self.disjunction()
        self.expect("")
        return result

    def disjunction(self) -> sp.Basic:
        first, *rest = self.series("|", self.conjunction)
        return sp.Or(first, *rest) if rest else first

    def conjunction(self) -> sp.Basic:
        first, *rest = self.series("&", self.comparison)
        return sp.And(first, *rest) if rest else first

    def comparison(self) -> sp.Basic:
        if self.take("~"):
            return sp.Not(self.comparison())
        left, links = self.sum(), []
        while operator := self.take(*_COMPARISONS):
            right = self.sum()
            links.append(_COMPARISONS[operator](left, right))
            left = right
        return sp.And(*links) if links else left

    def sum(self) -> sp.Basic:
        terms = [self.product()]
        while self.tokens[-1] in ("+", "-"):
            terms.append(self.product())  # the sign is read with the term
        return sp.Add(*map(self.numeric, terms)) if len(terms) > 1 else terms[0]

    def product(self) -> sp.Basic:
        result = self.signed()
        while operator := self.take("*", "/"):
            left, right = self.numeric(result), self.numeric(self.signed())
            result = left * right if operator == "*" else left / right
        return result

    def signed(self) -> sp.Basic:
        if sign := self.take("+", "-"):
            operand = self.numeric(self.signed())
            return -operand if sign == "-" else operand
        return self.power()

    def power(self) -> sp.Basic:
        base = self.atom()
        if not self.take("**", "^"):
            return base
        base, exponent = self.numeric(base), self.numeric(self.signed())
        if exponent.is_Number and abs(exponent) > 1:
            # SymPy works out 9**9**9 and (2*x)**10**9 digit by digit.
            bits = sum(max(abs(n.p), n.q).bit_length() - 1 for n in base.atoms(sp.Rational))
            if bits * abs(exponent) > _MOST_POWER_BITS:
                self.refuse("a power in it is far beyond the range of float64")
        return base**exponent

    def atom(self) -> sp.Basic:
        token = self.tokens.pop()
        if token in self.symbols and not re.fullmatch(_NUMBER, token):
            return self.symbols[token]
        if token == "(":
            items = self.arguments()
            return items[0] if len(items) == 1 else sp.Tuple(*items)
        if re.fullmatch(_NUMBER, token):
            return sp.Integer(token) if token.isdigit() else sp.Float(float(token))
        if not re.fullmatch(_NAME, token):
            found = repr(token) if token else "the end"
            self.refuse(f"found {found}, and expected a number, a name or '('")
        if self.take("("):
            if token not in CALLABLE_NAMES:
                self.refuse(f"the function {token!r} is not supported; use {SUPPORTED_TEXT}")
            return CALLABLE_NAMES[token](*self.arguments())
        if token not in _CONSTANTS:
            self.refuse(undeclared(token, self.symbols))
        return _CONSTANTS[token]

    def arguments(self) -> list[sp.Basic]:
        items = self.series(",", self.disjunction)
        self.expect(")")
        return items

    def numeric(self, operand: sp.Basic) -> sp.Expr:
        if not isinstance(operand, sp.Expr):
            self.refuse(f"{operand} is used as a number; put a condition inside Piecewise")
        return operand
