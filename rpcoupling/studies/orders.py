"""The result of `convergence`: errors, their orders, and how sure both are."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rpcoupling import plotting
from rpcoupling.arguments import Floats, Integers
from rpcoupling.estimates.statistics import Z_95, slope_weights, table
from rpcoupling.studies.methods import ByMethod


@dataclass(frozen=True, eq=False, repr=False)
class Convergence:
    """An error is the root mean square, over paths, of the largest distance from the reference."""

    steps: Integers
    h: Floats
    paths: int
    seed: int
    #: The steps of the reference solution, and an estimate of its own error.
    reference_steps: int
    reference_error: float
    #: Errors below this are rounding, and have no order.
    rounding: float
    errors: ByMethod[Floats]
    #: For each method, the covariance of the logarithms of its errors.
    log_covariance: ByMethod[Floats]

    @property
    def intervals(self) -> ByMethod[Floats]:
        """For each method, the 95% confidence interval of each error, as (steps, 2)."""
        spreads = {m: Z_95 * np.sqrt(np.diag(c)) for m, c in self.log_covariance.items()}
        return ByMethod(
            {m: e[:, None] * np.exp(np.outer(spreads[m], [-1, 1])) for m, e in self.errors.items()}
        )

    @property
    def order(self) -> ByMethod[float]:
        """For each method, the slope of log error on log h; NaN if it is exact or has failed."""
        return ByMethod({method: self._fit(method)[0] for method in self.errors})

    @property
    def order_intervals(self) -> ByMethod[tuple[float, float]]:
        """The 95% confidence interval of each order, for the sampling error alone."""
        fits = {method: self._fit(method) for method in self.errors}
        return ByMethod({m: (order - half, order + half) for m, (order, half) in fits.items()})

    def _fit(self, method: str) -> tuple[float, float]:
        errors = self.errors[method]
        usable = np.isfinite(errors) & (errors > self.rounding)
        if usable.sum() < 2:
            return np.nan, np.nan
        weights = slope_weights(np.log(self.h[usable]))
        variance = weights @ self.log_covariance[method][np.ix_(usable, usable)] @ weights
        return float(weights @ np.log(errors[usable])), Z_95 * max(float(variance), 0) ** 0.5

    def __repr__(self) -> str:
        rows = [["steps", *map(str, self.steps), "order"]]
        for method, errors in self.errors.items():
            cells = (f"{error:.2e}" if np.isfinite(error) else "failed" for error in errors)
            order, half = self._fit(method)
            absent = "exact" if (errors <= self.rounding).all() else "-"
            rows.append(
                [method, *cells, absent if np.isnan(order) else f"{order:.2f} ± {half:.2f}"]
            )
        return (
            f"{table(rows)}\nRMS of the largest error along a path, over {self.paths:,} paths with "
            f"seed {self.seed}.\nThe reference has {self.reference_steps:,} steps, and an error "
            f"near {self.reference_error:.1e}."
        )

    def plot(self, ax: Any = None) -> Any:
        """Draw the errors against h on log-log axes, with slopes 1/2 and 1 for reference."""
        curves = {
            method: (np.where(errors > self.rounding, errors, np.nan), self.intervals[method])
            for method, errors in self.errors.items()
        }
        return plotting.error_curves(self.h, curves, self.order, ax)
