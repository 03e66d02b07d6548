"""The result of `expectation`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rpcoupling import plotting
from rpcoupling.arguments import Floats
from rpcoupling.estimates.sampling import COARSE, FINE
from rpcoupling.estimates.statistics import Z_95, decay_rate, table
from rpcoupling.estimates.tally import Tally

#: One number, or one for each of several payoffs.
Values = float | Floats


class Level(NamedTuple):
    """`mean` and `variance` are of the fine payoff less the coarse, which at first is 0."""

    steps: int
    paths: int
    mean: Values
    variance: Values
    #: The work for one path, in steps of the scheme.
    cost: float
    fine_mean: Values
    fine_variance: Values
    coarse_mean: Values
    coarse_variance: Values

    @classmethod
    def of(cls, tally: Tally) -> "Level":
        rows = list(zip(tally.moments.mean, tally.moments.variance, strict=True))
        zero = 0 * tally.mean
        fine, coarse = (rows[FINE], rows[COARSE]) if len(rows) > 1 else (rows[0], (zero, zero))
        experiment = tally.experiment
        return cls(experiment.steps, tally.moments.count, *rows[0], experiment.cost, *fine, *coarse)


class Levels(tuple[Level, ...]):
    """The levels, coarsest first. Rates are fitted above the first, as powers of the step."""

    @property
    def weak_rate(self) -> float:
        return self._rate("mean")

    @property
    def variance_rate(self) -> float:
        return self._rate("variance")

    @property
    def cost_rate(self) -> float:
        return -self._rate("cost")

    def _largest(self, field: str) -> Floats:
        """With several payoffs, the tables and the rates follow the largest."""
        return np.array([np.max(np.abs(getattr(level, field))) for level in self])

    def _rate(self, field: str) -> float:
        return decay_rate(self._largest("steps")[1:], self._largest(field)[1:])

    def __repr__(self) -> str:
        rows = [["steps", "paths", "|mean|", "variance", "cost"]] + [
            [
                f"{level.steps:,}",
                f"{level.paths:,}",
                f"{mean:.3e}",
                f"{variance:.3e}",
                f"{level.cost:,.0f}",
            ]
            for level, mean, variance in zip(
                self, self._largest("mean"), self._largest("variance"), strict=True
            )
        ]
        rates = (self.weak_rate, self.variance_rate, -self.cost_rate)
        return table(rows + [["rate", "", *(f"{rate:.2f}" for rate in rates)]] * (len(self) > 2))

    def plot(self, ax: Any = None) -> Any:
        """Draw each level's variance, mean and paths against its steps, on three axes."""
        steps, fine = self._largest("steps"), self._largest("fine_variance")
        panels = {
            "variance": (self._largest("variance"), fine, self.variance_rate),
            "|mean|": (self._largest("mean"), self._largest("fine_mean"), self.weak_rate),
        }
        return plotting.level_panels(steps, panels, self._largest("paths"), ax)


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    value: Values
    #: The sampling error alone. The grid adds a bias.
    stderr: Values
    levels: Levels
    seed: int
    #: An estimate of the bias's size; None for plain Monte Carlo, which cannot see it.
    bias: float | None
    #: How many paths failed and were left out, which takes on_failure="nan".
    failed: int
    #: What was used. The sampler is that of the first level; the others are random.
    scheme: str | None = None
    sampler: str = "random"

    @classmethod
    def of(cls, tallies: Sequence[Tally], seed: int, bias: float | None) -> "Estimate":
        value = np.sum([tally.mean for tally in tallies], axis=0)
        stderr = np.hypot.reduce([tally.stderr for tally in tallies], axis=0)
        if value.ndim == 0:
            value, stderr = float(value), float(stderr)
        levels, job = Levels(map(Level.of, tallies)), tallies[0].experiment.fine
        failed = sum(tally.failed for tally in tallies)
        return cls(
            value, stderr, levels, seed, bias, failed, job.problem.program.scheme, job.sampler
        )

    @property
    def interval(self) -> tuple[Values, Values]:
        """The 95% confidence interval for the sampling error."""
        return self.value - Z_95 * self.stderr, self.value + Z_95 * self.stderr

    def __float__(self) -> float:
        return float(self.value)

    def __repr__(self) -> str:
        pairs = zip(np.ravel(self.value), np.ravel(self.stderr), strict=True)
        values = ", ".join(f"{value:.6g} ± {stderr:.2g}" for value, stderr in pairs)
        paths, steps = sum(level.paths for level in self.levels), self.levels[-1].steps
        grid = f"{'up to ' * (len(self.levels) > 1)}{steps:,} steps"
        grid += "" if self.bias is None else f", bias near {self.bias:.1g}"
        used = f"; {self.scheme}, {self.sampler}" if self.scheme else ""
        failed = f", without {self.failed:,} that failed" if self.failed else ""
        return f"<Estimate: {values}; {paths:,} paths of {grid}{failed}{used}>"

    def plot(self, ax: Any = None) -> Any:
        return self.levels.plot(ax)
