"""A table's value and its derivatives, as SymPy sees them."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy as sp

from symbolic.forms.pieces import BENDS, JUMPS
from symbolic.forms.tickets import redeemed
from symbolic.reading.functions import Jumping
from symbolic.reading.regular import Internal, as_written


class Mark(Internal):
    """`Mark(x, table)` is x, as the argument of a table that is not smooth in it."""

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.One

    def familiar(self, symbols: Mapping[sp.Symbol, Any]) -> sp.Expr:
        return as_written(self.args[0], symbols)

    def computed(self, operands: Sequence[Any], evaluate: Any) -> Any:
        return operands[0]

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        return self.args[0]._eval_evalf(prec) if self.is_number else None

    def _sympystr(self, printer: Any) -> str:
        return f"the table {self.args[1]} in {printer.doprint(self.args[0])}"


class Bend(Mark):
    """The table's slope jumps. It is no kink to fear: the table's own derivative is bounded."""


class Step(Mark, Jumping):
    """The table jumps."""


class Lookup(Internal):
    """`Lookup(table, x, i)` is the i-th derivative at x; a surface has `y, j` too."""

    @classmethod
    def of(
        cls, table: sp.Symbol, arguments: Sequence[sp.Expr], smoothness: Sequence[int]
    ) -> "Lookup":
        marks = {JUMPS: Step, BENDS: Bend}
        pairs = zip(arguments, smoothness, strict=True)
        marked = (marks[kind](x, table) if kind in marks else x for x, kind in pairs)
        return cls(table, *(item for x in marked for item in (x, sp.S.Zero)))

    @property
    def table(self) -> sp.Symbol:
        return self.args[0]

    @property
    def points(self) -> tuple[sp.Expr, ...]:
        return tuple(x.args[0] if isinstance(x, Mark) else x for x in self.args[1::2])

    @property
    def orders(self) -> tuple[int, ...]:
        return tuple(map(int, self.args[2::2]))

    @property
    def steps_in_all(self) -> bool:
        """Whether it is constant between jumps."""
        return all(isinstance(x, Step) for x in self.args[1::2])

    def at(self, points: Sequence[sp.Expr]) -> "Lookup":
        pairs = zip(points, self.orders, strict=True)
        return Lookup(self.table, *(item for pair in pairs for item in pair))

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        arguments = list(self.args)
        x, order = arguments[argindex - 1 : argindex + 1]
        arguments[argindex - 1 : argindex + 1] = Step(*x.args) if type(x) is Bend else x, order + 1
        return Lookup(*arguments)

    def familiar(self, symbols: Mapping[sp.Symbol, Any]) -> sp.Expr:
        function, points = (
            sp.Function(self.table.name),
            [as_written(x, symbols) for x in self.points],
        )
        if not any(self.orders):
            return function(*points)
        is_plain = len(set(points)) == len(points) and all(x.is_Symbol for x in points)
        variables = points if is_plain else [sp.Dummy("xi") for _ in points]
        derivative = function(*variables).diff(*zip(variables, self.orders, strict=True))
        return derivative if is_plain else sp.Subs(derivative, variables, points)

    def computed(self, operands: Sequence[Any], evaluate: Any) -> Any:
        return redeemed(operands[0])(operands[1::2], self.orders)

    def _eval_evalf(self, prec: int) -> sp.Expr | None:
        if not self.is_number:
            return None
        return sp.Float(float(self.computed([float(x) for x in self.args], None)), precision=prec)


class Mean(Internal):
    """`Mean(table, a, b)` is a curve's mean between two points. Only steps hold it."""
