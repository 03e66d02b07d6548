"""The generator's known answers, and the law of its normals."""

import numpy as np
import pytest
from scipy import stats

import rpcoupling as rp
from rpcoupling.jit.blocks import LANES
from rpcoupling.jit.cache import kernel
from rpcoupling.jit.tracing import lanewise
from rpcoupling.noise.bits import philox
from rpcoupling.noise.normals import box_muller

ONES = 0xFFFFFFFF


@lanewise
def _philox_rows(rows):
    for i, word in enumerate(philox(tuple(rows[i].bits for i in range(4)), rows[4].bits)):
        rows[i] = word.widened.real


@lanewise
def _normal_rows(rows):
    pair = box_muller(rows[0].bits.low_word, rows[1].bits.low_word)
    rows[0], rows[1] = (normal.widened for normal in pair)


@kernel
def _run(is_philox, blocks):
    for rows in blocks:
        if is_philox:
            _philox_rows(LANES, rows)
        else:
            _normal_rows(LANES, rows)


def applied(is_philox, *words):
    words = np.broadcast_arrays(*(np.atleast_1d(np.array(w, dtype=np.uint64)) for w in words))
    size = -(-len(words[0]) // LANES) * LANES
    blocks = np.stack([np.resize(w, size).reshape(-1, LANES) for w in words], axis=1)
    _run(is_philox, blocks.view(np.float64))
    return blocks.transpose(1, 0, 2).reshape(len(words), -1)[:, : len(words[0])]


def transformed(radial, angular):
    return applied(False, radial, angular).view(np.float64)


# Philox4x32-7, from the kat_vectors file of Random123.
@pytest.mark.parametrize(
    ("counter", "key", "answer"),
    [
        ((0, 0, 0, 0), (0, 0), (0x5F6FB709, 0x0D893F64, 0x4F121F81, 0x4F730A48)),
        ((ONES,) * 4, (ONES, ONES), (0x5207DDC2, 0x45165E59, 0x4D8EE751, 0x8C52F662)),
        (
            (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
            (0xA4093822, 0x299F31D0),
            (0x4DFCCABA, 0x190A87F0, 0xC47362BA, 0xB6B5242A),
        ),
    ],
)
def test_philox_known_answers(counter, key, answer):
    assert tuple(applied(True, *counter, key[0] | key[1] << 32)[:4, 0]) == answer


@pytest.mark.parametrize(("bits", "radius"), [(0, np.sqrt(80 * np.log(2))), (ONES, 0)])
def test_the_extreme_bits_give_finite_normals(bits, radius):
    assert np.hypot(*transformed(bits, bits)) == pytest.approx(radius, rel=2e-7)


def test_the_first_four_moments_of_the_transform_by_quadrature():
    """Radius and angle have separate bits. The radius is sampled evenly in each octave of u."""
    rng, points = np.random.default_rng(1), 2**14
    octaves = 2.0 ** -np.arange(1, 27)
    u = np.outer(octaves, 1 + (np.arange(points) + 0.5) / points).ravel()
    weights, fixed = np.repeat(octaves / points, points), (u * 2**39).astype(np.uint64)
    angles = rng.integers(0, 2**24, len(u), dtype=np.uint64) << np.uint64(8)
    radii = np.hypot(*transformed(fixed >> np.uint64(8) << np.uint64(1), angles | fixed % 256))
    # Below the last octave, r²/2 is log(1/u) plus an exponential variate.
    rest, edge = octaves[-1], -2 * np.log(octaves[-1])
    of_radius = (
        weights @ radii**2 + rest * (edge + 2),
        weights @ radii**4 + rest * edge * (edge + 4),
    )

    circle = np.arange(2**16, dtype=np.uint64) << np.uint64(16) | np.uint64(1 << 15)
    signs = [(r, np.uint64(a << 8)) for r in range(2) for a in range(2)]
    pairs = np.hstack([transformed(2**31 + r, circle | a) for r, a in signs])
    for z in pairs / np.hypot(*pairs):
        assert abs(np.mean(z)) < 1e-6 > abs(np.mean(z**3))
        assert of_radius[0] * np.mean(z**2) == pytest.approx(1, abs=1e-6)
        assert of_radius[1] * np.mean(z**4) == pytest.approx(3, abs=1e-6)


def normals(seed, paths=4096, steps=512):
    return rp.brownian(2, (0, steps), steps=steps, paths=paths, seed=seed, area="none").increments


def test_normals_have_the_right_body_and_tails():
    z = normals(1, steps=2048).ravel()
    edges = np.array([-np.inf, -4.5, -4, *np.arange(-3.5, 3.6, 0.125), 4, 4.5, np.inf])
    expected = np.diff(stats.norm.cdf(edges)) * z.size
    counts = np.histogram(z, edges)[0]
    assert (abs(counts - expected) < 4.5 * np.sqrt(expected)).all()
    assert stats.chisquare(counts, expected).pvalue > 1e-4
    assert abs(np.mean(z * z) - 1) < 4.5 * np.sqrt(2 / z.size)


def test_normals_are_independent_across_lanes_steps_noises_and_seeds():
    z = normals(5)
    pairs = [(z[lag:], z[:-lag]) for lag in (1, 2, 8, 16, 32, 64)]
    pairs += [(z[:, lag:], z[:, :-lag]) for lag in (1, 2, 256)]
    pairs += [(z[..., 0], z[..., 1]), (z, normals(6)), (z, normals(5 + 2**64))]
    pairs += [(z[1:], normals(6)[:-1]), (z[:512], z[:512].transpose(1, 0, 2)[::-1])]
    for a, b in pairs:
        bound = 4.5 / np.sqrt(a.size)
        assert abs(np.mean(a * b)) < bound
        assert abs(np.mean((a * a - 1) * (b * b - 1))) / 2 < bound
