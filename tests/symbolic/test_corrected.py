"""The corrected log-ODE step, against exact moments, exact solutions and SymPy's own calculus."""

from itertools import product

import numpy as np
import pytest
import sympy as sp
from numpy.polynomial.hermite_e import hermegauss
from scipy.linalg import expm

import rpcoupling as rp
from symbolic.model.budget import Budget
from symbolic.reading.numeric import evaluate
from symbolic.schemes.corrected import step
from symbolic.schemes.corrections import by_derivatives, written_out

x, y, t, h = sp.symbols("x y t h")

# The nodes of a quadrature rule are a sample of Brownian motion only with their weights.
on_nodes = pytest.mark.filterwarnings("ignore:The driver's quadratic variation")


def gaussian_nodes(dimensions, points=5):
    nodes, weights = hermegauss(points)
    grid = np.array(list(product(range(points), repeat=dimensions)))
    return nodes[grid], (weights / weights.sum())[grid].prod(axis=1)


def one_step(sde, length, scheme="corrected"):
    """A step from each node of a rule for two increments and their Gaussian area; the weights."""
    normals, weights = gaussian_nodes(3)
    w = normals[:, :2] * length**0.5
    area = normals[:, 2] * np.sqrt(length * ((w**2).sum(axis=1) + length) / 12)
    driver = rp.RoughPath([0, length], w[:, None], area[:, None, None])
    return rp.solve(sde, driver, scheme=scheme, flow_tol=1e-13).final, weights


def with_time_areas(length, w, area):
    """One step of one noise: a tent on a straight line, whose height gives the word (0, 1)."""
    points = np.stack([0 * w, w / 2 - 2 * area / length, w], axis=1)[..., None]
    driver = rp.RoughPath.from_points([0, length / 2, length], points).coarsen(2, level=3)
    np.testing.assert_allclose(driver.coordinates([(0, 1)]).ravel(), area, atol=1e-14)
    return driver


@pytest.mark.parametrize(("scheme", "order"), [("corrected", 3), ("log-ode", 2)])
@on_nodes
def test_one_steps_error_in_the_moments_of_a_correlated_ito_model_that_depends_on_time(
    scheme, order
):
    drift, diffusion = sp.Matrix([y * sp.cos(t), -x * y]), sp.Matrix([[sp.cos(y), t + y], [x, 1]])
    correlation = sp.Matrix([[1, -0.4], [-0.4, 1]])
    sde = rp.SDE([x, y], drift, diffusion, "ito", time=t, correlation=correlation, start=(0.5, 0.3))
    covariance = diffusion * correlation * diffusion.T

    def generator(f):
        first = f.diff(t) + drift.dot([f.diff(x), f.diff(y)])
        return first + (covariance * sp.hessian(f, [x, y])).trace() / 2

    payoff = x**2 * y + y**2
    once = generator(payoff)
    terms = [float(f.subs({x: 0.5, y: 0.3, t: 0})) for f in (payoff, once, generator(once) / 2)]

    def error(length):  # against the Itô-Taylor series, which is itself right to order 3
        final, weights = one_step(sde, length, scheme)
        mean = weights @ sp.lambdify([x, y], payoff)(*final.T)
        return abs(mean - np.polyval(terms[::-1], length))

    assert np.log2(error(0.001) / error(0.0005)) == pytest.approx(order, abs=0.05)


@on_nodes
def test_one_steps_error_in_the_mean_for_random_matrices():
    drift, *noises = np.random.default_rng(1).normal(size=(3, 3, 3))
    state, start = sp.Matrix(sp.symbols("x:3")), np.array([1.0, 2.0, -1.0])
    diffusion = sp.Matrix.hstack(*(m * state for m in noises))
    sde = rp.SDE(state, drift * state, diffusion, "stratonovich", start=start)

    def error(length):
        final, weights = one_step(sde, length)
        exact = expm(length * (drift + sum(m @ m for m in noises) / 2)) @ start
        return np.linalg.norm(weights @ final - exact)

    assert np.log2(error(0.004) / error(0.002)) == pytest.approx(3, abs=0.05)


@on_nodes
def test_one_step_of_integrated_brownian_motion_has_the_exact_law():
    sde = rp.SDE("x v", ["v", 0], [[0], [1]], "ito", start=(0, 0))
    normals, weights = gaussian_nodes(2)
    driver = with_time_areas(1, normals[:, 0], normals[:, 1] / 12**0.5)
    final = rp.solve(sde, driver, scheme="corrected").final
    np.testing.assert_allclose(final.T * weights @ final, [[1 / 3, 1 / 2], [1 / 2, 1]])


def test_strong_order_three_halves_against_a_closed_form():
    sde = rp.SDE("x", "1 - x", "x", "ito", start=1)  # x = G (1 + ∫ dt / G), G = exp(W - 3t/2)
    times, rng = np.linspace(0, 1, 4097), np.random.default_rng(1)
    w = np.pad(rng.normal(size=(400, 4096)).cumsum(axis=1) / 64, ((0, 0), (1, 0)))
    inverse = np.exp(1.5 * times - w)
    exact = (1 + (inverse[:, 1:] + inverse[:, :-1]).mean(axis=1) / 2) / inverse[:, -1]
    fine = rp.RoughPath.from_points(times, w[..., None])

    def error(steps, **options):
        driver = fine.coarsen(4096 // steps, level=3)
        final = rp.solve(sde, driver, scheme="corrected", flow_tol=1e-10, **options).final[:, 0]
        return np.mean(abs(final - exact))

    assert np.log2(error(8) / error(128)) / 4 == pytest.approx(1.5, abs=0.1)
    assert np.log2(error(8, area="none") / error(128, area="none")) / 4 == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("calculus", ["ito", "stratonovich"])
@pytest.mark.parametrize("correlation", [None, 0.6])
@pytest.mark.parametrize(
    "diffusion", [[["cos(y)", "t*y"], ["x*y", 2]], [["sin(x)", 0], [0, "t*y^2"]]]
)
def test_the_form_for_large_models_has_the_value_of_the_brackets(diffusion, correlation, calculus):
    drift = ["y*cos(t)", "-x^2*y"]
    model = rp.SDE("x y", drift, diffusion, calculus, time="t", correlation=correlation).model
    plain, move = written_out(model, 2, Budget()), by_derivatives(model, 2)
    symbols = plain.symbols.union(move.direction.symbols)
    symbols = symbols.union(*(value.free_symbols for value in move.definitions.values()))
    inputs = sorted(symbols - set(move.definitions), key=str)
    values = dict(zip(inputs, np.random.default_rng(1).normal(size=len(inputs)), strict=True))
    for name, value in move.definitions.items():
        values[name] = evaluate(value, values)
    for variable in model.state:
        found = evaluate(move.direction.rates[variable], values)
        assert found == pytest.approx(evaluate(plain.rates[variable], values), rel=1e-11)


def test_a_dense_linear_model_follows_its_matrix_exponential():
    states, noises, length = 6, 3, 0.5
    matrices = np.random.default_rng(1).normal(size=(noises, states, states)) / 4
    state, start = sp.Matrix(sp.symbols(f"x:{states}")), np.linspace(1, 2, states)
    sde = rp.SDE(state, 0, sp.Matrix.hstack(*(m * state for m in matrices)), "ito")
    assert step(sde.model, 2)[0].definitions  # it is too large to write out
    driver = rp.brownian(noises, (0, length), steps=1, seed=1)

    def bracket(a, b):
        return b @ a - a @ b

    field = np.einsum("k,kij->ij", driver.increments[0, 0], matrices)
    field -= length * sum(m @ m for m in matrices) / 2
    field += length / 12 * sum(bracket(m, bracket(m, field)) for m in matrices)
    for area, k, l in zip(driver.areas[0, 0], *np.triu_indices(noises, 1), strict=True):
        field += area * bracket(matrices[k], matrices[l])
    final = rp.solve(sde, driver, start, scheme="corrected", flow_tol=1e-12).final[0]
    np.testing.assert_allclose(final, expm(field) @ start, atol=1e-10)


def test_the_field_shows_its_terms():
    sde, (w1, w2, a01) = rp.models.trig(), sp.symbols("W1 W2 A01")
    added = sde.log_ode_field(corrected=True) - sde.log_ode_field()
    for (j, weight), i in product(enumerate([h, w1, w2]), (1, 2)):
        added -= h * weight / 12 * sde.bracket(i, (i, j))
    assert added.expand().is_zero_matrix
    (field,) = rp.models.cubic().log_ode_field(corrected=True)
    assert field == -h * x**3 + w1 - h**2 * x / 2 + 3 * a01 * x**2


def test_no_area_is_refused_where_it_would_cost_the_order():
    sde = rp.models.trig()
    with pytest.raises(rp.ModelError, match=r"do not commute.*ninomiya-victoir"):
        rp.simulate(sde, steps=4, scheme="corrected", area="none")
    with pytest.raises(rp.ModelError, match="expected 2 or 1"):
        sde.log_ode_field(level=3, corrected=True)


def test_a_kink_in_the_drift_is_warned_of_only_where_noise_moves_across_it():
    driver = rp.brownian(1, steps=2, seed=1)
    with pytest.warns(rp.AccuracyWarning, match="differentiates the drift"):
        rp.solve(rp.SDE("x", "-Abs(x)", 1, "ito"), driver, 1, scheme="corrected")
    rp.solve(rp.SDE("x", "-x*Abs(t - 1/2)", 1, "ito", time="t"), driver, 1, scheme="corrected")


def test_simulate_draws_the_space_time_area():
    sde, paths = rp.SDE("x v", ["v", 0], [[0], [1]], "ito", start=(0, 0)), 200_000
    final = rp.simulate(sde, steps=1, paths=paths, seed=1, scheme="corrected").final
    expected = [[1 / 3, 1 / 2], [1 / 2, 1]]
    np.testing.assert_allclose(np.cov(final.T), expected, rtol=5 * np.sqrt(2.4 / paths))
