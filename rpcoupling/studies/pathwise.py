"""One chunk of a convergence study: every method's error on the same Brownian paths."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rpcoupling.arguments import Floats, require_memory
from rpcoupling.grid import Grid, Schedule
from rpcoupling.jit.blocks import LANES
from rpcoupling.noise.brownian import BrownianSource, noise_key
from rpcoupling.noise.coupling import coupled_range
from rpcoupling.roughpath.path import RoughPath
from rpcoupling.solver.failures import SimulationError
from rpcoupling.solver.job import Job
from rpcoupling.solver.problem import Problem, checked_sde, reads_time_areas
from rpcoupling.solver.request import Request
from rpcoupling.solver.switches import fixed_times
from rpcoupling.studies.methods import Method
from symbolic.errors import ModelError, shown, warn_of_accuracy
from symbolic.sde import SDE


def pathwise_request(
    study: str, sde: SDE, x0: Any, params: Any, paths: int, flow_tol: Any, grid: Grid
) -> Request:
    if events := [event.name for event in checked_sde(sde).model.events]:
        raise ModelError(
            f"{study} got a model with the events or running quantities {shown(events)}; expected "
            "none, since they draw on the path between grid points, which two solutions do not "
            "share. Study the model without them, or use the levels of rp.expectation."
        )
    request = Request.read(
        sde, x0, params, paths, flow_tol, "gaussian", None, (grid.start, grid.end)
    )
    missed = (times := fixed_times(request))[grid.find(times) < 0]
    if len(missed) and any(request.model.time in column.symbols for column in sde.model.columns):
        warn_of_accuracy(
            f"A coefficient jumps at t = {missed[0]:.9g}, which {study}'s even grid of "
            f"{grid.steps:,} steps lacks, so errors may fall more slowly than in a run. Choose "
            "steps that put it on the grid."
        )
    return request


@dataclass(frozen=True, eq=False)
class Sums:
    """Over paths. With e the squared errors as (methods, counts): Σ e, and Σ of e times e."""

    paths: int
    squares: Floats
    products: Floats
    #: The squared distance of the reference from one of half its steps, and its squared size.
    reference: Floats

    def __add__(self, other: "Sums") -> "Sums":
        return Sums(
            self.paths + other.paths,
            self.squares + other.squares,
            self.products + other.products,
            self.reference + other.reference,
        )


@dataclass(frozen=True, eq=False)
class Study:
    reference: Problem
    problems: dict[Method, Problem]
    fine: Grid
    counts: tuple[int, ...]
    seed: int

    def of_paths(self, first: int, last: int) -> "Study":
        problems = {method: p.of_paths(first, last) for method, p in self.problems.items()}
        return replace(self, reference=self.reference.of_paths(first, last), problems=problems)

    def paths_a_task(self, workers: int) -> int:
        floats = self.reference.driver_floats
        require_memory(
            f"The reference, of {self.fine.steps:,} steps,",
            workers * LANES * self.fine.steps * floats,
            "Lower steps, refine or threads.",
        )
        return Job(self.reference, Schedule(self.fine)).paths_a_task(floats)

    def run(self, first: int, last: int) -> Sums:
        fine = self._fine_driver(first, last)
        shared = math.lcm(*self.counts)
        exact, halved = (
            self._reference(d, shared, first, last) for d in (fine, fine.coarsen(2, threads=1))
        )
        squares = np.empty((len(self.problems), len(self.counts), last - first))
        for column, count in enumerate(self.counts):
            schedule = Schedule(Grid.regular((self.fine.start, self.fine.end), count))
            drivers = self._drivers(fine, schedule.times(), first, last)
            for row, (method, problem) in enumerate(self.problems.items()):
                key = noise_key(self.seed, count)
                job = Job(problem, schedule, key, driver=drivers[method])
                states = job.run(first, last)[0]
                squares[row, column] = _largest_square(states - exact[:, :: shared // count])
        with np.errstate(over="ignore", invalid="ignore"):
            products = np.einsum("mip,mjp->mij", squares, squares)
        reference = np.array([_largest_square(exact - halved).sum(), _largest_square(exact).sum()])
        return Sums(last - first, squares.sum(axis=2), products, reference)

    def _fine_driver(self, first: int, last: int) -> RoughPath:
        program = self.reference.program
        if not program.has_areas:
            times, key = self.fine.times(), noise_key(self.seed)
            source = BrownianSource(
                program.noises, times, key, has_time_areas=reads_time_areas(program)
            )
            return source.draw(first, last)
        fine = self._couple(self.fine.times()[::2], first, last, "independent", keep_fine=True).fine
        assert fine is not None
        return fine

    def _drivers(
        self, fine: RoughPath, t: Floats, first: int, last: int
    ) -> dict[Method, RoughPath]:
        merged = fine.coarsen(fine.steps // (len(t) - 1), fine.level, threads=1)
        coupled = [m for m in self.problems if m.area == "gaussian" and fine.level == 2]
        gaussian = {
            coupling: self._couple(t, first, last, coupling, keep_fine=False).gaussian
            for coupling in {method.coupling for method in coupled}
        }
        return {m: gaussian[m.coupling] if m in coupled else merged for m in self.problems}

    def _couple(self, t: Floats, first: int, last: int, method: str, *, keep_fine: bool) -> Any:
        """The fine path is the same for every `t`: it depends on the seed and the fine grid."""
        refine, dim = self.fine.steps // (len(t) - 1), self.reference.program.noises
        return coupled_range(
            dim, t, first, last, seed=self.seed, method=method, refine=refine, keep_fine=keep_fine
        )

    def _reference(self, driver: RoughPath, saved: int, first: int, last: int) -> Floats:
        points = np.arange(0, driver.steps + 1, driver.steps // saved)
        schedule = Schedule(Grid.through(driver.t), points)
        states, failures, _ = Job(self.reference, schedule, driver=driver).run(first, last)
        if failures:
            raise SimulationError(
                f"The reference solution failed. Of paths {first} to {last - 1}: "
                f"{failures.explained()} The reference is always a flow, so a root whose edge is "
                "reached cannot be studied path by path.",
                failures,
            )
        return states


def _largest_square(paths: Floats) -> Floats:
    return np.einsum("ptq,ptq->pt", paths, paths).max(axis=1)
