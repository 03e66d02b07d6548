"""`convergence`: each method's error against a fine solution on the same Brownian path."""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from rpcoupling.grid import Grid
from rpcoupling.noise.bits import chosen_seed
from rpcoupling.noise.coupling.plan import clean_refine
from rpcoupling.parallel import map_ranges, thread_count
from rpcoupling.progress import Progress
from rpcoupling.solver.problem import Problem, reads_time_areas
from rpcoupling.studies.methods import ByMethod, Method, read_methods
from rpcoupling.studies.orders import Convergence
from rpcoupling.studies.pathwise import Study, Sums, pathwise_request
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
        refine: the reference has at least this many times the most steps. It is the log-ODE
            scheme, or the corrected one if that is among the methods and has order 1.5.

    The other options are as for `simulate`.
    """
    paths, seed = whole_number("paths", paths, least=2), chosen_seed(seed)
    counts, named = _read_counts(steps), read_methods(methods)
    fine = Grid.regular(t_span, _fine_steps(counts, clean_refine(refine, counts[-1])))
    coarsest = Grid.regular(t_span, math.gcd(*counts))
    request = pathwise_request("convergence", sde, x0, params, paths, flow_tol, coarsest)

    def problem(scheme: str, level: int) -> Problem:
        request.at_level(level).warn_if_rough(SCHEMES[scheme])
        return request.at_level(level).problem(SCHEMES[scheme], fine.steps)

    problems = {method: problem(method.scheme, method.level) for method in named.values()}
    # A method of order 1.5 needs a reference of that order.
    is_higher = any(reads_time_areas(own.program) for own in problems.values())
    study = Study(problem("corrected" if is_higher else "log-ode", 2), problems, fine, counts, seed)
    totals, size = None, study.paths_a_task(workers=1 if executor else thread_count(threads))
    with Progress(progress, paths, "paths") as bar:
        for sums in map_ranges(
            Study.run,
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


def _summary(study: Study, named: dict[str, Method], sums: Sums) -> Convergence:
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
