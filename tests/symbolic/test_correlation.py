"""Any correlation is reproduced, whatever its rank and however it is given."""

import pickle
from itertools import combinations

import numpy as np
import pytest
import sympy as sp
from hypothesis import given, settings
from hypothesis import strategies as st

import rpcoupling as rp
from symbolic.model.factor import factor
from symbolic.schemes import SCHEMES


def of_parameters(size, diffusion=None):
    names = [
        [f"r{min(i, j)}_{max(i, j)}" if i != j else 1 for j in range(size)] for i in range(size)
    ]
    params = {f"r{i}_{j}": 0.2 for i, j in combinations(range(size), 2)}
    x = sp.symbols(f"x:{size}")
    diffusion = sp.eye(size) if diffusion is None else diffusion(x)
    return rp.SDE(x, 0, diffusion, "ito", params, correlation=names, start=np.zeros(size))


SEVEN = of_parameters(7)


def normalised(covariance):
    scale = np.sqrt(np.diag(covariance))
    return covariance / np.outer(scale, scale)


def truncated(size, rank, decay):
    full = np.exp(-decay * abs(np.subtract.outer(range(size), range(size))))
    values, vectors = np.linalg.eigh(full)
    return normalised((vectors[:, -rank:] * values[-rank:]) @ vectors[:, -rank:].T)


def awkward(size, rng):
    """Of any rank, with eigenvalues and angles between rows of any smallness."""
    rank = rng.integers(1, size + 1)
    rows = rng.normal(size=(size, rank)) * 10.0 ** (-rng.integers(0, 10, rank) * rng.integers(2))
    for i in rng.integers(0, size, rng.integers(3)):
        rows[i] = rows[i - 1] * (1 + 10.0 ** -rng.integers(2, 18) * rng.normal(size=rank))
    return normalised(rows @ rows.T)


def factors_in_use(sde, matrices=(None,)):
    """For each matrix, what the kernel makes of a unit increment of each noise."""
    size = sde.noises
    driver = rp.RoughPath([0, 1], np.tile(np.eye(size), (len(matrices), 1))[:, None])
    params = {
        name: np.repeat([m[tuple(map(int, name[1:].split("_")))] for m in matrices], size)
        for name in sde.params
    }
    final = rp.solve(sde, driver, params=params).final[:, :size]
    return final.reshape(-1, size, size).swapaxes(1, 2)


def test_a_factor_model_of_low_rank():
    matrix = truncated(40, 8, 0.1)
    sde = rp.SDE(sp.symbols("x:40"), 0, np.eye(40), "ito", correlation=matrix, start=np.zeros(40))
    (lower,) = factors_in_use(sde)
    np.testing.assert_allclose(lower @ lower.T, matrix, atol=1e-12, rtol=0)
    assert lower.any(axis=0).sum() == 8


@settings(max_examples=60, deadline=None, derandomize=True)
@given(st.integers(2, 14), st.integers(0, 2**32))
def test_any_matrix_of_numbers_is_reproduced(size, seed):
    matrix = awkward(size, np.random.default_rng(seed))
    lower = np.array(factor(sp.ImmutableMatrix(matrix)), dtype=float)
    np.testing.assert_allclose(lower @ lower.T, matrix, atol=1e-10, rtol=0)


@pytest.mark.parametrize("size", [2, 7])
def test_any_matrix_of_parameters_is_reproduced_path_by_path(size):
    rng = np.random.default_rng(1)
    matrices = [awkward(size, rng) for _ in range(2000)]
    matrices += [truncated(size, rank, 0.01) for rank in range(1, size + 1)]
    lower = factors_in_use(SEVEN if size == 7 else of_parameters(size), matrices)
    np.testing.assert_allclose(lower @ lower.swapaxes(1, 2), matrices, atol=1e-10, rtol=0)


def test_a_definite_matrix_has_its_cholesky_factor():
    matrix = truncated(7, 7, 0.3)
    expected = np.linalg.cholesky(matrix)
    np.testing.assert_allclose(np.array(factor(sp.ImmutableMatrix(matrix)), float), expected)
    np.testing.assert_allclose(factors_in_use(SEVEN, [matrix])[0], expected, atol=1e-14)


def test_noises_that_are_one_stay_one():
    (lower,) = factors_in_use(SEVEN, [np.ones((7, 7))])
    assert lower.tolist() == [[1] + [0] * 6] * 7


def test_exact_entries_near_a_singular_matrix():
    tiny = sp.Rational(1, 10**15)
    near, far = 1 - tiny, sp.Rational(4, 10**8)
    matrix = sp.ImmutableMatrix([[1, near, 0], [near, 1, far], [0, far, 1]])
    lower = factor(matrix)
    assert max(abs(lower * lower.T - matrix)) < 1e-10


@pytest.mark.parametrize("scheme", SCHEMES)
def test_parameters_give_what_their_values_give(scheme):
    def diffusion(x):
        return sp.diag(*(1 + x[i - 1] / 4 for i in range(len(x))))

    named, matrix = of_parameters(3, diffusion), truncated(3, 3, 0.5)
    params = {f"r{i}_{j}": matrix[i, j] for i, j in combinations(range(3), 2)}
    plain = rp.SDE(named.state, 0, named.diffusion, "ito", correlation=matrix, start=named.start)
    options = {"steps": 2, "paths": 3, "seed": 1, "scheme": scheme, "flow_tol": 1e-12}
    found = rp.simulate(pickle.loads(pickle.dumps(named)), params=params, **options)
    np.testing.assert_allclose(found.x, rp.simulate(plain, **options).x, atol=1e-10)


def test_the_work_grows_as_the_cube_of_the_size():
    lines = [len(rp.source(of_parameters(size), "euler")) for size in (7, 14)]
    assert lines[1] < 8 * lines[0]


def test_too_many_noises_tied_by_parameters_are_refused():
    rho = sp.Symbol("rho")
    matrix = [[rho ** abs(i - j) for j in range(60)] for i in range(60)]
    sde = rp.SDE("x", 0, [[1] * 60], "ito", {rho: 0.5}, correlation=matrix)
    with pytest.raises(rp.ModelError, match=r"ties 60 noises.*as numbers"):
        rp.source(sde)


def test_fields_show_the_textbook_factor():
    a, b, c = sp.symbols("r0_1 r0_2 r1_2")
    _, first, second, _ = of_parameters(3).fields
    assert list(first) == [1, a, b]
    assert list(second) == [0, sp.sqrt(1 - a**2), (c - a * b) / sp.sqrt(1 - a**2)]


def test_ranks_at_a_point_see_a_singular_matrix():
    sde, origin = of_parameters(3), {"x0": 0, "x1": 0, "x2": 0}
    assert sde.structure().davie_rank == sde.structure(at=origin).davie_rank == 3
    assert sde.structure(at=origin | {"r0_1": 1}).davie_rank == 2


def test_the_sensitivity_to_one_entry_of_many():
    greeks = of_parameters(4).with_sensitivities("r1_2")
    driver = rp.RoughPath([0, 1], np.eye(4)[:, None])
    lower, slope = np.split(rp.solve(greeks, driver).final.T, 2)
    expected = np.zeros((4, 4))
    expected[1, 2] = expected[2, 1] = 1
    np.testing.assert_allclose(slope @ lower.T + lower @ slope.T, expected, atol=1e-10)


def test_a_function_of_a_parameter_is_checked_at_each_run():
    sde = rp.SDE("x y", 0, np.eye(2), "ito", {"k": 0.5}, correlation="2*erf(k)", start=(0, 0))
    driver = rp.RoughPath([0, 1], [[1.0, 0.0]])
    assert rp.solve(sde, driver, params={"k": 0.25}).final[0, 1] == pytest.approx(0.55265278)
    with pytest.raises(rp.ModelError, match=r"an entry of 1\.04"):
        rp.solve(sde, driver)
