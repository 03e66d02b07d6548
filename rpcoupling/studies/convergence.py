"""`convergence`: each method's error against a fine solution on the same Brownian path."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rpcoupling.arguments import Floats, require_memory
from rpcoupling.grid import Grid, Schedule
from rpcoupling.jit.lanes import LANES
from rpcoupling.jit.random import chosen_seed
from rpcoupling.noise.brownian import BrownianSource, noise_key
from rpcoupling.noise.coupling import coupled_range
from rpcoupling.noise.coupling.plan import clean_refine
from rpcoupling.parallel import map_ranges, thread_count
from rpcoupling.progress import Progress
from rpcoupling.roughpath.path import RoughPath
from rpcoupling.solver.failures import SimulationError
from rpcoupling.solver.job import Job
from rpcoupling.solver.problem import Problem
from rpcoupling.studies.methods import ByMethod, Method, read_methods
from rpcoupling.studies.orders import Convergence
from symbolic.errors import ModelError, shown, warn_of_accuracy, whole_number
from symbolic.schemes import SCHEMES
from symbolic.sde import SDE

# An error can be judged if it is at least this many times the reference's own.
_LEAST_MARGIN = 4


def convergence(
    sde: SDE,
    x0: Any = None,
    t_span: Any = (0, 1),
    *,
    steps: Any = (16, 32, 64, 128, 256, 512),
    paths: int = 1000,
    seed: int | None = None,
    methods: Any = None,
    refine: int = 16,
    params: Any = None,
    flow_tol: float | None = None,
    threads: int | None = None,
    executor: Any = None,
    progress: bool | None = None,
) -> Convergence:
    """Measure how each method's pathwise error falls with the step.

    Args:
        steps: two or more step counts.
        methods: names such as "log-ode/levy", "milstein/gaussian", "log-ode/gaussian/local" or
            "euler". A Gaussian area is coupled to the true one dyadically unless the name says.
        refine: the reference is the log-ODE scheme, on at least this many times the most steps.

    The other options are as for `simulate`.
    """
    paths, seed = whole_number("paths", paths, least=2), chosen_seed(seed)
    counts, named = _read_counts(steps), read_methods(methods)

    def problem(scheme: str, level: int) -> Problem:
        return Problem.read(sde, x0, params, SCHEMES[scheme], level, flow_tol, paths)

    fine = Grid.regular(t_span, _fine_steps(counts, clean_refine(refine, counts[-1])))
    problems = {method: problem(method.scheme, method.level) for method in named.values()}
    study = _Study(problem("log-ode", 2), problems, fine, counts, seed)
    totals, size = None, study.paths_a_task(workers=1 if executor else thread_count(threads))
    with Progress(progress, paths, "paths") as bar:
        for sums in map_ranges(
            _Study.run,
            paths,
            size,
            threads=threads,
            executor=executor,
            arguments=lambda first, last: (study.of_paths(first, last), first, last),
        ):
            totals = sums if totals is None else totals + sums
            bar.add(sums.paths)
    assert totals is not None
    result = _summary(study, named, totals)
    _warn_of_doubts(result)
    return result


@dataclass(frozen=True, eq=False)
class _Sums:
    """Over paths. With e the squared errors as (methods, counts): Σ e, and Σ of e times e."""

    paths: int
    squares: Floats
    products: Floats
    #: The squared distance of the reference from one of half its steps, and its squared size.
    reference: Floats

    def __add__(self, other: "_Sums") -> "_Sums":
        return _Sums(
            *(a + b for a, b in zip(vars(self).values(), vars(other).values(), strict=True))
        )


@dataclass(frozen=True, eq=False)
class _Study:
    reference: Problem
    problems: dict[Method, Problem]
    fine: Grid
    counts: tuple[int, ...]
    seed: int

    def of_paths(self, first: int, last: int) -> "_Study":
        problems = {method: p.of_paths(first, last) for method, p in self.problems.items()}
        return replace(self, reference=self.reference.of_paths(first, last), problems=problems)

    def paths_a_task(self, workers: int) -> int:
        program = self.reference.program
        floats = 2 * program.noises * (program.noises if program.has_areas else 1)
        require_memory(
            f"The reference, of {self.fine.steps:,} steps,",
            workers * LANES * self.fine.steps * floats,
            "Lower steps, refine or threads.",
        )
        return Job(self.reference, Schedule(self.fine)).paths_a_task(floats)

    def run(self, first: int, last: int) -> _Sums:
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
        return _Sums(last - first, squares.sum(axis=2), products, reference)

    def _fine_driver(self, first: int, last: int) -> RoughPath:
        program = self.reference.program
        if not program.has_areas:
            source = BrownianSource(program.noises, self.fine.times(), noise_key(self.seed))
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
        states, failures = Job(self.reference, schedule, driver=driver).run(first, last)
        if failures:
            raise SimulationError(
                f"The reference solution failed. Of paths {first} to {last - 1}: "
                f"{failures.explained()}",
                failures,
            )
        return states


def _largest_square(paths: Floats) -> Floats:
    return np.einsum("ptq,ptq->pt", paths, paths).max(axis=1)


def _read_counts(steps: Any) -> tuple[int, ...]:
    given = steps if isinstance(steps, Iterable) else [steps]
    counts = sorted({whole_number("Each of steps", count) for count in given})
    if len(counts) < 2 or math.lcm(*counts) > 64 * counts[-1]:
        raise ModelError(
            f"steps is {shown(steps)}; expected two or more counts that divide one fine grid, "
            "such as [16, 32, 64, 128]."
        )
    return tuple(counts)


def _fine_steps(counts: tuple[int, ...], refine: int) -> int:
    """The fewest steps, `refine` times the most or more, that each count divides evenly in two."""
    unit = 2 * math.lcm(*counts)
    return unit * -(-refine * counts[-1] // unit)


def _summary(study: _Study, named: dict[str, Method], sums: _Sums) -> Convergence:
    rows = {name: list(study.problems).index(method) for name, method in named.items()}
    means = sums.squares / sums.paths
    with np.errstate(all="ignore"):
        outer = means[:, :, None] * means[:, None, :]
        relative = np.where(outer == 0, 0, sums.products / sums.paths / outer - 1)
    covariance = np.maximum(relative, -1) / (4 * (sums.paths - 1))
    gap, size = np.sqrt(sums.reference / sums.paths)
    return Convergence(
        steps=np.array(study.counts),
        h=(study.fine.end - study.fine.start) / np.array(study.counts),
        paths=sums.paths,
        seed=study.seed,
        reference_steps=study.fine.steps,
        # Errors of order 1 add in squares, so half the steps differ by √3 times the error.
        reference_error=float(gap / math.sqrt(3)),
        rounding=float(1e-12 * size),
        errors=ByMethod({name: np.sqrt(means[row]) for name, row in rows.items()}),
        log_covariance=ByMethod({name: covariance[row] for name, row in rows.items()}),
    )


def _warn_of_doubts(result: Convergence) -> None:
    def listed(test: Any) -> str:
        found = {method: result.steps[test(errors)] for method, errors in result.errors.items()}
        return "; ".join(f"{m} at {n.tolist()} steps" for m, n in found.items() if n.size)

    if failed := listed(lambda errors: ~np.isfinite(errors)):
        warn_of_accuracy(
            f"Paths failed under {failed}. Those errors are NaN, and the orders leave them out. "
            "rp.simulate with that scheme reports the cause."
        )
    least = _LEAST_MARGIN * result.reference_error
    if unsure := listed(lambda errors: (errors > result.rounding) & (errors < least)):
        warn_of_accuracy(
            f"The reference, whose own error is near {result.reference_error:.1e}, is too coarse "
            f"to judge {unsure}. Raise refine."
        )
