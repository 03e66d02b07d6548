"""The levels of a multilevel estimate, and what they say of the bias.

Each level above the first averages a payoff's change from one grid to another of twice the steps.
"""

import math
from dataclasses import dataclass, field, replace
from itertools import pairwise
from typing import Any

import numpy as np

from rpcoupling.estimates.payoffs import Payoff
from rpcoupling.estimates.sampling import Experiment
from rpcoupling.estimates.tally import Runner, Tally
from rpcoupling.grid import Grid, Schedule
from rpcoupling.noise.brownian import noise_key
from rpcoupling.noise.coupling.plan import fine_grid
from rpcoupling.solver.approach import Approach
from rpcoupling.solver.job import Job
from rpcoupling.solver.trend import Orders, Trend

_PILOT_PATHS, _LEAST_PILOT_PATHS, _MOST_PILOT_PATHS = 2048, 256, 2**18
_STEPS_A_PILOT = 2**17

# Sobol' points cost more to draw, and must cut the standard error to this share to repay that.
_USEFUL_GAIN = 0.85


@dataclass(eq=False)
class Ladder:
    approach: Approach
    payoff: Payoff
    #: The coarsest grid, and the times of it that the payoff sees.
    grid: Grid
    save: Any
    seed: int
    skips_failures: bool
    runner: Runner
    #: For levels of one grid. None tries Sobol' points, and keeps them if they help.
    sampler: str | None
    tallies: list[Tally] = field(default_factory=list)
    pair_sampler: str = "random"

    @property
    def steps(self) -> int:
        return self.tallies[-1].experiment.steps

    def add_level(self) -> None:
        if not self.tallies:
            self.tallies.append(self.single(self.grid.steps))
            return
        steps, stream = 2 * self.steps, 4 * self.steps
        fine, coarse = (self._job(n, stream, self.pair_sampler) for n in (steps, self.steps))
        pair = Experiment(self.payoff, fine, self.seed, self.skips_failures, coarse, stream)
        self.tallies.append(self._piloted(pair))

    def drop_first_level(self) -> None:
        self.tallies[:2] = [self.single(self.tallies[1].experiment.steps)]

    def survey(self, approach: Approach) -> "Ladder":
        """The same levels, for their trend alone. Their pairs may then take Sobol' points."""
        first = self.tallies[:1]
        survey = replace(self, approach=approach, tallies=first, pair_sampler=str(self.sampler))
        while survey.steps < self.steps:
            survey.add_level()
        return survey

    def single(self, steps: int, least_paths: float = 1) -> Tally:
        """A pilot of the payoff itself, on a multiple of the coarsest grid's steps."""
        job = self._job(steps, 2 * steps + 1, self.sampler or "sobol")
        tally = self._piloted(
            Experiment(self.payoff, job, self.seed, self.skips_failures), least_paths
        )
        while not np.all(tally.deviation) and tally.paths < _MOST_PILOT_PATHS and self._is_random:
            self.runner.grow(tally, 2 * tally.paths)  # a payoff that has not varied may be rare
        if self.sampler is None:
            helps = tally.effective_deviation <= _USEFUL_GAIN * np.max(tally.deviation)
            self.sampler = "sobol" if helps else "random"
            return tally if helps else self.single(steps)
        return tally

    def trend(self, noise: float = 1.0) -> Trend:
        """If the errors, and the changes that are lost in them, were `noise` times as large."""
        sees_every_step = isinstance(self.save, str) and self.save == "all"
        # An extreme or a crossing that is looked for at grid points alone is missed by √h.
        orders = Orders(0.5, 0.5) if sees_every_step else self.approach.orders
        pairs = self.tallies[1:]
        means = [np.where(abs(t.mean) < 2 * t.stderr, noise, 1) * t.mean for t in pairs]
        # A level that has shown no change may have missed one like those of the level below.
        errors = [
            np.where(t.deviation > 0, t.stderr, below.event_size / t.paths)
            for below, t in pairwise([pairs[0], *pairs])
        ]
        return Trend.of(means, [noise * error for error in errors], orders)

    def resolves(self, level: int) -> bool:
        return self.approach.resolves(self.tallies[level].experiment.fine.schedule.grid)

    def doubt(self, rmse: float) -> str | None:
        """Why the levels may not tell the bias. Coarse grids can agree and be wrong."""
        if not self.resolves(-1):
            return "the grid still misses some of the model's forcing or fastest motion"
        change, fine, coarse = self.tallies[-1].moments.deviation
        # A variance that vanishes as the steps shrink, or is mere rounding, is no sign of trouble.
        persists = (fine > coarse / math.sqrt(2)) & (fine > 1e-6 * rmse)
        if np.any(persists & (change > fine / math.sqrt(2))) and not self.approach.keeps_law_alone:
            return "the payoff on one grid still does not follow that on the next"
        return None

    @property
    def _is_random(self) -> bool:
        model = self.approach.request.model
        return any(model.columns) or bool(model.events)

    def _piloted(self, experiment: Experiment, least_paths: float = 1) -> Tally:
        affordable = min(_STEPS_A_PILOT / experiment.steps, _PILOT_PATHS)
        paths, tally = max(affordable, _LEAST_PILOT_PATHS, least_paths), Tally(experiment)
        self.runner.grow(tally, 2 ** int(math.log2(paths)))
        return tally

    def _job(self, steps: int, stream: int, sampler: str) -> Job:
        grid = Grid.through(fine_grid(self.grid.times(), steps // self.grid.steps))
        schedule = Schedule.read(grid, self.save, may_split=False)
        request, scheme = self.approach.request, self.approach.scheme
        return request.job(scheme, schedule, noise_key(self.seed, stream), sampler=sampler)
