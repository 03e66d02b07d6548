"""Tangent equations, against closed forms and finite differences."""

import pickle

import numpy as np
import pytest
import sympy as sp
from scipy.stats import norm

import rpcoupling as rp


def test_black_scholes_delta_and_vega():
    greeks = rp.models.gbm(mu=0.05, sigma=0.2).with_sensitivities(["S", "sigma"])
    payoffs = [greeks.sensitivity("exp(-mu)*Max(S - 105, 0)", cause) for cause in ("S", "sigma")]
    estimate = rp.expectation(greeks, payoffs, [100], steps=8, paths=1_000_000, seed=1)
    d1 = (np.log(100 / 105) + 0.05 + 0.02) / 0.2
    assert (abs(estimate.value - [norm.cdf(d1), 100 * norm.pdf(d1)]) < 4.5 * estimate.stderr).all()


@pytest.mark.parametrize("scheme", ["log-ode", "milstein", "euler", "ninomiya-victoir"])
@pytest.mark.parametrize("calculus", ["ito", "stratonovich"])
def test_tangents_are_same_seed_finite_differences(calculus, scheme):
    diffusion = [["cos(a*y)", "x/2"], ["sin(x)", "a"]]
    values = {"x": 0.5, "y": -0.3, "a": 0.7, "rho": 0.4}
    sde = rp.SDE(
        "x y", ["-a*x^3", "x - y"], diffusion, calculus, {"a": None, "rho": None}, correlation="rho"
    )

    def run(model, x, y, **params):
        options = {"steps": 8, "paths": 5, "seed": 1, "flow_tol": 1e-12, "scheme": scheme}
        return rp.simulate(model, [x, y], params=params, **options)

    tangents = run(pickle.loads(pickle.dumps(sde.with_sensitivities(["a", "rho", "y"]))), **values)
    for cause, suffix in (("a", "a"), ("rho", "rho"), ("y", "y0")):
        up, down = (run(sde, **values | {cause: values[cause] + d}) for d in (1e-5, -1e-5))
        for state in "xy":
            difference = (up[state] - down[state]) / 2e-5
            np.testing.assert_allclose(tangents[f"d{state}_d{suffix}"], difference, atol=1e-6)


def test_jumps_are_refused_and_kinks_are_not():
    greeks = rp.models.gbm().with_sensitivities("S")
    for digital in ("Heaviside(S - 100)", "Piecewise((1, S > 100), (0, True))"):
        with pytest.raises(rp.ModelError, match="payoff may jump"):
            greeks.sensitivity(digital, "S")
    call = greeks.sensitivity("Piecewise((S - 100, S > 100), (0, True))", "S")
    assert call.subs({"S": 101, "dS_dS0": 3}) == 3
    with pytest.raises(rp.ModelError, match="drift of 'x' may jump"):
        rp.SDE("x", "-sign(x)", 1, "ito").with_sensitivities("x")


@pytest.mark.parametrize(
    ("wrt", "words"),
    [("K", "expected a parameter"), (["mu", "mu"], "each once"), ([], "at least one")],
)
def test_bad_causes(wrt, words):
    with pytest.raises(rp.ModelError, match=words):
        rp.models.gbm().with_sensitivities(wrt)


def test_a_digital_written_as_a_quotient_is_refused():
    greeks = rp.models.gbm().with_sensitivities("S")
    for digital in ("Max(S - 100, 0)/(S - 100)", "(1 + Abs(S - 100)/(S - 100))/2"):
        with pytest.raises(rp.ModelError, match="may jump"):
            greeks.sensitivity(digital, "S")


def test_the_exponent_of_a_guarded_base_has_a_tangent_at_zero():
    greeks = rp.SDE("S", 0, "Max(S, 0)^b", "ito", {"b": 0.5}).with_sensitivities("b")
    assert rp.simulate(greeks, -1, steps=2, scheme="euler").final.tolist() == [[-1, 0]]


@pytest.mark.filterwarnings("ignore:The driver's quadratic variation")  # it is quadrature
def test_a_second_derivative_is_refused_until_its_states_are_added():
    greeks = rp.models.gbm().with_sensitivities(["S", "sigma"])
    delta = greeks.sensitivity("S^2", "S")
    with pytest.raises(rp.ModelError, match=r"'dS_dS0'.*\.with_sensitivities\('sigma'\)"):
        greeks.sensitivity(delta, "sigma")
    second = pickle.loads(pickle.dumps(greeks.with_sensitivities(["sigma", "S"])))
    payoffs = [second.sensitivity(delta, cause) for cause in ("sigma", "S")]
    payoffs.append(second.sensitivity(second.sensitivity("S^2", "sigma"), "sigma"))
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    final = rp.solve(second, rp.RoughPath([0, 1], nodes[:, None, None]), flow_tol=1e-12).final
    means = weights @ np.transpose(sp.lambdify(second.state, payoffs)(*final.T)) / weights.sum()
    # E S² = S0² exp(2 mu + sigma²)
    np.testing.assert_allclose(means, np.exp(0.14) * np.array([80, 2, 21_600]), rtol=1e-9)


def test_the_second_derivative_of_a_kink_is_refused():
    second = rp.models.gbm().with_sensitivities("S").with_sensitivities("S")
    with pytest.raises(rp.ModelError, match="payoff may jump"):
        second.sensitivity(second.sensitivity("Max(S - 100, 0)", "S"), "S")


def test_a_payoff_may_hold_the_end_time_and_parameters_that_are_named():
    greeks, payoff = rp.models.gbm().with_sensitivities("S"), "exp(-mu*t)*Max(S - K, 0)"
    delta = greeks.sensitivity(payoff, "S", params={"K": 100})
    assert delta.subs({"S": 101, "dS_dS0": 3, "K": 100, "mu": 1, "t": 2}) == 3 * sp.exp(-2)
    with pytest.raises(rp.ModelError, match="'K'"):  # or a mistyped state would have slope 0
        greeks.sensitivity(payoff, "S")
