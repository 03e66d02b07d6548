"""Stream payoffs into running moments, for one grid or for a coupled pair of grids."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rpcoupling.arguments import Floats
from rpcoupling.estimates.payoffs import Payoff
from rpcoupling.estimates.statistics import Moments, ratio
from rpcoupling.jit.blocks import LANES
from rpcoupling.noise.brownian import BrownianSource
from rpcoupling.noise.coupling import coupled_range
from rpcoupling.parallel import map_ranges
from rpcoupling.progress import Progress
from rpcoupling.solver.failures import SimulationError
from rpcoupling.solver.job import Job
from rpcoupling.solver.paths import Paths
from symbolic.errors import ModelError

#: The rows of a pair's moments. One grid has the first alone.
DIFFERENCE, FINE, COARSE = range(3)

_LEAST_COST_A_TASK = 40_000
_MOST_VALUES_A_TASK = 2**20


@dataclass(frozen=True, eq=False)
class Experiment:
    """The payoff on `fine`; or, with a `coarse` job of half the steps, the payoff on both."""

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
        coupling = 30 * program.noises**3 / self.fine.work_a_step if program.has_areas else 0.0
        return self.steps * (1.5 + coupling)

    def paths_a_task(self, paths: int) -> int:
        """Few `paths` are still shared out. This never depends on threads, so sums repeat."""
        share = max(paths / 4, _LEAST_COST_A_TASK / self.cost)
        most = self.fine.paths_a_task(0 if self.coarse is None else self.fine.problem.driver_floats)
        share = min(share, _MOST_VALUES_A_TASK / self.payoff.size)
        return min(most, LANES * math.ceil(share / LANES))

    def of_paths(self, first: int, last: int) -> "Experiment":
        return replace(self, fine=self.fine.of_paths(first, last))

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
        program = self.fine.problem.program
        if program.has_areas:
            pair = coupled_range(
                *(program.noises, self.coarse.schedule.grid.times(), first, last),
                seed=self.seed,
                method="dyadic",
                refine=2,
                stream=self.stream,
            )
            fine, coarse = pair.fine, pair.gaussian
        else:
            source = BrownianSource(program.noises, self.fine.schedule.grid.times(), self.fine.key)
            fine = source.draw(first, last)
            coarse = fine.coarsen(2, level=1, threads=1)
        return [replace(self.fine, driver=fine), replace(self.coarse, driver=coarse)]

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


@dataclass(frozen=True)
class Runner:
    """Where experiments run, and who is told."""

    threads: int | None
    executor: Any
    progress: Progress

    def extend(self, tally: "Tally", paths: int) -> None:
        """Run `paths` more of the tally's experiment."""
        experiment, start = tally.experiment, tally.paths

        def arguments(first: int, last: int) -> tuple[Experiment, int, int]:
            first, last = start + first, start + last
            return experiment.of_paths(first, last), first, last

        for moments in map_ranges(
            Experiment.run,
            paths,
            experiment.paths_a_task(paths),
            threads=self.threads,
            executor=self.executor,
            arguments=arguments,
        ):
            tally.add(moments)
            self.progress.add(moments.count * experiment.steps)
        tally.paths += paths
        if tally.paths > 1 and tally.moments.count < 2:
            raise SimulationError(
                f"{tally.failed:,} of {tally.paths:,} paths failed, so there is no mean. With "
                "on_failure='raise' the error gives their cause."
            )


class Tally:
    """What an experiment has given so far."""

    moments: Moments

    def __init__(self, experiment: Experiment) -> None:
        self.experiment, self.paths = experiment, 0

    def add(self, moments: Moments) -> None:
        self.moments = self.moments + moments if hasattr(self, "moments") else moments

    @property
    def failed(self) -> int:
        return self.paths - self.moments.count

    @property
    def mean(self) -> Floats:
        return self.moments.mean[DIFFERENCE]

    @property
    def deviation(self) -> Floats:
        return self.moments.deviation[DIFFERENCE]

    @property
    def stderr(self) -> Floats:
        return self.deviation / math.sqrt(self.moments.count)

    @property
    def event_size(self) -> Floats:
        """The size of the deviations that make up the variance."""
        return self.moments.four_norm[DIFFERENCE] * self.event_share**0.25

    @property
    def event_share(self) -> Floats:
        """In effect, the share of the variance that one of them makes up: kurtosis over paths."""
        return ratio(self.moments.four_norm, self.moments.two_norm)[DIFFERENCE] ** 4
