"""`simulate`, which draws its own noise, and `source`, which shows the kernel that it runs."""

from typing import Any

from rpcoupling.grid import Grid, Schedule
from rpcoupling.noise.bits import chosen_seed
from rpcoupling.noise.brownian import noise_key
from rpcoupling.noise.draws import read_sampler
from rpcoupling.solver.batching import run_job
from rpcoupling.solver.forcing import warn_if_unseen
from rpcoupling.solver.paths import Paths
from rpcoupling.solver.problem import checked_sde, program_for
from rpcoupling.solver.request import Request
from symbolic.errors import whole_number
from symbolic.schemes import area_level, scheme_named
from symbolic.sde import SDE


def simulate(
    sde: SDE,
    x0: Any = None,
    t_span: Any = (0, 1),
    *,
    steps: int | None = None,
    dt: float | None = None,
    paths: int = 1,
    seed: int | None = None,
    scheme: str = "log-ode",
    area: str = "gaussian",
    sampler: str = "random",
    save: Any = "all",
    params: Any = None,
    flow_tol: float | None = None,
    area_tol: float | None = None,
    threads: int | None = None,
    executor: Any = None,
    on_failure: str = "raise",
    progress: bool | None = None,
) -> Paths:
    """Simulate `paths` solutions. Path i depends on the seed and i alone.

    Args:
        x0: one start, a start a path as (paths, states), or a dict by name. By default the model's.
        steps, dt: one of them. With `dt`, the last step may be short.
        seed: by default a fresh one, which the result reports.
        scheme: "log-ode", "corrected", "midpoint", "milstein", "euler" or "ninomiya-victoir".
        area: "gaussian", "levy" or "none". The last two schemes use no area.
        sampler: "random", or "sobol" for scrambled Sobol' points through a Brownian bridge.
        save: "all", "final", or increasing times, which become grid points.
        params: values in place of the defaults, each one number or one a path.
        flow_tol: the relative error allowed in each flow; 1e-4 by default.
        area_tol: with area="levy", each area's L² error over h; steps**-0.5 by default.
        threads: by default one for each core.
        executor: a `concurrent.futures` executor or a dask `Client`, to use in place of threads.
        on_failure: "raise" a `SimulationError`, or mark failed paths with "nan".
        progress: True or False; by default a bar appears when a run is long.

    >>> decay = SDE("x", "-x/2", 0, calculus="ito")
    >>> simulate(decay, 3, (0, 2), steps=64, save="final").x.round(6)
    array([[[1.103638]]])
    """
    paths, seed = whole_number("paths", paths), chosen_seed(seed)
    schedule = Schedule.read(Grid.regular(t_span, steps, dt), save)
    request, chosen = (
        Request.read(sde, x0, params, paths, flow_tol, area, area_tol),
        scheme_named(scheme),
    )
    job = request.job(chosen, schedule, noise_key(seed), sampler=read_sampler(sampler))
    request.warn_if_rough(chosen)
    warn_if_unseen(sde.model, job.problem, schedule.grid)
    return run_job(
        job,
        paths,
        seed,
        threads=threads,
        executor=executor,
        on_failure=on_failure,
        progress=progress,
    )


def source(sde: SDE, scheme: str = "log-ode", area: str = "gaussian") -> str:
    """The Python text from which the model's kernel is compiled."""
    return program_for(checked_sde(sde).model, scheme_named(scheme), area_level(area)).source
