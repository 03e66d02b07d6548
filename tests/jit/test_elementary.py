"""The vector functions against mpmath and libm."""

import itertools
import math

import mpmath
import numpy as np
import pytest

from rpcoupling.jit import elementary
from rpcoupling.jit.blocks import LANES
from rpcoupling.jit.cache import kernel
from rpcoupling.jit.lanes import case
from rpcoupling.jit.rough import ROUGH_FUNCTIONS
from rpcoupling.jit.tracing import lanewise

NAMES = ("sin", "cos", "exp", "log", "tanh", "power")
TINY, HUGE = 5e-324, 1.7976931348623157e308
SPECIAL = [0.0, 1.0, 0.5, 2.0, 3.0, 2.5, TINY, 1e-310, 1e-200, 1e17, 1e300, HUGE, math.inf]
SPECIAL += [-x for x in SPECIAL] + [math.nan]


@lanewise
def _apply(which, rows):
    for number, name in enumerate(NAMES):
        with case(which, number):
            operands = (rows[0], rows[1]) if name == "power" else (rows[0],)
            rows[0] = getattr(elementary, name)(*operands)


@kernel
def _apply_to_blocks(which, blocks):
    for block in blocks:
        _apply(LANES, which, block)


def ours(name, x, y=0.0):
    size = -(-len(x) // LANES) * LANES
    blocks = np.stack([np.resize(v, size).reshape(-1, LANES) for v in (x, y)], axis=1)
    _apply_to_blocks(NAMES.index(name), blocks)
    return blocks[:, 0].ravel()[: len(x)]


def worst_ulps(name, *operands):
    with mpmath.workprec(1200 if name in ("sin", "cos") else 120):
        exact = [getattr(mpmath, name)(*map(mpmath.mpf, x)) for x in zip(*operands, strict=True)]
        pairs = zip(ours(name, *operands), exact, strict=True)
        return np.max([float(abs(got - true) / math.ulp(float(true))) for got, true in pairs])


def magnitudes(rng, low, high, size=500):
    return 10.0 ** rng.uniform(low, high, size)


def arguments(name, rng):
    signs = rng.choice([-1.0, 1.0], 500)
    if name in ("sin", "cos"):
        near_zeros = rng.integers(1, 6e8, 500) * (math.pi / 2)
        small_zeros = np.arange(1, 500) * (math.pi / 2)
        wide = signs * magnitudes(rng, -20, 10), magnitudes(rng, 9, 308, 100)
        return rng.uniform(-10, 10, 1000), near_zeros, small_zeros, *wide
    if name == "exp":
        ends = rng.uniform(-745, -700, 300), rng.uniform(700, 709.78, 300)
        return rng.uniform(-700, 700, 1000), signs * magnitudes(rng, -20, 1), *ends
    if name == "log":
        near_one = 1 + signs * magnitudes(rng, -16, -1)
        return rng.uniform(0.3, 3, 1000), magnitudes(rng, -323, 308), near_one
    return rng.uniform(-2, 2, 1500), rng.uniform(-25, 25, 500), signs * magnitudes(rng, -300, 0)


@pytest.mark.parametrize("name", NAMES[:5])
def test_within_four_ulps(name):
    assert worst_ulps(name, np.concatenate(arguments(name, np.random.default_rng(1)))) <= 4


def test_power_within_four_ulps_even_where_the_exponent_magnifies_errors():
    rng = np.random.default_rng(2)
    x = np.concatenate([magnitudes(rng, -300, 300), rng.uniform(0.5, 2, 1500)])
    extreme = rng.uniform(-700, 700, len(x)) / np.log(x)
    assert worst_ulps("power", x, extreme) <= 4
    assert worst_ulps("power", magnitudes(rng, -3, 3), rng.uniform(-5, 5, 500)) <= 4
    assert worst_ulps("power", -magnitudes(rng, -2, 2), rng.integers(-40, 40, 500) * 1.0) <= 4


@pytest.mark.parametrize("name", NAMES)
def test_special_values_are_libms(name):
    values = [*SPECIAL, 709.79, -745.2, 710.0]
    operands = np.array(list(itertools.product(values, repeat=2 if name == "power" else 1))).T
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(*operands)
    got = ours(name, *operands)
    np.testing.assert_allclose(got, expected, rtol=2e-15, atol=0)
    assert (np.signbit(got) == np.signbit(expected))[~np.isnan(expected)].all()


@lanewise
def _apply_rough(which, rows):
    for number, name in enumerate(NAMES):
        with case(which, number):
            rows[0] = ROUGH_FUNCTIONS[name](
                *((rows[0], rows[1]) if name == "power" else (rows[0],))
            )


@kernel
def _apply_rough_to_blocks(which, blocks):
    for block in blocks:
        _apply_rough(LANES, which, block)


@pytest.mark.parametrize("name", NAMES)
def test_rough_functions_have_seven_digits(name):
    rng = np.random.default_rng(3)
    x = magnitudes(rng, -12, 2.8, 6400) * (
        1 if name in ("log", "power") else rng.choice([-1, 1], 6400)
    )
    y = rng.uniform(-4, 4, 6400)
    blocks = np.stack([x.reshape(-1, LANES), y.reshape(-1, LANES)], axis=1)
    _apply_rough_to_blocks(NAMES.index(name), blocks)
    exact = np.power(x, y) if name == "power" else getattr(np, name)(x)
    np.testing.assert_allclose(blocks[:, 0].ravel(), exact, rtol=1e-7, atol=2e-7 * (name == "cos"))
