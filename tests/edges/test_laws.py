"""The edge scheme's paths, against closed forms."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from means import has_mean
from scipy import stats

import rpcoupling as rp

HESTON, CIR, SABR = rp.models.heston(r=0, q=0), rp.models.cir(), rp.models.sabr()
WRIGHT_FISHER = rp.SDE(
    "p", "a*(1 - p) - b*p", "s*sqrt(p*(1 - p))", "ito", {"a": 0.1, "b": 0.3, "s": 1}, start=0.5
)
ANDERSEN = {"kappa": 0.5, "theta": 0.04, "sigma": 1, "rho": -0.9}


def paths_of(sde, x0=None, end=1, steps=16, paths=200_000, save="final", **options):
    options |= {"steps": steps, "paths": paths, "save": save, "check": False}
    return rp.simulate(sde, x0, (0, end), seed=1, scheme="edge", **options)


def final(*arguments, **options):
    return paths_of(*arguments, **options).final.T


def cir_moments(start, kappa, theta, sigma, end=1):
    decay = np.exp(-kappa * end)
    mean = theta + (start - theta) * decay
    return mean, sigma**2 / kappa * (1 - decay) * (start * decay + theta * (1 - decay) / 2)


def test_andersens_first_case_has_a_small_bias():
    price, _ = final(HESTON, end=10, steps=80, paths=300_000, params=ANDERSEN)
    assert has_mean(np.maximum(price - 100, 0), 13.08467014, bias=0.05)


@pytest.mark.parametrize("rho", [-0.9, 0.3])
def test_the_price_is_a_martingale_at_any_step(rho):
    price, _ = final(HESTON, steps=1, paths=10**6, params={**ANDERSEN, "rho": rho})
    assert has_mean(price, 100)


@pytest.mark.parametrize(("steps", "bias"), [(4, 0.035), (8, 0.012)])
def test_a_few_steps_price_a_call_on_a_market_heston_model(steps, bias):
    params = {"kappa": 2, "theta": 0.04, "sigma": 0.55, "rho": -0.7}
    price, _ = final(HESTON, steps=steps, paths=2**18, sampler="sobol", params=params)
    assert np.maximum(price - 100, 0).mean() == pytest.approx(7.07761379, abs=bias)


RHO = "sqrt(1 - 0.81)"


@pytest.mark.parametrize(
    ("drift", "diffusion", "calculus", "correlation"),
    [
        ([0, "0.02 - v/2"], [["S*sqrt(Max(v, 0))", 0], [0, "sqrt(Abs(v))"]], "ito", -0.9),
        ([0, "0.02 - v/2"], [["S*v^0.5", 0], ["-0.9*sqrt(v)", f"{RHO}*sqrt(v)"]], "ito", None),
        (
            ["-S*v/2 + 0.225*S", "-0.23 - v/2"],
            [["S*sqrt(Max(v, 0))", 0], [0, "sqrt(Max(v, 0))"]],
            "stratonovich",
            -0.9,
        ),
    ],
)
def test_heston_has_the_same_paths_however_it_is_written(drift, diffusion, calculus, correlation):
    sde = rp.SDE("S v", drift, diffusion, calculus, correlation=correlation, start=[100, 0.04])
    found, plain = (
        final(sde, steps=4, paths=500),
        final(HESTON, steps=4, paths=500, params=ANDERSEN),
    )
    np.testing.assert_allclose(found, plain, rtol=1e-6)


@pytest.mark.parametrize(("unit", "edge"), [(1e-30, 0), (-1e20, 0), (1, -0.3), (-2, 7)])
def test_units_shifts_and_upper_edges_change_nothing(unit, edge):
    params = {"u": unit, "e": edge}
    sde = rp.SDE("y", "0.02*u - (y - e)/2", "sqrt(u*y - u*e)*0.3*sign(u)", "ito", params)
    (found,) = final(sde, edge + 0.04 * unit, paths=500)
    np.testing.assert_allclose((found - edge) / unit, final(CIR, paths=500)[0], atol=1e-9)


@pytest.mark.parametrize("start", [0, 0.04])
def test_the_square_root_process_has_its_moments_for_each_paths_parameters(start):
    sigmas = np.tile([0.1, 0.3, 1], 100_000)
    (v,) = final(CIR, start, paths=len(sigmas), params={"sigma": sigmas})
    for sigma in (0.1, 0.3, 1):
        mean, variance = cir_moments(start, 0.5, 0.04, sigma)
        assert has_mean(v[sigmas == sigma], mean)
        assert has_mean((v[sigmas == sigma] - mean) ** 2, variance)


def test_an_edge_with_no_inward_drift_absorbs():
    run = paths_of(SABR, [100, 5], 4, 64, 100_000, [2, 4], params={"beta": 0.5, "nu": 0})
    half, end = run["F"].T
    assert has_mean(np.maximum(end - 100, 0), 38.575276)
    assert has_mean(end == 0, np.exp(-2), bias=0.002)
    assert (half == 0).any() and not end[half == 0].any()


@pytest.mark.parametrize(("beta", "bias"), [(-1, 0.006), (0.2, 0.0003), (0.75, 0.0003)])
def test_any_power_gives_the_noncentral_chi_squared_price(beta, bias):
    forward, _ = final(SABR, [1, 0.8], steps=64, paths=100_000, params={"beta": beta, "nu": 0})
    x, dimension = 1 / (0.8 * (1 - beta)) ** 2, 1 / (1 - beta)
    call = stats.ncx2.sf(x, dimension + 2, x) - stats.ncx2.cdf(x, dimension, x)
    assert has_mean(forward, 1)
    assert has_mean(np.maximum(forward - 1, 0), call, bias)


def test_a_power_of_zero_has_no_edge():
    forward, _ = final(SABR, [0.1, 1], steps=4, paths=2000, params={"beta": 0, "nu": 0})
    noise = rp.brownian(2, steps=4, paths=2000, seed=1, area="none").increments
    np.testing.assert_allclose(forward, 0.1 + noise[..., 0].sum(axis=1), atol=1e-6)


def test_sabr_gives_the_published_prices():
    forward, _ = final(SABR, steps=32, paths=2**17, sampler="sobol")
    for strike, price in [(0.02, 0.0456), (0.05, 0.0394), (0.1, 0.0306)]:
        assert has_mean(np.maximum(strike - forward, 0), price + strike - 0.05, bias=1e-4)


def test_wright_fisher_has_its_two_moments():
    (p,) = final(WRIGHT_FISHER)
    assert has_mean(p, 0.25 + 0.25 * np.exp(-0.4))
    assert has_mean(p**2, 1 / 6 + 3 / 14 * np.exp(-0.4) - 11 / 84 * np.exp(-1.8))


def test_a_neutral_gene_is_fixed_as_often_as_its_share():
    (p,) = final(WRIGHT_FISHER, 0.2, 20, 200, 20_000, params={"a": 0, "b": 0})
    assert set(p) == {0, 1}
    assert has_mean(p, 0.2)


RATES = st.sampled_from([0, 1e-9, 0.1, 3, 200])


@settings(max_examples=40, deadline=None, derandomize=True)
@given(RATES, RATES, RATES, st.sampled_from([0, 1e-200, 0.3, 1 - 1e-16, 1]), st.integers(1, 20))
def test_states_stay_in_their_region(a, b, s, start, steps):
    options = {"steps": steps, "paths": 200, "save": "all"}
    p = paths_of(WRIGHT_FISHER, start, params={"a": a, "b": b, "s": s}, **options).x
    assert ((p >= 0) & (p <= 1)).all()
    params = {"kappa": a, "theta": b / 100, "sigma": s, "rho": -0.5}
    assert (paths_of(HESTON, [1, start], params=params, **options).x >= 0).all()


def test_a_jacobi_process_in_stratonovich_form_starts_on_its_edge():
    sde = rp.SDE("x", "0.1 + 0.3*x", "sqrt(1 - x^2)", "stratonovich")
    (x,) = final(sde, -1)
    assert (abs(x) <= 1).all()
    assert has_mean(x, 0.5 - 1.5 * np.exp(-0.2))


def test_correlated_roots_each_keep_their_law_and_the_price_its_mean():
    diffusion = sp.Matrix(4, 4, lambda i, j: 0).tolist()
    diffusion[0][:2], diffusion[1][2], diffusion[2][3] = ("S*√u", "S*√v"), "√u", "√v/2"
    correlation = [[1, 0.2, -0.7, 0], [0.2, 1, 0, -0.5], [-0.7, 0, 1, 0.4], [0, -0.5, 0.4, 1]]
    drift = [0, "0.04 - u", "0.02 - 2*v"]
    sde = rp.SDE("S u v", drift, diffusion[:3], "ito", correlation=correlation)
    price, u, v = final(sde, [1, 0.04, 0.09], steps=32)
    assert has_mean(price, 1)
    for sample, law in ((u, (0.04, 1, 0.04, 1)), (v, (0.09, 2, 0.01, 0.5))):
        mean, variance = cir_moments(*law)
        assert has_mean(sample, mean) and has_mean((sample - mean) ** 2, variance)
    assert np.corrcoef(u, v)[0, 1] > 0.1


def test_an_epidemic_keeps_its_population_and_can_die_out():
    diffusion = [["-sqrt(S*I/50)", 0], ["sqrt(S*I/50)", "-sqrt(I)"], [0, "sqrt(I)"]]
    sde = rp.SDE("S I R", ["-S*I/50", "S*I/50 - I", "I"], diffusion, "ito")
    x = final(sde, [99, 1, 0], 3, 48, 5000)
    assert (x[:2] >= 0).all()
    np.testing.assert_allclose(x.sum(axis=0), 100, rtol=1e-9)
    assert 0.4 < np.mean(x[1] == 0) < 0.6  # a branching diffusion dies with probability e^(-2/3)


def test_three_alleles_stay_on_their_simplex():
    rest = "(1 - p - q)"
    diffusion = [["sqrt(p*q)", f"sqrt(p*{rest})", 0], ["-sqrt(p*q)", 0, f"sqrt(q*{rest})"]]
    p, q = final(rp.SDE("p q", 0, diffusion, "ito"), [0.2, 0.5], steps=64, paths=50_000)
    assert min(p.min(), q.min(), (1 - p - q).min() + 1e-15) >= 0
    assert has_mean(p, 0.2) and has_mean(q, 0.5) and has_mean(p * q, 0.1 / np.e, bias=0.05 / 64)


def test_an_edge_and_a_drift_that_move_with_time():
    sde = rp.SDE("r", "1 + t/10 - (r - t)", "sqrt(r - t)", "ito", time="t")
    (r,) = final(sde, 0, steps=32)
    assert (r >= 1).all()
    assert has_mean(r, 1 + 0.1 / np.e)


def test_a_drift_that_holds_the_root_too():
    """The root of v is a reflected Ornstein-Uhlenbeck process, and A is its integral."""
    sde = rp.SDE("v A", ["1 - 2*v", "sqrt(v)"], [["2*sqrt(v)"], [0]], "ito")
    v, area = final(sde, [0, 0], steps=64, paths=20_000)
    times = (np.arange(1000) + 0.5) / 1000
    assert has_mean(v, (1 - np.exp(-2)) / 2)
    assert has_mean(area, np.sqrt((1 - np.exp(-2 * times)) / np.pi).mean(), bias=0.003)


def test_an_outward_drift_is_absorbed_unless_a_guard_defines_what_lies_beyond():
    (bare,), (guarded,) = (
        final(rp.SDE("v", -1, root, "ito"), 0.1, 3, paths=20_000)
        for root in ("sqrt(v)/4", "sqrt(Max(v, 0))/4")
    )
    assert not bare.any()
    assert has_mean(guarded, -2.9)


def test_a_model_with_no_edge_is_still_right():
    x, _ = final(rp.models.sphere(), [1, 0, 0], steps=64, paths=50_000)[:2]
    assert has_mean(x, np.exp(-1), bias=0.002)


def test_the_scheme_follows_the_same_noise_as_the_others():
    sde, options = rp.models.heston(), {"steps": 1024, "paths": 200, "seed": 1}
    edge, plain = (rp.simulate(sde, scheme=s, **options).final for s in ("edge", "log-ode"))
    assert np.median(abs(edge / plain - 1)) < 0.02


def test_the_sensitivity_to_the_price_is_the_price():
    run = paths_of(HESTON.with_sensitivities("S"), paths=500, params=ANDERSEN)
    np.testing.assert_allclose(run["dS_dS0"], run["S"] / 100, rtol=1e-9)
