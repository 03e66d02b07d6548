"""Models that change with time, or sit far from 0, in ways that a step could overlook."""

import warnings

import numpy as np
import pytest

import rpcoupling as rp


def timed(drift, diffusion=0):
    return rp.SDE("x", drift, diffusion, "ito", time="t", start=0)


@pytest.mark.parametrize("dt", [0.5, 1, 2, 3, 6])
def test_a_flow_follows_a_season_whose_period_divides_the_step(dt):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rp.AccuracyWarning)
        run = rp.simulate(
            timed("cos(2*pi*t) + sin(2*pi*t)^2"), t_span=(0, 12), dt=dt, flow_tol=1e-10
        )
    np.testing.assert_allclose(run["x"][0], run.t / 2, atol=1e-7)


@pytest.mark.parametrize("start", [0, 5, 1e6])
def test_a_flow_crosses_a_jump_in_time(start):
    run = rp.simulate(timed("Heaviside(t - 0.3)"), start, steps=4)
    assert run.final - start == pytest.approx(0.7, abs=1e-3)


PULSE = timed("Piecewise((100, (t > 0.30) & (t < 0.31)), (0, True))", 0.1)


@pytest.mark.parametrize(
    ("sde", "end"),
    [
        (timed("100*exp(-((t - 0.29)/0.005)^2)", 0.1), 1),
        (timed(0, "1 + sin(2*pi*t)/2"), 16),
        (timed("cos(2*pi*t)"), 48),
    ],
)
def test_a_grid_that_cannot_see_the_forcing_is_warned_of(sde, end):
    with pytest.warns(rp.AccuracyWarning, match="faster than 16 steps can see"):
        rp.simulate(sde, t_span=(0, end), steps=16)
    assert not rp.simulate(sde, t_span=(0, end), steps=512).failed.any()


def test_saving_at_a_pulses_ends_is_a_remedy():
    run = rp.expectation(
        PULSE, lambda run: run.final, steps=16, paths=400, seed=1, save=[0.3, 0.31, 1]
    )
    assert abs(run.value - 1) < 4.5 * run.stderr


@pytest.mark.parametrize(
    ("sde", "payoff", "end", "scheme", "exact"),
    [
        (PULSE, "x", 1, "log-ode", 1),
        (timed("cos(2*pi*t)", 0.1), "x", 16, "euler", 0),
        (timed(0, "(1 + sin(2*pi*t)/2)/4"), "x^2", 16, "log-ode", 18 / 16),
        (timed(0, "Piecewise((1, t < 0.97), (3, True))"), "x^2", 1, "euler", 1.24),
        (
            rp.SDE("x y", ["100*y", "-100*x"], [[0], [1]], "ito", start=[0, 0]),
            "x^2 + y^2",
            1,
            "log-ode",
            1,
        ),
    ],
    ids=["pulse", "seasonal drift", "seasonal noise", "late jump", "fast oscillator"],
)
def test_multilevel_is_not_fooled_by_coarse_grids_that_agree(sde, payoff, end, scheme, exact):
    estimate = rp.expectation(sde, payoff, t_span=(0, end), rmse=0.02, seed=1, scheme=scheme)
    assert estimate.value == pytest.approx(exact, abs=3.5 * 0.02)


@pytest.mark.parametrize("centre", [300, 1e6])
def test_a_stiff_flow_far_from_zero_is_as_good_as_one_near_it(centre):
    sde = rp.SDE("x", "-50*(x - c)", 0.01, "ito", {"c": None})

    def offsets(c, **options):
        return (
            rp.simulate(
                sde, c, steps=10, paths=200, seed=1, params={"c": c}, check=False, **options
            ).x
            - c
        )

    np.testing.assert_allclose(offsets(centre), offsets(0, flow_tol=1e-10), atol=2e-5)


def test_long_steps_slide_along_a_jump():
    sde = rp.SDE("x", "-sign(x)", 1, "ito")
    assert (
        abs(np.median(rp.simulate(sde, 0, (0, 20), steps=4, paths=3000, seed=1, check=False).final))
        < 0.01
    )
