"""Turn a model's events into hidden states and formulas, which follow the scheme's moves.

Whatever interrupts a step is a boundary. A jump is a hidden clock that runs down to 0 at the jump's
rate, and a date is time reaching a hidden state.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from symbolic.codegen.events.bridge import END, NOW, Bridges, Level, before, lesser
from symbolic.codegen.events.landing import landing
from symbolic.codegen.events.touching import is_untouched_edge, ways_at_records
from symbolic.codegen.events.walls import Bound, Confinement, Tallies, Values
from symbolic.codegen.program import CompiledEvent, Law, Mark, Question
from symbolic.fields import Field
from symbolic.model.events import Arrival, Crossing, Dated, Extreme, Inequality, Quantiles, Wall
from symbolic.model.record import Model
from symbolic.schemes.step import Local

#: What a formula is asked about: a boundary's number or an event's, or -1 for none.
WHICH = Local("which", real=True)


class _Boundary(NamedTuple):
    event: int
    side: Inequality
    level: Level
    #: What else must hold when it is reached, for the event to happen.
    guards: tuple[Inequality, ...]


class EventStage:
    def __init__(self, model: Model) -> None:
        self._events = [event for event in model.events if not isinstance(event, Extreme)]
        self._extremes = [event for event in model.events if isinstance(event, Extreme)]
        self._tallies = {
            event.name: Tallies(*(Local(f"{part}_{i}", real=True) for part in Tallies._fields))
            for i, event in enumerate(self._events)
        }
        rates = {
            self._tallies[e.name].other: -e.rate for e in self._events if isinstance(e, Arrival)
        }
        #: The model that the scheme steps.
        self.flowing = replace(
            model,
            state=(*model.state, *rates),
            time=model.time if model.time is not None else Local("time", real=True),
            drift=model.drift + Field(rates),
            written={**model.written, **{clock: clock for clock in rates}},
        )
        hidden = (
            tally
            for event in self._events
            for tally in self._tallies[event.name][: 2 if isinstance(event, Crossing) else 3]
        )
        self.variables = tuple(dict.fromkeys([*self.flowing.state, *hidden]))
        self.bridges = Bridges(self.flowing)
        self.boundaries = list(self._boundaries())
        self._confinement = Confinement(self.bridges, model.events, self._tallies, self._barriers())
        #: The values that a formula is given: `WHICH`, and then the marks.
        self.inputs = [WHICH, *(symbol for symbol, _ in self._marks())]
        self.after_step = self._confinement.after_step()

    def compiled(self) -> Iterator[CompiledEvent]:
        for event in self._events:
            count, first, other = self._tallies[event.name]
            push = self.variables.index(other) if isinstance(event, Wall) else None
            rows = self.variables.index(count), self.variables.index(first)
            yield CompiledEvent(event.name, *rows, push)

    def marks(self) -> tuple[Mark, ...]:
        return tuple(mark for _, mark in self._marks())

    def stops(self) -> bool:
        return any(isinstance(e, Crossing) and e.values is None for e in self._events)

    def is_clock(self, boundary: _Boundary) -> bool:
        return isinstance(self._events[boundary.event], Arrival)

    def formulas(self, noises: list[int]) -> dict[Question, list[sp.Expr]]:
        """`noises` are the numbers of the increments that the step reads."""
        # An extreme moves at its quantity's records, which have boundaries of their own.
        extremes = {extreme.state: before(extreme.state) for extreme in self._extremes}
        ends = [boundary.level.within(extremes, END) for boundary in self.boundaries]
        levels = [boundary.level for boundary in self.boundaries]
        confined = self._confinement.after_event()
        return {
            Question.MARGINS: self._margins(ends),
            Question.CROSSINGS: [
                value
                for b, end in zip(self.boundaries, ends, strict=True)
                for value in (b.level.start, end, self._spread(b, end), b.level.variate)
            ],
            Question.NORMAL: [
                _by_number([self.bridges.at_start(level.slopes[k - 1]) for level in levels], 0)
                for k in noises
            ],
            Question.LANDING: self._whole([self._landing(b) for b in self.boundaries]),
            Question.CONFINED: [confined.get(x, x) for x in self.variables],
            Question.DUE: self._due(),
            Question.AFTER: self._after(),
        }

    def _ways(self, number: int) -> tuple[tuple[Inequality, ...], ...]:
        event = self._events[number]
        if isinstance(event, Crossing):
            return (*event.ways, *ways_at_records(event, self._extremes))
        left = self._tallies[event.name].other
        left -= self.flowing.time if isinstance(event, Dated) else 0
        return () if isinstance(event, Wall) else ((Inequality(left, False),),)

    def _barriers(self) -> list[Bound]:
        """The boundaries at which a step is cut, for an extreme's sake."""
        bounds = []
        for event, _, level, guards in self.boundaries if self._extremes else ():
            if isinstance(self._events[event], Crossing):
                sides = (g._replace(level=self.bridges.level(g.level).start) for g in guards)
                is_open = level.start >= 0 if guards else sp.true
                bounds.append(Bound(level, sp.And(is_open, *(side.condition for side in sides))))
        return bounds

    def _spread(self, boundary: _Boundary, end: sp.Expr) -> sp.Expr:
        """The variance of its bridge, or 0 if paths cannot touch it between grid points."""
        level = boundary.level
        hidden = self._confinement.hiding(level, boundary.side.is_strict)
        cases = ((0, is_shut) for is_shut in (*hidden, is_untouched_edge(self.bridges, level)))
        return sp.Piecewise(*cases, (level.spread(end), True))

    def _boundaries(self) -> Iterator[_Boundary]:
        for number in range(len(self._events)):
            for way in self._ways(number):
                for side in way:
                    guards = tuple(other for other in way if other != side)
                    yield _Boundary(number, side, self.bridges.level(side.level), guards)

    def _marks(self) -> Iterator[tuple[Local, Mark]]:
        for number, event in enumerate(self._events):
            count, _, other = self._tallies[event.name]
            row = self.variables.index(count)
            if isinstance(event, Arrival | Dated):
                law, dates = (
                    (Law.DATE, event.times) if isinstance(event, Dated) else (Law.EXPONENTIAL, None)
                )
                yield (
                    _mark(number, other),
                    Mark(number, row, law, self.variables.index(other), dates),
                )
            for symbol, given in event.marks.items() if isinstance(event, Arrival) else ():
                law, table = (
                    (Law.TABLE, given)
                    if isinstance(given, Quantiles)
                    else (Law[given.upper()], None)
                )
                yield _mark(number, symbol), Mark(number, row, law, -1, table)

    def _rates(self) -> list[sp.Expr]:
        return [e.rate for e in self._events if isinstance(e, Arrival) and not e.rate.is_number]

    def _margins(self, ends: list[sp.Expr]) -> list[sp.Expr]:
        """All above 0 if the step needs no second look."""
        margins = []
        for (_, _, level, guards), end in zip(self.boundaries, ends, strict=True):
            margin = self.bridges.named(level.margin(end))
            if level.may_jump or level.expression.has(*(e.state for e in self._extremes)):
                margin = self.bridges.named(lesser(margin, level.beyond({}, END)))
            margins.append(
                sp.Piecewise((margin, level.start >= 0), (1, True)) if guards else margin
            )
        moving = {*self.flowing.state, self.flowing.time}
        rates = (self.bridges.at(r, {}, END) for r in self._rates() if r.free_symbols & moving)
        return [*margins, *(sp.Piecewise((0, rate < 0), (1, True)) for rate in rates)]

    def _landing(self, boundary: _Boundary) -> Values:
        if not isinstance(self._events[boundary.event], Crossing):
            return {}
        return landing(self.bridges, boundary.level, boundary.side.is_strict)

    def _holds(self, sides: tuple[Inequality, ...]) -> sp.Basic:
        named = (s._replace(level=self.bridges.level(s.level).beyond({}, NOW)) for s in sides)
        return sp.And(*(side.condition for side in named))

    def _due(self) -> list[sp.Expr]:
        """See `Question.DUE`."""
        reached = [
            sp.Piecewise((boundary.event, self._holds(boundary.guards)), (-1, True))
            for boundary in self.boundaries
        ]
        holding = sp.Integer(-1)
        for number in reversed(range(len(self._events))):
            for way in self._ways(number):
                holding = self.bridges.named(
                    sp.Piecewise((number, self._holds(way)), (holding, True))
                )
        least = lesser(sp.S.Zero, *(self.bridges.at(rate, {}, NOW) for rate in self._rates()))
        return [_by_number(reached, -1), holding, least]

    def _after(self) -> list[sp.Expr]:
        """The variables after the event `WHICH`, and then whether it stops the path."""
        changes: list[Values] = []
        for number, event in enumerate(self._events):
            count, first, other = self._tallies[event.name]
            marks = {
                s: _mark(number, s) for s in (event.marks if isinstance(event, Arrival) else ())
            }
            values = {} if isinstance(event, Wall) else event.values or {}
            changes.append({x: self.bridges.at(value, marks, NOW) for x, value in values.items()})
            changes[-1] |= {count: count + 1, first: lesser(first, NOW)}
            if isinstance(event, Arrival | Dated):  # a clock keeps what it overran, so none is lost
                changes[-1][other] = _mark(number, other) + other * int(isinstance(event, Arrival))
        stops = [sp.Integer(isinstance(e, Crossing) and e.values is None) for e in self._events]
        return [*self._whole(changes), _by_number(stops, 0)]

    def _whole(self, changes: list[Values]) -> list[sp.Expr]:
        """Every variable, as the `WHICH`th of `changes` leaves it."""
        return [_by_number([change.get(x, x) for change in changes], x) for x in self.variables]


def _mark(event: int, symbol: sp.Symbol) -> Local:
    return Local(f"mark {event} {type(symbol).__name__} {symbol.name}", real=True)


def _by_number(values: list[sp.Expr], otherwise: sp.Expr | int) -> sp.Expr:
    cases = [(v, sp.Eq(WHICH, i, evaluate=False)) for i, v in enumerate(values) if v != otherwise]
    return sp.Piecewise(*cases, (otherwise, True), evaluate=False) if cases else sp.S(otherwise)
