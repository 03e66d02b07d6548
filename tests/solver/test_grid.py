"""Time grids, saved times, and the forms that numbers may come in."""

import numpy as np
import pytest
import sympy as sp
from hypothesis import given
from hypothesis import strategies as st

import rpcoupling as rp
from rpcoupling.grid import Grid, Schedule

CLOCK_AND_NOISE = rp.SDE("x y", [1, 0], [[0], [1]], "ito", start=[0, 0])
TRIG = rp.models.trig()


def has_variance(samples, variance):
    return abs(samples.var() / variance - 1) < 4.5 * np.sqrt(2 / len(samples))


def test_the_last_step_is_short():
    run = rp.simulate(CLOCK_AND_NOISE, dt=0.3, paths=100_000, seed=1)
    np.testing.assert_allclose(run.t, [0, 0.3, 0.6, 0.9, 1])
    np.testing.assert_allclose(run["x"][:, -1], 1, rtol=1e-15)
    assert has_variance(run["y"][:, -1], 1)


@pytest.mark.parametrize(("end", "dt", "steps"), [(0.07, 0.01, 7), (0.3, 0.1, 3), (1, 5, 1)])
def test_rounding_adds_no_step(end, dt, steps):
    t = rp.simulate(CLOCK_AND_NOISE, t_span=(0, end), dt=dt).t
    assert (len(t), t[-1]) == (steps + 1, end)


def test_a_saved_time_is_a_grid_point():
    run = rp.simulate(CLOCK_AND_NOISE, steps=1, save=[0.5], paths=100_000, seed=2)
    assert run.t.tolist() == [0.5]
    assert has_variance(run["y"][:, 0], 0.5)


def test_saving_less_changes_no_value():
    options = {"steps": 10_000, "paths": 3, "seed": 1}
    whole = rp.simulate(TRIG, **options).x
    assert np.array_equal(rp.simulate(TRIG, save="final", **options).x, whole[:, -1:])
    some = rp.simulate(TRIG, save=[0, 0.3, 0.4096, 0.7], **options)
    assert np.array_equal(some.x, whole[:, [0, 3000, 4096, 7000]])


@given(st.integers(1, 40), st.sets(st.integers(0, 120), min_size=1), st.floats(-50, 50))
def test_a_schedule_is_the_union_of_the_steps_and_the_saved_times(steps, marks, start):
    saved = start + 3 * np.array(sorted(marks)) / 120
    schedule = Schedule.read(Grid.regular((start, start + 3), steps), saved)
    ticks = sorted({120 * i for i in range(steps + 1)} | {mark * steps for mark in marks})
    times = schedule.grid.times()
    np.testing.assert_allclose(times, start + 3 * np.array(ticks) / (120 * steps), atol=1e-12)
    np.testing.assert_allclose(times[schedule.points], saved, atol=1e-12)


@pytest.mark.parametrize("scheme", ["log-ode", "ninomiya-victoir"])
def test_time_starts_where_the_span_does(scheme):
    sde = rp.SDE("x", "t", 0, "ito", time="t")
    assert rp.simulate(sde, 0, (2, 3), steps=3, scheme=scheme).final == pytest.approx(
        2.5, rel=1e-14
    )


def test_time_never_passes_the_end():
    sde = rp.SDE("x", "sqrt(0.7 - t)", 0, "ito", time="t")
    for steps in range(1, 30):
        final = rp.simulate(sde, 0, (0, 0.7), steps=steps, flow_tol=1e-9).final
        assert final == pytest.approx(2 / 3 * 0.7**1.5, rel=1e-6)


def test_integer_starts_and_parameters_are_floats():
    sde = rp.SDE("x", "-x/2", 0, "ito")
    whole, real = (rp.simulate(sde, x0, (0, 2), steps=64).x for x0 in ([3], [3.0]))
    assert np.array_equal(whole, real)
    assert whole[0, -1, 0] == pytest.approx(3 / np.e, rel=1e-9)
    k = sp.Symbol("k")
    for drift, value, expected in ((k**-2, 2, 0.25), (k**25, 10, 1e25)):
        final = rp.simulate(rp.SDE("x", drift, 0, "ito", {k: value}), 0, steps=1).final
        assert final == pytest.approx(expected, rel=1e-15)


def test_every_form_of_array_gives_the_same_paths_and_is_left_alone():
    starts, rates = np.arange(10).reshape(5, 2) / 8, np.arange(5) / 4

    def read_only(array):
        return np.broadcast_to(array, array.shape)

    def run(x0, a, **options):
        options = {"steps": 4, "paths": 5, "seed": 1} | options
        return rp.simulate(TRIG, x0, params={"a": a}, **options).x

    clean = run(starts.copy(), rates.copy())
    forms = [np.float32, np.asfortranarray, read_only, np.ndarray.tolist, tuple]
    forms += [lambda a: np.repeat(a, 2, axis=0)[::2], lambda a: a.astype(">f8")]
    for form in forms:
        x0, a = form(starts), form(rates)
        assert np.array_equal(run(x0, a), clean)
        assert np.array_equal(x0, np.arange(10).reshape(5, 2) / 8)
        assert np.array_equal(a, np.arange(5) / 4)
    assert np.array_equal(run(starts, rates, steps=np.int32(4), paths=5.0, seed=np.uint8(1)), clean)
    assert np.array_equal(run({"y": starts[:, 1], sp.Symbol("x"): starts[:, 0]}, rates), clean)
    assert np.array_equal(run(sp.Matrix(starts[3]), np.float32(0.75))[3], clean[3])
    assert rp.simulate(TRIG, steps=1, paths=1e5, save="final").x.shape == (100_000, 1, 2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"tol": 0.1}, "Both tol and steps"),
        ({"dt": 0.1}, "Both steps and dt"),
        ({"steps": 2.5}, "whole number"),
        ({"steps": 10**400}, "too many or too short"),
        ({"t_span": (1e18, 1e18 + 256)}, "too many or too short"),
        ({"t_span": (1, 0)}, "start < end"),
        ({"t_span": (0, np.inf)}, "finite"),
        ({"save": "last"}, "'all', 'final'"),
        ({"save": [0.5, 0.2]}, "increasing"),
        ({"save": [0.3, 0.3]}, "twice"),
        ({"save": [1.5]}, "from 0.0 to 1.0"),
        ({"x0": [1, 2, 3]}, r"shape \(3,\); expected \(2,\)"),
        ({"x0": np.zeros((3, 2))}, "since paths is 1"),
        ({"x0": [1, np.nan]}, "finite"),
        ({"x0": [1j, 0]}, "real numbers"),
        ({"x0": {"x": 1}}, "'y' has no value"),
        ({"params": {"b": 1}}, "'b', which the model lacks"),
        ({"params": {"a": [1, 2]}}, "since paths is 1"),
        ({"paths": 0}, "at least 1"),
        ({"seed": -1}, "at least 0"),
        ({"scheme": "heun"}, "'log-ode'"),
        ({"flow_tol": 1e-20}, "relative error"),
        ({"on_failure": "ignore"}, "'raise', 'nan'"),
        ({"threads": 0}, "threads"),
        ({"executor": "dask"}, "`dask` extra"),
        ({"paths": 10**9, "steps": 10**6}, "GB.*save='final'"),
    ],
)
def test_bad_arguments_are_refused_in_words(options, words):
    with pytest.raises(rp.ModelError, match=words):
        rp.simulate(TRIG, **{"steps": 4} | options)
