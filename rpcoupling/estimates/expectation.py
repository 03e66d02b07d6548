"""`expectation`: the mean of a payoff, to a given error or over given paths."""

from contextlib import suppress
from typing import Any

import numpy as np

from rpcoupling.estimates.estimate import Estimate
from rpcoupling.estimates.goal import Reached, read_goal
from rpcoupling.estimates.ladder import Ladder
from rpcoupling.estimates.multilevel import reach
from rpcoupling.estimates.payoffs import is_function, read_payoff
from rpcoupling.estimates.probing import warn_if_path_dependent
from rpcoupling.estimates.sampling import Experiment
from rpcoupling.estimates.tally import Runner, Tally
from rpcoupling.grid import Grid, Schedule, read_span
from rpcoupling.jit.blocks import LANES
from rpcoupling.noise.bits import chosen_seed
from rpcoupling.noise.brownian import noise_key
from rpcoupling.noise.draws import read_sampler
from rpcoupling.parallel import thread_count
from rpcoupling.progress import Progress
from rpcoupling.solver.approach import Approach, approaches
from rpcoupling.solver.batching import FAILURE_MODES, require_room
from rpcoupling.solver.checking import check_steps, read_check
from rpcoupling.solver.failures import SimulationError
from rpcoupling.solver.problem import checked_sde
from rpcoupling.solver.request import Request
from rpcoupling.solver.switches import scheduled
from symbolic.errors import ModelError, one_of, warn_of_accuracy, whole_number
from symbolic.schemes import scheme_named
from symbolic.sde import SDE

_COARSEST_STEPS = 4
_FEW_EVENTS = 4


def expectation(
    sde: SDE,
    payoff: Any,
    x0: Any = None,
    t_span: Any = (0, 1),
    *,
    rmse: float | None = None,
    steps: int | None = None,
    dt: float | None = None,
    paths: int | None = None,
    seed: int | None = None,
    scheme: str | None = None,
    area: str = "gaussian",
    sampler: str | None = None,
    save: Any = None,
    params: Any = None,
    flow_tol: float | None = None,
    area_tol: float | None = None,
    min_steps: int | None = None,
    max_steps: int = 2**16,
    min_levels: int | None = None,
    check: bool = True,
    threads: int | None = None,
    executor: Any = None,
    on_failure: str = "raise",
    progress: bool | None = None,
) -> Estimate:
    """The mean of `payoff`, in memory that does not grow with the paths.

    Args:
        payoff: an expression or a condition in the final state, the parameters and the end time t;
            a list of them; or a function from `Paths` to one value or one row a path.
        save: the times that a function sees; by default the last. Listed times join the grid.
        params: may also hold parameters of the payoff alone. An array of those gives a mean each.
        rmse: the root mean square error to reach, bias included. The scheme, the sampler and the
            levels are chosen unless they are named. All paths then share one start and one value
            of each parameter.
        steps, dt, paths: in place of `rmse`, for plain Monte Carlo on the paths of `simulate`.
        sampler: "sobol" shares the paths among 16 scramblings, whose scatter gives the error.
        min_steps: the steps of the first level; by default chosen from trial runs.
        max_steps, min_levels: bounds on the levels. With `min_steps` or `min_levels` there are
            three or more; without, one fine grid is taken if that costs much less.
        on_failure: "raise", or "nan" to leave failed paths out, count them and warn.

    The other options are as for `simulate`.
    """
    _check_mode(rmse, steps, dt, paths, area)
    seed, span, check = chosen_seed(seed), read_span(t_span), read_check(check)
    named = None if scheme is None else scheme_named(scheme)
    sampler = None if sampler is None else read_sampler(sampler)
    count = 1 if paths is None else whole_number("paths", paths)
    skips_failures = one_of("on_failure", on_failure, FAILURE_MODES) == "nan"
    averaged, params = read_payoff(checked_sde(sde), payoff, params, span[1])
    request = Request.read(sde, x0, params, count, flow_tol, area, area_tol, span)
    seen = save if save is not None and is_function(payoff) else "final"

    def schedule_of(steps: Any, dt: Any = None) -> Schedule:
        schedule = scheduled(
            request, Grid.regular(span, steps, dt), "final" if save is None else save
        )
        return schedule if seen is save else Schedule.read(schedule.grid, seen)

    if rmse is not None:
        steps = _COARSEST_STEPS if min_steps is None else whole_number("min_steps", min_steps)
    schedule = schedule_of(steps, dt)
    if save is None and is_function(payoff):
        warn_if_path_dependent(payoff, request, schedule.grid)
    with Progress(progress, None if paths is None else count * schedule.grid.steps, "steps") as bar:
        runner = Runner(thread_count(threads), executor, bar)
        if rmse is None:
            chosen = named or request.usual_scheme()
            job = request.job(chosen, schedule, noise_key(seed), sampler=sampler or "random")
            is_rough = request.warn_if_rough(chosen)
            require_room(job, LANES)
            tally = Tally(Experiment(averaged, job, seed, skips_failures))
            runner.run(tally, tally.layout(count))
            if check and not is_rough:
                check_steps(request, chosen, job, count, "rmse")
            return _estimate([tally], seed, None)
        goal = read_goal(rmse, min_steps, min_levels, max_steps, schedule.grid.steps)

        def attempt(approach: Approach, skips_failures: bool) -> Reached:
            room = goal.most_steps >> goal.least_levels
            first = approach.first_steps(_COARSEST_STEPS, room) if min_steps is None else steps
            grid = schedule_of(first).grid
            require_room(request.job(approach.scheme, Schedule.read(grid, seen), 0), LANES)
            request.warn_if_rough(approach.scheme)
            return reach(
                Ladder(approach, averaged, grid, seen, seed, skips_failures, runner, sampler), goal
            )

        *better, last = approaches(request, named, schedule, goal.most_steps)
        for approach in better:
            with suppress(SimulationError):
                return _concluded(attempt(approach, False), seed)
        return _concluded(attempt(last, skips_failures), seed)


def _check_mode(rmse: Any, steps: Any, dt: Any, paths: Any, area: Any) -> None:
    options = {"rmse": rmse, "steps": steps, "dt": dt, "paths": paths}
    given = [name for name, value in options.items() if value is not None]
    if given not in (["rmse"], ["steps", "paths"], ["dt", "paths"]):
        raise ModelError(
            f"expectation got {' and '.join(given) or 'neither rmse nor paths'}; expected rmse "
            "alone, for multilevel Monte Carlo, or steps and paths, for plain Monte Carlo."
        )
    if rmse is not None and area == "levy":
        raise ModelError(
            "area is 'levy' with rmse; expected 'gaussian' or 'none'. The levels are coupled "
            "through Gaussian areas, and tend to the same mean."
        )


def _concluded(reached: Reached, seed: int) -> Estimate:
    if reached.doubt:
        warn_of_accuracy(
            f"The bias has not converged: at {reached.tallies[-1].experiment.steps:,} steps "
            f"{reached.doubt}. Raise max_steps, or ask for less."
        )
    return _estimate(reached.tallies, seed, reached.bias)


def _estimate(tallies: list[Tally], seed: int, bias: float | None) -> Estimate:
    estimate, first = Estimate.of(tallies, seed, bias), tallies[0]
    is_material = estimate.stderr > 0.01 * np.abs(estimate.value)
    if first.paths >= 1000 and np.any(is_material & (first.event_share > 1 / _FEW_EVENTS)):
        warn_of_accuracy(
            "A few paths make up the payoff's variance, so it has a heavy tail or a rare event, "
            "and the error may be far above stderr. Take more paths, or a smaller rmse."
        )
    if estimate.failed:
        warn_of_accuracy(
            f"{estimate.failed:,} paths failed and were left out, which biases the mean. With "
            "on_failure='raise' the error gives their cause."
        )
    if estimate.bias is not None and not np.any(estimate.value) and not np.any(estimate.stderr):
        warn_of_accuracy(
            "The payoff was 0 on every trial path, so rarer events went unseen and the rmse is not "
            "assured. Use steps and paths, with enough paths to meet the event."
        )
    return estimate
