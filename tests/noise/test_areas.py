"""The laws of the Gaussian and the true area."""

from itertools import combinations

import numpy as np
import pytest

import rpcoupling as rp
from rpcoupling.noise.variates import series_terms


def one_step(dim, h, seed, paths=200_000, **options):
    path = rp.brownian(dim, (0, h), steps=1, paths=paths, seed=seed, **options)
    return path.increments[:, 0], path.areas[:, 0]


def within_errors(samples, expected, errors=4.5):
    stderr = samples.std(axis=0) / np.sqrt(len(samples))
    return (abs(samples.mean(axis=0) - expected) < errors * stderr).all()


@pytest.mark.parametrize("dim", [2, 3, 4, 5])
def test_the_gaussian_area_is_normal_with_its_conditional_covariance(dim):
    h = 0.3
    w, area = one_step(dim, h, seed=dim, paths=100_000)
    wedge = np.zeros((*area.shape, dim))  # z∧W, as a matrix that multiplies z
    for row, (k, l) in enumerate(combinations(range(dim), 2)):
        wedge[:, row, k], wedge[:, row, l] = w[:, l], -w[:, k]
    identity = np.eye(area.shape[1])
    covariance = h / 12 * wedge @ wedge.transpose(0, 2, 1) + h**2 / 12 * identity
    white = np.linalg.solve(np.linalg.cholesky(covariance), area[..., None])[..., 0]
    excess = white[:, :, None] * white[:, None, :] - identity
    for weight in (np.ones(len(w)), w[:, 0] * w[:, -1], w[:, 0] ** 2):
        assert within_errors(weight[:, None, None] * excess, 0)
    assert within_errors(white[:, :, None] * w[:, None, :], 0)
    assert within_errors(white**4, 3)


def levys_formula_holds(dim, **options):
    """E exp(i Σ Λ_kl A_kl + i u·W) = det(cosh(iΛ/2))^(-1/2) exp(-u·(tanh(iΛ/2) / iΛ) u)."""
    w, area = one_step(dim, 1, seed=10 + dim, paths=400_000, **options)
    rng, upper, verdicts = np.random.default_rng(dim), np.triu_indices(dim, 1), []
    for size in (2, 4, 6):
        weights = rng.normal(size=area.shape[1])
        weights *= size / np.linalg.norm(weights)
        matrix = np.zeros((dim, dim))
        matrix[upper] = weights
        squares, vectors = np.linalg.eigh((matrix - matrix.T) @ (matrix.T - matrix))
        mu = np.sqrt(np.maximum(squares, 1e-12))
        for u in (np.zeros(dim), rng.normal(size=dim)):
            exponent = (u @ vectors) ** 2 @ (np.tanh(mu / 2) / mu)
            expected = np.exp(-exponent) / np.sqrt(np.cosh(mu / 2).prod())
            phase = area @ weights + w @ u
            verdicts += [within_errors(np.cos(phase), expected), within_errors(np.sin(phase), 0)]
    return all(verdicts)


@pytest.mark.parametrize("dim", [2, 3, 4])
def test_true_areas_have_levys_characteristic_function_and_gaussian_ones_do_not(dim):
    assert levys_formula_holds(dim, area="levy", area_tol=0.02)
    assert not levys_formula_holds(dim, area="gaussian")


@pytest.mark.parametrize(
    ("options", "fourth"), [({}, 13 / 48), ({"area": "levy", "area_tol": 0.02}, 5 / 16)]
)
def test_moments_of_one_area(options, fourth):
    area = one_step(2, 2.0, seed=3, paths=1_000_000, **options)[1] / 2
    assert within_errors(area**2, 1 / 4)
    assert within_errors(area**4, fourth)


@pytest.mark.parametrize(("dim", "tolerance"), [(2, 0.1), (3, 0.01), (50, 0.003)])
def test_the_series_has_the_fewest_terms_that_meet_the_bound(dim, tolerance):
    terms = series_terms("levy", tolerance, dim, steps=1)
    bound = np.sqrt(dim) / (np.sqrt(12) * np.pi)
    assert bound / terms <= tolerance < bound / (terms - 1)
    assert series_terms("levy", None, dim, steps=round(tolerance**-2)) == terms


def test_one_seed_gives_every_area_the_same_increments():
    none, *others = (
        rp.brownian(4, steps=5, paths=70, seed=1, area=a) for a in ("none", "gaussian", "levy")
    )
    assert all(np.array_equal(none.increments, other.increments) for other in others)
    assert (none.level, none.areas.any()) == (1, False)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"area": "true"}, "expected one of"),
        ({"area_tol": 0.1}, "needs area='levy'"),
        ({"area": "levy", "area_tol": 1e-12}, "expected at least"),
        ({"paths": 10**12}, "GB"),
    ],
)
def test_bad_arguments(options, words):
    with pytest.raises(rp.ModelError, match=words):
        rp.brownian(2, steps=100, **options)
