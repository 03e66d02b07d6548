"""Run experiments, and keep their running moments.

Random paths are one replica, whose own scatter gives the standard error. Sobol' points are not
independent, so they come in several replicas, each scrambled anew, and the replicas' means give it.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from itertools import accumulate, zip_longest
from typing import Any

import numpy as np

from rpcoupling.arguments import Floats
from rpcoupling.estimates.sampling import DIFFERENCE, Experiment
from rpcoupling.estimates.statistics import Moments, ratio
from rpcoupling.noise.directions import BITS
from rpcoupling.parallel import map_ranges
from rpcoupling.progress import Progress
from rpcoupling.solver.failures import SimulationError

_SCRAMBLINGS, _AMPLE_SCRAMBLINGS, _MOST_POINTS = 16, 64, 2**BITS

#: Sobol' points are best in powers of 2. To grow by less than this, scramblings are added instead.
DOUBLING = 2.2

# Less work than this takes longer on threads than without.
_LEAST_SHARED_WORK = 5e7


class Tally:
    """What an experiment has given so far."""

    moments: Moments

    def __init__(self, experiment: Experiment) -> None:
        self.experiment = experiment
        #: For each replica, the points that were run.
        self.points: list[int] = []
        self._replicas: dict[int, Moments] = {}

    def add(self, replica: int, moments: Moments) -> None:
        self.moments = self.moments + moments if self._replicas else moments
        known = self._replicas.get(replica)
        self._replicas[replica] = moments if known is None else known + moments

    def layout(self, paths: int) -> list[int]:
        """The points of each replica, for exactly so many paths."""
        if not self.experiment.is_scrambled:
            return [paths]
        replicas = max(min(paths, _SCRAMBLINGS), -(-paths // _MOST_POINTS))
        return [len(range(replica, paths, replicas)) for replica in range(replicas)]

    def grown(self, paths: float) -> list[int]:
        """The points of each replica, for about so many paths or on the way there."""
        if not self.experiment.is_scrambled or not self.points:
            return self.layout(math.ceil(paths))
        points, replicas, growth = self.points[0], len(self.points), paths / self.paths
        if points < _MOST_POINTS and (growth >= DOUBLING or replicas >= _AMPLE_SCRAMBLINGS):
            # Their error falls faster than a random one, so they go a part of the way.
            return [min(points << max(1, int(math.log2(growth) / 2)), _MOST_POINTS)] * replicas
        return [points] * math.ceil(paths / points)

    @property
    def paths(self) -> int:
        return sum(self.points)

    @property
    def failed(self) -> int:
        return self.paths - self.moments.count

    @property
    def work(self) -> float:
        """So far, in steps of the scheme."""
        return self.paths * self.experiment.cost

    @property
    def mean(self) -> Floats:
        return self.moments.mean[DIFFERENCE]

    @property
    def deviation(self) -> Floats:
        return self.moments.deviation[DIFFERENCE]

    @property
    def stderr(self) -> Floats:
        means = [part.mean[DIFFERENCE] for part in self._replicas.values() if part.count]
        if len(means) < 2:
            return self.deviation / math.sqrt(self.moments.count)
        scatter = Moments.of(np.stack(means, axis=-1)).deviation / math.sqrt(len(means))
        # Replicas that count the same number of events agree, and are still one event from sure.
        one_event = self.event_size / self.moments.count
        return np.where(scatter > 1e-6 * one_event, scatter, one_event)[()]

    @property
    def effective_deviation(self) -> float:
        """That of random paths with the same standard error, for the worst of the payoffs."""
        return float(np.max(self.stderr)) * math.sqrt(self.moments.count)

    @property
    def event_size(self) -> Floats:
        """The size of the deviations that make up the variance."""
        return self.moments.four_norm[DIFFERENCE] * self.event_share**0.25

    @property
    def event_share(self) -> Floats:
        """In effect, the share of the variance that one of them makes up: kurtosis over paths."""
        return ratio(self.moments.four_norm, self.moments.two_norm)[DIFFERENCE] ** 4


@dataclass(frozen=True)
class Runner:
    """Where experiments run, and who is told."""

    threads: int
    executor: Any
    progress: Progress

    def grow(self, tally: Tally, paths: float) -> None:
        self.run(tally, tally.grown(paths))

    def run(self, tally: Tally, points: list[int]) -> None:
        """Bring each replica of the tally's experiment to so many points."""
        experiment, more = tally.experiment, sum(points) - tally.paths
        size = experiment.paths_a_task(more)
        ranges = [range(*ends, size) for ends in zip_longest(tally.points, points, fillvalue=0)]
        starts = [0, *accumulate(map(len, ranges))]

        def arguments(position: int, _: int) -> tuple[Experiment, int, int]:
            replica = bisect_right(starts, task := position // size) - 1
            first = ranges[replica][task - starts[replica]]
            last = min(first + size, points[replica])
            return experiment.of_points(first, last, replica, len(points)), first, last

        is_shared = more * experiment.cost * experiment.fine.work_a_step > _LEAST_SHARED_WORK
        results = map_ranges(
            Experiment.run,
            starts[-1] * size,
            size,
            threads=self.threads if is_shared else 1,
            executor=self.executor,
            arguments=arguments,
        )
        for task, moments in enumerate(results):
            tally.add(bisect_right(starts, task) - 1, moments)
            self.progress.add(moments.count * experiment.steps)
        tally.points = points
        if tally.paths > 1 and tally.moments.count < 2:
            raise SimulationError(
                f"{tally.failed:,} of {tally.paths:,} paths failed, so there is no mean. With "
                "on_failure='raise' the error gives their cause."
            )
