"""Giles's adaptive multilevel Monte Carlo.

Each level above the first averages a payoff's change from one grid to another of twice the steps.
"""

import math
from collections.abc import Callable
from itertools import accumulate

import numpy as np

from rpcoupling.arguments import Floats
from rpcoupling.estimates.sampling import Experiment, Runner, Tally
from rpcoupling.estimates.statistics import decay_rate
from rpcoupling.grid import Grid
from symbolic.errors import ModelError, warn_of_accuracy

# The share of the squared error that the bias may take.
_BIAS_SHARE = 0.25
_PILOT_PATHS = 2048
_LEAST_PILOT_PATHS = 128
_MOST_PILOT_PATHS = 2**18
_LEAST_EVENTS = 8
_MOST_STEPS_IN_ALL = 1e13


class Multilevel:
    """`experiment(n, is_pair)` halves the coarsest steps n times.

    `resolves(grid)` is whether a grid sees the model's forcing and oscillations.
    """

    def __init__(
        self,
        experiment: Callable[[int, bool], Experiment],
        resolves: Callable[[Grid], bool],
        runner: Runner,
        weak_order: float,
    ) -> None:
        self._experiment, self._resolves = experiment, resolves
        self._runner, self._weak_order = runner, weak_order
        self._halvings = 0
        self.tallies: list[Tally] = []

    def run(self, rmse: float, least_levels: int, most_steps: int, may_start_finer: bool) -> None:
        self._choose_first_level(most_steps / 2 ** (least_levels + 1) if may_start_finer else 0)
        while len(self.tallies) < least_levels:
            self._add_level()
        while True:
            self._reach_stderr(math.sqrt(1 - _BIAS_SHARE) * rmse)
            doubt = self._doubt(rmse)
            if not doubt or not self._has_room(most_steps):
                break
            self._add_level()
        if doubt:
            warn_of_accuracy(
                f"The bias has not converged: at {self.tallies[-1].experiment.steps:,} steps "
                f"{doubt}. Raise max_steps, or ask for less."
            )

    def _choose_first_level(self, most_steps: float) -> None:
        while True:
            self._add_level()
            self._add_level()
            if not (self._second_is_a_better_first() and self._has_room(2 * most_steps)):
                return
            self.tallies, self._halvings = [], self._halvings - 1

    def _doubt(self, rmse: float) -> str | None:
        """Why the finest level will not do. Grids that are too coarse can agree and be wrong."""
        finest = self.tallies[-1]
        if self.bias() > math.sqrt(_BIAS_SHARE) * rmse:
            return f"it is about {self.bias():.2g}, against rmse={rmse:g}"
        if not self._resolves(finest.experiment.fine.schedule.grid):
            return "the grid still misses some of the model's forcing or oscillation"
        change, fine, coarse = finest.moments.deviation
        # A variance that vanishes as the steps shrink, or is mere rounding, is no sign of trouble.
        persists = (fine > coarse / math.sqrt(2)) & (fine > 1e-6 * rmse)
        if np.any(persists & (change > fine / math.sqrt(2))):
            return "the payoff on one grid still does not follow that on the next"
        return None

    def bias(self) -> float:
        """What finer levels would add: from the last two means, as one may be small by chance."""
        pairs = self.tallies[1:][-4:]
        means = np.array([np.max(np.abs(tally.mean)) for tally in pairs])
        errors = np.array([np.max(tally.stderr) for tally in pairs])
        steps = np.array([tally.experiment.steps for tally in pairs])
        fitted = decay_rate(steps, np.where(means > 3 * errors, means, 0))  # noise has no rate
        rate = 1.0 if math.isnan(fitted) else min(max(fitted, 0.5), self._weak_order)
        return float(np.max((means * (steps / steps[-1]) ** rate)[-2:]) / (2**rate - 1))

    def _add_level(self) -> None:
        tally = Tally(self._experiment(self._halvings, bool(self.tallies)))
        self._runner.extend(tally, max(_PILOT_PATHS >> 2 * len(self.tallies), _LEAST_PILOT_PATHS))
        while not self.tallies and not np.all(tally.deviation) and tally.paths < _MOST_PILOT_PATHS:
            self._runner.extend(tally, tally.paths)  # a payoff that has not varied yet may be rare
        self.tallies.append(tally)
        self._halvings += 1

    def _has_room(self, most_steps: float) -> bool:
        return 2 * self.tallies[-1].experiment.steps <= most_steps

    def _second_is_a_better_first(self) -> bool:
        """Whether the coarsest grid tracks the next too poorly to save any work."""
        first, second = self.tallies
        alone = float(np.max(first.deviation)) * math.sqrt(second.experiment.steps)
        return alone < sum(
            float(np.max(tally.deviation)) * math.sqrt(tally.experiment.cost)
            for tally in self.tallies
        )

    def _reach_stderr(self, target: float) -> None:
        """Share paths among the levels so that the estimate has this error at the least cost."""
        costs = np.array([tally.experiment.cost for tally in self.tallies])
        while True:
            with np.errstate(over="ignore", invalid="ignore"):  # a hopeless target is refused
                spreads = self._deviations() / target
                wanted = spreads / np.sqrt(costs) * (spreads @ np.sqrt(costs))
                wanted = np.maximum(wanted, self._enough_for_rare_events(target))
                self._require_feasible(float(wanted @ costs))
            have = np.array([tally.moments.count for tally in self.tallies])
            if (wanted <= have).all():
                return
            # An early variance is rough, so a level grows in bounded leaps, and a little too far.
            shortfalls = np.minimum(1.02 * wanted, 64 * have) - have
            for tally, more in zip(self.tallies, shortfalls, strict=True):
                if more > 0:
                    self._runner.extend(tally, math.ceil(more))

    def _deviations(self) -> Floats:
        """A level that has shown no change at all may have missed a rare one."""
        found = (np.max(tally.deviation) for tally in self.tallies)
        return np.array(list(accumulate(found, lambda below, own: own or below / 4)))

    def _enough_for_rare_events(self, error: float) -> Floats:
        """Paths for each level to meet the events that make up its variance, or the last level's.

        That is several times the kurtosis, unless one such event could not matter at this error.
        """
        needs = [
            _LEAST_EVENTS
            * np.max(np.minimum(t.moments.count * t.event_share, t.event_size / error))
            for t in self.tallies
        ]
        return np.maximum(needs, [0, *needs[:-1]])

    def _require_feasible(self, steps: float) -> None:
        if not steps <= _MOST_STEPS_IN_ALL * (1 if self._runner.executor is None else 1000):
            raise ModelError(
                f"That rmse would take about {steps:.0e} steps; the limit is "
                f"{_MOST_STEPS_IN_ALL:.0e}, or 1,000 times that with an executor. It is an "
                "absolute error, in the payoff's units: raise it."
            )
