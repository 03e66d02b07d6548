import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rpcoupling as rp

LIFTS = [rp.RoughPath.signature, rp.RoughPath.log_signature]


@pytest.mark.parametrize("lift", LIFTS)
@pytest.mark.parametrize("window", [None, 1, 2, 7, 64, 65, 128, 200, 299, 300])
@pytest.mark.parametrize(("dim", "level", "held"), [(1, 1, 1), (3, 3, 1), (2, 4, 2), (2, 4, 3)])
def test_each_window_is_its_slice(random_path, lift, window, dim, level, held):
    path = random_path(3, 600, dim).coarsen(2, held)
    found = lift(path, level, window=window, running=not window)
    assert found.shape[:2] == (3, 300 - (window or 1) + 1)
    for i in {0, found.shape[1] - 1, *range(1, found.shape[1], 21)}:
        expected = lift(path, level, t_span=path.t[[i if window else 0, i + (window or 1)]])
        assert_allclose(found[:, i], expected, atol=1e-12 * abs(expected).max())


def test_a_running_signature_agrees_with_exact_arithmetic(exact, random_path):
    path, algebra = random_path(1, 5, 2), exact(3)
    expected = [algebra.flat(algebra.signature(path, 0, n), (1, 2)) for n in range(1, 6)]
    assert_allclose(path.signature(3, running=True)[0], expected, atol=1e-14)


@pytest.mark.parametrize("window", [10, 5000, 999_000, None])
def test_no_accuracy_is_lost_along_a_million_steps(window):
    moves = np.random.default_rng(3).normal(0.5, 1, (10**6, 2))
    moves[0] *= 1e6  # which would swamp any window that divided it out
    path = rp.RoughPath(np.arange(10**6 + 1), moves)
    found = path.signature(3, window=window, running=not window)[0, -1]
    assert_allclose(found, path.signature(3, t_span=(10**6 - (window or 10**6), 10**6))[0], 1e-11)


def test_windows_lie_within_a_span(random_path):
    path = random_path(2, 9, 2)
    start, end = (path.t[2] + path.t[3]) / 2, path.t[7]
    found = path.signature(3, t_span=(start, end), running=True)
    assert_allclose(found[:, -1], path.signature(3, t_span=(start, end)), atol=1e-14)
    assert found.shape == (2, 5, 14)


@pytest.mark.parametrize("options", [{"running": True}, {"window": 150}])
def test_bits_depend_on_neither_threads_nor_other_paths(random_path, options):
    path = random_path(37, 700, 3)
    expected = path.log_signature(4, threads=1, **options)
    assert_array_equal(path.log_signature(4, threads=3, **options), expected)
    assert_array_equal(path[5].log_signature(4, **options), expected[5:6])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 0}, "window is 0"),
        ({"window": 1.5}, "window is 1.5"),
        ({"window": 4}, "at most the 3 steps"),
        ({"window": 2, "running": True}, "one of them"),
        ({"running": 2}, "True or False"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(rp.ModelError, match=message):
        rp.RoughPath(range(4), np.eye(3)).signature(2, **options)
