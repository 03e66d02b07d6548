"""The move that ends a step of a model with walls or running extremes.

A wall pushes by as much as the free path's bridge went beyond it, which is Lépingle's scheme.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import sympy as sp

from symbolic.calculus import Derivation
from symbolic.codegen.events.bridge import (
    END,
    LENGTH,
    NOW,
    Bridges,
    Level,
    before,
    greater,
    lesser,
    without_poles,
)
from symbolic.model.edges import region_of
from symbolic.model.events import Extreme, ModelEvent, Wall
from symbolic.schemes.step import Local

Values = dict[sp.Symbol, sp.Expr]

# Projections that follow a push, where walls are curved or meet at an angle.
_ROUNDS = 5


class Tallies(NamedTuple):
    """The hidden states of one event."""

    count: Local
    first: Local
    #: A wall's push; what is left of a jump's exponential waiting; the next of some dates.
    other: Local


class Bound(NamedTuple):
    """A level that paths do not pass, in a step for which the condition holds."""

    level: Level
    condition: sp.Basic


class Confinement:
    def __init__(
        self,
        bridges: Bridges,
        events: Sequence[ModelEvent],
        tallies: Mapping[str, Tallies],
        barriers: Sequence[Bound],
    ) -> None:
        self._bridges, self._tallies, self._region = bridges, tallies, region_of(bridges.model)
        self._sides = [
            (wall, bridges.level(level))
            for wall in events
            if isinstance(wall, Wall)
            for level in wall.levels
        ]
        self._extremes = [event for event in events if isinstance(event, Extreme)]
        self._bounds = [*barriers, *(Bound(level, sp.true) for _, level in self._sides)]

    def after_step(self) -> Values:
        values: Values = {}
        for wall, level in self._sides:
            end = level.within(values, END)
            # The noise crosses no edge, so a wall that stands on one has no bridge to push back.
            lowest = end if self._region.vanishes_at_edges(level.expression) else level.lowest(end)
            depth = self._bridges.named(greater(-lowest, sp.S.Zero))
            self._push(values, wall, level, self._tempered(wall, level, depth, values), END)
            # The first touch is put where a straight line would have it.
            share = sp.Piecewise(
                (level.start / (level.start + abs(end)), level.start > 0), (0, True)
            )
            self._count(values, wall, depth, before(NOW) + LENGTH * share)
        self._project(values, END)
        for extreme in self._extremes:
            level = self._bridges.level(extreme.sign * extreme.quantity)
            end = level.within(values, END)
            lowest = level.lowest(end, near=level.lowest(end, near=level.start))
            for floor, holds in self._floors(level, values):
                lowest, end = (
                    self._bridges.named(sp.Piecewise((greater(v, floor), holds), (v, True)))
                    for v in (lowest, end)
                )
            for value in self._region.values_on_edges(level.expression):  # nor any edge
                floor = self._bridges.at(value, {}, END)
                held = (greater(lowest, floor), floor <= lesser(level.start, end))
                lowest = self._bridges.named(sp.Piecewise(held, (lowest, True)))
            self._extend(values, extreme, lowest, end)
        return values

    def hiding(self, level: Level, is_strict: bool) -> list[sp.Basic]:
        """Conditions, under any of which a wall keeps the step from the boundary `level`."""
        start, conditions = self._bridges.start, []
        for _, wall in self._sides:
            if not (ratio := level.ratio_to(wall)).is_nonpositive:
                is_alike = self._bridges.at_start(without_poles(ratio)) > 0
                gap = sp.Piecewise((wall.on_zero(level, start, before(NOW)), is_alike), (-1, True))
                conditions.append((sp.Ge if is_strict else sp.Gt)(self._bridges.named(gap), 0))
        return conditions

    def _floors(self, level: Level, point: Values) -> Iterator[tuple[sp.Expr, sp.Basic]]:
        """What `level` is on each bound that moves like it, and whether the step came near that."""
        for bound, condition in self._bounds:
            if not (ratio := level.ratio_to(bound)).is_nonpositive:
                end = bound.within(point, END)
                is_near = 2 * bound.lowest(end) <= lesser(bound.start, end)
                is_alike = bound.within(point, END, of=without_poles(ratio)) > 0
                yield bound.on_zero(level, point, END), condition & is_near & is_alike

    def after_event(self) -> Values:
        values: Values = {}
        for wall, level in self._sides:
            depth = greater(-self._bridges.at(level.expression, {}, NOW), sp.S.Zero)
            self._count(values, wall, self._bridges.named(depth), NOW)
        self._project(values, NOW)
        for extreme in self._extremes:
            value = self._bridges.at(extreme.sign * extreme.quantity, values, NOW)
            self._extend(values, extreme, value)
        return values

    def _tempered(self, wall: Wall, level: Level, depth: sp.Expr, point: Values) -> sp.Expr:
        """A long step may end where a curved level is flat. A full push would then go far out."""
        square = sp.Add(*(slope**2 for slope in level.gradient().values()))
        if wall.direction is not None or not square.has(*self._bridges.model.state):
            return depth
        square = without_poles(square)
        now, first = self._bridges.at(square, point, END), self._bridges.at_start(square)
        return self._bridges.named(
            sp.Piecewise((depth * 2 * now / first, 2 * now < first), (depth, True))
        )

    def _project(self, values: Values, time: sp.Expr) -> None:
        """Undo what curvature, a second wall or rounding leaves outside."""
        is_box = all(
            wall.direction is None and [g.is_number for g in level.gradient().values()] == [True]
            for wall, level in self._sides
        )
        for wall, level in self._sides * (
            2 if is_box and time == NOW else 1 if is_box else _ROUNDS
        ):
            depth = greater(-self._bridges.at(level.expression, values, time), sp.S.Zero)
            self._push(values, wall, level, self._bridges.named(depth), time)

    def _push(
        self, values: Values, wall: Wall, level: Level, depth: sp.Expr, time: sp.Expr
    ) -> None:
        """Raise `level` by `depth`."""
        direction = level.gradient() if wall.direction is None else wall.direction
        rise, length = (
            Derivation(direction)(level.expression),
            sp.Add(*(d**2 for d in direction.values())),
        )
        shares = {x: d / rise for x, d in direction.items() if d != 0}
        shares[self._tallies[wall.name].other] = sp.sqrt(length) / abs(rise)
        for x, share in [(x, self._bridges.at(s, values, time)) for x, s in shares.items()]:
            move = share * depth
            move = move if share.is_number else sp.Piecewise((move, depth > 0), (0, True))
            values[x] = self._bridges.named(values.get(x, x) + move)

    def _count(self, values: Values, wall: Wall, depth: sp.Expr, time: sp.Expr) -> None:
        count, first, _ = self._tallies[wall.name]
        for tally, new in (
            (count, count + 1),
            (first, lesser(values.get(first, first), self._bridges.named(time))),
        ):
            choice = sp.Piecewise((new, depth > 0), (values.get(tally, tally), True))
            values[tally] = self._bridges.named(choice)

    def _extend(self, values: Values, extreme: Extreme, *levels: sp.Expr) -> None:
        least = lesser(extreme.sign * extreme.state, *levels)
        values[extreme.state] = self._bridges.named(extreme.sign * least)
