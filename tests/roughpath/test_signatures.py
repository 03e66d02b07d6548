import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal

import rpcoupling as rp
from rpcoupling.roughpath import signatures


@st.composite
def paths(draw):
    dim, steps = draw(st.integers(1, 3)), draw(st.integers(1, 6))
    values = draw(arrays(float, (steps, dim * (dim + 1) // 2), elements=st.floats(-1, 1)))
    areas = values[:, dim:] if draw(st.booleans()) else None
    return rp.RoughPath(np.linspace(0, 1, steps + 1) ** 2, values[:, :dim], areas)


def by_word(path, level, t_span=None):
    terms = path.signature(level, t_span=t_span)[0]
    return dict(zip(path.signature_labels(level), terms, strict=True)) | {(): 1}


def shuffles(u, v):
    if not u or not v:
        return [u + v]
    return [u[:1] + w for w in shuffles(u[1:], v)] + [v[:1] + w for w in shuffles(u, v[1:])]


@pytest.mark.parametrize("pieces", [1, 3, 700])
def test_a_corner_however_subdivided(pieces):
    moves = np.repeat([[2, 0], [0, 3]], pieces, axis=0) / pieces
    corner = rp.RoughPath(np.arange(2 * pieces + 1), moves)
    assert_allclose(corner.signature(2), [[2, 3, 2, 6, 0, 4.5]], rtol=1e-13)
    assert_allclose(corner.log_signature(2), [[2, 3, 3]], rtol=1e-13)


def test_unit_steps_along_three_axes_have_coordinates_on_brackets_not_words():
    path = rp.RoughPath(range(4), np.eye(3))
    terms = dict(zip(path.log_signature_labels(3), path.log_signature(3)[0], strict=True))
    assert terms[1, (2, 3)] == pytest.approx(1 / 3)
    assert terms[(1, 3), 2] == pytest.approx(1 / 6)


@pytest.mark.parametrize("areas", [False, True])
@pytest.mark.parametrize(
    ("dim", "level"), [(1, 6), (3, 1), (9, 2), (11, 2), (5, 3), (3, 4), (2, 6)]
)
def test_lifts_agree_with_exact_arithmetic(exact, random_path, dim, level, areas):
    path, algebra, letters = random_path(2, 4, dim, areas=areas), exact(level), range(1, dim + 1)
    expected = algebra.signature(path[1])
    assert_allclose(path.signature(level)[1], algebra.flat(expected, letters), atol=1e-14)
    found = algebra.lie(path.log_signature_labels(level), path.log_signature(level)[1])
    assert_allclose(
        algebra.flat(found, letters), algebra.flat(algebra.log(expected), letters), atol=1e-13
    )


def test_lifts_agree_with_values_that_iisignature_gave():
    """The file holds iisignature 0.24's sig and then logsig, of these points at level 4."""
    points = [[0, 0, 0], [1, -2, 0.5], [0.25, 1, 2], [-1, 0.5, 1], [2, 1.5, -1]]
    path = rp.RoughPath.from_points(range(5), points)
    expected = np.loadtxt(Path(__file__).with_name("iisignature.txt")).ravel()
    assert_allclose(np.append(path.signature(4), path.log_signature(4)), expected, atol=1e-12)


@pytest.mark.parametrize("steps", [1, 33, 1100])
@pytest.mark.parametrize(("dim", "level"), [(2, 7), (3, 4), (4, 5), (7, 3)])
def test_lifts_agree_with_iisignature(dim, level, steps):
    iisignature = pytest.importorskip("iisignature")
    points = np.random.default_rng(1).normal(0, steps**-0.5, (9, steps + 1, dim)).cumsum(axis=1)
    path = rp.RoughPath.from_points(range(steps + 1), points)
    assert_allclose(path.signature(level), iisignature.sig(points, level), atol=1e-11)
    expected = iisignature.logsig(points, iisignature.prepare(dim, level, "s"))
    assert_allclose(path.log_signature(level), expected, atol=1e-10)


@given(paths(), st.lists(st.floats(0, 1), min_size=3, max_size=3).map(sorted))
def test_chens_rule_holds_at_any_three_times(path, times):
    s, u, t = times
    left, right = by_word(path, 4, (s, u)), by_word(path, 4, (u, t))
    for word, value in by_word(path, 4, (s, t)).items():
        joined = sum(left[word[:cut]] * right[word[cut:]] for cut in range(len(word) + 1))
        assert value == pytest.approx(joined, abs=1e-11)


@given(paths(), st.data())
def test_the_shuffle_identity_holds(path, data):
    words = st.lists(st.integers(1, path.dim), min_size=1, max_size=3).map(tuple)
    u, v = data.draw(words), data.draw(words)
    terms = by_word(path, len(u + v))
    shuffled = sum(terms[word] for word in shuffles(u, v))
    assert terms[u] * terms[v] == pytest.approx(shuffled, abs=1e-10)


def test_part_of_a_step_has_its_share_of_the_increment_and_the_area():
    path = rp.RoughPath([0, 1, 5], [[9, 9], [4, 8]], [[9], [2]])
    assert_allclose(path.log_signature(2, t_span=(2, 3)), [[1, 2, 0.5]])
    for time in (0, 1, 2, 5):
        assert not path.signature(3, t_span=(time, time)).any()


def test_a_span_may_pass_the_grid_by_rounding_alone():
    path = rp.RoughPath([0, 0.3], [2.0])
    assert path.signature(1, t_span=(0, 0.1 + 0.2)).tolist() == [[2]]


@pytest.mark.parametrize("areas", [False, True])
@pytest.mark.parametrize("steps", [63, 64, 65, 511, 512, 513, 1025])
def test_tiles_and_pieces_join_up(exact, random_path, steps, areas):
    path, algebra = random_path(1, steps, 2, areas=areas), exact(2)
    assert_allclose(path.signature(2)[0], algebra.flat(algebra.signature(path), (1, 2)), atol=1e-11)


def test_long_paths_are_taken_in_batches_to_the_same_result(random_path, monkeypatch):
    path = random_path(19, 600, 2)
    expected = path.log_signature(3)
    monkeypatch.setattr(signatures, "_PIECE_FLOATS", 1)
    assert_array_equal(path.log_signature(3), expected)


def test_pieces_of_pieces_join_up():
    steps = 512**2 + 1
    line = rp.RoughPath(np.arange(steps + 1), np.full(steps, 2 / steps))
    assert_allclose(line.signature(4)[0], [2**k / math.factorial(k) for k in (1, 2, 3, 4)], 1e-12)


@pytest.mark.parametrize("lift", [rp.RoughPath.signature, rp.RoughPath.log_signature])
def test_bits_depend_on_neither_threads_nor_other_paths(random_path, lift):
    path = random_path(65, 600, 4, areas=False)
    expected = lift(path, 5, threads=1)
    assert_array_equal(lift(path, 5, threads=3), expected)
    for part in (slice(7), slice(8), slice(3, 12), slice(64, 65)):
        assert_array_equal(lift(path[part], 5), expected[part])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"level": 0}, "level is 0"),
        ({"level": 2.5}, "level is 2.5"),
        ({"level": 10**9}, "at most 170"),
        ({"level": 25}, "1,270,932,914,163 terms .* would take .* GB"),
        ({"level": 2, "t_span": (1, 0)}, "t_span is"),
        ({"level": 2, "t_span": (0, 3.001)}, "t <= 3.0"),
        ({"level": 2, "t_span": 1}, "t_span is 1"),
        ({"level": 2, "threads": 0}, "threads is 0"),
    ],
)
@pytest.mark.parametrize("lift", [rp.RoughPath.signature, rp.RoughPath.log_signature])
def test_bad_arguments_are_refused(lift, options, message):
    with pytest.raises(rp.ModelError, match=message):
        lift(rp.RoughPath(range(4), np.eye(3)), **options)


@pytest.mark.parametrize(("dim", "areas"), [(1345, False), (40, True)])
def test_the_areas_of_many_channels(random_path, dim, areas):
    path = random_path(2, 5, dim, areas=areas)
    crossed = path.points[1, :-1].T @ path.increments[1]
    own = path.areas[1].sum(axis=0) if areas else 0
    expected = np.append(
        path.points[1, -1], own + (crossed - crossed.T)[np.triu_indices(dim, 1)] / 2
    )
    assert_allclose(path.log_signature(2)[1], expected, atol=1e-13)
    assert_allclose(path.log_signature(1)[1], expected[:dim], atol=1e-13)


def test_a_few_of_many_channels_have_their_own_log_signature(random_path):
    path, few = random_path(1, 4, 30, areas=False), [3, 17, 29]
    part = rp.RoughPath.from_points(None, path.points[..., few], names=few)
    whole = rp.RoughPath.from_points(None, path.points, names=range(30))
    terms = dict(zip(whole.log_signature_labels(3), whole.log_signature(3)[0], strict=True))
    found = [terms[label] for label in part.log_signature_labels(3)]
    assert_allclose(found, part.log_signature(3)[0], atol=1e-13)


def test_a_signature_that_overflows_is_refused():
    with pytest.raises(rp.ModelError, match="too large"):
        rp.RoughPath([0, 1], [1e100]).signature(4)
