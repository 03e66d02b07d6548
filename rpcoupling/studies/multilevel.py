"""Giles's adaptive multilevel Monte Carlo ("Multilevel Monte Carlo methods", 2015).

Each level above the first averages a payoff's change from one grid to another of twice the steps.
"""

import math
from collections.abc import Callable

import numpy as np

from rpcoupling.arguments import Floats
from rpcoupling.studies.sampling import FINE, Experiment, Runner, Tally
from rpcoupling.studies.statistics import decay_rate
from symbolic.errors import ModelError, warn_of_accuracy

# The share of the squared error that the bias may take.
_BIAS_SHARE = 0.25
_PILOT_PATHS = 2048
_LEAST_PILOT_PATHS = 256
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
        pairs = self.tallies[1:]
        means = np.array([np.max(np.abs(tally.mean)) for tally in pairs])
        fitted = decay_rate([tally.experiment.steps for tally in pairs[-4:]], means[-4:])
        rate = 1.0 if math.isnan(fitted) else min(max(fitted, 0.5), self._weak_order)
        recent = means[::-1][:2]
        return float(np.max(recent / 2 ** (rate * np.arange(len(recent)))) / (2**rate - 1))

    def _add_level(self) -> None:
        tally = Tally(self._experiment(self._halvings, bool(self.tallies)))
        self._runner.extend(
            tally, max(_PILOT_PATHS >> max(len(self.tallies) - 2, 0), _LEAST_PILOT_PATHS)
        )
        self.tallies.append(tally)
        self._halvings += 1

    def _has_room(self, most_steps: float) -> bool:
        return 2 * self.tallies[-1].experiment.steps <= most_steps

    def _second_is_a_better_first(self) -> bool:
        """Whether the coarsest grid tracks the next too poorly to save any work."""
        second = self.tallies[1]
        alone = np.max(second.moments.variance[FINE]) * second.experiment.steps
        return math.sqrt(alone) < sum(
            math.sqrt(np.max(tally.variance) * tally.experiment.cost) for tally in self.tallies
        )

    def _reach_variance(self, target: float) -> None:
        """Share paths among the levels so that the estimate has this variance at the least cost."""
        costs = np.array([tally.experiment.cost for tally in self.tallies])
        while True:
            variances = self._guarded_variances()
            wanted = np.sqrt(variances / costs) * np.sqrt(variances * costs).sum() / target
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

    def _guarded_variances(self) -> Floats:
        """Few paths can miss a rare large change, so no variance may fall 16-fold in a level."""
        variances = np.array([np.max(tally.variance) for tally in self.tallies])
        for level in range(2, len(variances)):
            variances[level] = max(variances[level], variances[level - 1] / 16)
        return variances

    def _require_feasible(self, steps: float) -> None:
        if not steps <= _MOST_STEPS_IN_ALL * (1 if self._runner.executor is None else 1000):
            raise ModelError(
                f"That rmse would take about {steps:.0e} steps; the limit is "
                f"{_MOST_STEPS_IN_ALL:.0e}, or 1,000 times that with an executor. It is an "
                "absolute error, in the payoff's units: raise it."
            )
