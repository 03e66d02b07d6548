"""Labels are obeyed or refused, and an SDE keeps nothing that its maker can change."""

from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import sympy as sp

import rpcoupling as rp

STATES, NOISES = ["x", "y", "z"], ["oil", "gas", "coal"]
DRIFT = pd.Series(["-y", "a*x", 3], STATES)
DIFFUSION = pd.DataFrame([[1, 2, "x"], [4, "y", 6], [7, 8, 9]], STATES, NOISES)
MATRIX = np.array([[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]])
ORDERS = [list(order) for order in permutations(range(3))]


def model(**changes):
    plain = {"drift": DRIFT.tolist(), "diffusion": DIFFUSION.to_numpy(), "correlation": MATRIX}
    return rp.SDE(STATES, calculus="ito", **plain | {"params": {"a": 2}} | changes)


@pytest.mark.parametrize("order", ORDERS)
def test_any_order_of_labels_gives_one_model(order):
    drift, rows = DRIFT.iloc[order], DIFFUSION.iloc[order]
    matrix = pd.DataFrame(MATRIX, NOISES, NOISES).iloc[order, order[::-1]]
    numbered = DIFFUSION.set_axis(["W1", "W2", "W3"], axis=1).iloc[order, order]
    for changes in (
        {"drift": drift},
        {"drift": drift.to_frame()},
        {"drift": drift.to_frame().T},
        {"drift": {sp.Symbol(x): rate for x, rate in drift.items()}},
        {"diffusion": rows, "correlation": matrix},
        {"diffusion": rows.to_dict("index"), "correlation": matrix.to_dict()},
        {"diffusion": {x: row.tolist() for x, row in rows.iterrows()}},
        {"diffusion": numbered},
        {"correlation": pd.DataFrame(MATRIX).iloc[order, order]},
        {"correlation": pd.DataFrame(MATRIX, NOISES, NOISES)},
        {"correlation": pd.DataFrame(MATRIX, columns=NOISES)},
        {"params": pd.Series({"a": 2})},
    ):
        assert repr(model(**changes)) == repr(model())


@pytest.mark.parametrize("order", ORDERS)
def test_a_correlation_by_state_goes_to_each_states_own_noise(order):
    matrix = pd.DataFrame(MATRIX, STATES, STATES).iloc[order, order[::-1]]
    sde = model(diffusion=np.eye(3, dtype=int)[:, order[::-1]], correlation=matrix)
    covariance = sde.diffusion * sde.correlation * sde.diffusion.T
    assert np.array(covariance, dtype=float).tolist() == MATRIX.tolist()


def test_a_frame_with_no_labels_is_read_by_position():
    frames = {"diffusion": pd.DataFrame(DIFFUSION.to_numpy()), "correlation": pd.DataFrame(MATRIX)}
    assert repr(model(drift=pd.Series(DRIFT.tolist()), **frames)) == repr(model())


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"drift": DRIFT.iloc[:2]}, r"labels \['x', 'y'\]; expected the states"),
        ({"drift": DRIFT.set_axis(["x", "y", "y"])}, "'y' twice"),
        ({"drift": DRIFT.set_axis([2, 0, 1])}, "expected the states"),
        ({"diffusion": DIFFUSION.T}, "expected the states"),
        ({"diffusion": DIFFUSION.T.reset_index(drop=True)}, "Transpose"),
        ({"diffusion": DIFFUSION["oil"]}, "ambiguous"),
        ({"correlation": pd.DataFrame(MATRIX, NOISES, NOISES).iloc[::-1]}, "rows.*columns"),
        ({"correlation": pd.DataFrame(MATRIX, STATES[::-1], STATES[::-1])}, "noise of their own"),
        ({"correlation": pd.DataFrame(MATRIX, NOISES, NOISES).iloc[:2, :2]}, "3 x 3"),
        (
            {"diffusion": DIFFUSION, "correlation": pd.DataFrame(MATRIX, STATES, STATES)},
            "expected the noises",
        ),
        ({"params": pd.Series([1, 2], ["a", "a"])}, "'a' twice"),
        ({"params": pd.Series([1])}, "expected a dict"),
        ({"start": (value for value in (1, 2, 3))}, "start is"),
    ],
)
def test_labels_that_cannot_be_obeyed_are_refused(changes, words):
    with pytest.raises(rp.ModelError, match=words):
        model(**changes)


@pytest.mark.parametrize("start", [[1, 2], np.array([1.0, 2.0]), {0: 1, 1: 2}])
def test_the_start_never_changes(start):
    sde = rp.SDE("x y", 0, 0, "ito", start=start)
    start[0] = sde.start[1] = 9
    assert (sde.start[0], sde.start[1]) == (1, 2)


@pytest.mark.parametrize("form", [dict, pd.Series, lambda values: pd.DataFrame([values])])
def test_a_labelled_start_and_point(form):
    sde = rp.SDE("x y", 0, [["x", 0], [0, 1]], "ito", start=form({"y": 2, "x": 0}))
    assert rp.simulate(sde, steps=1, scheme="euler").x[0, 0].tolist() == [0, 2]
    assert sde.structure(at=sde.start).davie_rank == 1
