"""The move that ends a step of a model with walls or running extremes.

A wall pushes by as much as the free path's bridge went beyond it, which is Lépingle's scheme.
"""

from collections.abc import Mapping, Sequence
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
        self._barriers = barriers

    def after_step(self) -> Values:
        values: Values = {}
        for wall, level in self._sides:
            end = level.within(values, END)
            # The noise crosses no edge, so a wall that stands on one has no bridge to push back.
            lowest = end if self._region.vanishes_at_edges(level.expression) else level.lowest(end)
            depth = self._bridges.named(greater(-lowest, sp.S.Zero))
            self._push(values, wall, level, depth, END)
            # The first touch is put where a straight line would have it.
            share = sp.Piecewise(
                (level.start / (level.start + abs(end)), level.start > 0), (0, True)
            )
            self._count(values, wall, depth, before(NOW) + LENGTH * share)
        self._project(values, END)
        for extreme in self._extremes:
            level = self._bridges.level(extreme.sign * extreme.quantity)
            walls = [side for _, side in self._sides if _is_multiple(level, side)]
            free, end = level.within({}, END), level.within(values, END)
            lowest = level.lowest(last := free if walls else end, near=level.start)
            lowest = level.lowest(last, near=lowest)
            for bound in (*self._barriers, *(Bound(wall, sp.true) for wall in walls)):
                lowest, end = (self._held_by(bound, level, v, values) for v in (lowest, end))
            for value in self._region.values_on_edges(level.expression):  # nor any edge
                floor = self._bridges.at(value, {}, END)
                held = (greater(lowest, floor), floor <= lesser(level.start, end))
                lowest = self._bridges.named(sp.Piecewise(held, (lowest, True)))
            self._extend(values, extreme, lowest, end)
        return values

    def _held_by(self, bound: Bound, level: Level, value: sp.Expr, point: Values) -> sp.Expr:
        """A `value` of `level`, or what it is on the bound if that is more."""
        if (ratio := level.ratio_to(bound.level)).is_nonpositive:
            return value
        on_bound = level.expression - ratio * bound.level.expression
        seen_by = bound.level if bound.level.may_jump else level
        floor, ratio = (seen_by.within(point, END, of=e) for e in (on_bound, without_poles(ratio)))
        held = (greater(value, floor), bound.condition & (ratio > 0))
        return self._bridges.named(sp.Piecewise(held, (value, True)))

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


def _is_multiple(level: Level, other: Level) -> bool:
    return bool((ratio := level.ratio_to(other)).is_number and ratio > 0)
