"""The generator's known answers, and the law of its normals."""

import numpy as np
import pytest
from scipy import stats

import rpcoupling as rp
from rpcoupling.jit.blocks import LANES
from rpcoupling.jit.cache import kernel
from rpcoupling.jit.random import box_muller, philox
from rpcoupling.jit.tracing import lanewise

ONES = 0xFFFFFFFF


@lanewise
def _philox_rows(rows):
    low, high = philox(tuple(rows[i].bits for i in range(4)), rows[4].bits)
    rows[0], rows[1] = low.real, high.real


@lanewise
def _normal_rows(rows):
    rows[0], rows[1] = box_muller(rows[0].bits, rows[1].bits)


@kernel
def _run(is_philox, rows):
    if is_philox:
        _philox_rows(LANES, rows)
    else:
        _normal_rows(LANES, rows)


def in_every_lane(*words):
    return np.repeat(np.array(words, dtype=np.uint64)[:, None], LANES, axis=1).view(np.float64)


# Philox4x32-10, from the kat_vectors file of Random123.
@pytest.mark.parametrize(
    ("counter", "key", "answer"),
    [
        ((0, 0, 0, 0), (0, 0), (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)),
        ((ONES,) * 4, (ONES, ONES), (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)),
        (
            (0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344),
            (0xA4093822, 0x299F31D0),
            (0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1),
        ),
    ],
)
def test_philox_known_answers(counter, key, answer):
    rows = in_every_lane(*counter, key[0] | key[1] << 32)
    _run(True, rows)
    expected = in_every_lane(answer[0] | answer[1] << 32, answer[2] | answer[3] << 32)
    assert rows[:2].tobytes() == expected.tobytes()


@pytest.mark.parametrize(("bits", "radius"), [(0, np.sqrt(106 * np.log(2))), (2**64 - 1, 2**-26)])
def test_the_extreme_bits_give_finite_normals(bits, radius):
    rows = in_every_lane(bits, bits)
    _run(False, rows)
    np.testing.assert_allclose(np.hypot(*rows), radius, rtol=1e-14)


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
