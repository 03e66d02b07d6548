import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rpcoupling as rp
from symbolic.lie.lyndon import lyndon_words, standard_bracket


def test_two_steps_merge_by_chens_rule():
    merged = rp.RoughPath([0, 0.5, 1], [[1, 0], [0, 2]], [[0.25], [0.5]]).coarsen(2)
    assert merged.t.tolist() == [0, 1]
    assert merged.increments.tolist() == [[[1, 2]]]
    assert merged.areas.tolist() == [[[1.75]]]


@pytest.mark.parametrize("areas", [False, True])
@pytest.mark.parametrize(("dim", "level"), [(1, 2), (1, 4), (2, 1), (4, 2), (3, 3), (2, 4)])
def test_a_merged_step_is_the_logarithm_of_its_run(exact, random_path, dim, level, areas):
    path, algebra = random_path(2, 7, dim, areas=areas), exact(level)
    coarse = path.coarsen(3, level)
    assert coarse.level == level
    assert_array_equal(coarse.t, path.t[[0, 3, 6, 7]])
    words = lyndon_words(dim + 1, level)
    letters = range(0 if level > 2 else 1, dim + 1)  # brackets with time are kept above level 2
    for run, coordinates in enumerate(coarse.coordinates(words)[1]):
        found = algebra.lie(map(standard_bracket, words), coordinates)
        expected = algebra.log(algebra.signature(path[1], 3 * run, 3 * run + 3, with_time=True))
        assert_allclose(algebra.flat(found, letters), algebra.flat(expected, letters), atol=1e-14)


@pytest.mark.parametrize("level", [1, 2, 3])
@pytest.mark.parametrize("first_level", [1, 2])
def test_areas_with_time_are_kept_and_merged(random_path, first_level, level):
    fine, words = random_path(3, 14, 2, areas=False), [(0, 1), (0, 2)]
    steps = fine.coarsen(2, 3)
    areas, time_areas = steps.areas if first_level == 2 else None, steps.coordinates(words)
    path = rp.RoughPath.adopt(steps.t, steps.increments, areas, time_areas=time_areas)
    assert path.level == first_level
    assert_array_equal(path[1:].coordinates(words), time_areas[1:])
    expected = fine.coarsen(6, 3).coordinates(words)
    assert_allclose(path.coarsen(3, level).coordinates(words), expected, atol=1e-14)


def test_the_areas_of_a_higher_level_are_those_of_level_2(random_path):
    path = random_path(2, 9, 4)
    assert_allclose(path.coarsen(4, 3).areas, path.coarsen(4).areas, atol=1e-14)


@pytest.mark.parametrize(("first", "then"), [(2, 2), (4, 4), (4, 3), (3, 2), (3, 1)])
def test_merging_twice_is_merging_once(random_path, first, then):
    path, words = random_path(3, 20, 2), lyndon_words(3, then)
    twice, once = path.coarsen(2, first).coarsen(3, then), path.coarsen(6, then)
    assert_array_equal(twice.t, once.t)
    assert_allclose(twice.coordinates(words), once.coordinates(words), atol=1e-13)


def test_merging_keeps_the_signature_to_its_level_and_no_further(random_path):
    path = random_path(2, 12, 2)
    gaps = np.abs(path.coarsen(4, 3).signature(4) - path.signature(4))
    assert gaps[:, :14].max() < 1e-13
    assert gaps[:, 14:].max() > 1e-2


def test_long_runs_and_a_short_last_one_agree_with_their_own_signatures(random_path):
    path = random_path(10, 2201, 2)
    coarse = path.coarsen(1100, 3, threads=2)
    found = coarse.coordinates([(1,), (2,), (1, 2), (1, 1, 2), (1, 2, 2)])
    for run in range(3):
        expected = path.log_signature(3, t_span=coarse.t[run : run + 2])
        assert_allclose(found[:, run], expected, atol=1e-9)


def test_a_run_longer_than_the_path_is_the_whole_path(random_path):
    path = random_path(2, 5, 2)
    assert_array_equal(path.coarsen(10**30).areas, path.coarsen(5).areas)


@pytest.mark.parametrize(
    ("m", "level", "message"),
    [(0, 2, "m is 0"), (1.5, 2, "m is 1.5"), (2, 0, "level is 0"), (2, 40, "would take .* GB")],
)
def test_bad_arguments_are_refused(random_path, m, level, message):
    with pytest.raises(rp.ModelError, match=message):
        random_path(1, 4, 2).coarsen(m, level)


def test_an_area_that_overflows_is_refused():
    with pytest.raises(rp.ModelError, match="too large"):
        rp.RoughPath([0, 1, 2], [[1e200, 0], [0, 1e200]]).coarsen(2)
