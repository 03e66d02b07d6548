"""A payoff's moments over a range of paths, on one grid or on a coupled pair of grids."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rpcoupling.arguments import Floats
from rpcoupling.estimates.payoffs import Payoff
from rpcoupling.estimates.statistics import Moments
from rpcoupling.jit.blocks import LANES
from rpcoupling.noise.bits import stream_key
from rpcoupling.noise.brownian import BrownianSource
from rpcoupling.noise.coupling import coupled_range
from rpcoupling.solver.failures import SimulationError
from rpcoupling.solver.job import Job
from rpcoupling.solver.paths import Paths
from rpcoupling.solver.problem import reads_time_areas
from symbolic.errors import ModelError

#: The rows of a pair's moments. One grid has the first alone.
DIFFERENCE, FINE, COARSE = range(3)

_LEAST_COST_A_TASK = 40_000
_MOST_VALUES_A_TASK = 2**20

_SCRAMBLING = 2  # the purpose of a replica's key


@dataclass(frozen=True, eq=False)
class Experiment:
    """The payoff on `fine`; or, with a `coarse` job of half the steps, the payoff on both.

    A pair's jobs have one key, so that they meet the same jumps.
    """

    payoff: Payoff
    fine: Job
    seed: int
    skips_failures: bool
    coarse: Job | None = None
    #: Selects the randomness of a pair.
    stream: int = 0

    @property
    def steps(self) -> int:
        return self.fine.schedule.grid.steps

    @property
    def cost(self) -> float:
        """The work for one path, in steps of the scheme. It is a model, so that runs repeat."""
        if self.coarse is None:
            return self.steps
        program = self.fine.problem.program
        noise = 100 * len(program.words) + (400 + 60 * program.noises**3) * program.has_areas
        return self.steps * (1.5 + noise / self.fine.work_a_step)

    @property
    def is_scrambled(self) -> bool:
        return self.fine.sampler == "sobol"

    def paths_a_task(self, paths: int) -> int:
        """Few `paths` are still shared out. This never depends on threads, so sums repeat."""
        share = max(paths / 4, _LEAST_COST_A_TASK / self.cost)
        most = self.fine.paths_a_task(0 if self.coarse is None else self.fine.problem.driver_floats)
        share = min(share, _MOST_VALUES_A_TASK / self.payoff.size)
        return min(most, LANES * math.ceil(share / LANES))

    def of_points(self, first: int, last: int, replica: int, replicas: int) -> "Experiment":
        """For a range of one replica's points. Starts and parameters are dealt out in turn."""
        problem = self.fine.problem.of_paths(first * replicas + replica, last * replicas, replicas)
        key = stream_key(self.fine.key % 2**64, _SCRAMBLING, replica)
        job = replace(self.fine, problem=problem, key=key if self.is_scrambled else self.fine.key)
        return replace(self, fine=job)

    def run(self, first: int, last: int) -> Moments:
        """The moments over those of paths `first` to `last` that did not fail."""
        results = [self._payoffs(job, first, last) for job in self._jobs(first, last)]
        values = [payoffs for payoffs, _ in results]
        if len(values) == 2 and values[0].shape != values[1].shape:
            raise ModelError(
                "The payoff gave a different number of values on two grids; expected the same. "
                "Give fixed times in save=."
            )
        samples = np.stack([values[0] - values[1], *values] if len(values) == 2 else values)
        failed = np.logical_or.reduce([failed for _, failed in results])
        return Moments.of(samples[..., ~failed] if failed.any() else samples)

    def _jobs(self, first: int, last: int) -> list[Job]:
        if self.coarse is None:
            return [self.fine]
        fine, coarse = self._drivers(self.coarse, first, last)
        jobs = replace(self.fine, driver=fine), replace(self.coarse, driver=coarse)
        return [replace(job, key=self.fine.key, sampler="random") for job in jobs]

    def _drivers(self, coarse: Job, first: int, last: int) -> tuple[Any, Any]:
        """Sobol' points cannot pass through the dyadic coupling, so their areas are merged.

        Those have the right covariance, which serves a trend, though not the Gaussian area's law,
        which a sum of levels needs.
        """
        program = self.fine.problem.program
        if program.has_areas and not self.is_scrambled:
            pair = coupled_range(
                *(program.noises, coarse.schedule.grid.times(), first, last),
                seed=self.seed,
                method="dyadic",
                refine=2,
                stream=self.stream,
            )
            return pair.fine, pair.gaussian
        level = 2 if program.has_areas else 1
        source = BrownianSource(
            *(program.noises, self.fine.schedule.grid.times(), self.fine.key, level),
            has_time_areas=reads_time_areas(program),
            sampler=self.fine.sampler,
        )
        fine = source.draw(first, last)
        return fine, fine.coarsen(2, level, threads=1)

    def _payoffs(self, job: Job, first: int, last: int) -> tuple[Floats, Any]:
        """Each path's payoff, and whether the path failed."""
        x, failures, events = job.run(first, last)
        if failures and not self.skips_failures:
            raise SimulationError(
                f"Paths failed on the grid of {job.schedule.grid.steps:,} steps, and a mean "
                f"without them is biased. Of paths {first} to {last - 1}: {failures.explained()}",
                failures,
            )
        run = Paths(
            job.schedule.times(), x, job.problem.names, self.seed, failures.moved(-first), events
        )
        values, failed = self.payoff(run, job.problem), run.failed
        if (is_bad := ~np.isfinite(values) & ~failed).any():
            path = np.nonzero(is_bad)[-1][0]
            raise SimulationError(
                f"The payoff is not finite on path {first + path}, which ends at "
                f"{run.final[path].tolist()}. Define it for every state that the model can reach."
            )
        return values, failed
