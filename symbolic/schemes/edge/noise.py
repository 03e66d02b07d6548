"""The noise of one step, as a martingale that crosses no edge.

Each noise that moves a gap is replaced by a bounded draw. Other terms that hold the same root
follow that draw as far as they are correlated with it, or the correlation would leak at the edge.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from itertools import combinations

import sympy as sp

from symbolic.fields import Field
from symbolic.model.edges import Edge, Region, Row
from symbolic.model.ito import ito_drift
from symbolic.model.record import Model
from symbolic.model.roots import least, order
from symbolic.reading.regular import Within
from symbolic.schemes.edge.draw import Draw, Names, Pull, over
from symbolic.schemes.edge.drift import Allowance, allowance
from symbolic.schemes.step import Assignment, Coordinate, H

#: The edges at which a term vanishes.
Roots = frozenset[Edge]


@dataclass(eq=False)
class _Source:
    """One direction of the noise, and the terms along it that move gaps."""

    roots: Roots
    direction: Row
    rows: dict[Edge, Row] = field(default_factory=dict)

    def moves(self, x: sp.Symbol) -> bool:
        return any(edge.zero.gap.has(x) for edge in self.rows)


def noise_move(model: Model, region: Region) -> Assignment:
    return _Noise(model, region).move()


class _Noise:
    def __init__(self, model: Model, region: Region) -> None:
        self._model, self._region, self._name = model, region, Names()
        independent = sp.Matrix([Coordinate.of(k + 1) for k in range(model.noises)])
        mixed = independent if model.factor is None else model.factor * independent
        self._increments = [self._name(increment) for increment in mixed]
        self._sources = self._find_sources()
        self._axes = {source: self._axis(source) for source in self._sources}
        self._allowances = self._find_allowances()
        self._draws = {source: self._draw(source) for source in self._sources}

    def move(self) -> Assignment:
        rows: dict[sp.Symbol, Row] = defaultdict(dict)
        for k, column in enumerate(self._model.columns):
            for x, rate in column.rates.items():
                rows[x][k] = rate
        values = {x: self._name(self._moved(x, row)) for x, row in rows.items()}
        margins = {edge: found.margin for edge, found in self._allowances.items()}
        values = self._region.absorbed(values, self._name, margins)
        return Assignment(Field(values), False, self._name)

    def _find_allowances(self) -> dict[Edge, Allowance]:
        """For each edge that has a noise to itself, and no other."""
        edges = Counter(edge for source in self._sources for edge in source.rows)
        lone = (e for s in self._sources for e in s.rows if len(s.rows) == edges[e] == 1)
        drift = ito_drift(self._model)
        return {edge: allowance(edge, self._region, drift, self._name) for edge in lone}

    def _find_sources(self) -> list[_Source]:
        sources: list[_Source] = []
        for edge in self._region.edges:
            for roots, row in self._by_roots(list(edge.row.items())).items():
                known = (s for s in sources if s.roots == roots and _is_along(row, s.direction))
                if (source := next(known, None)) is None:
                    direction = dict.fromkeys(row, sp.S.One) if len(row) == 1 else row
                    sources.append(source := _Source(roots, direction))
                source.rows[edge] = row
        return sources

    def _by_roots(self, terms: list[tuple[int, sp.Expr]]) -> dict[Roots, Row]:
        rows: dict[Roots, Row] = defaultdict(dict)
        for k, term in terms:
            near = (edge for edge in self._region.edges if edge.zero.variable in term.free_symbols)
            row = rows[frozenset(e for e in near if not self._order(term, e).is_nonpositive)]
            row[k] = row.get(k, 0) + term
        return rows

    def _order(self, term: sp.Expr, edge: Edge) -> sp.Expr:
        return order(term, edge.zero, self._region.states)

    def _values(self, row: Row) -> Row:
        return {k: self._name(self._region.with_guards(r, is_noise=True)) for k, r in row.items()}

    def _plain(self, values: Row) -> sp.Expr:
        return sp.Add(*(value * self._increments[k] for k, value in values.items()))

    def _axis(self, source: _Source) -> Row:
        """The direction, with a variance of 1 in unit time."""
        if len(source.direction) == 1:
            return source.direction
        values = self._values(source.direction)
        length = self._name(sp.sqrt(sp.Max(self._region.covariance(values, values), 0)))
        return {k: self._name(over(value, length)) for k, value in values.items()}

    def _deviation(self, values: Row, source: _Source) -> sp.Expr:
        """What the terms add for a normal of 1 along the source."""
        return self._name(self._region.covariance(values, self._axes[source]) * sp.sqrt(H))

    def _draw(self, source: _Source) -> Draw:
        pulls, leverage = [], sp.S.One
        for edge, row in source.rows.items():
            # Several noises share a gap as they share its variance, so together they keep to it.
            rivals = [s for s in self._sources if edge in s.rows]
            deviations = {s: self._deviation(self._values(s.rows[edge]), s) for s in rivals}
            own = deviations[source]
            size = own if len(rivals) == 1 else over(sum(d**2 for d in deviations.values()), own)
            margin, leverage = self._allowances.get(edge, Allowance())
            ratio = over(size, self._name(edge.zero.gap + margin))
            exponent = least([self._order(term, edge) for term in row.values()])
            if not exponent.is_positive:  # a power of 0 has no edge
                ratio = Within(exponent, sp.Float(1e-300), 0, ratio)
            pulls.append(Pull(ratio, exponent))
        normal = self._name(over(self._plain(self._axes[source]), sp.sqrt(H)))
        return Draw(self._name, normal, pulls, leverage)

    def _moved(self, x: sp.Symbol, row: Row) -> sp.Expr:
        """Terms in proportion to a state that has no edge multiply it, so it keeps its sign."""
        if any(source.moves(x) for source in self._sources):
            return x + self._sum(x, list(row.items()))
        terms = [(k, term) for k, rate in row.items() for term in sp.Add.make_args(rate)]
        relative = [(k, term / x) for k, term in terms if _is_multiple(term, x)]
        others = [(k, term) for k, term in terms if not _is_multiple(term, x)]
        return x * self._growth(x, relative) + self._sum(x, others)

    def _sum(self, x: sp.Symbol, terms: list[tuple[int, sp.Expr]]) -> sp.Expr:
        total = sp.S.Zero
        for roots, row in self._by_roots(terms).items():
            values = self._values(row)
            if (source := self._leader(x, roots, row)) is None:
                total += self._plain(values)
                continue
            draw, along = self._draws[source], self._deviation(values, source)
            total += along * draw.spread * draw.unit
            if not _is_along(row, source.direction):
                total += self._across(values, along, draw)[0]
        return total

    def _growth(self, x: sp.Symbol, terms: list[tuple[int, sp.Expr]]) -> sp.Expr:
        """A positive factor of mean 1."""
        exponent, scale, parts = sp.S.Zero, sp.S.One, []
        for roots, row in self._by_roots(terms).items():
            parts.append(values := self._values(row))
            variance = H * self._region.covariance(values, values)
            if (source := self._leader(x, roots, row)) is None:
                exponent += self._plain(values) - variance / 2
                continue
            draw, along = self._draws[source], self._deviation(values, source)
            own, factor = draw.martingale(self._name(along * draw.spread))
            across, stretch = self._across(values, along, draw)
            exponent += own + across - stretch * self._name(variance - along**2) / 2
            scale *= factor
        exponent -= H * sp.Add(*(self._region.covariance(a, b) for a, b in combinations(parts, 2)))
        return scale * sp.exp(self._name(exponent))

    def _across(self, values: Row, along: sp.Expr, draw: Draw) -> tuple[sp.Expr, sp.Expr]:
        """The noise that is independent of the draw, and its variance over that at the start."""
        stretch = self._name(draw.spread**2 * sp.Max(1 + draw.lean * draw.unit / 2, 0))
        return sp.sqrt(stretch) * self._name(self._plain(values) - along * draw.normal), stretch

    def _leader(self, x: sp.Symbol, roots: Roots, row: Row) -> _Source | None:
        """The source that terms with these roots follow: their own, or else the closest."""

        def closeness(source: _Source) -> tuple[bool, bool, int]:
            return source.moves(x), _is_along(row, source.direction), len(source.roots)

        sources = [source for source in self._sources if source.roots <= roots]
        exact = [source for source in sources if source.roots == roots]
        return max(exact or sources, key=closeness, default=None)


def _is_along(row: Row, direction: Row) -> bool:
    if row.keys() != direction.keys():
        return False
    ratios = {row[k] / direction[k] for k in row}
    return len(row) == 1 or (len(ratios) == 1 and ratios.pop().is_number)


def _is_multiple(term: sp.Expr, x: sp.Symbol) -> bool:
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(term))
    return any(base == x and (exponent - 1).is_nonnegative for base, exponent in powers)
