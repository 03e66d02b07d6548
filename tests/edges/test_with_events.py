"""Edges together with jumps, barriers, walls and running quantities."""

import numpy as np
import pytest
from means import has_mean

import rpcoupling as rp

HESTON = rp.models.heston(r=0, q=0, kappa=0.5, theta=0.04, sigma=1, rho=-0.9)
BIRTHS_AND_DEATHS = rp.SDE("n", "a - n", [[1, "sqrt(n)"]], "ito", {"a": 1}, start=1)


def paths_of(sde, paths=50_000, steps=16, **options):
    return rp.simulate(sde, steps=steps, paths=paths, seed=1, scheme="edge", check=False, **options)


def test_bates_model_keeps_its_means():
    crash = rp.Jump(2, {"S": "S*exp(-0.1 + 0.15*Z)"}, marks={"Z": "normal"})
    price, variance = paths_of(HESTON.with_events([crash]), save="final").final.T
    assert has_mean(price, 100 * np.exp(2 * np.expm1(-0.1 + 0.15**2 / 2)))
    assert has_mean(variance, 0.04)


def test_a_price_that_a_barrier_stops_is_a_martingale_and_its_variance_stays_inside():
    run = paths_of(HESTON.with_events([rp.Stop("S >= 110")]))
    assert run["S"].max() == 110 and run["v"].min() >= 0
    assert has_mean(run["S"][:, -1], 100)


def test_a_wall_on_an_edge_changes_nothing():
    walled = paths_of(HESTON.with_events([rp.Reflect("v >= 0")]), 500)
    np.testing.assert_allclose(walled.x, paths_of(HESTON, 500).x, rtol=1e-9)


def test_running_quantities_stay_inside():
    run = paths_of(HESTON.with_running(integral={"A": "v"}, minimum={"L": "v"}), save="final")
    assert run["L"].min() == 0 and (run["L"] <= run["v"]).all()
    assert has_mean(run["A"], 0.04)


def test_a_root_that_other_noise_crosses_fails_with_the_advice_of_a_wall():
    with pytest.raises(rp.SimulationError, match=r"rp\.Reflect"):
        rp.simulate(BIRTHS_AND_DEATHS, steps=16, paths=200, seed=1)


@pytest.mark.parametrize("scheme", ["euler", "edge"])
@pytest.mark.parametrize("inflow", [1, -1])
def test_behind_a_wall_no_path_fails(scheme, inflow):
    sde = BIRTHS_AND_DEATHS.with_events([rp.Reflect("n >= 0")])
    run = rp.simulate(sde, steps=16, paths=2000, seed=1, scheme=scheme, params={"a": inflow})
    assert run.x.min() >= 0
