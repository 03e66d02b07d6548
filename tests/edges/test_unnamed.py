"""Models with edges, run as they were written, with no scheme named. A warning fails a test."""

import numpy as np
import pytest

import rpcoupling as rp

HESTON, SABR = rp.models.heston(q=0), rp.models.sabr()


@pytest.mark.parametrize(
    ("start", "values", "end", "price", "rmse"),
    [
        (0.04, (0.5, 0.04, 1, -0.9, 0), 10, 13.08467014, 0.15),
        (0.04, (0.3, 0.04, 0.9, -0.5, 0), 15, 16.64922292, 0.5),
        (0.09, (1, 0.09, 1, -0.3, 0), 5, 21.79528774, 0.3),
        (0.010201, (6.21, 0.019, 0.61, -0.7, 0.0319), 1, 6.80611331, 0.03),
        (0.04, (2, 0.04, 0.55, -0.7, 0), 1, 7.07761379, 0.03),
    ],
)
def test_heston_calls_have_their_fourier_prices(start, values, end, price, rmse):
    params = dict(zip(("kappa", "theta", "sigma", "rho", "r"), values, strict=True))
    call = "exp(-r*t)*Max(S - 100, 0)"
    found = rp.expectation(HESTON, call, [100, start], (0, end), rmse=rmse, seed=1, params=params)
    assert found.scheme == "edge" and abs(found.value - price) < 4 * rmse


def test_the_mass_that_an_edge_absorbs():
    params = {"beta": 0.5, "nu": 0}
    found = rp.expectation(SABR, "F <= 0", [100, 5], (0, 4), rmse=0.002, seed=1, params=params)
    assert abs(found.value - np.exp(-2)) < 0.008


def test_heston_at_its_defaults_keeps_the_log_ode_scheme():
    assert rp.simulate(rp.models.heston(), steps=64, paths=100, seed=1).scheme == "log-ode"


def test_a_named_scheme_that_is_biased_at_the_edge_names_the_one_that_is_not():
    options = {"steps": 64, "seed": 1, "on_failure": "nan", "check": False}
    with pytest.warns(rp.AccuracyWarning, match="scheme='edge'"):
        rp.simulate(rp.models.heston(0, 0, 2, 0.04, 0.55, -0.7), scheme="log-ode", **options)


def test_births_and_deaths_run_behind_a_wall():
    sde = rp.SDE("n", "1 - n", [[1, "sqrt(n)"]], "ito", events=[rp.Reflect("n >= 0")])
    run = rp.simulate(sde, 1, steps=32, paths=5000, seed=1)
    assert run.scheme == "euler" and run.x.min() >= 0


def test_mertons_call_has_its_series_price():
    found = rp.expectation(rp.models.merton(), "exp(-r*t)*Max(S - 100, 0)", rmse=0.05, seed=1)
    assert abs(found.value - 12.76128859) < 0.2


def test_the_neuron_spikes_after_its_mean_first_passage_time():
    run = rp.simulate(rp.models.neuron(), t_span=(0, 20), steps=400, paths=4000, seed=1)
    first = run.events["spike"].first
    assert abs(first.mean() - 1.3163648) < 4.5 * first.std() / np.sqrt(first.size)
