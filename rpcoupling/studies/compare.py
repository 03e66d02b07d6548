"""`compare`: one scheme with true and with Gaussian area, on one coupled driver."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rpcoupling import plotting
from rpcoupling.arguments import Floats
from rpcoupling.grid import Grid, Schedule
from rpcoupling.noise.bits import chosen_seed
from rpcoupling.noise.brownian import noise_key
from rpcoupling.noise.coupling import coupled_range
from rpcoupling.parallel import map_ranges
from rpcoupling.progress import Progress
from rpcoupling.solver.batching import FAILURE_MODES, checked, require_room
from rpcoupling.solver.failures import Failures
from rpcoupling.solver.paths import Paths
from rpcoupling.studies.pathwise import pathwise_request
from symbolic.errors import ModelError, one_of, whole_number
from symbolic.reading.expressions import name_of
from symbolic.schemes import SCHEMES, scheme_named
from symbolic.sde import SDE


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    levy: Paths
    gaussian: Paths
    method: str

    @property
    def seed(self) -> int | None:
        return self.levy.seed

    @cached_property
    def distances(self) -> Floats:
        """For each path, the largest Euclidean distance between its two solutions."""
        squares = np.zeros(self.levy.x.shape[:2])
        for name in self.levy.names:
            squares += abs(self.levy[name] - self.gaussian[name]) ** 2
        return np.sqrt(squares.max(axis=1))

    @property
    def distance(self) -> float:
        """Their root mean square, which bounds the Wasserstein distance from above."""
        return float(np.sqrt(np.mean(self.distances**2)))

    @property
    def stderr(self) -> float:
        """The standard error of `distance`."""
        count = len(self.distances)
        if count < 2:
            return np.nan
        spread = np.std(self.distances**2, ddof=1) / np.sqrt(count)
        return float(spread / (2 * self.distance)) if self.distance else 0.0

    def __repr__(self) -> str:
        return (
            f"<Comparison: distance={self.distance:.3g} ± {self.stderr:.1g}, "
            f"method={self.method!r}, paths={len(self.levy.x)}, steps={len(self.levy.t) - 1}>"
        )

    def plot(self, path: int = 0, state: Any = None, ax: Any = None) -> Any:
        """Draw one state of one coupled pair, and below it the distance between the two."""
        count = len(self.levy.x)
        if whole_number("path", path, least=0) >= count:
            raise ModelError(f"path is {path}; expected an index below {count}.")
        name = self.levy.names[0] if state is None else name_of(state)
        gap = np.linalg.norm(self.levy.x[path] - self.gaussian.x[path], axis=1)
        pair = self.levy[name][path].real, self.gaussian[name][path].real
        name = f"re({name})" if np.iscomplexobj(self.levy.x) else name
        return plotting.coupled_pair(self.levy.t, name, pair, gap, ax)


def compare(
    sde: SDE,
    x0: Any = None,
    t_span: Any = (0, 1),
    *,
    steps: int,
    paths: int = 1,
    seed: int | None = None,
    method: str = "dyadic",
    refine: int = 16,
    scheme: str = "log-ode",
    params: Any = None,
    flow_tol: float | None = None,
    threads: int | None = None,
    on_failure: str = "raise",
    progress: bool | None = None,
) -> Comparison:
    """Solve on `.levy` and `.gaussian` of `couple` with the same arguments.

    With on_failure="nan", a failed path makes `distance` NaN; the rest are in `distances`.
    """
    paths, seed = whole_number("paths", paths), chosen_seed(seed)
    one_of("on_failure", on_failure, FAILURE_MODES)
    one_of("scheme", scheme, [name for name, s in SCHEMES.items() if s.level_for(2) == 2])
    grid = Grid.regular(t_span, steps)
    request = pathwise_request("compare", sde, x0, params, paths, flow_tol, grid)
    chosen = scheme_named(scheme)
    job = request.job(chosen, Schedule(grid), noise_key(seed))
    request.warn_if_rough(chosen)
    require_room(job, paths, copies=2)
    t, names = job.schedule.times(), job.problem.names
    x = np.empty((2, paths, len(t), len(names)))

    def solve_both(first: int, last: int) -> list[Failures]:
        pair = coupled_range(
            sde.noises, t, first, last, seed=seed, method=method, refine=refine, keep_fine=False
        )
        own = job.of_paths(first, last)
        return [
            replace(own, driver=driver).run(first, last, out[first:last], bar.add)[1]
            for driver, out in zip((pair.levy, pair.gaussian), x, strict=True)
        ]

    with Progress(progress, 2 * paths * (len(t) - 1), "steps") as bar:
        size = job.paths_a_task(floats_a_step=2 * sde.noises**2)
        found = zip(*map_ranges(solve_both, paths, size, threads=threads), strict=True)
    levy, gaussian = (
        checked(Paths(t, states, names, seed, Failures.joined(parts)), on_failure)
        for states, parts in zip(x, found, strict=True)
    )
    return Comparison(levy, gaussian, method)
