"""What a function of the state did within a step, given its two ends: the Brownian bridge.

A bridge from a to b of variance v goes down to (a + b − √((b − a)² + 2vE)) / 2, where E is an
exponential variate. So it reaches 0 if 2ab ≤ vE. One E serves all functions that the noise moves
alike, such as S and log S.
"""

from collections.abc import Mapping
from functools import cached_property

import sympy as sp

from symbolic.calculus import Derivation
from symbolic.codegen.events.instants import just_after, just_before, may_jump, with_switches_at
from symbolic.fields import Field, combine
from symbolic.model.record import Model
from symbolic.schemes.step import Local

#: The time of the state at hand, and the step's length and end.
NOW, LENGTH, END = (Local(name, real=True) for name in ("now", "length", "end"))

NEWTON_STEPS = 3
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
        self.variates: list[Local] = []
        self.start = {x: before(x) for x in model.state}
        self.shaken = {x for field in model.noise_fields for x in field.rates}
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
        return self.at(expression, self.start, before(NOW))

    def level(self, expression: sp.Expr) -> "Level":
        if expression not in self._levels:
            self._levels[expression] = Level(self, expression)
        return self._levels[expression]

    def variate_of(self, level: "Level") -> sp.Expr:
        """That of an earlier level which rises and falls with it, or else a new one."""
        shared = []
        for other in (other for other in self._levels.values() if other.variance != 0):
            if (ratio := level.ratio_to(other)).is_positive:
                return other.variate
            if not ratio.is_nonpositive:
                shared.append((other.variate, self.at_start(without_poles(ratio)) > 0))
        self.variates.append(Local(f"depth_{len(self.variates)}", real=True))
        return self.named(sp.Piecewise(*shared, (self.variates[-1], True)))


class Level:
    def __init__(self, bridges: Bridges, expression: sp.Expr) -> None:
        self._bridges, self.expression, model = bridges, expression, bridges.model
        self.may_jump = may_jump(expression, model)
        #: How the level moves with each noise.
        self.slopes = [field.derive(expression) for field in model.noise_fields]
        self.variance = sp.Add(*(slope**2 for slope in self.slopes))
        self.start = self.within(bridges.start, before(NOW))
        self.variate = sp.S.Zero if self.variance == 0 else bridges.variate_of(self)

    def within(self, point: Point, time: sp.Expr, of: sp.Expr | None = None) -> sp.Expr:
        """The level, or a formula `of` it, at a time of this step: with no jump at either end."""
        bridges, formula = self._bridges, self.expression if of is None else of
        if self.may_jump:
            opening = bridges.named(just_after(before(NOW)))
            formula = with_switches_at(formula, bridges.model, opening)
            time = bridges.named(greater(just_before(time), opening))
        return bridges.at(formula, point, time)

    def beyond(self, point: Point, time: sp.Expr) -> sp.Expr:
        """The level at that time, after any jump."""
        time = self._bridges.named(just_after(time)) if self.may_jump else time
        return self._bridges.at(self.expression, point, time)

    def on_zero(self, other: "Level", point: Point, time: sp.Expr) -> sp.Expr:
        """What `other` is where this level is 0, near `point`. Newton's method finds the place."""
        gradient = self._shaken_gradient
        share = self.expression / sp.Add(*(slope**2 for slope in gradient.values()))
        is_flat = not any(slope.has(*gradient) for slope in gradient.values())
        for _ in range(1 if is_flat else NEWTON_STEPS):
            moved = {x: self.within(point, time, of=x - share * g) for x, g in gradient.items()}
            point = {**point, **moved}
        return other.within(point, time)

    def ratio_to(self, other: "Level") -> sp.Expr:
        """How many times as far as `other` the noise moves it; 0 if the two do not move alike."""
        own, theirs = self._shaken_gradient, other._shaken_gradient
        if not own or own.keys() != theirs.keys():
            return sp.S.Zero
        first, *rest = (own[x] / theirs[x] for x in own)
        return first if all((ratio - first).expand() == 0 for ratio in rest) else sp.S.Zero

    @cached_property
    def _shaken_gradient(self) -> dict[sp.Symbol, sp.Expr]:
        """Or, of a level with no noise, the whole gradient."""
        moving = self._bridges.shaken if self.variance != 0 else self._bridges.start
        return {x: slope for x, slope in self.gradient().items() if x in moving and slope != 0}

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
        at_start = self._bridges.at_start
        variance = at_start(without_poles(self.variance))
        if (growth := self.conormal.derive(self.variance)) == 0:
            return variance, sp.S.Zero
        change = at_start(ratio := growth / self.variance)
        if not ratio.is_polynomial():  # then it may be 0/0 where the noise vanishes
            change = sp.Piecewise((change, variance > 0), (0, True))
        return variance, self._bridges.named(change)


def without_poles(formula: sp.Expr) -> sp.Expr:
    """0 where it would divide by 0, as a radius's derivatives do at the centre."""
    bases = {p.base for p in formula.atoms(sp.Pow) if p.exp.is_negative}
    zeros = (sp.Eq(base, 0, evaluate=False) for base in sorted(bases, key=sp.default_sort_key))
    return sp.Piecewise(*((0, is_zero) for is_zero in zeros), (formula, True))
