"""`simulate`, which draws its own noise, and `source`, which shows the kernel that it runs."""

from typing import Any

from rpcoupling.grid import Grid, read_span
from rpcoupling.noise.bits import chosen_seed
from rpcoupling.noise.brownian import noise_key
from rpcoupling.noise.directions import BITS
from rpcoupling.noise.draws import read_sampler
from rpcoupling.solver.batching import run_job
from rpcoupling.solver.checking import check_steps, read_check
from rpcoupling.solver.choosing import chosen_run
from rpcoupling.solver.paths import Paths
from rpcoupling.solver.problem import checked_sde, program_for
from rpcoupling.solver.request import Request
from rpcoupling.solver.switches import scheduled
from symbolic.errors import ModelError, whole_number
from symbolic.schemes import area_level, scheme_named
from symbolic.sde import SDE


def simulate(
    sde: SDE,
    x0: Any = None,
    t_span: Any = (0, 1),
    *,
    steps: int | None = None,
    dt: float | None = None,
    tol: float | None = None,
    paths: int = 1,
    seed: int | None = None,
    scheme: str | None = None,
    area: str = "gaussian",
    sampler: str = "random",
    save: Any = "all",
    params: Any = None,
    flow_tol: float | None = None,
    area_tol: float | None = None,
    check: bool = True,
    threads: int | None = None,
    executor: Any = None,
    on_failure: str = "raise",
    progress: bool | None = None,
) -> Paths:
    """Simulate `paths` solutions. Path i depends on the seed and i alone.

    Args:
        x0: one start, a start a path as (paths, states), or a dict by name. By default the model's.
        tol: the bias allowed in each saved state's mean and standard deviation, as a share of that
            deviation. A pilot then chooses the steps, and the scheme unless it is named. With no
            `tol`, `steps` or `dt`, it is 0.01.
        steps, dt: either, in place of `tol`. With `dt`, the last step may be short.
        seed: by default a fresh one, which the result reports.
        scheme: "log-ode", "corrected", "midpoint", "edge", "milstein", "euler" or
            "ninomiya-victoir". With `steps` or `dt` it is "log-ode", unless a root needs "edge".
        area: "gaussian", "levy" or "none". The last two schemes and "edge" use no area.
        sampler: "random", or "sobol" for scrambled Sobol' points through a Brownian bridge.
        save: "all", "final", or increasing times, which become grid points.
        params: values in place of the defaults, each one number or one a path.
        flow_tol: the relative error allowed in each flow; 1e-4 by default.
        area_tol: with area="levy", each area's L² error over h; steps**-0.5 by default.
        check: False skips the check that `steps` or `dt` are fine enough.
        threads: by default one for each core.
        executor: a `concurrent.futures` executor or a dask `Client`, to use in place of threads.
        on_failure: "raise" a `SimulationError`, or mark failed paths with "nan".
        progress: True or False; by default a bar appears when a run is long.

    >>> decay = SDE("x", "-x/2", 0, calculus="ito")
    >>> simulate(decay, 3, (0, 2), steps=64, save="final").x.round(6)
    array([[[1.103638]]])
    """
    paths, seed = whole_number("paths", paths), chosen_seed(seed)
    named = None if scheme is None else scheme_named(scheme)
    sampler, check = read_sampler(sampler), read_check(check)
    _check_options(steps, dt, tol, paths, sampler)
    request = Request.read(sde, x0, params, paths, flow_tol, area, area_tol, read_span(t_span))
    if steps is None and dt is None:
        (chosen, schedule), check = chosen_run(request, named, save, tol), False
    else:
        schedule = scheduled(request, Grid.regular(request.span, steps, dt), save)
        chosen = named or request.usual_scheme()
    job = request.job(chosen, schedule, noise_key(seed), sampler=sampler)
    is_rough = request.warn_if_rough(chosen)
    run = run_job(
        job,
        paths,
        seed,
        threads=threads,
        executor=executor,
        on_failure=on_failure,
        progress=progress,
    )
    if check and not is_rough:
        check_steps(request, chosen, job, paths, "tol")
    return run


def _check_options(steps: Any, dt: Any, tol: Any, paths: int, sampler: str) -> None:
    if tol is not None and (steps is not None or dt is not None):
        raise ModelError(
            f"Both tol and {'dt' if steps is None else 'steps'} are given; expected one of them, "
            "since tol chooses the steps. The error of each flow is flow_tol."
        )
    if sampler == "sobol" and paths > 2**BITS:
        raise ModelError(
            f"paths is {paths:,}; expected at most {2**BITS:,}, the Sobol' points of one seed."
        )


def source(sde: SDE, scheme: str = "log-ode", area: str = "gaussian") -> str:
    """The Python text from which the model's kernel is compiled."""
    return program_for(checked_sde(sde).model, scheme_named(scheme), area_level(area)).source
