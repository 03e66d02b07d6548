import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rpcoupling as rp
from symbolic.lie.lyndon import lyndon_words


def test_time_becomes_the_first_channel():
    path = rp.RoughPath.from_points([1, 2, 4], [[5, 7], [6, 7], [6, 9]], names="t x").with_time()
    assert path.points.tolist() == [[[1, 5, 7], [2, 6, 7], [4, 6, 9]]]
    assert (path.level, path.names) == (1, ("t_", "t", "x"))


def test_areas_keep_their_channels_beside_time():
    arrays = np.array([0.0, 2]), np.array([[[3.0, 4]]]), np.array([[[5.0]]])
    assert rp.RoughPath(*arrays).with_time().log_signature(2).tolist() == [[2, 3, 4, 0, 0, 5]]
    timed = rp.RoughPath.adopt(*arrays, time_areas=np.array([[[6.0, 7]]])).with_time()
    assert timed.areas.tolist() == [[[6, 7, 5]]]
    assert timed.coordinates([(0, 1), (0, 2), (0, 3)]).tolist() == [[[0, 6, 7]]]


@pytest.mark.parametrize("level", [3, 4])
def test_time_may_be_added_before_or_after_coarsening(random_path, level):
    path, words = random_path(2, 9, 2), lyndon_words(4, level)
    before, after = path.with_time().coarsen(4, level), path.coarsen(4, level).with_time()
    assert_allclose(after.coordinates(words), before.coordinates(words), atol=1e-14)
    assert_allclose(after.areas, before.areas, atol=1e-14)


def test_the_lead_moves_first():
    path = rp.RoughPath.from_points([0, 2, 3], [1, 4, 2], names=["x"]).lead_lag()
    assert path.points.tolist() == [[[1, 1], [4, 1], [4, 4], [2, 4], [2, 2]]]
    assert path.t.tolist() == [0, 1, 2, 2.5, 3]
    assert path.log_signature_labels(2)[-1] == ("x lead", "x lag")
    assert_allclose(path.log_signature(2), [[1, 1, (9 + 4) / 2]])  # half the quadratic variation


@pytest.mark.parametrize("level", [1, 2, 3])
def test_lead_and_lag_are_each_the_path(random_path, level):
    path = random_path(2, 8, 2).coarsen(2, level)
    doubled = path.lead_lag()
    assert (doubled.level, doubled.steps) == (level, 8)
    assert_array_equal(doubled.points[:, ::2], np.tile(path.points, 2))
    terms = dict(zip(doubled.signature_labels(3), doubled.signature(3).T, strict=True))
    for shift in (0, 2):
        found = [terms[tuple(k + shift for k in word)] for word in path.signature_labels(3)]
        assert_allclose(found, path.signature(3).T, atol=1e-13)
