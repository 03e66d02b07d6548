import pickle

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rpcoupling as rp
from rpcoupling.noise.fractional import _correlated, _covariances, _fast_length, _spectral_weights

HURSTS = [0.1, 0.3, 0.5, 0.8, 0.95]


def covariance(t, hurst):
    s, power = t[:, None], 2 * hurst
    return (s**power + t**power - abs(s - t) ** power) / 2


@pytest.mark.parametrize("steps", [1, 2, 7, 64, 101])
@pytest.mark.parametrize("hurst", [1e-6, *HURSTS, 1 - 1e-9])
def test_the_map_from_normals_has_exactly_the_covariance(hurst, steps):
    lags = _fast_length(steps)
    moves = _correlated(np.eye(2 * lags)[:, :, None], _spectral_weights(hurst, lags), steps)
    points = moves[:, :, 0].cumsum(axis=1)
    assert_allclose(points.T @ points, covariance(np.arange(1.0, steps + 1), hurst), rtol=1e-11)


@pytest.mark.parametrize("hurst", [0.1, 0.501, 0.95])
def test_distant_covariances_keep_their_digits(hurst):
    lags = [1, 2, 3, 1000, 200_000]
    with mpmath.workdps(50):
        power = 2 * mpmath.mpf(hurst)
        expected = [float((k + 1) ** power - 2 * k**power + (k - 1) ** power) / 2 for k in lags]
    assert_allclose(_covariances(hurst, lags[-1])[lags], expected, rtol=1e-13)


@pytest.mark.parametrize("hurst", HURSTS)
def test_samples_have_the_covariance_and_independent_channels(hurst):
    X = rp.fractional(2, (1, 4), hurst=hurst, steps=7, refine=2, paths=20_000, seed=1)
    values = X.points[:, 1:].transpose(0, 2, 1).reshape(X.paths, -1)
    expected = np.kron(np.eye(2), covariance(X.t[1:] - 1, hurst))
    errors = np.sqrt((np.outer(*[np.diag(expected)] * 2) + expected**2) / X.paths)
    assert (abs(values.T @ values / X.paths - expected) < 5 * errors).all()


@pytest.mark.parametrize("level", [None, 1, 3])
def test_refining_keeps_the_brackets_of_the_finer_path(level):
    X = rp.fractional(2, hurst=0.3, steps=5, refine=6, level=level, paths=3, seed=2)
    fine = rp.fractional(2, hurst=0.3, steps=30, paths=3, seed=2)
    assert (fine.level, X.level, X.steps) == (1, level or 2, 5)
    assert_array_equal(X.signature(3), fine.coarsen(6, level or 2).signature(3))


def test_a_path_depends_on_the_seed_and_its_number_alone():
    options = {"hurst": 0.7, "steps": 4000}
    X = rp.fractional(2, paths=150, threads=2, **options)
    again = rp.fractional(2, paths=70, seed=X.seed, threads=1, **options)
    assert_array_equal(again.increments, X.increments[:70])
    one, three = (rp.fractional(1, paths=n, seed=1, **options).increments for n in (1, 3))
    assert_array_equal(one, three[:1])
    assert len(np.unique(X.increments[:, 0, 0])) == 150
    assert rp.fractional(2, **options).seed != X.seed
    kept = pickle.loads(pickle.dumps(X))[3].coarsen(2).with_time()
    assert (kept.hurst, kept.seed) == (0.7, None)


@pytest.mark.parametrize("duration", [1e-30, 1e30])
def test_paths_follow_the_unit_of_time(duration):
    unit, scaled = (rp.fractional(1, (0, T), hurst=0.3, steps=9, seed=1) for T in (1, duration))
    assert_allclose(scaled.increments, unit.increments * duration**0.3, rtol=1e-10)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"hurst": 0}, "hurst is 0"),
        ({"hurst": 1}, "below 1"),
        ({"hurst": [0.3, 0.4]}, "one number"),
        ({"refine": 0}, "refine is 0"),
        ({"level": 2}, "refine=16"),
        ({"seed": -1}, "seed is -1"),
        ({"steps": 10**6, "paths": 10**7}, "would take"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(rp.ModelError, match=message):
        rp.fractional(2, **{"hurst": 0.3, "steps": 4} | options)
