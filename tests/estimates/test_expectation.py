"""Plain and multilevel Monte Carlo."""

import pickle
import tracemalloc
from itertools import pairwise

import numpy as np
import pytest
import sympy as sp
from scipy.stats import norm

import rpcoupling as rp

SPHERE, TRIG = rp.models.sphere(), rp.models.trig()


def test_plain_monte_carlo_is_the_mean_over_simulates_paths():
    options = {"steps": 8, "paths": 70_001, "seed": 1, "params": {"a": np.linspace(0, 1, 70_001)}}
    x, y = rp.simulate(TRIG, **options).final.T
    values = np.array([x * y, options["params"]["a"] * (x > 0), 1e9 + y])
    payoffs = [sp.Symbol("x") * sp.Symbol("y"), "a*Heaviside(x)", "1e9 + y"]
    estimate = rp.expectation(TRIG, payoffs, **options)
    np.testing.assert_allclose(estimate.value, values.mean(axis=1), rtol=1e-12)
    np.testing.assert_allclose(
        estimate.stderr, values.std(axis=1, ddof=1) / np.sqrt(70_001), rtol=1e-6
    )
    by_function = rp.expectation(TRIG, lambda run: run.final.prod(axis=1), threads=1, **options)
    assert by_function.value == pytest.approx(estimate.value[0], rel=1e-14)


def test_time_in_a_payoff_is_the_end():
    sde = rp.SDE("x", 1, 0, "ito", time="t")
    assert rp.expectation(sde, "x*t", 0, (1, 3), steps=2, paths=2).value == 6


def test_memory_does_not_grow_with_the_paths():
    def peak(paths):
        tracemalloc.start()
        rp.expectation(TRIG, "x", steps=1, paths=paths, scheme="euler", threads=1, check=False)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used

    rp.expectation(TRIG, "x", steps=1, paths=2, scheme="euler")
    assert peak(3_000_000) < 1.1 * peak(300_000)


def test_heston_calls():
    calls = [f"exp(-r)*Max(S - {strike}, 0)" for strike in (80, 100, 120)]
    estimate = rp.expectation(rp.models.heston(), calls, rmse=0.05, seed=1)
    assert estimate.value == pytest.approx([26.774758744, 16.070154917, 9.024913483], abs=3 * 0.05)
    assert np.hypot(estimate.stderr, estimate.bias).max() <= 0.05


@pytest.mark.parametrize("options", [{}, {"scheme": "euler"}], ids=str)
def test_the_error_over_fifty_seeds_is_as_requested(options):
    values = [rp.expectation(SPHERE, "x3", rmse=3e-3, seed=s, **options).value for s in range(50)]
    assert 0.5 * 3e-3 < np.sqrt(np.mean((np.array(values) - 1 / np.e) ** 2)) <= 1.2 * 3e-3


@pytest.mark.parametrize(
    ("sde", "call"), [(SPHERE, "Max(x1, 0)"), (TRIG, "Max(x, 0)")], ids=["sphere", "trig"]
)
def test_the_coupling_makes_level_variances_fall_fast_and_levels_telescope(sde, call):
    options = {"rmse": 5e-4, "seed": 1, "min_steps": 8, "min_levels": 7}
    levels = rp.expectation(sde, call, **options).levels
    assert levels.variance_rate >= 1.7
    for below, above in pairwise(levels):
        variance = below.fine_variance / below.paths + above.coarse_variance / above.paths
        assert abs(above.coarse_mean - below.fine_mean) < 4.5 * np.sqrt(variance)
    without = rp.expectation(sde, call, area="none", **options | {"rmse": 2e-3}).levels
    assert without.variance_rate == pytest.approx(1, abs=0.12)


def test_the_coarse_path_of_a_level_has_the_law_of_the_level_below():
    """The Gaussian area's fourth moment is 13/48 in one step, and grows as steps are merged."""
    options = {"rmse": 1e-3, "seed": 1, "min_steps": 1}
    first, second, *_ = rp.expectation(rp.models.levy_area(), "x3^4", **options).levels
    bound = 4.5 * np.sqrt(second.coarse_variance / second.paths)
    assert abs(second.coarse_mean - 13 / 48) < bound < second.fine_mean - first.fine_mean


def test_commuting_fields_skip_the_coupling(monkeypatch):
    monkeypatch.setattr("rpcoupling.estimates.sampling.coupled_range", None)
    sde = rp.SDE("S", 0, [["0.3*S", "0.4*S"]], "ito")
    estimate = rp.expectation(sde, "Max(S - 1, 0)", 1, rmse=1e-3, seed=1, scheme="milstein")
    assert estimate.value == pytest.approx(2 * norm.cdf(0.25) - 1, abs=3e-3)


def test_a_geometric_asian_call_on_uneven_dates():
    dates = np.array([0.1, 0.35, 0.5, 0.93])
    mean = np.log(100) + 0.03 * dates.mean()
    spread = 0.2 * np.sqrt(np.minimum.outer(dates, dates).mean())
    d2 = (mean - np.log(100)) / spread
    exact = np.exp(mean + spread**2 / 2) * norm.cdf(d2 + spread) - 100 * norm.cdf(d2)

    def call(run):
        assert run.t.tolist() == dates.tolist()
        return np.maximum(np.exp(np.log(run["S"]).mean(axis=1)) - 100, 0)

    estimate = rp.expectation(rp.models.gbm(), call, rmse=0.01, seed=1, save=dates, scheme="euler")
    assert estimate.value == pytest.approx(exact, abs=0.03)


def test_results_do_not_depend_on_threads_and_pickle():
    one, three = (rp.expectation(TRIG, "x", rmse=2e-3, seed=1, threads=n) for n in (1, 3))
    copy = pickle.loads(pickle.dumps(one))
    assert (copy.value, copy.stderr, copy.levels) == (three.value, three.stderr, three.levels)
    assert str(one.levels).splitlines()[0].split() == [
        "steps",
        "paths",
        "|mean|",
        "variance",
        "cost",
    ]


def test_a_first_level_that_tracks_nothing_is_passed_over():
    sde = rp.SDE("x", "-30*x", 1, "ito", start=0)
    estimate = rp.expectation(sde, "x^2", rmse=2e-4, seed=1, scheme="euler")
    assert estimate.levels[0].steps >= 16
    assert estimate.value == pytest.approx(1 / 60, abs=6e-4)


def test_a_bias_that_has_not_converged_is_warned_of():
    with pytest.warns(rp.AccuracyWarning, match="bias has not converged"):
        rp.expectation(
            rp.models.heston(), "Max(S - 100, 0)", rmse=0.2, seed=1, max_steps=16, scheme="log-ode"
        )


def test_a_rare_event_is_met_to_the_requested_error():
    exact, options = norm.sf((np.log(1.8) - 0.03) / 0.2), {"rmse": 3e-4, "scheme": "euler"}
    runs = (
        rp.expectation(rp.models.gbm(), "Heaviside(S - 180)", seed=s, **options) for s in range(20)
    )
    assert np.sqrt(np.mean([(run.value - exact) ** 2 for run in runs])) < 1.5 * 3e-4


def test_a_heavy_tail_is_warned_of():
    with pytest.warns(rp.AccuracyWarning, match="A few paths"):
        rp.expectation(rp.models.gbm(0, 1), "S", 1, (0, 30), steps=30, paths=20_000, seed=1)


def test_an_event_too_rare_to_see_is_warned_of():
    with pytest.warns(rp.AccuracyWarning, match="0 on every trial path"):
        rp.expectation(rp.models.gbm(), "Max(S - 400, 0)", rmse=1e-9, seed=1)


@pytest.mark.parametrize("options", [{"rmse": 0.05}, {"steps": 8, "paths": 500}], ids=str)
def test_failed_paths_are_never_dropped_silently(options):
    sde = rp.SDE("x", "log(x)/100", 1, "ito", start=2)
    with pytest.raises(rp.SimulationError, match="biased"):
        rp.expectation(sde, "x", seed=1, **options)
    with pytest.warns(rp.AccuracyWarning, match="left out"):
        estimate = rp.expectation(sde, "x", seed=1, on_failure="nan", **options)
    assert estimate.failed > 0
    assert 2 < estimate.value < 2.3


def test_a_payoff_that_is_not_finite_is_an_error():
    with pytest.raises(rp.SimulationError, match="payoff is not finite on path"):
        rp.expectation(TRIG, "log(y)", steps=4, paths=100, seed=1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "neither rmse nor paths"),
        ({"rmse": 0.1, "paths": 10}, "rmse and paths"),
        ({"steps": 4}, "got steps"),
        ({"rmse": 0.1, "min_levels": 40}, "too few for 40 levels"),
        ({"rmse": 0.1, "payoff": sp.Lambda(sp.Symbol("x"), 1)}, "real-valued"),
        ({"rmse": 0}, "above zero"),
        ({"rmse": 1e-12}, "would take about"),
        ({"rmse": 0.1, "area": "levy"}, "'gaussian' or 'none'"),
        ({"rmse": 0.1, "save": [1.5]}, "expected times from 0.0 to 1.0"),
        ({"rmse": 0.1, "payoff": "x - K"}, "'K'"),
        ({"rmse": 0.1, "payoff": sp.zeta(sp.Symbol("x"))}, "payoff uses zeta"),
        ({"rmse": 0.1, "payoff": lambda run: run.x.mean()}, r"shape \(\)"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(rp.ModelError, match=words):
        rp.expectation(TRIG, **{"payoff": "x"} | options)
