"""`solve`: run a model on a given driver, through the same step as `simulate`."""

from dataclasses import replace
from typing import Any

import numpy as np

from rpcoupling.grid import Grid, Schedule
from rpcoupling.noise.bits import chosen_seed
from rpcoupling.noise.brownian import noise_key
from rpcoupling.roughpath.path import RoughPath
from rpcoupling.solver.batching import run_job
from rpcoupling.solver.checking import read_check
from rpcoupling.solver.drivers import warn_if_unsuited, warn_of_no_bridge
from rpcoupling.solver.inputs import paths_given
from rpcoupling.solver.paths import Paths
from rpcoupling.solver.problem import checked_sde, program_for
from rpcoupling.solver.request import Request
from symbolic.errors import ModelError, shown, whole_number
from symbolic.forms.uses import jump_times
from symbolic.model.record import Model
from symbolic.schemes import LOG_ODE, Scheme, area_level, scheme_named
from symbolic.sde import SDE


def solve(
    sde: SDE,
    driver: RoughPath,
    x0: Any = None,
    *,
    scheme: str | None = None,
    level: int | None = None,
    area: str | None = None,
    paths: int | None = None,
    seed: int | None = None,
    save: Any = "all",
    params: Any = None,
    flow_tol: float | None = None,
    area_tol: None = None,
    check: bool = True,
    threads: int | None = None,
    executor: Any = None,
    on_failure: str = "raise",
    progress: bool | None = None,
) -> Paths:
    """Solve the equation along each path of `driver`, whose channels are independent noises.

    Args:
        scheme: by default "log-ode"; or, on Brownian noise of ours, that of `simulate`.
        level: the longest brackets to use; by default the driver's level.
        area: "none" leaves the driver's areas out, as level 1 does.
        paths: for a driver of one path, how many starts or parameter values to run it with.
        seed: for events and Ninomiya-Victoir's coins; by default the seed that drew the driver.
        save: "all", "final", or times of the driver's grid.
        check: False skips the check that the driver's law suits the scheme.

    The other options are as for `simulate`.
    """
    model, named = checked_sde(sde).model, None if scheme is None else scheme_named(scheme)
    _check_driver(driver, model)
    if area_tol is not None:
        raise ModelError("area_tol is given, but solve draws no area; give it to rp.brownian.")
    level = _read_level(level, area, driver, named or LOG_ODE)
    paths = _read_paths(paths, driver, sde, x0, params)
    schedule = _read_schedule(driver, save)
    span = schedule.grid.start, schedule.grid.end
    request = Request.read(sde, x0, params, paths, flow_tol, "gaussian", None, span).at_level(level)
    if model.has_tables:
        jump_times(model, request.values, *span)  # which refuses a table that ends too soon
    is_ours = driver.seed is not None and driver.hurst in (None, 0.5)
    chosen = named or (request.usual_scheme() if is_ours else LOG_ODE)
    seed = driver.seed if seed is None else chosen_seed(seed)
    if model.events or program_for(model, chosen, level).tosses_coin:
        seed = chosen_seed(seed)
    job = request.job(chosen, schedule, noise_key(seed or 0), driver=driver, has_bridge=is_ours)
    request.warn_if_rough(chosen)
    if read_check(check):
        warn_if_unsuited(driver, model, chosen, chosen.level_for(level))
        if not is_ours:
            warn_of_no_bridge(model)
    return run_job(
        job,
        paths,
        seed,
        threads=threads,
        executor=executor,
        on_failure=on_failure,
        progress=progress,
    )


def _check_driver(driver: Any, model: Model) -> None:
    if not isinstance(driver, RoughPath):
        raise ModelError(
            f"driver is {shown(driver)}; expected an rp.RoughPath. Make one with rp.brownian or "
            "RoughPath.from_points, or take .levy or .gaussian of a coupling."
        )
    if driver.dim != model.noises:
        raise ModelError(
            f"The driver has dimension {driver.dim}; expected {model.noises}, one for each column "
            "of the diffusion. Time is not among them."
        )
    pairs = zip(driver.names or (), model.noise_names, strict=False)
    if any(name != own and name in model.noise_names for name, own in pairs):
        raise ModelError(
            f"The driver has the channels {shown(driver.names)}; expected the order of the "
            f"diffusion's columns, {shown(model.noise_names)}. Put the frame's columns in it."
        )
    if driver.record.held.times is not None:
        raise ModelError(
            "The driver's paths have unequal lengths or times of their own; expected one grid for "
            "all. Solve along each driver[i] in turn."
        )
    if driver.t[0] == driver.t[-1]:
        raise ModelError(
            f"The driver's points are all at the one time {driver.t[0]}; expected a span of time "
            "to solve over."
        )


def _read_level(level: Any, area: Any, driver: RoughPath, scheme: Scheme) -> int:
    if area is not None and area_level(area) == 1 and level is None:
        return 1
    if area not in (None, "none") and driver.level == 1 < driver.dim:
        raise ModelError(f"area is {area!r}, but the driver has no areas, and solve draws none.")
    if level is None:
        has_every_area = driver.dim == 1 and driver.record.held.time_areas is not None
        return max(driver.level, 2 if has_every_area else 1)
    level = whole_number("level", level)
    if area == "none" and level > 1:
        raise ModelError(f"level is {level} with area='none', which means level 1; give one.")
    if level > max(scheme.level_for(level), 2):
        raise ModelError(f"level is {level}; above level 2, expected scheme='log-ode'.")
    if level > driver.level > 1:
        raise ModelError(
            f"level is {level}, but the driver holds level {driver.level}; "
            f"make it with coarsen(m, level={level})."
        )
    return level


def _read_paths(paths: Any, driver: RoughPath, sde: SDE, x0: Any, params: Any) -> int:
    """The driver's paths; or, if it has one, as many as there are starts or parameter values."""
    if paths is not None:
        if driver.paths not in (1, whole_number("paths", paths)):
            raise ModelError(f"paths is {paths}; expected the driver's {driver.paths}, or none.")
        return int(paths)
    return driver.paths if driver.paths > 1 else paths_given(sde, x0, params)


def _read_schedule(driver: RoughPath, save: Any) -> Schedule:
    """A value saved at a tied time is the one after the jump."""
    schedule = Schedule.read(Grid.through(driver.t), save, may_split=False)
    if schedule.points is None:
        return schedule
    last = np.searchsorted(driver.t, driver.t[schedule.points], "right") - 1
    return replace(schedule, points=last)
