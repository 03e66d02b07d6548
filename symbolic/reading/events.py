"""Read users' events, and running quantities, into a `Model`."""

import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import chain, count, islice, product
from typing import Any

import numpy as np
import sympy as sp

from symbolic.errors import ModelError, shown
from symbolic.events import At, Event, Jump, Reflect, Reset, Stop
from symbolic.fields import Field
from symbolic.forms.blocks import over
from symbolic.forms.names import ArrayName, ComplexName, real_parts
from symbolic.forms.tensors import name_and_index, spelled
from symbolic.model.events import (
    Arrival,
    Crossing,
    Dated,
    Extreme,
    Inequality,
    ModelEvent,
    Values,
    Wall,
)
from symbolic.model.record import Model
from symbolic.reading.expressions import Scope, listed_names, name_of, real_symbol
from symbolic.reading.functions import check_supported
from symbolic.reading.limits import MOST_BOUNDARIES
from symbolic.reading.marks import read_mark


def with_events(model: Model, events: Any) -> Model:
    """`model`, with these events after its own."""
    given = [events] if isinstance(events, Event) else events
    if not isinstance(given, list | tuple) or not all(isinstance(e, Event) for e in given):
        raise ModelError(
            f"events is {shown(events)}; expected a list of rp.Stop, rp.Reset, rp.Reflect, "
            "rp.Jump and rp.At."
        )
    names = _names(model, given)
    read = [_Reader(model, name).event(event) for name, event in zip(names, given, strict=True)]
    return replace(model, events=(*model.events, *read))


def with_running(
    model: Model, integral: Any, maximum: Any, minimum: Any
) -> tuple[Model, dict[sp.Symbol, float]]:
    """`model` with a state for each running quantity, and their starts."""
    kinds = {"integral": integral, "maximum": maximum, "minimum": minimum}
    starts: dict[sp.Symbol, float] = {}
    for kind, given in kinds.items():
        if given is not None and not isinstance(given, Mapping):
            raise ModelError(f"{kind} is {shown(given)}; expected a dict such as {{'M': 'S'}}.")
        for item, entry in (given or {}).items():
            name = name_of(listed_names(kind, [item])[0])
            if name in _taken(model):
                raise ModelError(
                    f"{kind} names {name!r}, which the model has; expected a new name."
                )
            scope, where = Scope(model.written.values()), f"{kind}[{name!r}]"
            parts = scope.parts(where, entry) if kind == "integral" else [scope.read(where, entry)]
            model, added = _with_state(model, item, is_real=not any(x != 0 for x in parts[1:]))
            starts |= dict.fromkeys(added, 0.0)
            if kind == "integral":
                model = replace(
                    model, drift=model.drift + Field(dict(zip(added, parts, strict=True)))
                )
            else:  # the first value replaces the start, unless a run gives one of its own
                state, quantity = added[0], parts[0]
                check_supported([(f"The {kind} {name!r}", quantity)])
                sign = 1 if kind == "minimum" else -1
                model = replace(model, events=(*model.events, Extreme(state, quantity, sign)))
                starts[state] = sign * sys.float_info.max
    if not starts:
        raise ModelError("with_running got nothing; give integral, maximum or minimum.")
    return model, starts


def _with_state(model: Model, item: Any, *, is_real: bool) -> tuple[Model, list[sp.Symbol]]:
    """In a complex model, even a real one has an imaginary part, which stays 0."""
    name = name_of(item)
    form = ComplexName(name, symbol=None if isinstance(item, str) else item, is_complex=True)
    if is_real:
        written = {real_symbol(name): sp.Symbol(name) if isinstance(item, str) else item}
        written |= dict([*form.reals.items()][1:] if model.is_complex else ())
        added = list(written)
    else:
        written, added = {real_symbol(name): form, **form.reals}, list(form.reals)
    return replace(model, state=(*model.state, *added), written={**model.written, **written}), added


def _taken(model: Model) -> set[str]:
    return {*map(name_of, model.written.values()), *(event.name for event in model.events)}


def _names(model: Model, events: Sequence[Event]) -> list[str]:
    """An event with no name is called by its kind: "stop", then "stop2" and so on."""
    taken = _taken(model)
    for name in (event.name for event in events if event.name is not None):
        if not isinstance(name, str) or not name:
            raise ModelError(f"An event's name is {shown(name)}; expected a string.")
        if name in taken:
            raise ModelError(
                f"The name {name!r} is used twice; each event needs a name of its own, which no "
                "state or parameter has."
            )
        taken.add(name)
    names = []
    for event in events:
        kind = type(event).__name__.lower()
        free = (n for n in chain([kind], (f"{kind}{i}" for i in count(2))) if n not in taken)
        names.append(event.name or next(free))
        taken.add(names[-1])
    return names


def _without_root(level: sp.Expr, states: Sequence[sp.Symbol]) -> sp.Expr:
    """sqrt(v) <= c as v <= c|c|: a flat boundary, which a step can overshoot and be defined."""
    offset, shape = level.as_independent(*states, as_Add=True)
    factor, root = shape.as_independent(*states, as_Add=False)
    if not (factor.is_number and root.is_Pow and root.exp.is_number and 0 < root.exp < 1):
        return level
    if any(root.base.diff(x).has(*states) for x in root.base.free_symbols & set(states)):
        return level
    bound = -offset / factor
    return sp.sign(factor) * (root.base - bound * abs(bound) ** (1 / root.exp - 1))


class _Reader:
    def __init__(self, model: Model, name: str) -> None:
        self._model, self._name, self._scope = model, name, Scope(model.written.values())

    def event(self, event: Event) -> ModelEvent:
        match event:
            case Stop():
                return Crossing(self._name, self._ways(event.condition), None)
            case Reset():
                return Crossing(self._name, self._ways(event.condition), self._values(event.values))
            case Reflect():
                return self._wall(event)
            case Jump():
                return self._arrival(event)
            case At():
                return Dated(self._name, self._times(event.times), self._values(event.values))

    def _read(self, what: str, given: Any) -> sp.Expr:
        expression = self._scope.read(where := f"the {what} of {self._name!r}", given)
        check_supported([(where.capitalize(), expression)])
        return expression

    def _ways(self, given: Any) -> tuple[tuple[Inequality, ...], ...]:
        where = f"the condition of {self._name!r}"
        condition = self._scope.read_condition(where, given)
        check_supported([(where.capitalize(), condition)])

        def ways(node: sp.Basic, holds: bool) -> list[tuple[Inequality, ...]]:
            if isinstance(node, sp.Not):
                return ways(node.args[0], not holds)
            if isinstance(node, sp.Lt | sp.Le | sp.Gt | sp.Ge):
                level = _without_root(node.lts - node.gts, self._model.state)
                is_strict = isinstance(node, sp.Lt | sp.Gt)
                return [(Inequality(level if holds else -level, is_strict == holds),)]
            if not isinstance(node, sp.And | sp.Or):
                raise ModelError(
                    f"In {where}, {shown(node)} is no inequality; expected ones such as 'x >= 1', "
                    "joined by and/or. A path passes through an equality between two instants."
                )
            parts = [ways(argument, holds) for argument in node.args]
            is_or = isinstance(node, sp.Or) == holds
            joined = chain(*parts) if is_or else (sum(way, ()) for way in product(*parts))
            found = list(islice(joined, MOST_BOUNDARIES + 1))
            if sum(map(len, found)) > MOST_BOUNDARIES:
                raise ModelError(
                    f"Multiplied out, {where} has over {MOST_BOUNDARIES} inequalities, which is "
                    "the limit. Simplify it, or write it with Min and Max."
                )
            return found

        return tuple(ways(condition, True))

    def _values(self, given: Any) -> Values:
        if not isinstance(given, Mapping):
            raise ModelError(
                f"The values of {self._name!r} are {shown(given)}; expected a dict of new values "
                "by state, such as {'x': 'x - 1'}."
            )
        return dict(pair for key, value in given.items() for pair in self._assigned(key, value))

    def _assigned(self, key: Any, value: Any) -> Iterator[tuple[sp.Symbol, sp.Expr]]:
        """For each real state that `key` stands for."""
        name, forms, where = name_of(key), self._model.forms, f"the new value of {self._name!r}"
        form = forms.get(name) or forms.get(name_and_index(name)[0])
        if isinstance(form, ArrayName) and form.name == name:
            value = np.array(value, dtype=object).tolist() if np.ndim(value) else value
            entries = over(self._scope, where, value, form.shape)
            for pair in zip(form.entries.values(), entries, strict=False):
                yield from self._assigned(*pair)
        elif form is not None and form.is_complex:
            parts = self._scope.parts(where, value)
            check_supported((where.capitalize(), part) for part in parts)
            states = (self._state(part.name) for part in real_parts(spelled(name)))
            yield from zip(states, parts, strict=True)
        else:
            yield self._state(spelled(name) if form else name), self._read("new value", value)

    def _state(self, name: str) -> sp.Symbol:
        if (state := real_symbol(name)) not in self._model.state:
            raise ModelError(
                f"{self._name!r} names {shown(name)}, which is no state; expected one of "
                f"{shown([x.name for x in self._model.state])}. Make a quantity that changes a "
                "state, with a drift of 0."
            )
        return state

    def _wall(self, event: Reflect) -> Wall:
        ways, states = self._ways(event.region), self._model.state
        if len(ways) > 1 or any(side.level.free_symbols.isdisjoint(states) for side in ways[0]):
            raise ModelError(
                f"The region of {self._name!r} is {shown(event.region)}; expected inequalities in "
                "the state, joined by 'and' alone. Write a union as one smooth inequality."
            )
        given = event.direction
        if given is not None and not isinstance(given, Mapping):
            entries = list(given) if isinstance(given, Iterable | sp.MatrixBase) else [given]
            states = self._model.displayed.state
            if isinstance(given, str) or len(entries) != len(states):
                raise ModelError(
                    f"The direction of {self._name!r} is {shown(given)}; expected a list of "
                    f"{len(states)} entries, one a state, or a dict by name."
                )
            given = dict(zip(states, entries, strict=True))
        direction = None if given is None else self._values(given)
        return Wall(self._name, tuple(-side.level for side in ways[0]), direction)

    def _arrival(self, event: Jump) -> Arrival:
        rate, marks = self._read("rate", event.rate), event.marks or {}
        if rate.is_number and rate < 0:
            raise ModelError(f"The rate of {self._name!r} is {rate}; expected 0 or more.")
        if not isinstance(marks, Mapping):
            raise ModelError(
                f"The marks of {self._name!r} are {shown(marks)}; expected a dict such as "
                "{'Z': 'normal'}."
            )
        self._scope = Scope([*self._model.written.values(), *listed_names("marks", list(marks))])
        laws = {real_symbol(name_of(m)): read_mark(name_of(m), law) for m, law in marks.items()}
        return Arrival(self._name, rate, self._values(event.values), laws)

    def _times(self, given: Any) -> tuple[float, ...]:
        times = np.atleast_1d(np.asarray(given, dtype=object))
        try:
            is_dated = np.asarray(given).dtype.kind in "mMUS" or np.ma.is_masked(given)
            times = np.full(1, np.nan) if is_dated else np.sort(times.astype(float))
        except (TypeError, ValueError):
            times = np.full(1, np.nan)
        if times.ndim != 1 or not np.isfinite(times).all() or not np.diff(times).all():
            raise ModelError(
                f"The times of {self._name!r} are {shown(given)}; expected finite numbers, each "
                "once. Count dates in the model's unit of time, such as years from the start."
            )
        return tuple(times.tolist())
