"""A model's edges: zeros of its roots at which the noise dies away, so that it cannot cross."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy as sp

from symbolic.fields import Field
from symbolic.model.events import Crossing, Wall
from symbolic.model.record import Model
from symbolic.model.roots import (
    Zero,
    factors,
    guarded_by,
    is_root,
    least,
    order,
    roots_in,
    zeros_of,
)
from symbolic.reading.trees import rewritten, subexpressions

#: The coefficient of each noise that has one, by the noise's column.
Row = dict[int, sp.Expr]
Point = dict[sp.Symbol, sp.Expr]

# A gap that falls to this share of itself has closed, but for rounding.
_ROUNDING = sp.Float(1e-13)


@dataclass(frozen=True, eq=False)
class Edge:
    zero: Zero
    #: The noise of the gap to the edge, which is like gap^exponent.
    row: Row
    exponent: sp.Expr
    #: Negative beyond the edge, and beyond the `others`, which are the rest of its zeros.
    base: sp.Expr
    others: tuple[Zero, ...]
    #: Whether the model is defined beyond the edge too, so that a drift may carry paths there.
    is_guarded: bool

    @property
    def is_passed(self) -> sp.Basic:
        nearest = (abs(self.zero.gap) <= abs(other.gap) for other in self.others)
        return sp.And(self.base < 0, *nearest)


class Region:
    """Where a model's roots are defined."""

    def __init__(self, model: Model) -> None:
        self._model, self.states = model, frozenset(model.state)
        self.moving = self.states | {model.time}
        self._entries = [rate for column in model.columns for rate in column.rates.values()]

    @cached_property
    def edges(self) -> tuple[Edge, ...]:
        """Those that a path may reach. Noise that dies as fast as the gap never gets there."""
        roots: dict[Zero, list[sp.Pow]] = {}
        for root in roots_in(*self._entries):
            for zero in zeros_of(root.base, self.states):
                roots.setdefault(zero, []).append(root)
        edges = (self._edge(zero, found) for zero, found in roots.items())
        return tuple(edge for edge in edges if edge is not None)

    @cached_property
    def fences(self) -> tuple[sp.Expr, ...]:
        """The levels of walls, stops and resets. Each acts where it is not positive."""
        events = self._model.events
        ways = (way for event in events if isinstance(event, Crossing) for way in event.ways)
        walls = (level for event in events if isinstance(event, Wall) for level in event.levels)
        return *walls, *(way[0].level for way in ways if len(way) == 1)

    @cached_property
    def fenced(self) -> dict[sp.Expr, list[Zero]]:
        """The bases of roots that only a fence can keep from going negative, with their zeros."""
        levels = sp.Tuple(*self.fences).free_symbols & self.states
        rates = (*self._entries, *self._model.drift.rates.values()) if levels else ()
        bases = (root.base for root in roots_in(*rates) if levels & root.base.free_symbols)
        found = {base: zeros_of(base, self.states) for base in bases if not base.is_nonnegative}
        return {
            base: zeros
            for base, zeros in found.items()
            if not zeros or any(self.exponent(zero) in (0, sp.oo) for zero in zeros)
        }

    def rate_of(self, zero: Zero, field: Field) -> sp.Expr:
        """How fast `field` changes the gap."""
        return field.derive(zero.variable - zero.value)

    def row(self, zero: Zero) -> Row:
        rates = (self.rate_of(zero, column) for column in self._model.columns)
        return {k: rate for k, rate in enumerate(rates) if rate != 0}

    def exponent(self, zero: Zero) -> sp.Expr:
        """0 if the noise crosses `zero`, and infinite if there is none."""
        return least([sp.oo, *(order(r, zero, self.states) for r in self.row(zero).values())])

    def is_harmless_guard(self, node: sp.Basic) -> bool:
        """Whether this is a Max(u, 0) or an Abs(u) whose kink is at edges alone."""
        inner = guarded_by(node)
        return inner is not None and self.vanishes_at_edges(inner)

    def vanishes_at_edges(self, base: sp.Expr) -> bool:
        """Whether `base` has zeros, and all of them are edges."""
        zeros = set(zeros_of(base, self.states)) if self.edges else set()
        return bool(zeros) and zeros <= {edge.zero for edge in self.edges}

    def values_on_edges(self, quantity: sp.Expr) -> list[sp.Expr]:
        """What `quantity` is on each edge whose gap it is a linear function of."""
        zeros = zeros_of(quantity, self.states) if self.edges else []
        if len(zeros) != 1 or not quantity.is_polynomial(zeros[0].variable):
            return []
        on_edges = (quantity.xreplace({e.zero.variable: e.zero.place}) for e in self.edges)
        return [value for value in on_edges if self.states.isdisjoint(value.free_symbols)]

    def absorbed(
        self,
        ends: Point,
        name: Callable[[sp.Expr], sp.Expr],
        margins: Mapping[Edge, sp.Expr] | None = None,
    ) -> Point:
        """The `ends` of a move by the noise, or for each that gets there the edge less a margin."""
        ends = dict(ends)
        for edge in self.edges:
            zero, x = edge.zero, edge.zero.variable
            if not zero.gap.free_symbols.isdisjoint(ends):
                place = name(zero.place.xreplace(ends) - (margins or {}).get(edge, 0))
                end = ends.get(x, x)
                is_there = sp.sign(zero.gap) * (end - place) <= _ROUNDING * abs(zero.gap)
                choice = (place, is_there & sp.Ne(edge.exponent, 0)), (end, True)
                ends[x] = name(sp.Piecewise(*choice))
        return ends

    def with_guards(self, rate: sp.Expr, *, is_noise: bool = False) -> sp.Expr:
        """`rate`, safe from rounding and a flow's overshoot. No noise is infinite on an edge."""

        def guarded(node: sp.Basic) -> sp.Expr | None:
            if not (
                is_root(node) and (node.base in self.fenced or self.vanishes_at_edges(node.base))
            ):
                return None
            base = rewritten(node.base, guarded)
            power = sp.Pow(sp.Max(base, 0), node.exp)
            if node.exp.is_positive or not is_noise:
                return power
            return sp.Piecewise((0, (base <= 0) & sp.Ne(node.exp, 0)), (power, True))

        return rewritten(rate, guarded)

    def covariance(self, a: Row, b: Row) -> sp.Expr:
        """In unit time."""
        matrix = self._model.correlation
        if matrix is None:
            return sp.Add(*(a[k] * b[k] for k in a if k in b))
        return sp.Add(*(a[k] * b[l] * matrix[k, l] for k in a for l in b))

    def _edge(self, zero: Zero, roots: list[sp.Pow]) -> Edge | None:
        exponent = self.exponent(zero)
        if exponent.is_nonpositive or (exponent - 1).is_nonnegative:
            return None
        held = (zero.variable - zero.value).free_symbols & self.states
        parts = [(f, f.free_symbols & self.states) for f in factors(roots[0].base)]
        base = sp.Mul(*(f for f, states in parts if not states or states & held))
        others = tuple(other for other in zeros_of(base, self.states) if other != zero)
        is_guarded = self._model.calculus == "ito" and all(
            root.base.is_nonnegative or root in self._in_branches for root in roots
        )
        return Edge(zero, self.row(zero), exponent, base, others, is_guarded)

    @cached_property
    def _in_branches(self) -> set[sp.Pow]:
        """The roots that stand only where a Piecewise has another branch that is 0."""
        guards = {n: sp.Dummy() for n in subexpressions(*self._entries) if _is_cut_off(n)}
        outside = (entry.xreplace(guards) for entry in self._entries)
        return set(roots_in(*guards)) - set(roots_in(*outside))


@lru_cache(maxsize=64)
def region_of(model: Model) -> Region:
    return Region(model)


def _is_cut_off(node: sp.Basic) -> bool:
    return isinstance(node, sp.Piecewise) and any(value == 0 for value, _ in node.args)
