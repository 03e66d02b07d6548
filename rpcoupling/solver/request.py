"""What a run was asked for, read once. It makes a job for any scheme and grid."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np

from rpcoupling.arguments import Floats
from rpcoupling.grid import Schedule
from rpcoupling.noise.variates import series_terms
from rpcoupling.solver.inputs import read_data, read_inputs
from rpcoupling.solver.job import Job
from rpcoupling.solver.problem import Problem, checked_sde, program_for
from rpcoupling.solver.tolerance import Tolerance, default_tolerance, read_flow_tol
from symbolic.errors import warn_of_accuracy
from symbolic.forms.tickets import Data
from symbolic.forms.uses import check_tables
from symbolic.model.reach import Values, needed_scheme
from symbolic.model.record import Model
from symbolic.model.regions import check_inside_walls
from symbolic.model.smoothness import roughness
from symbolic.reading.correlation import check_at
from symbolic.schemes import LOG_ODE, SCHEMES, Scheme, area_level
from symbolic.sde import SDE

Answer = TypeVar("Answer")


@dataclass(frozen=True, eq=False)
class Request:
    """`starts` and `parameters` have one row, or one a path."""

    model: Model
    starts: Floats
    parameters: Floats
    #: None leaves the flows' tolerance to the model and the grid.
    tolerance: Tolerance | None
    area: str
    area_tol: Any
    #: The longest brackets that the noise can serve.
    level: int
    span: tuple[float, float]
    #: The tables and arrays whose tickets are among the parameters.
    data: tuple[Data, ...]

    @classmethod
    def read(
        cls,
        sde: SDE,
        x0: Any,
        params: Any,
        paths: int,
        flow_tol: Any,
        area: str,
        area_tol: Any,
        span: tuple[float, float],
    ) -> "Request":
        model, level = checked_sde(sde).model, area_level(area)
        params, data = read_data(sde, params)
        starts, parameters = read_inputs(sde, x0, params, paths)
        tolerance = read_flow_tol(flow_tol)
        request = cls(model, starts, parameters, tolerance, area, area_tol, level, span, data)
        if model.has_tables:
            check_tables(model, request.values)
        if model.correlation is not None:
            request.ask(_check_correlation, of_starts=False)
        if model.events:
            check_inside_walls(model, request.values, span[0])
        return request

    @property
    def values(self) -> Values:
        """Each parameter and each state's start."""
        return _values(self.model, self.parameters, self.starts)

    def at_level(self, level: int) -> "Request":
        return replace(self, level=level)

    def ask(
        self, question: Callable[..., Answer], *arguments: Any, of_starts: bool = True
    ) -> Answer:
        """`question(model, values, *arguments)`.

        An answer takes longer than a short run, so those for a single row are remembered.
        """
        starts = self.starts if of_starts else self.starts[:1, :0]
        if len(starts) > 1 or len(self.parameters) > 1:
            return question(self.model, _values(self.model, self.parameters, starts), *arguments)
        return _answer(question, self.model, self.parameters.tobytes(), starts.tobytes(), arguments)

    def needed_scheme(self) -> Scheme | None:
        return self.ask(needed_scheme)

    def usual_scheme(self) -> Scheme:
        """For a grid that is given."""
        return self.needed_scheme() or LOG_ODE

    def roughness(self, scheme: Scheme) -> str | None:
        """Why the model is too rough for `scheme`, if it is."""
        return self.ask(_roughness, scheme.name, scheme.level_for(self.level), self.span)

    def warn_if_rough(self, scheme: Scheme) -> bool:
        if trouble := self.roughness(scheme):
            warn_of_accuracy(trouble)
        return bool(trouble)

    def problem(self, scheme: Scheme, steps: int) -> Problem:
        """Its tolerance suits up to `steps` steps."""
        program = program_for(self.model, scheme, self.level)
        tolerance = self.tolerance or default_tolerance(self.model, program, steps)
        names = self.model.names
        return Problem(program, names, self.starts, self.parameters, tolerance, self.data)

    def job(self, scheme: Scheme, schedule: Schedule, key: int, **noise: Any) -> Job:
        """`noise` is a job's `sampler`, or its `driver` and whether that `has_bridge`."""
        steps = schedule.grid.steps
        terms = series_terms(self.area, self.area_tol, self.model.noises, steps)
        return Job(self.problem(scheme, steps), schedule, key, terms, **noise)


def _values(model: Model, parameters: Floats, starts: Floats) -> Values:
    symbols = *model.parameters, *model.state
    return dict(zip(symbols, (*parameters.T, *starts.T), strict=False))


@lru_cache(maxsize=256)
def _answer(
    question: Callable[..., Any], model: Model, parameters: bytes, starts: bytes, arguments: Any
) -> Any:
    rows = (np.frombuffer(row)[None] for row in (parameters, starts))
    return question(model, _values(model, *rows), *arguments)


def _check_correlation(model: Model, values: Values) -> None:
    check_at(model.correlation, values)


def _roughness(model: Model, values: Values, scheme: str, level: int, span: Any) -> str | None:
    return roughness(model, SCHEMES[scheme], level, values, span)
