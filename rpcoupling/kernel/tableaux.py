"""The two Runge-Kutta rules of a flow: for each stage, and for the error, a weight on each slope.

Each rule's last stage is its result, and the slope there enters the error's estimate.
"""

import math
from collections.abc import Sequence

import numpy as np

from rpcoupling.jit.vectors import Real

Weights = tuple[float, ...]


def _order_four(u: float, v: float) -> tuple[tuple[Weights, ...], Weights]:
    """Kutta's rule of order 4 with the nodes 0, u, v, 1, and its distance from one of order 3."""
    d = 6 * u * v - 4 * (u + v) + 3
    a = np.zeros((5, 5))
    a[2, 1] = v * (v - u) / (2 * u * (1 - 2 * u))
    a[3, 1] = (1 - u) * (u + v - 1 - (2 * v - 1) ** 2) / (2 * u * (v - u) * d)
    a[3, 2] = (1 - 2 * u) * (1 - u) * (1 - v) / (v * (v - u) * d)
    a[4, 1] = (2 * v - 1) / (12 * u * (v - u) * (1 - u))
    a[4, 2] = (1 - 2 * u) / (12 * v * (v - u) * (1 - v))
    a[4, 3] = d / (12 * (1 - u) * (1 - v))
    nodes = np.array([0, u, v, 1, 1])
    a[:, 0] = nodes - a.sum(axis=1)
    # Blind to the terms of order 3 and less, and z⁴/72 on x' = z x.
    conditions = [nodes**0, nodes, nodes**2, a @ nodes, a @ a @ nodes]
    error = np.linalg.solve(conditions, [0, 0, 0, 0, 1 / 72])
    return tuple(tuple(a[i, :i].tolist()) for i in range(1, 5)), tuple(error.round(14).tolist())


# With the usual nodes, the estimate is 0 for any forcing that is symmetric in the step or whose
# period divides it. Lopsided, irrational nodes leave no such round cases.
FAST_STAGES, FAST_ERROR = _order_four(1 / math.pi, math.sqrt(0.5))

# Dormand and Prince's pair of orders 5 and 4.
CAREFUL_STAGES: tuple[Weights, ...] = (
    (1 / 5,),
    (3 / 40, 9 / 40),
    (44 / 45, -56 / 15, 32 / 9),
    (19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729),
    (9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656),
    (35 / 384, 0.0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84),
)
CAREFUL_ERROR = (71 / 57600, 0.0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40)


def weighted(weights: Sequence[float], slopes: list[Real], start: Real | None = None) -> Real:
    total = weights[0] * slopes[0] if start is None else weights[0] * slopes[0] + start
    for weight, slope in zip(weights[1:], slopes[1:], strict=True):
        total = weight * slope + total if weight else total
    return total
