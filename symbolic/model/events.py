"""A model's events, checked, and in our symbols."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import sympy as sp

Values = Mapping[sp.Symbol, sp.Expr]


class Inequality(NamedTuple):
    """`level` < 0 if it is strict, and else `level` <= 0."""

    level: sp.Expr
    is_strict: bool

    @property
    def condition(self) -> sp.Basic:
        return (sp.Lt if self.is_strict else sp.Le)(self.level, 0, evaluate=False)


class Quantiles(NamedTuple):
    """A distribution, as straight lines between its `values` at these normal `scores`."""

    scores: tuple[float, ...]
    values: tuple[float, ...]


@dataclass(frozen=True)
class Crossing:
    """It happens when all the inequalities of any one of the `ways` hold."""

    name: str
    ways: tuple[tuple[Inequality, ...], ...]
    #: None stops the path.
    values: Values | None


@dataclass(frozen=True)
class Wall:
    """Each of `levels` is kept from going below 0, along `direction` or else its own gradient."""

    name: str
    levels: tuple[sp.Expr, ...]
    direction: Values | None


@dataclass(frozen=True)
class Arrival:
    name: str
    rate: sp.Expr
    values: Values
    marks: Mapping[sp.Symbol, str | Quantiles]


@dataclass(frozen=True)
class Dated:
    name: str
    times: tuple[float, ...]
    values: Values


@dataclass(frozen=True)
class Extreme:
    """`state` is the least value so far of `quantity`, or with a `sign` of -1 the greatest."""

    state: sp.Symbol
    quantity: sp.Expr
    sign: int

    @property
    def name(self) -> str:
        return str(self.state.name)


ModelEvent = Crossing | Wall | Arrival | Dated | Extreme


def watched(event: ModelEvent) -> tuple[sp.Expr, ...]:
    """The formulas that matter at all times, and not just when the event happens."""
    match event:
        case Crossing():
            return tuple(side.level for way in event.ways for side in way)
        case Wall():
            return event.levels
        case Arrival():
            return (event.rate,)
        case Extreme():
            return (event.quantity,)
        case Dated():
            return ()


def crossing_levels(events: Iterable[ModelEvent]) -> list[sp.Expr]:
    """Those of every `Stop` and `Reset`."""
    return [level for event in events if isinstance(event, Crossing) for level in watched(event)]
