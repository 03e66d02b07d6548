"""Paths that fail, and models that are too rough for a scheme."""

import pickle

import numpy as np
import pytest

import rpcoupling as rp

CIR_MEAN = 0.02 + 0.07 / np.e


def failure(drift, start, **options):
    sde = rp.SDE("x", drift, 0, "ito")
    return rp.simulate(sde, start, (0, 2), steps=20, on_failure="nan", **options).failures[0]


@pytest.mark.parametrize(
    ("drift", "start", "time", "cause"),
    [
        ("x^2", 1 / 0.95, 0.9, "blow-up"),
        ("exp(x)", 0.5, 0.6, "blow-up"),
        ("1000*x", 1, 0.7, "blow-up"),
        ("1/(x - 1)", 1, 0, "blow-up"),
        ("log(x)", 0.5, 0.3, "nan"),
        ("log(x)", -1, 0, "nan"),
        ("-1 - sqrt(x)/1e9", 0.55, 0.5, "nan"),
        ("1 + sqrt(1 - x)/1e9", 0.45, 0.5, "nan"),
        ("Piecewise((1, x < 0.25))", 0, 0.2, "nan"),
        ("Max(log(x), 0)", -1, 0, "nan"),
        ("Piecewise((1, log(x) > 0), (0, True))", -1, 0, "nan"),
        ("-1e9*(x - 1)", 2, 0, "unfinished"),
    ],
)
def test_causes_are_told_apart(drift, start, time, cause):
    assert failure(drift, start) == (0, pytest.approx(time), cause)


@pytest.mark.parametrize(
    ("drift", "start", "cause"), [("-x^3", 99, "blow-up"), ("log(x)", -1, "nan")]
)
def test_causes_under_euler(drift, start, cause):
    assert failure(drift, start, scheme="euler").cause == cause


def test_a_failure_is_raised_with_its_index_time_and_cause_and_loses_nothing():
    sde = rp.SDE("x", "log(x)", 0, "ito")
    with pytest.raises(
        rp.SimulationError, match=r"1 of 2 .* nan, first path 1 .* t = 3:"
    ) as caught:
        rp.simulate(sde, [[1], [-1]], (3, 4), steps=4, paths=2)
    run = pickle.loads(pickle.dumps(caught.value)).paths
    assert run.failed.tolist() == [False, True]
    np.testing.assert_array_equal(run["x"], [[1] * 5, [-1] + [np.nan] * 4])


def test_failures_leave_other_paths_untouched():
    sde = rp.SDE("x y", ["x^2", "-y"], [[0.1], [1]], "ito")
    calm, options = np.zeros((40_000, 2)), {"steps": 8, "paths": 40_000, "seed": 1}
    wild = calm.copy()
    wild[5::997, 0] = 3
    run = rp.simulate(sde, wild, on_failure="nan", **options)
    assert [path for path, _, _ in run.failures] == list(range(5, 40_000, 997))
    assert np.isnan(run.final[run.failed]).all()
    assert np.array_equal(run.x[~run.failed], rp.simulate(sde, calm, **options).x[~run.failed])


def square_root(root, drift="0.02 - v"):
    return rp.SDE("v", drift, f"0.6*{root}", "ito", start=0.09)


@pytest.mark.parametrize("scheme", ["log-ode", "milstein", "ninomiya-victoir"])
@pytest.mark.parametrize("root", ["sqrt(v)", "sqrt(Max(v, 0))", "sqrt(Abs(v))"])
def test_a_root_that_flows_stick_to_is_warned_of_with_the_remedy(root, scheme):
    with pytest.warns(rp.AccuracyWarning, match=r"stick.*scheme='edge'") as caught:
        rp.simulate(square_root(root), steps=16, paths=64, seed=1, scheme=scheme, on_failure="nan")
    assert caught[0].filename == __file__


def test_the_remedy_reaches_the_right_mean():
    sde = square_root("sqrt(Max(v, 0))")
    v = rp.simulate(sde, steps=512, paths=200_000, seed=1, scheme="euler", save="final").final
    assert abs(v.mean() - CIR_MEAN) < 4.5 * v.std() / np.sqrt(len(v))


def test_a_flow_that_would_rest_on_the_edge_for_ever_is_warned_of():
    with pytest.warns(rp.AccuracyWarning, match="At v = 0"):
        rp.simulate(rp.SDE("v", 1, "2*sqrt(v)", "ito"), 0, steps=4, seed=1, scheme="log-ode")
    with pytest.warns(rp.AccuracyWarning, match="At v = 0"):
        rp.simulate(
            rp.SDE("v", 0, "2*sqrt(v)", "stratonovich"), 1, steps=4, seed=1, scheme="log-ode"
        )
    wright_fisher = rp.SDE("p", "-p/100", "sqrt(p*(1 - p))", "ito")
    with pytest.warns(rp.AccuracyWarning, match="At p = 1"):
        rp.simulate(wright_fisher, 1, steps=4, seed=1, scheme="log-ode", on_failure="nan")


def test_a_flow_arrives_at_the_zero_of_a_root_and_stays():
    run = rp.simulate(rp.SDE("v y", ["-sqrt(v)", 1], 0, "ito"), [1, 0], (0, 3), steps=4)
    np.testing.assert_allclose(run["v"][0], np.maximum(1 - run.t / 2, 0) ** 2, rtol=1e-3)
    np.testing.assert_allclose(run["y"][0], run.t)


def test_a_bracket_that_hides_in_a_jump_is_warned_of():
    sde = rp.SDE("x y", [0, 0], [[1, 0], [0, "sign(x)"]], "stratonovich")
    with pytest.warns(rp.AccuracyWarning, match=r"sign\(x\)"):
        rp.simulate(sde, [1, 0], steps=2, seed=1)


@pytest.mark.parametrize("jump", ["atan2(x, -1)", "acot(x)", "atan(1/x)"])
def test_a_jump_that_is_no_step_function_is_warned_of(jump):
    with pytest.warns(rp.AccuracyWarning, match="kink or jump"):
        rp.simulate(rp.SDE("x", 0, f"4 + {jump}", "ito"), 1, steps=2, seed=1, on_failure="nan")


def test_harmless_roots_and_kinks_give_no_warning():
    models = [
        square_root("sqrt(v)", drift="0.2 - v"),
        rp.SDE("v", "-Abs(v)", 1, "ito", start=1),
        rp.SDE("v", 0, "Piecewise((v, t < 0.5), (2*v, True))", "ito", time="t", start=1),
    ]
    assert not any(rp.simulate(sde, steps=16, paths=64, seed=1).failed.any() for sde in models)
