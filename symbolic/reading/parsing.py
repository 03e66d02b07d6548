"""Read a formula from a string. The text is parsed, and never evaluated as Python.

SymPy's own parser calls `eval`, and Python's `ast` rejects names such as `lambda`.
"""

import difflib
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NoReturn

import sympy as sp

from symbolic.errors import ModelError, shown
from symbolic.forms import operators
from symbolic.forms.names import Form, FunctionName, TableName, value_of
from symbolic.forms.tensors import ARRAY_FUNCTIONS, Value, entrywise, indexed, listed, transposed
from symbolic.reading import calls, constants
from symbolic.reading.limits import MOST_CHARACTERS, MOST_DEPTH, MOST_FACTORS, MOST_OPERATIONS
from symbolic.reading.nesting import allow_recursion
from symbolic.reading.tokens import NAME, NUMBER, Token, tokens_of

_CONSTANTS = {"pi": sp.pi, "E": sp.E, "True": sp.true, "False": sp.false}
_COMPARISONS = {"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge, "==": sp.Eq, "!=": sp.Ne}

Names = Mapping[str, sp.Symbol | Form]

_CALLABLE = (TableName, FunctionName, type(None))
_SPARE_PARENTHESES = 10  # some add no level to the expression

# How tightly each operator binds.
_OR, _AND, _COMPARISON, _SUM, _PRODUCT, _POWER = range(6)
_LEVELS = {"|": _OR, "&": _AND, "+": _SUM, "-": _SUM, "*": _PRODUCT, "/": _PRODUCT}
_LEVELS |= {"@": _PRODUCT, "%": _PRODUCT, "**": _POWER, "^": _POWER}
_LEVELS |= dict.fromkeys(_COMPARISONS, _COMPARISON)


def parse(text: str, symbols: Names) -> Value:
    """The expression that `text` spells. Names in `symbols` win over SymPy's own.

    Where there are indices, an unknown name is left as an integer symbol, since it may be one.
    """
    try:
        return _Parser(_tokens_within_limits(text, symbols), symbols).formula()
    except RecursionError:
        reason = "it is nested too deeply; simplify it"
    except (TypeError, ValueError, AttributeError, ArithmeticError, NotImplementedError) as error:
        reason = " ".join(str(error).split())  # ours, or SymPy's
    raise ModelError(f"Cannot read {shown(text)}: {reason.removesuffix('.')}.")


def undeclared(name: str, declared: Names) -> str:
    """Say that `name` is unknown, and how to declare it."""
    near = difflib.get_close_matches(name, list(declared), n=1)
    return (
        f"{name!r} is no state, time or parameter"
        + (f" (did you mean {near[0]!r}?)" if near else "")
        + f"; declare it in state=, time= or params={{{name!r}: ...}}"
        + (", or give dtype=complex for the imaginary unit" if name == "I" else "")
    )


def _check_count(count: int, what: str, limit: int) -> None:
    if count > limit:
        raise ModelError(f"it is too large, with over {limit:,} {what}; simplify it")


def _tokens_within_limits(text: str, symbols: Names) -> list[Token]:
    _check_count(len(text), "characters", MOST_CHARACTERS)
    tokens, operations, depth = [], 0, 0
    for token in tokens_of(text, symbols):
        tokens.append(token)
        if token.text in _LEVELS or token.text == ",":
            operations += 1
            _check_count(operations, "operations", MOST_OPERATIONS)
        elif token.text in ("(", ")", "[", "]"):
            depth += 1 if token.text in "([" else -1
            _check_count(depth, "levels of nested parentheses", MOST_DEPTH + _SPARE_PARENTHESES)
            allow_recursion(depth)
    return tokens


class _Parser:
    """Precedence climbing, which needs few of Python's frames for each level of nesting."""

    def __init__(self, tokens: Sequence[Token], symbols: Names) -> None:
        self.tokens, self.symbols = [Token(""), *reversed(tokens)], symbols
        self.has_indices = any(token.text in ("[", "Sum") for token in tokens)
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

    def formula(self) -> Value:
        result = self.expression(_OR)
        self.expect("")
        return result

    def expression(self, least: int) -> Value:
        """Operands, joined by operators that bind at least so tightly."""
        result = self.with_suffixes(self.operand())
        while (level := _LEVELS.get(self.tokens[-1].text, -1)) >= least:
            signs, operands = [], [result]
            while _LEVELS.get(self.tokens[-1].text) == level:
                signs.append(self.tokens.pop().text)
                operands.append(self.expression(min(level + 1, _POWER)))
                if level == _PRODUCT:
                    _check_count(len(operands), "factors in one product", MOST_FACTORS)
            result = operators.joined(partial(_joined, level), signs, operands)
        return result

    def with_suffixes(self, value: Value) -> Value:
        while suffix := self.take("[", "."):
            if suffix.text == "[":
                value = indexed(value, self.arguments("]")[0])
            else:
                self.expect("T")
                value = transposed(value)
        return value

    @property
    def is_complex(self) -> bool:
        return any(isinstance(item, Form) and item.is_complex for item in self.symbols.values())

    def operand(self) -> Value:
        token = self.tokens[-1].text
        if NUMBER.fullmatch(token):
            number = constants.literal(self.tokens.pop().text)
            is_imaginary = self.tokens[-1].text == "j" and self.is_complex and self.take("j")
            return number * sp.I if is_imaginary else number
        if token not in self.symbols and (sign := self.take("+", "-", "~", "√")):
            operand = self.expression(_COMPARISON if sign.text == "~" else _POWER)
            return entrywise(partial(_signed, sign.text), [operand])
        if self.take("("):
            items, commas = self.arguments()
            is_range = len(items) == 3 and self.has_indices
            return entrywise(partial(calls.group, commas=() if is_range else commas), items)
        if self.take("["):
            return listed(self.arguments("]")[0])
        if token not in self.symbols and not NAME.fullmatch(token):
            self.refuse("a number, a name or '('")
        self.tokens.pop()
        known = self.symbols.get(token)
        if isinstance(known, _CALLABLE) and self.take("("):
            return self.call(token, known, *self.arguments())
        if known is not None and self.tokens[-1].text == "(":
            raise ModelError(
                f"{token!r} is called, but is no table or function in the SDE's params; write "
                "products with *"
            )
        if known is not None:
            return value_of(known) if isinstance(known, Form) else known
        return self.constant(token)

    def constant(self, name: str) -> sp.Basic:
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        if name == "I" and self.is_complex:
            return sp.I
        if self.has_indices:
            return sp.Symbol(name, integer=True)
        raise ModelError(undeclared(name, self.symbols))

    def call(self, name: str, own: Any, arguments: list[Value], commas: list[bool]) -> Value:
        if own is not None:
            return entrywise(lambda items: own.called([*map(calls.numeric, items)]), arguments)
        if name == "Sum":
            return entrywise(operators.summed, arguments)
        if name in ARRAY_FUNCTIONS:
            return operators.applied(name, *ARRAY_FUNCTIONS[name], arguments)
        if name in calls.COMPLEX_FUNCTIONS and self.is_complex:
            function = calls.COMPLEX_FUNCTIONS[name]
            return entrywise(partial(operators.applied, name, function, 1), arguments)
        return entrywise(partial(calls.call, name, commas=commas), arguments)

    def arguments(self, closing: str = ")") -> tuple[list[Value], list[bool]]:
        """The items up to a closing parenthesis, and whether each comma joins two digits."""
        items, commas = [self.expression(_OR)], []
        while comma := self.take(","):
            commas.append(comma.joins_digits)
            items.append(self.expression(_OR))
        self.expect(closing)
        return items, commas


def _signed(sign: str, operands: Sequence[sp.Basic]) -> sp.Basic:
    if sign in "~√":
        return calls.call("Not" if sign == "~" else "sqrt", operands)
    return -calls.numeric(operands[0]) if sign == "-" else calls.numeric(operands[0])


def _joined(level: int, signs: Sequence[str], operands: Sequence[sp.Basic]) -> sp.Basic:
    if level < _COMPARISON:
        return calls.call("Or" if level == _OR else "And", operands)
    first, *rest = numbers = [calls.numeric(operand) for operand in operands]
    if level == _COMPARISON:
        constants.check_arguments(sp.Rel, numbers)
        links = zip(signs, pairwise(numbers), strict=True)
        return sp.And(*(_COMPARISONS[operator](*sides) for operator, sides in links))
    if level == _POWER:
        return constants.power(first, *rest)
    steps = list(zip(signs, rest, strict=True))
    if level == _SUM:
        return constants.total([first, *(-term if sign == "-" else term for sign, term in steps)])
    return constants.product(first, steps)
