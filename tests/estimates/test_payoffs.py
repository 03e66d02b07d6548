"""Payoffs as people write them, in any units."""

import numpy as np
import pandas as pd
import pytest
import sympy as sp
from scipy.stats import norm

import rpcoupling as rp

GBM = rp.models.gbm()
PLAIN = {"steps": 8, "paths": 2000, "seed": 1}
CALL = "exp(-mu*t)*Max(S - K, 0)"


def final(**options):
    return rp.simulate(GBM, **PLAIN | options).final[:, 0]


def test_a_condition_gives_a_probability():
    s = final()
    conditions = ["S > 100", "90 < S <= 110", sp.Symbol("S") < 80, "S"]
    expected = np.mean([s > 100, (s > 90) & (s <= 110), s < 80, s], axis=1)
    assert rp.expectation(GBM, conditions, **PLAIN).value == pytest.approx(expected, rel=1e-12)


def test_t_is_the_end_and_saved_times_join_the_grid():
    s = final(t_span=(1, 3), save=[1.1, 1.7, 3])
    options = PLAIN | {"t_span": (1, 3), "save": [1.1, 1.7], "params": {"K": 90}}
    estimate = rp.expectation(GBM, CALL, **options)
    assert estimate.levels[0].steps == 10
    assert estimate.value == pytest.approx(np.exp(-0.15) * np.maximum(s - 90, 0).mean(), rel=1e-12)


def test_a_state_named_t_is_the_state():
    assert rp.expectation(rp.SDE("t", 2, 0, "ito"), "t", 5, steps=1, paths=2).value == 7


def test_strikes_give_a_value_each_beside_parameters_of_each_path():
    strikes, model = np.array([[80, 90, 100], [110, 120, 130]]), {"sigma": [0.1, 0.2, 0.3]}
    options = PLAIN | {"paths": 3}
    calls = np.maximum(final(params=model, paths=3) - strikes[..., None], 0).mean(-1)
    estimate = rp.expectation(GBM, CALL, params=model | {"K": strikes}, **options)
    np.testing.assert_allclose(estimate.value, np.exp(-0.05) * calls, rtol=1e-12)
    assert repr(estimate).count("±") == 6


def test_a_list_of_payoffs_has_the_first_axis():
    s, strikes = final(), pd.Series([90, 100, 110])
    estimate = rp.expectation(GBM, ["S - K", "S > K"], params={"K": strikes}, **PLAIN)
    expected = [[(s - k).mean() for k in strikes], [(s > k).mean() for k in strikes]]
    np.testing.assert_allclose(estimate.value, expected, rtol=1e-11)


def test_strikes_with_an_rmse_have_blacks_prices():
    strikes = np.array([80, 100, 120])
    d2 = (np.log(100 / strikes) + 0.03) / 0.2
    exact = 100 * norm.cdf(d2 + 0.2) - np.exp(-0.05) * strikes * norm.cdf(d2)
    estimate = rp.expectation(GBM, CALL, params={"K": strikes}, rmse=0.05, seed=1, save=[0.3])
    assert estimate.value == pytest.approx(exact, abs=4 * 0.05)


@pytest.mark.parametrize(
    ("payoff", "params", "words"),
    [
        (CALL, {"K": 1, "sigmaa": 1}, "names 'sigmaa'"),
        (CALL, {"K": 1, "S": 1}, "names 'S'"),
        (CALL, {"k": 1}, "'K' is no state"),
        ("S > K", {}, "'K' is no state"),
        (CALL, {"K": []}, "not empty"),
        (CALL, {"K": [1, np.nan]}, r"params\['K'\]\[1\] is nan"),
        ("S - K - L", {"K": [1, 2], "L": [1, 2, 3]}, "broadcast"),
        (lambda run: run.final, {"K": 1}, "names 'K'"),
        (lambda run: np.ma.masked_greater(run.final, 100), {}, "masked"),
    ],
)
def test_bad_payoffs_and_parameters(payoff, params, words):
    with pytest.raises(rp.ModelError, match=words):
        rp.expectation(GBM, payoff, params=params, **PLAIN)


@pytest.mark.parametrize(
    "payoff",
    [
        lambda run: run["S"].max(axis=1),
        lambda run: run.x.mean(axis=(1, 2)),
        lambda run: run["S"][:, -1] / run["S"][:, 0],
        lambda run: np.maximum(run.final[:, 0] - 110, 0) * (np.asarray(run["S"]).min(1) > 20),
        lambda run: (run["S"] > 100).any(axis=1),
        lambda run: run["S"][:, 1:].sum(axis=1),
        lambda run: [run["S"][i].max() for i in range(len(run.final))],
        lambda run: sum(run["S"][:, i] for i in range(len(run.t))),
        lambda run: pd.DataFrame(run["S"]).median(axis=1),
    ],
)
def test_a_payoff_of_the_whole_path_is_not_silently_given_its_end(payoff):
    with pytest.warns(rp.AccuracyWarning, match="save='all'") as caught:
        rp.expectation(GBM, payoff, **PLAIN)
    assert [warning.filename for warning in caught] == [__file__]
    for save in ("all", "final"):
        expected = np.mean(payoff(rp.simulate(GBM, save=save, **PLAIN)))
        assert rp.expectation(GBM, payoff, save=save, **PLAIN).value == pytest.approx(expected)


@pytest.mark.parametrize(
    "payoff",
    [
        lambda run: run.final.sum(axis=1),
        lambda run: run["S"][:, -1],
        lambda run: run["S"][:, 0] * run.t[0],
        lambda run: run.x[:, -1],
        lambda run: run.x[..., -1, 0] * run.t[0],
        lambda run: run["S"],
        lambda run: run["S"].ravel(),
        lambda run: np.exp(np.log(run["S"]))[:, 0] * run.t[-1],
        lambda run: [path[-1] for path in run["S"]],
    ],
)
def test_a_payoff_of_the_end_needs_no_save(payoff):
    assert rp.expectation(GBM, payoff, **PLAIN).value == pytest.approx(final().mean())


def test_a_payoff_that_collects_the_ends_gets_real_ones_alone():
    seen = []

    def collect(run):
        seen.extend(run["S"][:, -1])
        return run.final

    rp.expectation(GBM, collect, **PLAIN)
    assert sorted(seen) == sorted(final())


@pytest.mark.parametrize(
    ("size", "time"), [(1e-30, 1), (1e30, 1), (1, 1e-30), (1, 1e30), (1e-30, 1e30), (1e30, 1e-30)]
)
@pytest.mark.parametrize("power", [1, 7])
def test_an_estimate_follows_the_units_of_state_and_time(size, time, power):
    def estimate(size, time):
        params = {"mu": 0.5 / time, "sigma": 0.2 / time**0.5 / power}
        options = {"rmse": 0.01 * size**power * power**3, "scheme": "euler", "params": params}
        return rp.expectation(GBM, lambda run: run.final**power, size, (0, time), seed=1, **options)

    scaled, plain, unit = estimate(size, time), estimate(1, 1), size**power
    assert [level[:2] for level in scaled.levels] == [level[:2] for level in plain.levels]
    for figure in ("value", "stderr", "bias"):
        assert getattr(scaled, figure) / unit == pytest.approx(getattr(plain, figure), rel=1e-6)


@pytest.mark.parametrize("size", [1e-200, 1e-30, 1, 1e30, 1e200])
def test_a_heavy_tail_is_warned_of_in_any_units(size):
    def one_large_value(run):
        return size * (1 + 1e4 * (run.final == largest))

    largest = final().max()
    with pytest.warns(rp.AccuracyWarning, match="A few paths"):
        estimate = rp.expectation(GBM, one_large_value, **PLAIN)
    assert estimate.stderr / size == pytest.approx(5)
