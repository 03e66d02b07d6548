"""What a function of the state did within a step, given its two ends: the Brownian bridge.

A bridge from a to b of variance v goes down to (a + b − √((b − a)² + 2vE)) / 2, where E is an
exponential variate. So it reaches 0 if 2ab ≤ vE. One E serves every question about one function.
"""

from collections.abc import Mapping
from functools import cached_property

import sympy as sp

from symbolic.calculus import Derivation
from symbolic.fields import Field, combine
from symbolic.model.record import Model
from symbolic.schemes.step import Local

#: The time of the state at hand, and the step's length and end.
NOW, LENGTH, END = (Local(name, real=True) for name in ("now", "length", "end"))

_MOST_CHANGE = 2  # of a variance within a step, as a factor

Point = Mapping[sp.Symbol, sp.Expr]


def before(variable: sp.Symbol) -> Local:
    """The value at the step's start."""
    return Local(f"before {type(variable).__name__} {variable.name}", real=True)


def lesser(*values: sp.Expr) -> sp.Expr:
    return sp.Min(*values, evaluate=False)


def greater(*values: sp.Expr) -> sp.Expr:
    return sp.Max(*values, evaluate=False)


class Bridges:
    """The levels of one model's events. Values get names, so that SymPy expands nothing."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.definitions: dict[Local, sp.Expr] = {}
        #: The exponential variate of each function, by the part of it that depends on the state.
        self.variates: dict[sp.Expr, Local] = {}
        self._start = {x: before(x) for x in model.state}
        self._levels: dict[sp.Expr, Level] = {}

    def named(self, value: sp.Expr) -> sp.Expr:
        if value.is_Atom:
            return value
        self.definitions[name := Local(f"event_{len(self.definitions)}", real=True)] = value
        return name

    def at(self, expression: sp.Expr, point: Point, time: sp.Expr) -> sp.Expr:
        """`expression` at that time, with the states in `point` replaced."""
        replacements = {s: point[s] for s in expression.free_symbols if s in point}
        return self.named(expression.xreplace(replacements | {self.model.time: time}))

    def at_start(self, expression: sp.Expr) -> sp.Expr:
        return self.at(expression, self._start, before(NOW))

    def level(self, expression: sp.Expr) -> "Level":
        if expression not in self._levels:
            self._levels[expression] = Level(self, expression)
        return self._levels[expression]


class Level:
    def __init__(self, bridges: Bridges, expression: sp.Expr) -> None:
        self._bridges, self.expression, model = bridges, expression, bridges.model
        self.offset, self.shape = expression.as_independent(*model.state, as_Add=True)
        #: How the level moves with each noise.
        self.slopes = [field.derive(expression) for field in model.noise_fields]
        self.variance = sp.Add(*(slope**2 for slope in self.slopes))
        self.start, self.variate = bridges.at_start(expression), sp.S.Zero
        if self.variance != 0:
            fresh = Local(f"depth_{len(bridges.variates)}", real=True)
            self.variate = bridges.variates.setdefault(self.shape, fresh)

    @cached_property
    def conormal(self) -> Field:
        """How the state moves with the noise that moves the level."""
        return combine(zip(self.slopes, self._bridges.model.noise_fields, strict=True))

    def gradient(self) -> dict[sp.Symbol, sp.Expr]:
        states = [x for x in self._bridges.model.state if x in self.expression.free_symbols]
        return {x: Derivation({x: sp.S.One})(self.expression) for x in states}

    def spread(self, end: sp.Expr, reached: sp.Expr = sp.S.Zero) -> sp.Expr:
        """The variance over the step of a bridge that goes by way of `reached`.

        Taking it at that bridge's mean height, and not at its start, removes most of the bias.
        """
        variance, change = self._start_values
        if change != 0:
            height = (end - self.start) / 4 + (reached - self.start) / 2
            moved = self._bridges.named(variance + change * height)
            variance = lesser(greater(moved, variance / _MOST_CHANGE), _MOST_CHANGE * variance)
        return self._bridges.named(variance * LENGTH)

    def lowest(self, end: sp.Expr, near: sp.Expr = sp.S.Zero) -> sp.Expr:
        """The least value in the step, if that is about `near`."""
        if self.variance == 0:
            return self._bridges.named(lesser(self.start, end))
        root = sp.sqrt((end - self.start) ** 2 + 2 * self.spread(end, near) * self.variate)
        return self._bridges.named((self.start + end - root) / 2)

    def margin(self, end: sp.Expr) -> sp.Expr:
        """Above 0 only if a level that began above 0 stayed there. It is cheap, and errs low."""
        if self.variance == 0:
            return end
        variance, change = self._start_values
        most = sp.Rational(_MOST_CHANGE if change != 0 else 1, 2) * variance
        return self.start * end - most * LENGTH * self.variate

    @cached_property
    def _start_values(self) -> tuple[sp.Expr, sp.Expr]:
        """The variance a unit of time, and its derivative by the level."""
        variance, at_start = self._bridges.at_start(self.variance), self._bridges.at_start
        if (growth := self.conormal.derive(self.variance)) == 0:
            return variance, sp.S.Zero
        change = at_start(ratio := growth / self.variance)
        if not ratio.is_polynomial():  # then it may be 0/0 where the noise vanishes
            change = sp.Piecewise((change, variance > 0), (0, True))
        return variance, self._bridges.named(change)
