"""Long sums, which stay one node for SymPy and one loop in a kernel.

All rows of a matrix product share one `Term` and one `Vector`, so each costs little to derive.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

from symbolic.forms.tickets import redeemed
from symbolic.reading.functions import JUMPS, KINKS, Jumping, Kinked, hides_a_jump
from symbolic.reading.regular import Internal, as_written
from symbolic.reading.trees import subexpressions

#: The derivative of a formula, along a rate for some of its symbols.
Differentiate = Callable[[sp.Expr, Mapping[sp.Symbol, sp.Expr]], sp.Expr]

_INDEX = sp.Symbol("j", integer=True)
_MOST_WRITTEN_OUT = 4


def slot(number: int) -> sp.Symbol:
    """What stands for a loop's operand in its term."""
    return sp.Symbol(f"a{number}", real=True)


class Term(sp.AtomicExpr):
    """A formula in slots alone, and how many times it is summed."""

    is_commutative = True
    formula: sp.Expr
    length: int

    def __new__(cls, formula: sp.Expr, length: int) -> "Term":
        term = super().__new__(cls)
        term.formula, term.length = formula, length
        return term

    def __getnewargs__(self) -> tuple[sp.Expr, int]:
        return self.formula, self.length

    _hashable_content = __getnewargs__

    def _sympystr(self, printer: Any) -> str:
        return f"{self.length} times {self.formula}"


class Element(Internal):
    """`Element(array, place)` is an entry of an array that is data, counted along its rows."""

    def familiar(self, symbols: Mapping[sp.Symbol, Any]) -> sp.Expr:
        array, place = self.args
        if (form := symbols.get(array)) is None:
            return sp.Symbol(f"{array}[{place}]", real=True)
        return form.shown(np.unravel_index(int(place), form.shape))

    def computed(self, operands: Sequence[Any], evaluate: Any) -> Any:
        return redeemed(operands[0]).packed[int(operands[1])]

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return sp.Float(self.computed(self.args, None), precision=prec) if self.is_number else None


class Vector(Internal):
    """An operand with an entry for each term."""

    def at(self, index: int) -> sp.Expr:
        return self.args[index]

    def computed(self, operands: Sequence[Any], evaluate: Any) -> Any:
        return np.stack(np.broadcast_arrays(*operands), axis=-1)


class Slice(Internal):
    """`Slice(array, first, stride)` is an operand that runs through an array that is data."""

    def at(self, index: int) -> sp.Expr:
        array, first, stride = self.args
        return Element(array, first + index * stride)

    def computed(self, operands: Sequence[Any], evaluate: Any) -> Any:
        return redeemed(operands[0]).packed[int(operands[1]) :: int(operands[2])]


class Loop(Internal):
    """`Loop(term, *operands)` sums the term. Slot k holds operand k, or each entry of it."""

    @staticmethod
    def of(formula: sp.Expr, length: int, operands: Sequence[sp.Expr]) -> sp.Expr:
        """Without the operands that `formula` does not use."""
        kind, formula, used = _arranged(formula, len(operands))
        kept = [operands[k] for k in used]
        if not any(isinstance(operand, Vector | Slice) for operand in kept):
            return length * formula.xreplace({slot(k): x for k, x in enumerate(kept)})
        return kind(Term(formula, length), *kept)

    def term(self, index: int) -> sp.Expr:
        return _term_at(self.args[0].formula, self.args[1:], index)

    def written_out(self) -> sp.Expr:
        return sp.Add(*map(self.term, range(self.args[0].length)))

    def derived(self, derive: Callable[[sp.Expr], sp.Expr], along: Differentiate) -> sp.Expr:
        """`derive` differentiates an operand. A vector that moves in few entries needs no loop."""
        term, *operands = self.args
        moving, summands = {}, []
        for k, rate in enumerate([derive(operand) for operand in operands]):
            if rate == 0:
                continue
            moved = [i for i, r in enumerate(rate.args) if r != 0] if type(rate) is Vector else ()
            if 0 < len(moved) <= _MOST_WRITTEN_OUT:
                slope = along(term.formula, {slot(k): sp.S.One})
                summands += [_term_at(slope, operands, i) * rate.args[i] for i in moved]
            else:
                moving[slot(k)] = slot(len(operands))
                operands.append(rate)
        return sp.Add(*summands, Loop.of(along(term.formula, moving), term.length, operands))

    def _eval_derivative(self, symbol: sp.Symbol) -> sp.Expr:
        return self.written_out().diff(symbol)

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return None if self.free_symbols else self.written_out()._eval_evalf(prec)

    def familiar(self, symbols: Mapping[sp.Symbol, Any]) -> sp.Expr:
        """A `Sum`, if each operand follows an index."""
        term, *operands = self.args
        general = {slot(k): _general(x, term.length, symbols) for k, x in enumerate(operands)}
        if None in general.values() or term.formula.has(Internal):
            return as_written(self.written_out(), symbols)
        return sp.Sum(as_written(term.formula, general), (_INDEX, 0, term.length - 1))

    def computed(self, operands: Sequence[Any], evaluate: Any) -> Any:
        term, values = self.args[0], {}
        for k, (operand, value) in enumerate(zip(self.args[1:], operands[1:], strict=True)):
            runs = isinstance(operand, Vector | Slice)
            values[slot(k)] = value[..., : term.length] if runs else np.asarray(value)[..., None]
        return evaluate(term.formula, values).sum(axis=-1)


class JumpingLoop(Loop, Jumping):
    """Its term may jump."""


class KinkedLoop(Loop, Kinked):
    """The slope of its term may jump."""


@lru_cache(maxsize=1024)
def _arranged(formula: sp.Expr, slots: int) -> tuple[type, sp.Expr, list[int]]:
    """The kind of loop; `formula` with no gaps in its slots; and the slots that it had."""
    nodes = list(subexpressions(formula))
    used = [k for k in range(slots) if slot(k) in nodes]
    jumps = any(isinstance(node, JUMPS) or hides_a_jump(node) for node in nodes)
    kind = JumpingLoop if jumps else KinkedLoop if formula.has(*KINKS) else Loop
    return kind, formula.xreplace({slot(k): slot(new) for new, k in enumerate(used)}), used


def _term_at(formula: sp.Expr, operands: Sequence[sp.Expr], index: int) -> sp.Expr:
    entries = (x.at(index) if isinstance(x, Vector | Slice) else x for x in operands)
    return formula.xreplace({slot(k): entry for k, entry in enumerate(entries)})


def _general(operand: sp.Expr, length: int, symbols: Mapping[sp.Symbol, Any]) -> sp.Expr | None:
    if not isinstance(operand, Vector | Slice):
        return as_written(operand, symbols)
    places = range(length) if isinstance(operand, Vector) else (0, 1, length - 1)
    return _pattern(tuple((i, as_written(operand.at(i), symbols)) for i in places))


@lru_cache(maxsize=64)
def _pattern(entries: tuple[tuple[int, sp.Expr], ...]) -> sp.Expr | None:
    """One formula in the index for all these entries, guessed from the first two."""

    def guess(first: sp.Basic, second: sp.Basic) -> sp.Basic:
        if first.is_Integer and second.is_Integer:
            return first + (second - first) * _INDEX
        if first == second or first.func != second.func or not first.args:
            return first
        return first.func(*map(guess, first.args, second.args))

    try:
        general = guess(entries[0][1], entries[1][1])
    except (TypeError, ValueError):
        return None
    fits = general.has(_INDEX) and all(general.xreplace({_INDEX: i}) == e for i, e in entries)
    return general if fits else None
