"""`solve` on drivers that are not Brownian: fractional ones, smooth ones, jumps and samples."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rpcoupling as rp
from rpcoupling.solver.drivers import _unlike_brownian

ITO = rp.SDE("S", 0, "S/2", "ito")
GROWTH = rp.SDE("x", "a*x", "x", "stratonovich", {"a": 1})
AFFINE = rp.SDE("y", 0, [["y/2", 1]], "stratonovich")


def grid(steps, duration=1):
    return np.linspace(0, duration, steps + 1)


@pytest.mark.parametrize("duration", [1e-30, 1e-3, 1, 50, 1e30])
@pytest.mark.parametrize("steps", [8, 50])
def test_a_short_line_is_not_brownian_in_any_unit_of_time(steps, duration):
    t = grid(steps, duration)
    for points in (t, t / duration**0.5, t * (steps / duration) ** 0.5):
        assert _unlike_brownian(rp.RoughPath.from_points(t, points))


@pytest.mark.parametrize(
    "points",
    [
        grid(50),
        np.sin(3 * grid(30)),
        grid(50) > 0.33,
        np.floor(3 * grid(20)),
        (grid(20) > 0.33) - grid(20),
        np.floor(8 * grid(500)) / 8**0.5,
    ],
    ids=["line", "wave", "one jump", "counts", "compensated", "counts of variation t"],
)
def test_an_ito_model_on_a_short_driver_that_is_not_brownian_is_warned_of(points):
    with pytest.warns(rp.AccuracyWarning, match="quadratic variation"):
        rp.solve(ITO, rp.RoughPath.from_points(grid(len(points) - 1), points), 1)


def test_one_still_step_is_a_probe_but_a_channel_that_never_moves_is_not_brownian():
    assert _unlike_brownian(rp.RoughPath([0, 1], [0])) is None
    assert "is 0 times as large" in _unlike_brownian(rp.RoughPath(grid(50), np.zeros(50)))


def test_the_odd_channel_is_named():
    moves = np.random.default_rng(0).normal(0, 50**-0.5, (50, 3))
    moves[:, 1] = np.arange(50) == 20
    assert "channel 2 " in _unlike_brownian(rp.RoughPath(grid(50), moves))
    moves[:, 1] = -moves[:, 2]
    assert "the sum of channels 2 and 3" in _unlike_brownian(rp.RoughPath(grid(50), moves))


@pytest.mark.parametrize("steps", [1, 2, 3, 5, 10, 50, 1000])
def test_brownian_samples_pass_at_any_length_and_in_any_unit(steps):
    rng = np.random.default_rng(steps)
    for _ in range(150):
        t = rng.uniform(0.01, 1, steps + 1).cumsum() * 10.0 ** rng.integers(-30, 31)
        shape = rng.choice([1, 1, 20]), steps, rng.integers(1, 5)
        driver = rp.RoughPath(t, rng.normal(size=shape) * np.sqrt(np.diff(t))[:, None])
        assert _unlike_brownian(driver) is None
    assert _unlike_brownian(driver[[0] * 300]) is None


def test_a_random_walk_has_the_quadratic_variation_that_is_needed():
    moves = np.random.default_rng(0).choice([-1, 1], (100, 400, 2)) / 20
    assert _unlike_brownian(rp.RoughPath(grid(400), moves)) is None


@pytest.mark.parametrize(
    ("hurst", "options", "message"),
    [
        (0.4, {}, "needs level 2"),
        (1 / 3, {"refine": 4}, "needs level 3"),
        (0.25, {"refine": 4, "level": 3}, "no level serves"),
        (0.1, {}, "no level serves"),
    ],
)
def test_a_level_too_low_for_the_hurst_index_is_warned_of(hurst, options, message):
    driver = rp.fractional(2, hurst=hurst, steps=8, paths=2, seed=1, **options)
    for same in (driver, driver[1], driver.coarsen(2, driver.level)):
        with pytest.warns(rp.AccuracyWarning, match=message):
            rp.solve(AFFINE, same, 1)


def test_the_level_that_counts_is_the_one_that_is_used():
    driver = rp.fractional(2, hurst=0.4, steps=8, refine=4, seed=1)
    with pytest.warns(rp.AccuracyWarning, match="runs at level 1"):
        rp.solve(AFFINE, driver, 1, area="none")
    with pytest.warns(rp.AccuracyWarning, match="runs at level 1"):
        rp.solve(AFFINE, driver.coarsen(1, level=1), 1, level=2)


@pytest.mark.parametrize("hurst", [0.1, 0.4, 0.8])
def test_one_noise_needs_no_area_but_is_not_brownian(hurst):
    driver = rp.fractional(1, hurst=hurst, steps=4, paths=3, seed=1)
    run = rp.solve(GROWTH, driver, 1, flow_tol=1e-12)
    assert_allclose(run["x"], np.exp(driver.t + driver.points[..., 0]), rtol=1e-9)
    with pytest.warns(rp.AccuracyWarning, match="Hurst index is"):
        rp.solve(ITO, driver, 1)


def test_a_scheme_that_does_not_flow_is_limited_even_with_one_noise():
    rough, rougher = (rp.fractional(1, hurst=H, steps=64, seed=1) for H in (0.4, 0.2))
    run = rp.solve(GROWTH, rough, 1, scheme="milstein")
    assert np.log(run.final.item()) == pytest.approx(1 + rough.points[0, -1, 0], abs=0.5)
    with pytest.warns(rp.AccuracyWarning, match="runs at level 2.*log-ode"):
        rp.solve(GROWTH, rougher, 1, scheme="milstein")
    with pytest.warns(rp.AccuracyWarning, match="assumes in its correction"):
        rp.solve(GROWTH, rough, 1, scheme="corrected")


@pytest.mark.parametrize(("hurst", "level"), [(0.3, 3), (0.4, 2), (0.5, 1), (0.7, 1)])
def test_the_order_on_fractional_noise_against_a_closed_form(hurst, level):
    fine = rp.fractional(2, hurst=hurst, steps=4096, paths=400, seed=1)
    # Along a straight step (a, b), y becomes y e^(a/2) + b (e^(a/2) - 1) / (a/2).
    rates, x = fine.increments[..., 0] / 2, fine.points[..., 0] / 2
    gains = fine.increments[..., 1] * np.expm1(rates) / rates
    exact = np.exp(x[:, -1]) * (1 + (gains * np.exp(-x[:, 1:])).sum(axis=1))
    runs = [rp.solve(AFFINE, fine.coarsen(m, level), 1, flow_tol=1e-12) for m in (512, 16)]
    coarse, finer = (np.log2(abs(run.final[:, 0] - exact)) for run in runs)
    orders = (coarse - finer) / 5
    stated = (level + 1) * hurst - 0.5
    assert orders.mean() == pytest.approx(stated, abs=0.1 + 4 * orders.std() / 20)


def test_a_tied_time_is_a_jump_along_the_noise():
    driver = rp.RoughPath.from_points([0, 0, 1, 1, 2, 2], [0, 0.1, 0.3, 0.7, 0.6, 0.2])
    exact = np.exp(driver.t + driver.points[0, :, 0])
    assert_allclose(rp.solve(GROWTH, driver, 1, flow_tol=1e-12)["x"][0], exact, rtol=1e-9)
    saved = rp.solve(GROWTH, driver, 1, save=[0, 1, 2], flow_tol=1e-12)
    assert_allclose(saved["x"][0], exact[1::2], rtol=1e-9)
    with pytest.warns(rp.AccuracyWarning, match="jumps at a tied time"):
        rp.solve(ITO, driver, 1)


def test_a_dated_driver_runs_in_seconds():
    series = pd.Series([5.0, 5.5], pd.date_range("2024-01-01", periods=2, freq="min", tz="UTC"))
    run = rp.solve(GROWTH, rp.RoughPath.from_points(None, series), 1, params={"a": 1 / 60})
    assert run.final.item() == pytest.approx(np.exp(1.5), rel=1e-3)


def test_drivers_with_no_one_span_of_time_are_refused():
    ragged = rp.RoughPath.from_points(None, [np.zeros((3, 1)), np.zeros((2, 1)), np.zeros((1, 1))])
    with pytest.raises(rp.ModelError, match=r"unequal lengths.*driver\[i\]"):
        rp.solve(GROWTH, ragged, 1)
    assert rp.solve(GROWTH, ragged[1], 1).final.item() == pytest.approx(np.e, rel=1e-3)
    with pytest.raises(rp.ModelError, match="all at the one time"):
        rp.solve(GROWTH, ragged[2], 1)


@pytest.mark.parametrize(
    ("x0", "params", "expected"),
    [
        (pd.Series({"x": 2.0}), pd.Series({"a": 0.0}), [2]),
        (pd.DataFrame({"x": [1.0, 2, 3]}), {"a": 0}, [1, 2, 3]),
        (2, pd.DataFrame({"a": np.log([1, 2, 3])}), [2, 4, 6]),
    ],
)
def test_labelled_starts_and_parameters_count_the_paths(x0, params, expected):
    run = rp.solve(GROWTH, rp.RoughPath([0, 1], [0]), x0, params=params, flow_tol=1e-12)
    assert_allclose(run.final[:, 0], expected, rtol=1e-9)
