import math
import threading
from itertools import combinations, pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import rpcoupling as rp
from rpcoupling.roughpath import norms


def levels_between_points(exact, path, level):
    """For each two grid points, the levels of the exact signature between them."""
    algebra, letters, found = exact(level), range(1, path.dim + 1), {}
    steps = [algebra.signature(path, i, i + 1) for i in range(path.steps)]
    for i in range(path.steps):
        tensor = {(): 1}
        for j in range(i, path.steps):
            tensor = algebra.times(tensor, steps[j])
            found[i, j + 1] = [algebra.flat(tensor, letters, [k]) for k in range(1, level + 1)]
    return found


def sizes(exact, path, level):
    return {
        pair: max((math.factorial(k) * np.linalg.norm(x)) ** (1 / k) for k, x in enumerate(xs, 1))
        for pair, xs in levels_between_points(exact, path, level).items()
    }


def gaps_by_level(exact, path, other, level):
    x, y = (levels_between_points(exact, side, level) for side in (path, other))
    return {
        k + 1: {pair: np.linalg.norm(x[pair][k] - y[pair][k]) for pair in x} for k in range(level)
    }


def largest_sum(size, power, first, last):
    """By trying every partition."""
    inner = range(first + 1, last)
    return max(
        sum(size[pair] ** power for pair in pairwise((first, *cuts, last)))
        for count in range(len(inner) + 1)
        for cuts in combinations(inner, count)
    )


def largest_ratio(size, t, power):
    return max(value / (t[j] - t[i]) ** power for (i, j), value in size.items())


CASES = [(1, 1, False), (2, 1.7, True), (3, 2, True), (2, 2.5, False), (2, 3.2, True), (2, 4, True)]


@pytest.mark.parametrize(("dim", "p", "areas"), CASES)
def test_norms_agree_with_brute_force(exact, random_path, dim, p, areas):
    X = random_path(2, 10, dim, areas=areas)
    for path, variation, holder in zip(X, rp.p_variation(X, p), rp.holder(X, 1 / p), strict=True):
        size = sizes(exact, path, int(p))
        assert variation == pytest.approx(largest_sum(size, p, 0, 10) ** (1 / p), rel=1e-13)
        assert holder == pytest.approx(largest_ratio(size, X.t, 1 / p), rel=1e-13)


@pytest.mark.parametrize("scale", [1 / 64, 16])  # so that the lowest level wins, then the highest
@pytest.mark.parametrize(("dim", "p", "areas"), CASES)
def test_distances_agree_with_brute_force(exact, random_path, dim, p, areas, scale):
    X, Y = random_path(1, 10, dim), random_path(1, 10, dim, seed=1)
    X = rp.RoughPath(X.t, scale * X.increments, scale**2 * X.areas)
    Y = rp.RoughPath(Y.t, scale * Y.increments, scale**2 * Y.areas if areas else None)
    gaps = gaps_by_level(exact, X, Y, int(p)).items()
    variation = max(largest_sum(gap, p / k, 0, 10) ** (k / p) for k, gap in gaps)
    assert_allclose(rp.p_variation(X, p, Y), [variation], rtol=1e-13)
    holder = max(largest_ratio(gap, X.t, k / p) for k, gap in gaps)
    assert_allclose(rp.holder(X, 1 / p, Y), [holder], rtol=1e-13)


@pytest.mark.parametrize(("p", "threshold"), [(1, 2.1), (2.5, 0.01), (2.5, 3), (3, 4), (2, 1e9)])
def test_greedy_partition_agrees_with_brute_force(exact, random_path, p, threshold):
    X = random_path(2, 11, 2)
    for path, times in zip(X, rp.greedy_partition(X, p, threshold), strict=True):
        size, cuts = sizes(exact, path, int(p)), [0]
        for end in range(1, 12):
            if end == 11 or largest_sum(size, p, cuts[-1], end) >= threshold:
                cuts.append(end)
        assert_array_equal(times, X.t[cuts])


def plain_sizes(X, other, level):
    """For each end, the size of each level from every start: of the signature, or of the gap."""
    ends = np.cumsum(X.dim ** np.arange(1, level + 1))[:-1]
    sizes = np.zeros((level, X.steps + 1, X.steps + 1))
    for start in range(X.steps):
        span = {"t_span": X.t[[start, -1]], "running": True}
        terms = X.signature(level, **span)[0] - (other.signature(level, **span)[0] if other else 0)
        sizes[:, start + 1 :, start] = [np.linalg.norm(x, axis=1) for x in np.split(terms, ends, 1)]
    return sizes


def plain_variation(powers):
    best = np.zeros(len(powers))
    for end in range(1, len(powers)):
        best[end] = (best[:end] + powers[end, :end]).max()
    return best[-1]


SHAPES = {
    "walk": lambda noise, t: noise,
    "heavy tails": lambda noise, t: noise**5,
    "trend": lambda noise, t: noise + 1,
    "spiral": lambda noise, t: np.sin(t / 3 + [0, 1.5]) + noise / 100,
    "lattice": lambda noise, t: np.round(noise / 2),
    "spike": lambda noise, t: noise * np.where(t == 2, 1e9, 1),
}


@given(
    st.sampled_from(list(SHAPES.values())),
    st.sampled_from([7, 8, 9, 63, 64, 65, 150, 530]),
    st.sampled_from([1, 1.05, 1.5, 2, 2.5, 3.3]),
    st.integers(0, 2**32),
    st.sampled_from([None, 1e-3, 1]),
)
def test_pruned_norms_and_distances_equal_the_plain_ones(shape, steps, p, seed, nudge):
    rng, levels = np.random.default_rng(seed), np.arange(1, int(p) + 1)
    t = rng.uniform(0.1, 1, steps + 1).cumsum()
    moves = shape(rng.normal(size=(steps, 2)), np.arange(steps)[:, None])
    X = rp.RoughPath(t, moves, rng.normal(size=(steps, 1)) * (seed % 2))
    Y = nudge and rp.RoughPath(t, moves * rng.normal(1, nudge, moves.shape))
    sizes = plain_sizes(X, Y, int(p))
    if Y is None:
        sizes = [(math.factorial(k) * sizes[k - 1]) ** (1 / k) for k in levels]
        sizes, levels = [np.max(sizes, axis=0)], [1]
    lengths = np.where(t[:, None] > t, t[:, None] - t, np.inf)
    tracks = list(zip(levels, sizes, strict=True))
    variation = max(plain_variation(size ** (p / k)) ** (k / p) for k, size in tracks)
    holder = max((size / lengths ** (k / p)).max() for k, size in tracks)
    assert_allclose(
        [rp.p_variation(X, p, Y), rp.holder(X, 1 / p, Y)], [[variation], [holder]], 1e-9
    )


@pytest.mark.parametrize("p", [1, 2.5])
def test_a_long_zigzag_and_a_long_line_have_their_closed_forms(p):
    steps = 100_000
    zigzag = rp.RoughPath.from_points(None, np.arange(steps + 1) % 2)
    line = rp.RoughPath.from_points(None, np.arange(steps + 1))
    assert_allclose(
        [rp.p_variation(zigzag, p), rp.holder(zigzag, 1 / p)], [[steps ** (1 / p)], [1]]
    )
    assert_allclose(rp.p_variation(line, p), steps)
    assert_allclose(rp.holder(line, 1 / p), steps ** (1 - 1 / p))


@pytest.mark.parametrize("size", [1e-30, 1e30])
@pytest.mark.parametrize("duration", [1e-30, 1e30])
def test_results_follow_the_units(random_path, size, duration):
    X = random_path(2, 70, 2)
    Y = rp.RoughPath(X.t * duration, X.increments * size, X.areas * size**2)
    assert_allclose(rp.p_variation(Y, 3.5), rp.p_variation(X, 3.5) * size, 1e-12)
    assert_allclose(rp.holder(Y, 0.4), rp.holder(X, 0.4) * size / duration**0.4, 1e-12)
    cuts = rp.greedy_partition(X, 2, 9)[0]
    assert_allclose(rp.greedy_partition(Y, 2, 9 * size**2)[0], cuts * duration)
    span, scale = np.array([0.3, 7.7]), size ** np.array([1, 1, 2, 3, 3])
    expected = X.log_signature(3, t_span=span, window=5) * scale
    assert_allclose(Y.log_signature(3, t_span=span * duration, window=5), expected, 1e-8)


def test_a_threshold_that_is_met_exactly_cuts():
    line = rp.RoughPath(range(101), np.full(100, 0.1))
    assert_array_equal(rp.greedy_partition(line, 1, 1)[0], range(0, 101, 10))
    assert_array_equal(rp.greedy_partition(line, 2, 4)[0], range(0, 101, 20))


def test_a_sweep_that_takes_many_calls_agrees_with_numpy():
    points = np.random.default_rng(2).normal(size=6001).cumsum()
    best = np.zeros(points.size)
    for end in range(1, points.size):
        best[end] = (best[:end] + np.abs(points[end] - points[:end]) ** 1.5).max()
    path = rp.RoughPath.from_points(range(points.size), points)
    assert_allclose(rp.p_variation(path, 1.5), [best[-1] ** (1 / 1.5)], rtol=1e-12)
    cut = rp.greedy_partition(path, 1.5, (best[5900] + best[5901]) / 2)[0]
    assert cut[1] == 5901


@pytest.mark.parametrize("length", [0, 1e-200, 5, 1e200])
@pytest.mark.parametrize("p", [1, 2.5, 7])
def test_a_straight_line_of_any_size_has_its_length(length, p):
    t = np.linspace(-1, 0, 21)
    line = rp.RoughPath.from_points(t, np.outer(t, [0.6 * length, 0.8 * length]))
    assert_allclose([rp.p_variation(line, p), rp.holder(line, 1 / p)], length, rtol=1e-13)


def test_area_counts_from_level_2():
    loop = rp.RoughPath([0, 4], [[0, 0]], [[3]])
    rest = rp.RoughPath([0, 4], [[0, 0]])
    assert rp.p_variation(loop, 1.99) == rp.holder(loop, 0.51) == 0
    assert_allclose(rp.p_variation(loop, 2), math.sqrt(2 * math.hypot(3, 3)))
    assert_allclose(rp.holder(loop, 0.5, rest), math.hypot(3, 3) / 4)


def test_brackets_above_level_2_count(random_path):
    fine = random_path(3, 8, 2)
    one_step, level_3 = fine.coarsen(8, 3), fine.signature(3)[:, 6:]
    without = fine.coarsen(8, 2)
    gap = np.linalg.norm(level_3 - without.signature(3)[:, 6:], axis=1)
    assert_allclose(rp.p_variation(one_step, 3, without), gap, rtol=1e-12)


def test_a_path_is_at_no_distance_from_itself_and_one_path_meets_all(random_path):
    X = random_path(3, 20, 2)
    for measure, exponent in ((rp.p_variation, 3), (rp.holder, 0.3)):
        distances = measure(X, exponent, X[1])
        assert distances[1] == 0 < distances[0]
        assert_array_equal(distances, measure(X[1], exponent, X))
        assert_array_equal(distances, measure(X, exponent, X[[1, 1, 1]]))


def test_bits_depend_on_neither_threads_nor_other_paths(random_path):
    X = random_path(301, 40, 3)
    for measure in (
        lambda X, **options: rp.p_variation(X, 2.5, **options),
        lambda X, **options: rp.holder(X, 0.4, **options),
        lambda X, **options: [tuple(row) for row in rp.greedy_partition(X, 2, 9, **options)],
    ):
        expected = list(measure(X, threads=1))
        assert list(measure(X, threads=3)) == expected
        assert list(measure(X[-10:])) == expected[-10:]


def test_an_interrupt_stops_threads_that_are_in_the_middle_of_a_path(random_path, monkeypatch):
    second_started, interrupted, spells = threading.Event(), threading.Event(), []
    X = random_path(2, 400_000, 1)
    X, real_sweep = rp.RoughPath(X.t, X.increments * [[[0]], [[1]]]), norms.sweep

    def watched_sweep(gauge, t, lifted, limits, scores):
        if not lifted.any():  # the first path
            second_started.wait(60)
            raise KeyboardInterrupt
        for _ in real_sweep(gauge, t, lifted, limits, scores):
            spells.append(threading.current_thread())
            second_started.set()
            interrupted.wait(60)
            yield

    monkeypatch.setattr(norms, "sweep", watched_sweep)
    with pytest.raises(KeyboardInterrupt):
        rp.p_variation(X, 1.5, threads=2)
    interrupted.set()
    spells[0].join(60)
    assert len(spells) == 1


X = rp.RoughPath([0, 1, 2], np.ones((2, 2, 9)))


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (rp.p_variation, (np.zeros((3, 2)), 2), "from_points"),
        (rp.p_variation, (X, 0.5), "p is 0.5; expected at least 1"),
        (rp.p_variation, (X, 17), "below 17"),
        (rp.p_variation, (X, np.nan), "p is nan"),
        (rp.p_variation, (X, [2, 3]), "one number"),
        (rp.p_variation, (X, 16), "would take .* GB"),
        (rp.p_variation, (X, 2, X.increments), "other is array"),
        (rp.p_variation, (X, 2, X.coarsen(2)), "different grids"),
        (rp.p_variation, (X, 2, rp.RoughPath([0, 1.5, 2], X.increments)), "different grids"),
        (rp.p_variation, (X, 2, X[[0, 1, 1]]), "other has 3"),
        (rp.p_variation, (X, 2, rp.RoughPath(X.t, [1, 1])), "other has 1 in 1"),
        (rp.p_variation, (rp.RoughPath(X.t, [1e308, 1e308]), 1), "too large"),
        (rp.holder, (X, 0), "alpha is 0"),
        (rp.holder, (X, 2.5), "at most 1"),
        (rp.holder, (X, 1e-320), "above 1/17"),
        (rp.greedy_partition, (X, 2, 0), "threshold is 0"),
    ],
)
def test_bad_arguments_are_refused(function, arguments, message):
    with pytest.raises(rp.ModelError, match=message):
        function(*arguments)
