import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rpcoupling as rp

T = [0, 1, 3]
MOVES = [[1, 0], [0, 2]]


def read_only(array):
    array.setflags(write=False)
    return array


def assert_same_paths(a, b):
    assert a.level == b.level
    for name in ("t", "increments", "areas", "points"):
        assert_array_equal(getattr(a, name), getattr(b, name), strict=True)
    assert_array_equal(a.signature(3), b.signature(3))


def test_arrays_without_the_paths_axis_are_one_path():
    path = rp.RoughPath(T, MOVES, [[0.25], [0.5]])
    assert (len(path), path.steps, path.dim, path.level) == (1, 2, 2, 2)
    assert path.increments.tolist() == [MOVES]
    assert path.areas.tolist() == [[[0.25], [0.5]]]
    assert rp.RoughPath(T, [4, 5]).increments.tolist() == [[[4], [5]]]


def test_points_give_a_level_1_path_that_remembers_where_it_starts():
    points = [[[5, 7], [6, 7], [6, 9]]]
    path = rp.RoughPath.from_points(T, points)
    assert (path.level, path.increments.tolist()) == (1, [MOVES])
    assert path.areas.tolist() == [[[0], [0]]]
    assert path.points.tolist() == points
    assert path.coarsen(2).points.tolist() == [[[5, 7], [6, 9]]]


@pytest.mark.parametrize(
    "convert",
    [
        np.copy,
        np.float32,
        np.asfortranarray,
        lambda array: np.repeat(array, 2, axis=-1)[..., ::2],
        lambda array: read_only(array.copy()),
        lambda array: array.astype(">f8"),
        lambda array: array.tolist(),
        lambda array: tuple(array.tolist()),
    ],
    ids=["plain", "float32", "fortran", "strided", "read-only", "big-endian", "list", "tuple"],
)
def test_any_form_of_input_gives_the_same_path_and_is_left_alone(random_path, convert):
    clean = random_path(3, 5, 3)
    arrays = clean.t, clean.increments, clean.areas, clean.points
    t, increments, areas, points = given = [convert(array) for array in arrays]
    assert_same_paths(rp.RoughPath(t, increments, areas), clean)
    assert_same_paths(rp.RoughPath.from_points(t, points), rp.RoughPath(clean.t, clean.increments))
    for after, before in zip(given, arrays, strict=True):
        assert_array_equal(after, before)


def test_a_path_does_not_change_with_the_arrays_that_made_it():
    t, values = np.arange(3.0), np.ones((1, 3, 3))
    paths = [rp.RoughPath(t, values[:, 1:], values[:, 1:]), rp.RoughPath.from_points(t, values)]
    before = copy.deepcopy(paths)
    t *= 2
    values *= 2
    for path, expected in zip(paths, before, strict=True):
        assert_same_paths(path, expected)
        for array in (path.t, path.increments, path.areas):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 9


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0], []), "two or more times"),
        (([0, 2, 1], MOVES), r"t\[2\] is 1.0.*increasing"),
        (([0, np.inf, 2], MOVES), r"t\[1\] is inf"),
        ((T, [[1, 0], [np.nan, 2]]), r"increments\[1, 0\] is nan"),
        ((T, [[1, 0], [2]]), "rows of equal length"),
        ((T, [[1j, 0], [0, 2]]), "real numbers"),
        ((T, np.ma.masked_equal(MOVES, 2)), "real numbers"),
        ((T, np.zeros((3, 2))), "from_points takes positions"),
        ((T, np.zeros((0, 2, 2))), r"shape \(0, 2, 2\)"),
        ((T, MOVES, np.zeros((2, 2, 2))), r"expected \(1, 2, 1\)"),
        ((T, MOVES, [[0], [np.nan]]), r"areas\[1, 0\] is nan"),
    ],
)
def test_bad_arrays_are_refused(arguments, message):
    with pytest.raises(rp.ModelError, match=message):
        rp.RoughPath(*arguments)


@pytest.mark.parametrize(
    ("points", "message"),
    [
        ([0, np.nan, 1], r"points\[1\] is nan"),
        ([np.inf] * 3, r"points\[0\] is inf"),
        ([0, -1e308, 1e308], "too large"),
        ([0.0, 1.0], "a row for each time"),
    ],
)
def test_bad_points_are_refused(points, message):
    with pytest.raises(rp.ModelError, match=message):
        rp.RoughPath.from_points(T, np.array(points))


@pytest.mark.parametrize("level", [1, 2, 3])
@pytest.mark.parametrize(
    "index",
    [0, -1, -2, np.int64(3), slice(1, 3), slice(2, 99), slice(None, None, -2), [3, 0, 0],
     np.array([True, False, False, True])],
    ids=str,
)  # fmt: skip
def test_indexing_picks_paths(random_path, level, index):
    path = random_path(4, 6, 2).coarsen(2, level)
    rows, part = np.atleast_1d(np.arange(4)[index]), path[index]
    assert part.level == level
    assert_array_equal(part.points, path.points[rows])
    assert_array_equal(part.signature(3), path.signature(3)[rows])


@pytest.mark.parametrize("index", [slice(2, 2), (0, 1), [], [9], None, True, 0.5, "x", [[0]]])
def test_an_index_that_picks_no_paths_is_refused(random_path, index):
    with pytest.raises(rp.ModelError, match="at least one of the 4 paths"):
        random_path(4, 2, 2)[index]


def test_paths_are_a_sequence(random_path):
    path = random_path(4, 2, 2)
    assert_array_equal([one.increments[0] for one in path], path.increments)
    with pytest.raises(IndexError, match="4 paths"):
        path[4]


@pytest.mark.parametrize("level", [1, 2, 3])
def test_pickling_keeps_a_path_and_keeps_it_read_only(random_path, level):
    path = random_path(2, 6, 2).coarsen(3, level)
    restored = pickle.loads(pickle.dumps(path))
    assert_same_paths(restored, path)
    assert not restored.increments.flags.writeable


def test_a_slice_pickles_without_the_other_paths(random_path):
    path = random_path(100, 50, 2)
    assert len(pickle.dumps(path[:2])) < len(pickle.dumps(path)) / 20


def test_the_seed_stays_only_with_the_paths_that_it_draws():
    arrays = np.arange(3.0), np.ones((2, 2, 2)), np.ones((2, 2, 1))
    path = rp.RoughPath.adopt(*arrays, seed=7)
    assert path.increments is arrays[1]
    assert path.seed == pickle.loads(pickle.dumps(path)).seed == 7
    others = path[1:], path.coarsen(2), rp.RoughPath.adopt(*arrays), rp.RoughPath(*arrays)
    assert [other.seed for other in others] == [None] * 4


def test_coordinates_are_found_by_word(random_path):
    path = random_path(2, 3, 4)
    found = path.coordinates([(2, 4), (0,), (3,), (0, 1), (1, 1, 2), (3, 4)])
    assert_array_equal(found[..., [0, 5]], path.areas[..., [4, 5]])
    assert_allclose(found[..., 1], [np.diff(path.t)] * 2)
    assert_array_equal(found[..., 2], path.increments[..., 2])
    assert not found[..., 3:5].any()


@pytest.mark.parametrize("word", [(2, 1), (1, 1), (3,), (-1,), (), 1, "12", (1.0,)])
def test_only_lyndon_words_have_coordinates(word):
    with pytest.raises(rp.ModelError, match="Lyndon word"):
        rp.RoughPath(T, MOVES).coordinates([word])
