"""The coupling's laws, and a plain NumPy transcription of its derivation to compare it with."""

from itertools import combinations

import numpy as np
import pytest

import rpcoupling as rp
from rpcoupling.jit.blocks import LANES, new_rows
from rpcoupling.jit.cache import kernel
from rpcoupling.noise.bits import stream_key
from rpcoupling.noise.coupling import METHODS, coupled_range
from rpcoupling.noise.normals import draw_normals

# A normal score exceeds this once in 1.7 million times, and this file has some 10⁴ scores.
BOUND = 5.0
EVEN = np.linspace(0, 1, 5)
UNEVEN = np.array([0.0, 0.01, 0.5, 0.7, 3.0, 3.2])
EXTREME = np.array([0.0, 1e-35, 1e-18, 1.0])


def wedge(a, b):
    k, l = np.triu_indices(a.shape[-1], 1)
    return a[..., k] * b[..., l] - a[..., l] * b[..., k]


def outer(a):
    return a[..., :, None] * a[..., None, :]


def power(q, exponent, area):
    """L_Q to this power, applied to areas."""
    values, vectors = np.linalg.eigh(q)
    k, l = np.triu_indices(q.shape[-1], 1)
    x = np.zeros(q.shape)
    x[..., k, l], x[..., l, k] = area, -area
    x = vectors.swapaxes(-1, -2) @ x @ vectors
    x *= (values[..., :, None] + values[..., None, :]) ** exponent
    return (vectors @ x @ vectors.swapaxes(-1, -2))[..., k, l]


def target(increments, h):
    h = h[:, None, None]
    return h / 12 * outer(increments) + h**2 / 24 * np.eye(increments.shape[-1])


def transcription(dim, t, refine, method, normals, fresh, fault=None):
    """W, A and B. `normals` is (paths, steps, refine, entries), `fresh` (paths, steps, pairs)."""
    h = np.diff(t)
    delta, half = (h / refine)[:, None, None], refine // 2
    w, z = np.sqrt(delta) * normals[..., :dim], np.sqrt(delta / 12) * normals[..., dim : 2 * dim]
    fine = wedge(z, w) + delta / np.sqrt(12) * normals[..., 2 * dim :]
    increments, a = w.sum(2), (fine + wedge(w.cumsum(2), w) / 2).sum(2)
    u, g = (w + w[:, :, ::-1])[:, :, :half], (z - z[:, :, ::-1])[:, :, :half]
    inner = u.sum(2, keepdims=True) - u.cumsum(2)
    c = (u / 2 + inner * (fault != "no inner sum") - (-g if fault == "sign of g" else g)) / 2
    q = 2 * delta * outer(c).sum(2) + delta / 24 * outer(u).sum(2)
    q += refine * delta**2 / 24 * np.eye(dim)
    r = target(increments, h)
    if method == "dyadic":
        return increments, a, down_the_tree(a, q, r, fresh)
    return increments, a, power(r, 0.5, power(q, -0.5, a) if method == "local" else fresh)


def down_the_tree(a, q, r, fresh, b=None):
    whole_a, whole_q, whole_r = a.sum(1), q.sum(1), r.sum(1)
    if b is None:
        b = power(whole_r, 0.5, power(whole_q, -0.5, whole_a))
    if a.shape[1] == 1:
        return b[:, None]
    split = 1 << (a.shape[1] - 1).bit_length() - 1
    left, right = ([x[:, part] for x in (a, q, r, fresh)] for part in np.s_[:split, split:])
    (a1, q1, r1), (_, q2, r2) = ([x.sum(1) for x in child[:3]] for child in (left, right))
    e = power(whole_q, 0.5, fresh[:, split])
    e1 = a1 + power(q1, 1, power(whole_q, -1, e - whole_a))
    f1, f2 = power(r1, 0.5, power(q1, -0.5, e1)), power(r2, 0.5, power(q2, -0.5, e - e1))
    b1 = f1 + power(r1, 1, power(whole_r, -1, b - f1 - f2))
    return np.concatenate([down_the_tree(*left, b1), down_the_tree(*right, b - b1)], axis=1)


@kernel
def _draw(rows, key, step, block):
    draw_normals(LANES, rows, key, 0, step, block)


def library_normals(key, steps, count):
    """The generator's normals for the first block of paths, as (paths, steps, count)."""
    rows, out = new_rows(2), np.empty((LANES, steps, count + 1))
    for step in range(steps):
        for block in range((count + 1) // 2):
            _draw(rows, key, step, block)
            out[:, step, 2 * block : 2 * block + 2] = rows.T
    return out[:, :, :count]


def worst(samples):
    """The furthest that the mean of any column lies from zero, in standard errors."""
    samples = samples.reshape(len(samples), -1)
    return np.max(abs(samples.mean(0)) / samples.std(0)) * np.sqrt(len(samples))


def scores(t, increments, areas):
    """Whitened, the areas must be standard normals, independent of each other and of all W."""
    h, paths = np.diff(t), len(areas)
    white = power(target(increments, h), -0.5, areas)
    w = increments / np.sqrt(h)[:, None]
    x, along = white.reshape(paths, -1), (white * wedge(w, np.roll(w, 1, axis=-1))).sum(2)
    size = (wedge(w, np.roll(w, 1, axis=-1)) ** 2).sum(2)
    energy = (white**2 - 1).sum(2)
    across = [energy[:, i] * energy[:, j] for i, j in combinations(range(len(h)), 2)]
    return {
        "mean": worst(x),
        "covariance": max(worst(x[:, [i]] * x - np.eye(x.shape[1])[i]) for i in range(x.shape[1])),
        "covariance given W": max(
            worst(energy[:, :, None] * (w**2 - 1).reshape(paths, 1, -1)), worst(along**2 - size)
        ),
        "fourth moment": max(worst(x**4 - 3), worst((x**4 - 3).sum(1))),
        "independence": worst(np.stack(across, 1)) if across else 0.0,
    }


def failures(t, increments, areas):
    return {name for name, score in scores(t, increments, areas).items() if not score < BOUND}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("dim", "steps", "refine"),
    [(2, 13, 2), (3, 1, 2), (3, 11, 6), (3, 16, 16), (4, 6, 4), (5, 7, 2), (9, 3, 2), (2, 2, 520)],
)
def test_kernel_matches_the_transcription(dim, steps, refine, method):
    t = np.cumsum(np.random.default_rng(0).uniform(0.1, 1, steps + 1))
    pairs = dim * (dim - 1) // 2
    normals = library_normals(stream_key(7, 1, 0, 0), steps * refine, 2 * dim + pairs)
    fresh = library_normals(stream_key(7, 1, 0, 1), steps, pairs)
    expected = transcription(
        dim, t, refine, method, normals.reshape(LANES, steps, refine, -1), fresh
    )
    got = coupled_range(dim, t, 0, LANES, seed=7, method=method, refine=refine)
    arrays = got.levy.increments, got.levy.areas, got.gaussian.areas
    for array, wanted in zip(arrays, expected, strict=True):
        np.testing.assert_allclose(array, wanted, rtol=0, atol=1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("dim", "t", "refine"),
    [
        (2, UNEVEN, 16),
        (3, EVEN, 2),
        (3, UNEVEN, 4),
        (3, EXTREME, 2),
        (4, EXTREME, 2),
        (5, UNEVEN, 2),
    ],
)
def test_gaussian_areas_have_their_law_and_true_areas_do_not(dim, t, refine, method):
    pair = coupled_range(dim, t, 0, 20_000, seed=1, method=method, refine=refine, keep_fine=False)
    assert not failures(t, pair.gaussian.increments, pair.gaussian.areas)
    if method == "dyadic":  # the true areas are the same for all methods
        assert failures(t, pair.levy.increments, pair.levy.areas) == {"fourth moment"}


@pytest.mark.parametrize("method", ["dyadic", "local"])
@pytest.mark.parametrize("fault", [None, "sign of g", "no inner sum"])
def test_a_wrong_q_fails_the_same_checks(fault, method):
    random = np.random.default_rng(2)
    normals, fresh = random.normal(size=(20_000, 2, 4, 9)), random.normal(size=(20_000, 2, 3))
    increments, _, areas = transcription(3, EVEN[:3], 4, method, normals, fresh, fault)
    assert bool(failures(EVEN[:3], increments, areas)) == (fault is not None)


def test_shared_noise_fails_the_check_of_independence():
    gaussian = rp.couple(3, steps=4, paths=20_000, seed=3, refine=2, threads=1).gaussian
    increments, areas = gaussian.increments.copy(), gaussian.areas.copy()
    signs = np.random.default_rng(3).choice([-1.0, 1.0], (20_000, 1))
    increments[:, 1], areas[:, 1] = increments[:, 0], signs * areas[:, 0]
    assert "independence" in failures(EVEN, increments, areas)


@pytest.mark.parametrize("dim", [2, 3, 4])
def test_the_fine_path_is_brownian_with_gaussian_areas(dim):
    fine = coupled_range(dim, UNEVEN[:4], 0, 20_000, seed=4, method="dyadic", refine=2).fine
    assert not failures(fine.t, fine.increments, fine.areas)
    w = (fine.increments / np.sqrt(np.diff(fine.t))[:, None]).reshape(fine.paths, -1)
    assert max(worst(w), worst(outer(w) - np.eye(w.shape[1])), worst(w**4 - 3)) < BOUND


@pytest.mark.parametrize("refine", [2, 16])
def test_merged_areas_approach_the_fourth_moment_of_levy_area(refine):
    paths = 10**6 // refine
    pair = coupled_range(
        2, np.arange(33.0), 0, paths, seed=5, method="local", refine=refine, keep_fine=False
    )
    merged, gaussian = pair.levy.areas.ravel() ** 2, pair.gaussian.areas.ravel() ** 2
    assert worst(merged - 1 / 4) < BOUND
    assert worst(merged**2 - (5 / 16 - 1 / (24 * refine**3))) < BOUND
    assert worst(gaussian**2 - 13 / 48) < BOUND
    if refine == 2:  # the sample is large enough to see the shortfall
        assert worst(merged**2 - 5 / 16) > BOUND


def test_the_independent_method_shares_only_the_increments():
    pair = coupled_range(3, UNEVEN, 0, 20_000, seed=6, method="independent", refine=2)
    a, b = (path.areas.reshape(20_000, -1) for path in (pair.levy, pair.gaussian))
    assert worst(a[:, :, None] * b[:, None, :]) < BOUND
