"""Which schemes suit a request, and from how many steps their errors start to fall."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import sympy as sp

from rpcoupling.grid import Grid, Schedule
from rpcoupling.solver.forcing import unseen_share
from rpcoupling.solver.pace import Pace, pace_of
from rpcoupling.solver.request import Request
from rpcoupling.solver.switches import scheduled
from rpcoupling.solver.trend import Orders
from symbolic.model.edges import region_of
from symbolic.model.reach import has_event_at_edge
from symbolic.model.record import Model
from symbolic.reading.trees import subexpressions
from symbolic.schemes import CORRECTED, EDGE, EULER, LOG_ODE, MIDPOINT, Scheme
from symbolic.schemes.corrected import is_quick_to_derive

# In time scales of a span. From here on the midpoint rule's fewer steps repay its lower order.
_STIFF = 200

# A flow with no noise takes its own sub-steps, and can cross so many time scales.
_SCALES_A_FLOW = 1000

# How much of the model's functions of time a grid may miss, at first and in the end.
_UNSEEN_AT_FIRST, _UNSEEN_AT_LAST = 0.5, 0.15

_SMOOTH = (sp.Add, sp.Mul, sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.tanh, sp.atan, sp.erf)


class Approach(NamedTuple):
    request: Request
    scheme: Scheme
    #: The steps that follow the model's fastest motion, as far as the scheme needs to.
    steps: float
    #: Whether such grids give the right law, though their paths do not follow those of finer ones.
    keeps_law_alone: bool
    is_named: bool
    is_rival: bool = False

    def rivals(self) -> list["Approach"]:
        """Near a root's edge a flow needs sub-steps, so the edge scheme may cost much less."""
        model = self.request.model
        has_rival = self.scheme is CORRECTED and not self.is_named and region_of(model).edges
        if has_rival and not self.request.roughness(EDGE):
            return [self._replace(scheme=EDGE, is_rival=True)]
        return []

    @property
    def orders(self) -> Orders:
        model, order = self.request.model, self.scheme.weak_order
        if bool(model.events) and self.request.ask(has_event_at_edge):  # no bridge is right there
            return Orders(0.5, 1)
        if self.scheme is EDGE:  # its bias mostly falls faster than it is sure to
            return Orders(1.5 if self.is_rival and not model.events else order, 2)
        if model.events:
            return Orders(1, 1)
        return Orders(order if _is_smooth(model) else min(order, 1.5), order)

    def resolves(self, grid: Grid) -> bool:
        """Whether finer grids add only small corrections. Coarser ones can agree and be wrong."""
        follows = self.steps * grid.longest_step <= 1.001 * (grid.end - grid.start)
        return follows and self._unseen(grid) <= _UNSEEN_AT_LAST

    def first_steps(self, least: int, most: int) -> int:
        """The fewest steps that are worth a trial: `least`, doubled up to `most`."""
        steps = least
        while 2 * steps < self.steps and 2 * steps <= most:
            steps *= 2
        finer = steps
        while finer <= most:
            grid = scheduled(self.request, Grid.regular(self.request.span, finer), "final").grid
            if self._unseen(grid) <= _UNSEEN_AT_FIRST:
                return finer
            finer *= 2
        return steps

    def _unseen(self, grid: Grid) -> float:
        return unseen_share(self.request.model, self.request.problem(self.scheme, 1), grid)


def approaches(
    request: Request, named: Scheme | None, schedule: Schedule, most_steps: int
) -> list[Approach]:
    """The best first. Each of the others is for when paths fail under those before it."""
    model, given = request.model, named or request.needed_scheme()
    plain = given or _plain_scheme(request)
    pace = pace_of(request, plain)
    schemes = [plain]
    if given is None and plain is LOG_ODE:
        is_stiff = pace.is_linear and 8 * _midpoint_steps(pace, schedule) < pace.fastest > _STIFF
        if is_stiff or _flow_steps(model, pace) > most_steps:
            schemes.insert(0, MIDPOINT)
        elif _may_correct(request):
            schemes.insert(0, CORRECTED)

    def approach(scheme: Scheme) -> Approach:
        if scheme is MIDPOINT and pace.is_linear:
            return Approach(request, scheme, _midpoint_steps(pace, schedule), True, scheme is named)
        steps = _flow_steps(model, pace) if scheme in (LOG_ODE, CORRECTED) else pace.fastest
        return Approach(request, scheme, steps, scheme is EDGE, scheme is named)

    return [approach(scheme) for scheme in schemes]


def _plain_scheme(request: Request) -> Scheme:
    is_too_rough = request.roughness(LOG_ODE) and not request.roughness(EULER)
    return EULER if is_too_rough else LOG_ODE


def _may_correct(request: Request) -> bool:
    model = request.model
    if not any(model.columns) or not is_quick_to_derive(model):
        return False
    return (request.level == 2 or not model.area_pairs) and not request.roughness(CORRECTED)


def _flow_steps(model: Model, pace: Pace) -> float:
    is_exact = not any(model.columns) and not model.events
    return pace.fastest / _SCALES_A_FLOW if is_exact else pace.fastest


def _midpoint_steps(pace: Pace, schedule: Schedule) -> float:
    """A step of z time scales damps a fast state by 4/z. It must settle between saved times."""
    if schedule.saves_all:
        return pace.fastest
    grid = schedule.grid
    gaps = np.diff(schedule.times(), prepend=grid.start) / (grid.end - grid.start)
    settling = 2 * math.sqrt(pace.fastest / gaps[gaps > 0].min(initial=1))
    return max(pace.turning, min(settling, pace.fastest))


@lru_cache(maxsize=64)
def _is_smooth(model: Model) -> bool:
    """Whether the fields plainly have no root, pole or kink, near which an order may be lost."""
    state = set(model.state)
    return all(
        node.is_Atom
        or isinstance(node, _SMOOTH)
        or (node.is_Pow and node.exp.is_Integer and node.exp > 0)
        or state.isdisjoint(node.free_symbols)
        for node in subexpressions(*(rate for _, rate in model.written_entries()))
    )
