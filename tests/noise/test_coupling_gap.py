"""How far apart the running sums of the true and the Gaussian areas stray."""

import numpy as np
import pytest

from rpcoupling.noise.coupling import coupled_range

# From a separate NumPy trial: the dyadic gap over h ln(1/h) at its largest, which is at few steps,
# and each method's gap at 1,024 steps.
LARGEST_RATIO = {2: 0.15, 3: 0.26, 5: 0.51}
AT_1024 = {
    "dyadic": {2: 0.0010, 3: 0.0016, 5: 0.0027},
    "local": {2: 0.0047, 3: 0.0088, 5: 0.019},
    "independent": {2: 0.030, 3: 0.043, 5: 0.077},
}


def gap(dim, steps, paths, method):
    """The root mean square of the largest gap, and its relative standard error."""
    t = np.linspace(0, 1, steps + 1)
    pair = coupled_range(dim, t, 0, paths, seed=steps, method=method, refine=16, keep_fine=False)
    squares = (np.cumsum(pair.levy.areas - pair.gaussian.areas, axis=1) ** 2).sum(2).max(1)
    return np.sqrt(squares.mean()), squares.std() / squares.mean() / (2 * np.sqrt(paths))


@pytest.mark.parametrize("dim", [2, 3, 5])
def test_the_dyadic_gap_is_of_size_h_log_h(dim):
    steps = np.array([16, 64, 101, 256, 1024, 4096])
    gaps, errors = np.array([gap(dim, n, max(128, 2**16 // n), "dyadic") for n in steps]).T
    assert errors.max() < 0.15 / 4  # so the 15% allowed is four standard errors or more
    ratios = gaps * steps / np.log(steps)
    assert ratios.max() < 1.15 * LARGEST_RATIO[dim]
    assert gaps[steps == 1024] < 1.15 * AT_1024["dyadic"][dim]
    # A gap of h log²(1/h) would triple the ratio over this range, and one of h cut it to a third.
    assert 2 / 3 < ratios[-1] / ratios[0] < 3 / 2


@pytest.mark.parametrize("method", ["local", "independent"])
@pytest.mark.parametrize("dim", [2, 3, 5])
def test_the_other_gaps_have_order_one_half(dim, method):
    (coarse, error), (fine, fine_error) = gap(dim, 64, 2048, method), gap(dim, 1024, 256, method)
    order, order_error = np.array([np.log(coarse / fine), np.hypot(error, fine_error)]) / np.log(16)
    # The maximum over 64 steps misses a walk's peaks by up to 0.58 / √64, or 0.02 in the order.
    assert abs(order - 0.5) < 0.02 + 4 * order_error
    assert fine == pytest.approx(AT_1024[method][dim], rel=0.05 + 4 * fine_error)
