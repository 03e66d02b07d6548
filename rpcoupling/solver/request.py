"""What a run was asked for, read once. It makes a job for any scheme and grid."""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import sympy as sp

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
from symbolic.model.record import Model
from symbolic.model.smoothness import roughness
from symbolic.reading.correlation import check_at
from symbolic.schemes import Scheme, area_level
from symbolic.sde import SDE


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
    #: The tables and arrays whose tickets are among the parameters.
    data: tuple[Data, ...] = ()

    @classmethod
    def read(
        cls,
        sde: SDE,
        x0: Any,
        params: Any,
        paths: int,
        flow_tol: Any,
        area: str = "gaussian",
        area_tol: Any = None,
    ) -> "Request":
        model, level = checked_sde(sde).model, area_level(area)
        params, data = read_data(sde, params)
        starts, parameters = read_inputs(sde, x0, params, paths)
        request = cls(
            model, starts, parameters, read_flow_tol(flow_tol), area, area_tol, level, data
        )
        if model.has_tables:
            check_tables(model, request.values)
        if model.correlation is not None and len(parameters) == 1:
            _check_correlation(model, parameters.tobytes())
        elif model.correlation is not None:
            check_at(model.correlation, request.values)
        return request

    @property
    def values(self) -> dict[sp.Symbol, Floats]:
        """Each parameter and each state's start."""
        symbols = *self.model.parameters, *self.model.state
        return dict(zip(symbols, (*self.parameters.T, *self.starts.T), strict=True))

    def at_level(self, level: int) -> "Request":
        return replace(self, level=level)

    def warn_if_rough(self, scheme: Scheme) -> None:
        if reason := roughness(self.model, scheme, scheme.level_for(self.level), self.values):
            warn_of_accuracy(reason)

    def problem(self, scheme: Scheme, steps: int) -> Problem:
        """Its tolerance suits up to `steps` steps."""
        program = program_for(self.model, scheme, self.level)
        tolerance = self.tolerance or default_tolerance(self.model, program, steps)
        return Problem(
            program, self.model.names, self.starts, self.parameters, tolerance, self.data
        )

    def job(self, scheme: Scheme, schedule: Schedule, key: int, **noise: Any) -> Job:
        """`noise` is a job's `sampler` or its `driver`."""
        steps = schedule.grid.steps
        terms = series_terms(self.area, self.area_tol, self.model.noises, steps)
        return Job(self.problem(scheme, steps), schedule, key, terms, **noise)


@lru_cache(maxsize=64)
def _check_correlation(model: Model, parameters: bytes) -> None:
    """Once for each set of values, since it takes longer than a short run."""
    check_at(model.correlation, dict(zip(model.parameters, np.frombuffer(parameters), strict=True)))
