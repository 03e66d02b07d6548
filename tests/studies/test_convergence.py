"""`compare` and `convergence`: the paper's theorem, measured."""

import pickle

import numpy as np
import pytest

import rpcoupling as rp
from rpcoupling.studies.methods import DEFAULT_METHODS

SPHERE, TRIG = rp.models.sphere(), rp.models.trig()
WEAK_COUPLINGS = ["log-ode/gaussian/local", "log-ode/gaussian/independent"]


@pytest.mark.parametrize("sde", [SPHERE, TRIG], ids=["sphere", "trig"])
def test_orders(sde):
    methods = [*DEFAULT_METHODS, *WEAK_COUPLINGS]
    order = rp.convergence(
        sde, steps=2 ** np.arange(4, 10), paths=600, seed=1, methods=methods
    ).order
    for scheme in ("log-ode", "milstein"):
        assert 0.9 <= order[f"{scheme}/levy"] <= 1.1
        assert 0.75 <= order[f"{scheme}/gaussian"] <= 1
    halves = ["log-ode/none", "milstein/none", "euler", *WEAK_COUPLINGS[sde is TRIG :]]
    assert [order[method] for method in halves] == pytest.approx([0.5] * len(halves), abs=0.07)


def test_errors_are_those_of_couple_and_solve():
    study = rp.convergence(TRIG, steps=[6, 4], paths=100, seed=2, refine=32)
    assert (study.steps.tolist(), study.reference_steps) == ([4, 6], 192)
    pair = rp.couple(2, steps=4, paths=100, seed=2, refine=48)
    exact = rp.solve(TRIG, pair.fine).x[:, ::48]
    for area in ("levy", "gaussian"):
        x = rp.solve(TRIG, getattr(pair, area), scheme="milstein").x
        error = np.sqrt(((x - exact) ** 2).sum(axis=2).max(axis=1).mean())
        assert study.errors[f"milstein/{area}"][0] == pytest.approx(error, rel=1e-9)
    assert repr(pickle.loads(pickle.dumps(study))) == repr(study)


def test_intervals_have_the_width_of_the_scatter_between_seeds():
    options = {"steps": [4, 8, 16], "paths": 400, "methods": "log-ode/none", "refine": 8}
    studies = [rp.convergence(SPHERE, seed=seed, **options) for seed in range(120)]
    for values, intervals in (
        (
            [s.order["log-ode/none"] for s in studies],
            [s.order_intervals["log-ode/none"] for s in studies],
        ),
        (
            [s.errors["log-ode/none"][0] for s in studies],
            [s.intervals["log-ode/none"][0] for s in studies],
        ),
    ):
        claimed = np.diff(intervals).mean() / (2 * 1.96)
        assert np.std(values, ddof=1) / claimed == pytest.approx(1, abs=4 / np.sqrt(2 * 120))


def test_commuting_fields_need_no_area_and_an_exact_method_has_no_order():
    options = {"steps": [16, 32, 64], "paths": 1000, "seed": 1}
    order = rp.convergence(rp.models.gbm(), methods=["milstein/none", "euler"], **options).order
    assert list(order.values()) == pytest.approx([1, 0.5], abs=0.1)
    study = rp.convergence(rp.models.levy_area(), methods=["log-ode/levy"], **options)
    assert np.isnan(study.order["log-ode/levy"])
    assert "exact" in str(study)


def test_a_coarse_reference_is_warned_of():
    with pytest.warns(rp.AccuracyWarning, match=r"too coarse to judge log-ode/levy at \[32\]"):
        rp.convergence(TRIG, steps=[8, 32], paths=100, seed=1, refine=2, methods=["log-ode/levy"])


def test_a_method_that_fails_is_shown_so_and_a_reference_that_fails_raises():
    options = {"steps": [16, 128, 256], "paths": 64, "seed": 1, "methods": ["euler"]}
    with pytest.warns(rp.AccuracyWarning, match=r"failed under euler at \[16\]"):
        study = rp.convergence(rp.models.cubic(), **options)
    assert np.isnan(study.errors["euler"]).tolist() == [True, False, False]
    with pytest.raises(rp.SimulationError, match="reference"):
        rp.convergence(rp.SDE("x", "x^2", 0.1, "ito"), 2, **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"steps": 16}, "two or more"),
        ({"steps": [97, 101, 103]}, "divide one fine grid"),
        ({"methods": ["heun/none"]}, "scheme is 'heun'"),
        ({"methods": ["log-ode/levy/local"]}, "scheme/gaussian/coupling"),
        ({"steps": [2**20, 2**26]}, "GB"),
    ],
)
def test_bad_studies(options, words):
    with pytest.raises(rp.ModelError, match=words):
        rp.convergence(TRIG, **options)


@pytest.mark.parametrize("method", ["dyadic", "local"])
def test_compare_is_solve_on_couple(method):
    options = {"steps": 20, "paths": 7000, "seed": 1, "method": method}
    result, pair = rp.compare(SPHERE, **options), rp.couple(3, **options)
    levy, gaussian = rp.solve(SPHERE, pair.levy).x, rp.solve(SPHERE, pair.gaussian).x
    assert np.array_equal(result.levy.x, levy)
    assert np.array_equal(result.gaussian.x, gaussian)
    largest = np.linalg.norm(levy - gaussian, axis=2).max(axis=1)
    assert pickle.loads(pickle.dumps(result)).distance == pytest.approx(
        np.sqrt(np.mean(largest**2))
    )


def test_compare_finds_no_distance_where_fields_commute():
    assert rp.compare(rp.models.gbm(), steps=8, paths=10).distance == 0


def test_the_corrected_step_has_order_three_halves_where_noises_commute():
    sde = rp.SDE("x", "1 - x", "x", "ito", start=1)
    methods = ["corrected", "midpoint"]
    order = rp.convergence(sde, steps=[16, 64, 256], paths=300, seed=1, methods=methods).order
    assert list(order.values()) == pytest.approx([1.5, 1], abs=0.15)


@pytest.mark.parametrize("scheme", ["corrected", "midpoint"])
def test_compare_takes_every_scheme_with_areas(scheme):
    coarse, fine = (rp.compare(SPHERE, steps=n, paths=300, seed=1, scheme=scheme) for n in (8, 128))
    assert 0 < fine.distance < coarse.distance / 16**0.65
