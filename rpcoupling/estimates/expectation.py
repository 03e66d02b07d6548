"""`expectation`: the mean of a payoff, by plain or by multilevel Monte Carlo."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rpcoupling.arguments import positive_number
from rpcoupling.estimates.estimate import Estimate
from rpcoupling.estimates.multilevel import Multilevel
from rpcoupling.estimates.payoffs import is_function, read_payoff
from rpcoupling.estimates.probing import warn_if_path_dependent
from rpcoupling.estimates.sampling import Experiment, Runner, Tally
from rpcoupling.grid import Grid, Schedule
from rpcoupling.jit.blocks import LANES
from rpcoupling.noise.bits import chosen_seed
from rpcoupling.noise.brownian import noise_key
from rpcoupling.noise.coupling.plan import fine_grid
from rpcoupling.progress import Progress
from rpcoupling.solver.batching import FAILURE_MODES, require_room
from rpcoupling.solver.forcing import resolves, warn_if_unseen
from rpcoupling.solver.job import Job
from rpcoupling.solver.problem import checked_sde
from rpcoupling.solver.request import Request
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
    scheme: str = "log-ode",
    area: str = "gaussian",
    save: Any = None,
    params: Any = None,
    flow_tol: float | None = None,
    area_tol: float | None = None,
    min_steps: int | None = None,
    max_steps: int = 2**14,
    min_levels: int = 3,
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
        rmse: the root mean square error to reach, bias included, by multilevel Monte Carlo. All
            paths then share one start and one value of each parameter.
        steps, dt, paths: in place of `rmse`, for plain Monte Carlo on the paths of `simulate`.
        min_steps: the steps of the first level; by default chosen from trial runs.
        max_steps, min_levels: bounds on the levels.
        on_failure: "raise", or "nan" to leave failed paths out, count them and warn.

    The other options are as for `simulate`.
    """
    _check_mode(rmse, steps, dt, paths, area)
    seed, chosen = chosen_seed(seed), scheme_named(scheme)
    count = 1 if paths is None else whole_number("paths", paths)
    if rmse is not None:
        steps = _COARSEST_STEPS if min_steps is None else whole_number("min_steps", min_steps)
    grid = Grid.regular(t_span, steps, dt)
    averaged, params = read_payoff(checked_sde(sde), payoff, params, grid.end)
    schedule = Schedule.read(grid, "final" if save is None else save)
    seen = save if save is not None and is_function(payoff) else "final"
    schedule = Schedule.read(schedule.grid, seen)
    request = Request.read(sde, x0, params, count, flow_tol, area, area_tol)
    job = request.job(chosen, schedule, noise_key(seed))
    request.warn_if_rough(chosen)
    problem = job.problem
    require_room(job, LANES)
    skips_failures = one_of("on_failure", on_failure, FAILURE_MODES) == "nan"
    plain = Experiment(averaged, job, seed, skips_failures)
    if save is None and is_function(payoff):
        warn_if_path_dependent(payoff, problem, grid)
    with Progress(progress, None if rmse is not None else count * plain.steps, "steps") as bar:
        runner = Runner(threads, executor, bar)
        if rmse is None:
            warn_if_unseen(sde.model, problem, schedule.grid)
            runner.extend(tally := Tally(plain), count)
            return _estimate([tally], seed, None)
        method = Multilevel(
            partial(_refined, plain, seen),
            partial(resolves, sde.model, problem),
            runner,
            chosen.weak_order,
        )
        method.run(*_read_targets(rmse, min_levels, max_steps, plain.steps), min_steps is None)
    return _estimate(method.tallies, seed, method.bias())


def _read_targets(rmse: Any, min_levels: Any, max_steps: Any, steps: int) -> tuple[float, int, int]:
    levels, most = whole_number("min_levels", min_levels, 3), whole_number("max_steps", max_steps)
    if steps << min(levels - 1, 64) > most:
        raise ModelError(
            f"max_steps is {most:,}, which is too few for {levels} levels that double from "
            f"{steps:,} steps. Raise it, or lower min_steps or min_levels."
        )
    return positive_number("rmse", rmse), levels, most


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


def _refined(plain: Experiment, save: Any, halvings: int, is_pair: bool) -> Experiment:
    """The experiment with each step halved so many times, on randomness of its own."""

    def job(halvings: int, stream: int) -> Job:
        grid = Grid.through(fine_grid(plain.fine.schedule.grid.times(), 2**halvings))
        schedule = Schedule.read(grid, save, may_split=False)
        return replace(plain.fine, schedule=schedule, key=noise_key(plain.seed, stream))

    stream = 3 * halvings + 1
    if not is_pair:
        return replace(plain, fine=job(halvings, stream))
    fine, coarse = job(halvings, stream + 1), job(halvings - 1, stream + 2)
    return replace(plain, fine=fine, coarse=coarse, stream=stream)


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
