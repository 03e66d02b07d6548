"""Giles's adaptive multilevel Monte Carlo.

Each level above the first averages a payoff's change from one grid to another of twice the steps.
"""

import math
from collections.abc import Callable
from itertools import accumulate

import numpy as np

from rpcoupling.arguments import Floats
from rpcoupling.studies.sampling import DIFFERENCE, Experiment, Runner, Tally
from rpcoupling.studies.statistics import decay_rate
from symbolic.errors import ModelError, warn_of_accuracy

# The share of the squared error that the bias may take.
_BIAS_SHARE = 0.25
_PILOT_PATHS = 2048
_LEAST_PILOT_PATHS = 128
_MOST_PILOT_PATHS = 2**18
_LEAST_EVENTS = 8
_MOST_STEPS_IN_ALL = 1e13


class Multilevel:
    """`experiment(n, is_pair)` halves the coarsest steps n times."""

    def __init__(
        self, experiment: Callable[[int, bool], Experiment], runner: Runner, weak_order: float
    ) -> None:
        self._experiment, self._runner, self._weak_order = experiment, runner, weak_order
        self._halvings = 0
        self.tallies: list[Tally] = []

    def run(
        self, rmse: float, least_levels: int, most_steps: int, *, may_start_finer: bool
    ) -> None:
        self._add_level()
        self._add_level()
        while (
            may_start_finer and self._second_is_a_better_first() and self._has_room(most_steps / 16)
        ):
            self.tallies, self._halvings = [], self._halvings - 1
            self._add_level()
            self._add_level()
        while len(self.tallies) < least_levels:
            self._add_level()
        while True:
            self._reach_variance((1 - _BIAS_SHARE) * rmse**2)
            if self.bias() <= math.sqrt(_BIAS_SHARE) * rmse:
                return
            if not self._has_room(most_steps):
                break
            self._add_level()
        warn_of_accuracy(
            f"The bias has not converged: at {self.tallies[-1].experiment.steps:,} steps it is "
            f"about {self.bias():.2g}, against rmse={rmse:g}. Raise max_steps or rmse."
        )

    def bias(self) -> float:
        """What finer levels would add: from the last two means, as one may be small by chance."""
        pairs = self.tallies[1:][-4:]
        means = np.array([np.max(np.abs(tally.mean)) for tally in pairs])
        errors = np.array([np.max(tally.variance) / tally.moments.count for tally in pairs]) ** 0.5
        steps = np.array([tally.experiment.steps for tally in pairs])
        fitted = decay_rate(steps, np.where(means > 3 * errors, means, 0))  # noise has no rate
        rate = 1.0 if math.isnan(fitted) else min(max(fitted, 0.5), self._weak_order)
        return float(np.max((means * (steps / steps[-1]) ** rate)[-2:]) / (2**rate - 1))

    def _add_level(self) -> None:
        tally = Tally(self._experiment(self._halvings, bool(self.tallies)))
        self._runner.extend(tally, max(_PILOT_PATHS >> 2 * len(self.tallies), _LEAST_PILOT_PATHS))
        while not self.tallies and not np.all(tally.variance) and tally.paths < _MOST_PILOT_PATHS:
            self._runner.extend(tally, tally.paths)  # a payoff that has not varied yet may be rare
        self.tallies.append(tally)
        self._halvings += 1

    def _has_room(self, most_steps: float) -> bool:
        return 2 * self.tallies[-1].experiment.steps <= most_steps

    def _second_is_a_better_first(self) -> bool:
        """Whether the coarsest grid tracks the next too poorly to save any work."""
        first, second = self.tallies
        alone = np.max(first.variance) * second.experiment.steps
        return math.sqrt(alone) < sum(
            math.sqrt(np.max(tally.variance) * tally.experiment.cost) for tally in self.tallies
        )

    def _reach_variance(self, target: float) -> None:
        """Share paths among the levels so that the estimate has this variance at the least cost."""
        costs = np.array([tally.experiment.cost for tally in self.tallies])
        while True:
            variances = self._variances()
            wanted = np.sqrt(variances / costs) * np.sqrt(variances * costs).sum() / target
            wanted = np.maximum(wanted, self._enough_for_rare_events(math.sqrt(target)))
            self._require_feasible(float(wanted @ costs))
            have = np.array([tally.moments.count for tally in self.tallies])
            if (wanted <= have).all():
                return
            # An early variance is rough, so a level grows in bounded leaps, and a little too far.
            for tally, more in zip(
                self.tallies, np.minimum(1.02 * wanted, 64 * have) - have, strict=True
            ):
                if more > 0:
                    self._runner.extend(tally, math.ceil(more))

    def _variances(self) -> Floats:
        """A level that has shown no change at all may have missed a rare one."""
        found = (np.max(tally.variance) for tally in self.tallies)
        return np.array(list(accumulate(found, lambda below, own: own or below / 16)))

    def _enough_for_rare_events(self, error: float) -> Floats:
        """Paths for each level to meet the events that make up its variance, or the last level's.

        That is several times the kurtosis, unless one such event could not matter at this error.
        """
        needs = []
        for moments in (tally.moments for tally in self.tallies):
            squares = np.maximum(moments.squared_deviations[DIFFERENCE], 1e-150)
            size = np.sqrt(moments.fourth_deviations[DIFFERENCE] / squares)
            kurtosis = moments.count * size**2 / squares
            needs.append(np.max(np.minimum(_LEAST_EVENTS * kurtosis, _LEAST_EVENTS * size / error)))
        return np.maximum(needs, [0, *needs[:-1]])

    def _require_feasible(self, steps: float) -> None:
        if not steps <= _MOST_STEPS_IN_ALL * (1 if self._runner.executor is None else 1000):
            raise ModelError(
                f"That rmse would take about {steps:.0e} steps; the limit is "
                f"{_MOST_STEPS_IN_ALL:.0e}, or 1,000 times that with an executor. It is an "
                "absolute error, in the payoff's units: raise it."
            )
