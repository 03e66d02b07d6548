import pickle

import numpy as np
import pytest
import sympy as sp

import rpcoupling as rp
from rpcoupling import models
from symbolic.lie.lyndon import lyndon_words, standard_bracket


def driven_by(state, *columns, drift=0, **options):
    return rp.SDE(state, drift, list(zip(*columns, strict=True)), "stratonovich", **options)


@pytest.mark.parametrize(
    ("name", "noise", "step", "hormander", "davie"),
    [
        ("levy_area", "general", 2, 3, 3),
        ("rotation", "commutative", 1, 1, 1),
        ("sphere", "general", None, 2, 2),
        ("cubic", "additive", None, 1, 1),
        ("trig", "general", None, 2, 2),
        ("gbm", "diagonal", 1, 1, 1),
        ("heston", "general", None, 2, 2),
        ("lorenz", "general", None, 3, 2),
    ],
)
def test_built_in_models(name, noise, step, hormander, davie):
    sde = models.BUILT_IN[name]()
    found = sde.structure()
    assert (found.noise, found.nilpotency_step, found.nilpotent) == (noise, step, bool(step))
    assert (found.hormander_rank, found.davie_rank) == (hormander, davie)
    assert found.area_matters == bool(sde.model.area_pairs)
    assert ("Area matters" if noise == "general" else "Area does not matter") in str(found)
    assert str(pickle.loads(pickle.dumps(found))) == str(found)


@pytest.mark.parametrize("sde", [models.sphere(), models.lorenz(), models.heston()])
def test_no_bracket_is_missed(sde):
    every = (standard_bracket(w) for w in lyndon_words(sde.noises + 1, 4) if len(w) > 1)
    expected = {nested for nested in every if any(sde.bracket(*nested))}
    assert set(sde.structure(depth=4).nonzero) == expected


def test_the_report():
    found = models.levy_area().structure()
    assert found.brackets == {(1, 2): sp.Matrix([0, 0, 1])}
    assert str(found).splitlines()[:6] == [
        "Noise: general (some [Vk, Vl] is not zero)",
        "Non-zero brackets to length 3: 1",
        "  [V1, V2] = (0, 0, 1)",
        "Nilpotency step: 2",
        "Hörmander rank to length 3: 3 of 3, at a generic point",
        "Davie rank: 3 of 3, at a generic point",
    ]
    assert "with true area is exact" in str(found)


def test_a_diagonal_matrix_is_not_always_diagonal_noise():
    assert driven_by("x y", ["x", 0], [0, "y"]).structure().noise == "diagonal"
    assert driven_by("x y", ["y", 0], [0, "x"]).structure().noise == "general"
    assert driven_by("x y", ["x", 0], [0, "y"], correlation=0.5).structure().noise == "commutative"


def test_perfectly_correlated_noises_are_one_noise():
    found = driven_by("x y", [1, 0], [0, "x"], correlation=1).structure()
    assert (found.noise, found.davie_rank) == ("commutative", 1)


def test_brackets_with_the_drift_count():
    langevin = driven_by("x v", [0, 1], drift=["v", 0]).structure()
    assert (langevin.nilpotency_step, langevin.hormander_rank, langevin.davie_rank) == (2, 2, 1)
    assert "exact" not in str(langevin)


def test_the_drift_itself_adds_no_rank():
    assert driven_by("x y", [1, 0], drift=[0, 1]).structure().hormander_rank == 1


def test_time_moves_along_the_drift():
    found = driven_by("x y", [1, "t"], time="t").structure()
    assert (found.noise, found.hormander_rank) == ("additive", 2)
    assert found.brackets == {(0, 1): sp.Matrix([0, 1])}


def test_depth_bounds_what_is_found():
    engel = driven_by("x y z w", [1, 0, 0, 0], [0, 1, "x", "x^2"])
    found = [engel.structure(depth) for depth in (1, 2, 3, 9)]
    assert [s.nilpotency_step for s in found] == [None, None, 3, 3]
    assert [s.hormander_rank for s in found] == [2, 3, 4, 4]
    assert [s.davie_rank for s in found] == [3, 3, 3, 3]


def test_ranks_at_a_point():
    martinet = driven_by("x y z", [1, 0, 0], [0, 1, "c*x^2"], params={"c": 1})
    assert martinet.structure().davie_rank == 3
    on_the_wall = martinet.structure(at=np.array([0.0, 1.0, 2.0]))
    assert (on_the_wall.davie_rank, on_the_wall.hormander_rank) == (2, 3)
    assert martinet.structure(at={"x": 1, "y": 0, "z": 0, "c": 0}).hormander_rank == 2
    assert driven_by("x", ["sin(x)"]).structure(at=sp.pi).davie_rank == 0


def test_a_rank_is_unknown_where_a_bracket_is_infinite():
    assert driven_by("x y", [1, 0], [0, "sqrt(x)"]).structure(at=[0, 0]).davie_rank is None


def test_rounding_adds_no_rank():
    turns = (0.1 * 3, 0.7, 1 / 3) * np.array(models.sphere().diffusion)
    correlation = [[1, 0.3, 0.1], [0.3, 1, -0.7], [0.1, -0.7, 1]]
    sde = rp.SDE("x1 x2 x3", 0, turns, "stratonovich", correlation=correlation)
    assert sde.structure().hormander_rank == 2
    assert sde.structure(at=[0.1, 0.2, 0.3]).hormander_rank == 2


def test_small_scales_lose_no_rank():
    assert driven_by("x y", [1, 1e-200], ["x", "2e-200*x"]).structure().davie_rank == 2


def test_a_generic_point_is_found_in_the_domain():
    assert driven_by("x y", ["sqrt(x - 5)", 0], [0, "sqrt(-y)"]).structure().davie_rank == 2


def test_what_sympy_cannot_decide_is_unknown_and_kept():
    # Machin's formula makes this zero.
    found = driven_by("x y", [1, 0], [0, "x*(4*atan(1/5) - atan(1/239) - pi/4)"]).structure()
    assert (found.noise, found.area_matters, found.nilpotency_step) == ("unknown", None, None)
    assert found.nonzero == found.undecided == ((1, 2),)
    assert found.davie_rank == 1
    assert "unknown whether zero" in str(found)


def test_kinks_and_jumps_promise_nothing():
    kink = driven_by("x y", [1, 0], [0, "Abs(x)"]).structure()
    assert (kink.area_matters, kink.nilpotent, kink.smooth) == (True, None, False)
    assert "exact" not in str(kink)
    assert driven_by("x y", [1, 0], [0, "sign(x)"]).structure().area_matters is None


def test_a_large_sparse_model():
    x = sp.symbols("x:200")
    found = rp.SDE(x, [x[i - 1] - x[i] for i in range(200)], sp.diag(*x), "ito").structure()
    assert (found.noise, found.complete_to, found.hormander_rank) == ("diagonal", 3, 200)
    assert len(str(found).splitlines()) < 25


def test_a_dense_model_gives_what_is_within_reach():
    x = sp.symbols("x:20")
    diffusion = [[x[(i + k) % 20] * x[(i * k + 1) % 20] for k in range(10)] for i in range(20)]
    found = rp.SDE(x, 0, diffusion, "stratonovich").structure()
    assert (found.noise, found.complete_to, found.davie_rank) == ("general", 2, 20)
    assert "at least 45" in str(found)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"depth": 0}, "at least 1"),
        ({"depth": 10**9}, "at most"),
        ({"at": [1]}, "expected 2 numbers"),
        ({"at": {"S": 1}}, "leaves out"),
        ({"at": {"S": 1, "v": 1, "w": 1}}, "names 'w'"),
        ({"at": [1, np.nan]}, "finite"),
        ({"at": [1, sp.Symbol("v")]}, "a number"),
        ({"at": {"S": 1, "v": 1, "rho": 2}}, "correlation"),
    ],
)
def test_bad_input_is_refused(options, message):
    with pytest.raises(rp.ModelError, match=message):
        models.heston().structure(**options)
