"""What `couple` and `coupled_range` give back, what it depends on, and what they refuse."""

import pickle
from concurrent.futures import CancelledError

import numpy as np
import pytest

import rpcoupling as rp
from rpcoupling.noise.coupling import METHODS, coupled_range, sweep

UNEVEN = [1.0, 1.1, 2.5, 2.75]


def arrays(pair):
    return pair.levy.increments, pair.levy.areas, pair.gaussian.areas


def assert_same(pair, other, rows=slice(None)):
    for array, expected in zip(arrays(pair), arrays(other), strict=True):
        np.testing.assert_array_equal(array, expected[rows])


def ranged(first=0, last=5, t=UNEVEN, dim=3, **options):
    return coupled_range(
        dim, t, first, last, **{"seed": 1, "method": "dyadic", "refine": 2, **options}
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dim", [1, 2, 3, 6])
@pytest.mark.parametrize(("steps", "refine"), [(1, 2), (2, 16), (13, 6)])
def test_levy_is_the_fine_path_merged_to_the_bit(dim, steps, refine, method):
    pair = rp.couple(dim, (0.1, 0.8), steps=steps, paths=70, seed=1, method=method, refine=refine)
    merged = pair.fine.coarsen(refine, threads=1)
    for name in ("t", "increments", "areas"):
        np.testing.assert_array_equal(getattr(pair.levy, name), getattr(merged, name))
    np.testing.assert_array_equal(pair.gaussian.t, pair.levy.t)
    np.testing.assert_array_equal(pair.gaussian.increments, pair.levy.increments)
    assert pair.gaussian.areas.shape == (70, steps, dim * (dim - 1) // 2)
    assert np.isfinite(pair.gaussian.areas).all()


def test_an_uneven_step_is_split_evenly():
    pair = ranged(refine=2)
    np.testing.assert_allclose(pair.fine.t, [1, 1.05, 1.1, 1.8, 2.5, 2.625, 2.75])
    np.testing.assert_array_equal(pair.fine.coarsen(2).t, UNEVEN)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dim", [2, 3, 5])
def test_a_path_depends_on_the_seed_and_its_number_alone(dim, method, monkeypatch):
    options = {"seed": 1, "method": method, "refine": 4}
    whole = rp.couple(dim, steps=11, paths=200, threads=1, **options)
    for paths in (1, 17, 63, 64, 65):
        assert_same(rp.couple(dim, steps=11, paths=paths, **options), whole, slice(paths))
    assert_same(ranged(37, 171, whole.levy.t, dim, **options), whole, slice(37, 171))
    monkeypatch.setattr(sweep, "_WORK_A_CALL", 0)  # a tick a call, and a block a task
    assert_same(rp.couple(dim, steps=11, paths=200, threads=3, **options), whole)


@pytest.mark.parametrize("t_span", [(0, 1), (0.1, 0.8)])
def test_the_fine_path_depends_on_the_fine_grid_alone(t_span):
    first = rp.couple(3, t_span, steps=600, paths=3, seed=2, refine=2).fine
    for steps, method in ((1, "dyadic"), (3, "local"), (40, "independent"), (75, "dyadic")):
        fine = rp.couple(
            3, t_span, steps=steps, paths=3, seed=2, method=method, refine=1200 // steps
        ).fine
        np.testing.assert_array_equal(fine.increments, first.increments)
        np.testing.assert_array_equal(fine.areas, first.areas)
        np.testing.assert_allclose(fine.t, first.t, rtol=1e-15)


def test_seeds_streams_and_far_paths_share_no_numbers():
    batches = [ranged(), ranged(seed=2), ranged(stream=1), ranged(seed=2, stream=1)]
    batches += [ranged(first, first + 5) for first in (2**32, 2**62 - 1)]
    values = np.concatenate([array.ravel() for pair in batches for array in arrays(pair)])
    assert np.unique(values).size == values.size
    assert_same(ranged(2**32, 2**32 + 5), ranged(2**32 - 3, 2**32 + 5), slice(3, None))


def test_the_fine_path_can_be_left_out():
    pair = ranged(keep_fine=False)
    assert pair.fine is None
    assert_same(pair, ranged())


@pytest.mark.parametrize("dim", [2, 3, 4])
@pytest.mark.parametrize("length", [1e-250, 1e-9, 1e9, 1e250])
def test_brownian_scaling(dim, length):
    unit, scaled = (rp.couple(dim, (0, end), steps=9, paths=9, seed=3) for end in (1, length))
    for array, expected, power in zip(arrays(scaled), arrays(unit), (0.5, 1, 1), strict=True):
        np.testing.assert_allclose(array / length**power, expected, rtol=0, atol=1e-13)


def test_a_fresh_seed_is_reported():
    pair = rp.couple(2, steps=3)
    assert_same(rp.couple(2, steps=3, seed=pair.seed), pair)
    assert rp.couple(2, steps=3).seed != pair.seed


def test_it_pickles_and_prints():
    pair = rp.couple(np.int32(2), steps=3.0, paths=1e1, seed=4)
    copy = pickle.loads(pickle.dumps(pair))
    assert_same(copy, pair)
    np.testing.assert_array_equal(copy.fine.areas, pair.fine.areas)
    assert repr(copy) == "<Coupling: paths=10, steps=3, dim=2, method='dyadic', refine=16, seed=4>"


def test_an_abandoned_run_stops_in_the_middle_of_a_path(monkeypatch):
    calls = []

    def checkpoint():
        if len(calls) == 2:
            raise CancelledError

    monkeypatch.setattr(sweep, "checkpoint", checkpoint)
    monkeypatch.setattr(sweep, "_run", lambda *arguments: calls.append(arguments))
    with pytest.raises(CancelledError):
        rp.couple(2, steps=100_000)
    assert len(calls) == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dim": 0}, "dim is 0"),
        ({"dim": 2.5}, "dim is 2.5"),
        ({"steps": 0}, "steps is 0"),
        ({"paths": True}, "paths is True"),
        ({"seed": -1}, "seed is -1"),
        ({"threads": 0}, "threads is 0"),
        ({"method": "kmt"}, "expected one of 'dyadic'"),
        ({"refine": 1}, "at least 2"),
        ({"refine": 7}, "expected an even number.*Use 6 or 8"),
        ({"refine": 2**31}, r"steps \* refine"),
        ({"t_span": (1, 0)}, "t_span is"),
        ({"t_span": (0, np.inf)}, "t_span"),
        ({"t_span": (0, 1e308)}, "Rescale time"),
        ({"t_span": (0, 1e-300)}, "Rescale time"),
        ({"t_span": (1e15, 1e15 + 64)}, "nearer to 0"),
        ({"paths": 10**15}, "The coupled paths would take"),
        ({"steps": 10**8, "paths": 10**6}, "The coupled paths would take"),
        ({"dim": 10**4, "steps": 1, "refine": 2}, "The coupled paths would take"),
    ],
)
def test_couple_refuses(options, message):
    with pytest.raises(rp.ModelError, match=message):
        rp.couple(**{"dim": 2, "steps": 4, **options})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"t": [0, 1, 1]}, "expected increasing times"),
        ({"t": [0, 1e-50, 1]}, "within a factor"),
        ({"t": [0, 1, 1 + 2**-52]}, "cannot tell apart"),
        ({"first": -1}, "first is -1"),
        ({"first": 5}, "last is 5"),
        ({"first": 2**63, "last": 2**63 + 1}, "another stream"),
        ({"stream": -1}, "stream is -1"),
        ({"seed": None}, "seed is None"),
        ({"last": 2**60}, "would take"),
    ],
)
def test_coupled_range_refuses(options, message):
    with pytest.raises(rp.ModelError, match=message):
        ranged(**options)
