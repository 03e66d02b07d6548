"""What `expectation` chooses for an rmse, and Sobol' points in it."""

import pickle
import tracemalloc

import numpy as np
import pytest
from scipy.stats import norm

import rpcoupling as rp
from rpcoupling.estimates.tally import Tally
from rpcoupling.solver.trend import Orders, Trend

GBM, HESTON = rp.models.gbm(), rp.models.heston()
CALL, BLACK = "exp(-mu)*Max(S - 100, 0)", 10.450583572
HESTON_CALL = "exp(-r)*Max(S - 100, 0)"


def test_a_tight_error_is_met_on_one_grid():
    estimate = rp.expectation(HESTON, HESTON_CALL, rmse=0.02, seed=1)
    assert estimate.value == pytest.approx(16.070154917, abs=3.5 * 0.02)
    assert np.hypot(estimate.stderr, estimate.bias) <= 0.02
    assert (estimate.sampler, [level.mean for level in estimate.levels]) == (
        "sobol",
        [estimate.value],
    )


def test_what_is_named_is_kept_and_reported():
    named = {"scheme": "log-ode", "sampler": "random"}
    estimate = rp.expectation(GBM, CALL, rmse=0.1, seed=1, min_levels=4, min_steps=2, **named)
    copy = pickle.loads(pickle.dumps(estimate))
    assert {"scheme": copy.scheme, "sampler": copy.sampler} == named
    assert [level.steps for level in copy.levels] == [2, 4, 8, 16]
    free = rp.expectation(GBM, CALL, rmse=0.1, seed=1)
    assert (free.scheme, free.sampler) == ("corrected", "sobol")


def test_a_fast_state_is_not_lost_between_coarse_grids_that_agree():
    sde = rp.SDE("x v", ["v", "-1000*(v + x)"], [[0], ["1000*sqrt(2)"]], "ito", start=(0, 0))
    estimate = rp.expectation(sde, "x^2 + v^2/1000", t_span=(0, 5), rmse=0.03, seed=1)
    assert estimate.value == pytest.approx(2, abs=3.5 * 0.03)
    assert estimate.scheme == "midpoint"


def test_a_crossing_at_grid_points_has_a_bias_like_the_root_of_the_step():
    def is_ruined(run):
        return run["U"].min(axis=1) <= 0

    sde = rp.SDE("U", 0.5, 2, "ito", start=3)
    estimate = rp.expectation(sde, is_ruined, t_span=(0, 5), save="all", rmse=0.005, seed=1)
    assert estimate.value == pytest.approx(0.3245371, abs=3.5 * 0.005)
    # Broadie, Glasserman and Kou's shift of the barrier by 0.5826 σ √h gives the true bias.
    bias = 0.5826 * 2 * np.sqrt(5 / estimate.levels[-1].steps) * 0.113
    assert bias < 0.7 * 0.005
    assert 0.6 * bias < estimate.bias


def test_the_times_of_a_short_pulse_join_the_grid():
    sigma = "Piecewise((1.2, (t >= 0.4) & (t < 0.4 + 1/252)), (0.2, True))"
    sde = rp.SDE("S", "mu*S", f"{sigma}*S", "ito", {"mu": 0.05}, time="t", start=100)
    estimate = rp.expectation(sde, CALL, rmse=0.003, seed=1)
    assert estimate.value == pytest.approx(10.9556316, abs=3.5 * 0.003)
    assert estimate.levels[-1].steps <= 48


@pytest.mark.parametrize(
    ("drift", "diffusion", "scheme", "exact"),
    [
        ("-sign(x)", 1, "log-ode", 0),
        (0, "1 + Heaviside(x)", "euler", 0),
    ],
)
def test_a_rough_model_gets_a_scheme_that_suits_it(drift, diffusion, scheme, exact):
    estimate = rp.expectation(rp.SDE("x", drift, diffusion, "ito"), "x", 0, rmse=0.02, seed=1)
    assert estimate.scheme == scheme
    assert estimate.value == pytest.approx(exact, abs=3.5 * 0.02)


def test_noises_that_do_not_commute_and_have_no_area_are_not_corrected():
    assert rp.expectation(rp.models.trig(), "x", rmse=0.05, area="none").scheme == "log-ode"


def test_levels_carry_the_areas_with_time():
    sde = rp.SDE("x v", ["v", 0], [[0], [1]], "ito", start=(0, 0))
    estimate = rp.expectation(sde, "x^2", rmse=1e-3, seed=1, min_steps=1, scheme="corrected")
    assert estimate.value == pytest.approx(1 / 3, abs=3.5e-3)
    assert max(level.variance for level in estimate.levels[1:]) < 1e-20  # every grid is exact


def test_levels_meet_the_same_jumps_and_their_dates():
    events = [rp.Jump(3, {"x": "x + Z"}, {"Z": "exponential"}), rp.At([0.37], {"x": "x - 1"})]
    estimate = rp.expectation(rp.SDE("x", 0, 1, "ito", events=events), "x", 0, rmse=0.05, seed=1)
    assert estimate.value == pytest.approx(2, abs=3.5 * 0.05)
    assert estimate.levels[0].steps == 5
    assert estimate.levels[1].variance < 1e-6


def test_the_error_of_sobol_points_is_the_scatter_between_seeds():
    options = {"steps": 2, "paths": 4096, "sampler": "sobol"}
    runs = [rp.expectation(GBM, CALL, seed=seed, **options) for seed in range(40)]
    claimed = np.sqrt(np.mean([run.stderr**2 for run in runs]))
    observed = np.sqrt(np.mean([(run.value - BLACK) ** 2 for run in runs]))
    assert observed / claimed == pytest.approx(1, abs=4.5 / np.sqrt(2 * 40))
    assert claimed < 14.7 / 64 / 5  # a fifth of the random error


def test_sobol_points_count_each_path_and_its_parameters_once():
    rates = np.linspace(0, 1, 1003)
    options = {"steps": 2, "paths": 1003, "sampler": "sobol", "params": {"mu": rates}}
    estimate = rp.expectation(GBM, "mu", **options)
    assert (estimate.value, estimate.levels[0].paths) == (pytest.approx(0.5), 1003)


def test_scramblings_that_count_the_same_events_still_have_an_error():
    median = 100 * np.exp(0.03 + 0.2 * norm.ppf(0.5 + 1e-5))
    estimate = rp.expectation(GBM, f"S > {median}", steps=1, paths=1024, sampler="sobol", seed=1)
    assert estimate.stderr > 1e-4


def test_sobol_points_depend_on_no_thread_and_take_flat_memory():
    def run(paths, threads):
        tracemalloc.start()
        options = {"steps": 1, "sampler": "sobol", "seed": 1, "check": False}
        estimate = rp.expectation(GBM, CALL, paths=paths, threads=threads, **options)
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return (estimate.value, estimate.stderr), used

    shared, alone, larger = run(2**19, 3), run(2**19, 1), run(2**21, 1)
    assert shared[0] == alone[0]
    assert larger[1] < 1.1 * alone[1]


def test_no_scrambling_outruns_its_32_bits():
    class Scrambled:
        is_scrambled = True

    tally = Tally(Scrambled())
    tally.points = tally.layout(2**37 + 1)
    assert (tally.paths, len(tally.points)) == (2**37 + 1, 33)
    tally.points = [2**32] * 16
    assert tally.grown(2**38) == [2**32] * 64


@pytest.mark.parametrize("rate", [0.5, 1, 2])
def test_a_trend_that_is_measured_overrules_the_assumed_order(rate):
    changes = 2.0 ** (-rate * np.arange(4))
    trend = Trend.of(changes, 1e-4 * changes, Orders(1.5, 2))
    assert trend.bias == pytest.approx(changes[-1] / (2**rate - 1), rel=0.01)
