"""Read a formula from a string. The text is parsed, and never evaluated as Python.

SymPy's own parser calls `eval`, and Python's `ast` rejects names such as `lambda`.
"""

import difflib
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NoReturn

import sympy as sp

from symbolic.errors import ModelError, shown
from symbolic.reading import calls, constants
from symbolic.reading.limits import MOST_CHARACTERS, MOST_DEPTH, MOST_FACTORS, MOST_OPERATIONS
from symbolic.reading.tokens import NAME, NUMBER, Token, tokens_of

_CONSTANTS = {"pi": sp.pi, "E": sp.E, "True": sp.true, "False": sp.false}
_COMPARISONS = {"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge, "==": sp.Eq, "!=": sp.Ne}

_SPARE_PARENTHESES = 10  # some add no level to the expression

# How tightly each operator binds.
_OR, _AND, _COMPARISON, _SUM, _PRODUCT, _POWER = range(6)
_LEVELS = {"|": _OR, "&": _AND, "+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT}
_LEVELS |= {"**": _POWER, "^": _POWER} | dict.fromkeys(_COMPARISONS, _COMPARISON)


def parse(text: str, symbols: Mapping[str, sp.Symbol]) -> sp.Basic:
    """The expression that `text` spells. Names in `symbols` win over SymPy's own."""
    try:
        return _Parser(_tokens_within_limits(text, symbols), symbols).formula()
    except RecursionError:
        reason = "it is nested too deeply; simplify it"
    except (TypeError, ValueError, AttributeError, ArithmeticError, NotImplementedError) as error:
        reason = " ".join(str(error).split())  # ours, or SymPy's
    raise ModelError(f"Cannot read {shown(text)}: {reason.removesuffix('.')}.")


def undeclared(name: str, declared: Mapping[str, sp.Symbol]) -> str:
    """Say that `name` is unknown, and how to declare it."""
    near = difflib.get_close_matches(name, list(declared), n=1)
    return (
        f"{name!r} is no state, time or parameter"
        + (f" (did you mean {near[0]!r}?)" if near else "")
        + f"; declare it in state=, time= or params={{{name!r}: ...}}"
    )


def _check_count(count: int, what: str, limit: int) -> None:
    if count > limit:
        raise ModelError(f"it is too large, with over {limit:,} {what}; simplify it")


def _tokens_within_limits(text: str, symbols: Mapping[str, sp.Symbol]) -> list[Token]:
    _check_count(len(text), "characters", MOST_CHARACTERS)
    tokens, operations, depth = [], 0, 0
    for token in tokens_of(text, symbols):
        tokens.append(token)
        if token.text in _LEVELS or token.text == ",":
            operations += 1
            _check_count(operations, "operations", MOST_OPERATIONS)
        elif token.text in "()":
            depth += 1 if token.text == "(" else -1
            _check_count(depth, "levels of nested parentheses", MOST_DEPTH + _SPARE_PARENTHESES)
    return tokens


class _Parser:
    """Precedence climbing, which needs few of Python's frames for each level of nesting."""

    def __init__(self, tokens: Sequence[Token], symbols: Mapping[str, sp.Symbol]) -> None:
        self.tokens, self.symbols = [Token(""), *reversed(tokens)], symbols
        for operator, zero, comma in zip(tokens, tokens[1:], tokens[2:], strict=False):
            if comma.joins_digits and zero.text == "0" and _LEVELS.get(operator.text, 0) >= _SUM:
                raise ModelError(calls.DECIMAL_COMMA)  # as in Max(x - 0,5): nobody subtracts 0

    def take(self, *choices: str) -> Token | None:
        return self.tokens.pop() if self.tokens[-1].text in choices else None

    def expect(self, token: str) -> None:
        if self.take(token) is None:
            self.refuse("an operator" + (f" or {token!r}" if token else " (write products with *)"))

    def refuse(self, expected: str) -> NoReturn:
        text, joins_digits = self.tokens[-1]
        found = f"found {shown(text) if text else 'the end'}, and expected {expected}"
        raise ModelError(calls.DECIMAL_COMMA if joins_digits else found)

    def formula(self) -> sp.Basic:
        result = self.expression(_OR)
        self.expect("")
        return result

    def expression(self, least: int) -> sp.Basic:
        """Operands, joined by operators that bind at least so tightly."""
        result = self.operand()
        while (level := _LEVELS.get(self.tokens[-1].text, -1)) >= least:
            operators, operands = [], [result]
            while _LEVELS.get(self.tokens[-1].text) == level:
                operators.append(self.tokens.pop().text)
                operands.append(self.expression(min(level + 1, _POWER)))
                if level == _PRODUCT:
                    _check_count(len(operands), "factors in one product", MOST_FACTORS)
            result = _joined(level, operators, operands)
        return result

    def operand(self) -> sp.Basic:
        token = self.tokens[-1].text
        if NUMBER.fullmatch(token):
            return constants.literal(self.tokens.pop().text)
        if token not in self.symbols and (sign := self.take("+", "-", "~", "√")):
            if sign.text == "~":
                return calls.call("Not", [self.expression(_COMPARISON)])
            operand = calls.numeric(self.expression(_POWER))
            if sign.text == "√":
                return calls.call("sqrt", [operand])
            return -operand if sign.text == "-" else operand
        if self.take("("):
            return calls.group(*self.arguments())
        if token not in self.symbols and not NAME.fullmatch(token):
            self.refuse("a number, a name or '('")
        self.tokens.pop()
        if token in self.symbols:
            return self.symbols[token]
        if self.take("("):
            return calls.call(token, *self.arguments())
        if token not in _CONSTANTS:
            raise ModelError(undeclared(token, self.symbols))
        return _CONSTANTS[token]

    def arguments(self) -> tuple[list[sp.Basic], list[bool]]:
        """The items up to a closing parenthesis, and whether each comma joins two digits."""
        items, commas = [self.expression(_OR)], []
        while comma := self.take(","):
            commas.append(comma.joins_digits)
            items.append(self.expression(_OR))
        self.expect(")")
        return items, commas


def _joined(level: int, operators: Sequence[str], operands: Sequence[sp.Basic]) -> sp.Basic:
    if level < _COMPARISON:
        return calls.call("Or" if level == _OR else "And", operands)
    first, *rest = numbers = [calls.numeric(operand) for operand in operands]
    if level == _COMPARISON:
        constants.check_arguments(sp.Rel, numbers)
        links = zip(operators, pairwise(numbers), strict=True)
        return sp.And(*(_COMPARISONS[operator](*sides) for operator, sides in links))
    if level == _POWER:
        return constants.power(first, *rest)
    steps = list(zip(operators, rest, strict=True))
    if level == _SUM:
        return constants.total([first, *(-term if sign == "-" else term for sign, term in steps)])
    return constants.product(first, steps)
