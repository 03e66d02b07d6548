"""Labelled data goes in by its labels, and comes out with them."""

import datetime
import sys
from collections import namedtuple

import numpy as np
import pandas as pd
import pytest
import sympy as sp
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import rpcoupling as rp
from rpcoupling.solver.inputs import paths_given, read_inputs

LORENZ, GBM = rp.models.lorenz(), rp.models.gbm()
STARTS = pd.DataFrame(np.arange(9.0).reshape(3, 3), ["p", "q", "r"], ["x", "y", "z"])
PARAMS = pd.DataFrame(np.arange(12.0).reshape(3, 4), STARTS.index, list(LORENZ.params))

TABLES = {
    "frame": lambda frame: frame,
    "transposed": lambda frame: frame.T,
    "symbols": lambda frame: frame.rename(columns=sp.Symbol),
    "structured": lambda frame: frame.to_records(index=False),
    "array": xr.DataArray,
    "transposed array": lambda frame: xr.DataArray(frame.T),
    "dataset": xr.Dataset.from_dataframe,
    "dict of series": lambda frame: dict(frame.items()),
    "list of series": lambda frame: [row for _, row in frame.iterrows()],
    "list of dicts": lambda frame: frame.to_dict("records"),
    "named tuples": lambda frame: list(frame.itertuples(index=False)),
}
ROWS = {
    "series": lambda row: row,
    "array": xr.DataArray,
    "record": lambda row: row.to_frame().T.to_records(index=False)[0],
    "named tuple": lambda row: namedtuple("Row", row.index)(*row),
}


@pytest.mark.parametrize("form", [*TABLES.values()], ids=TABLES)
@given(st.permutations(STARTS.columns.tolist()), st.permutations(PARAMS.columns.tolist()))
def test_permuting_a_tables_labels_changes_nothing(form, states, names):
    x0, params = form(STARTS[states]), form(PARAMS[names])
    starts, parameters = read_inputs(LORENZ, x0, params, 3)
    assert np.array_equal(starts, STARTS)
    assert np.array_equal(parameters, PARAMS)
    assert paths_given(LORENZ, x0, None) == paths_given(LORENZ, None, params) == 3


@pytest.mark.parametrize("form", [*ROWS.values()], ids=ROWS)
def test_a_run_obeys_a_rows_labels_and_refuses_unknown_ones(form):
    def run(x0, params):
        return rp.simulate(LORENZ, x0, (0, 0.1), steps=2, seed=1, params=params, scheme="euler").x

    x0, params = STARTS.loc["q"], PARAMS.loc["q"]
    assert np.array_equal(run(form(x0[::-1]), form(params[::-1])), run([3, 4, 5], dict(params)))
    with pytest.raises(rp.ModelError, match="x0 names 'w'"):
        run(form(x0.rename({"y": "w"})), None)
    with pytest.raises(rp.ModelError, match="params names 'w'"):
        run(None, form(params.rename({"rho": "w"})))


@given(st.permutations(["p", "q", "r"]), st.permutations(["p", "q", "r"]))
def test_the_labels_of_paths_are_matched(first, second):
    x0 = {"z": STARTS["z"][first], "y": xr.DataArray(STARTS["y"][second]), "x": STARTS["x"]}
    starts, parameters = read_inputs(LORENZ, x0, PARAMS.loc[second], 3)
    assert np.array_equal(starts, STARTS)
    assert np.array_equal(parameters, PARAMS)
    starts, parameters = read_inputs(GBM, STARTS["x"][first], {"mu": STARTS["x"][second]}, 3)
    assert starts[:, 0].tolist() == parameters[:, 0].tolist() == STARTS["x"][first].tolist()


def test_data_with_no_names_goes_by_position():
    for x0 in (pd.DataFrame(STARTS.values), xr.DataArray(STARTS.values.T, dims=("state", "path"))):
        assert np.array_equal(read_inputs(LORENZ, x0, PARAMS, 3)[0], STARTS)
    assert read_inputs(LORENZ, pd.Series([4, 5, 6]), None, 1)[0].tolist() == [[4, 5, 6]]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"x0": STARTS[["x", "y", "y"]]}, "'y' twice"),
        ({"x0": STARTS[["x", "y"]]}, "'z' has no value"),
        ({"x0": [{"x": 1, "y": 2, "z": 3}, [1, 2, 3]]}, "labels of the other rows"),
        ({"params": {"rho": PARAMS["rho"], "beta": PARAMS["beta"].rename({"p": "s"})}}, "labels"),
        ({"x0": [np.ma.masked_equal([1, 2, i], 4) for i in (3, 4, 5)]}, r"x0\[1, 2\] is masked"),
        ({"x0": [1, np.ma.masked, 3]}, r"x0\[1\] is masked"),
        ({"t_span": (17 * 10**17, 17 * 10**17 + 10**6 + 1)}, "Subtract the first"),
        ({"t_span": (17e17, 17e17 + 2**30), "save": [17 * 10**17 + 10**6 + 1]}, "Subtract"),
        ({"t_span": (datetime.date(2020, 1, 1), datetime.date(2021, 1, 1))}, "Count years"),
        ({"t_span": (0, datetime.timedelta(days=1))}, "Count years"),
        ({"t_span": (0.0, np.timedelta64(1, "ns"))}, "Count years"),
        ({"t_span": np.array(["2020", "2021"], "datetime64[ns]")}, "Count years"),
        ({"save": pd.date_range("2020", periods=3, tz="UTC")}, "Count years"),
        ({"save": pd.to_timedelta([1, 2], "s")}, "Count years"),
    ],
)
def test_what_would_be_misread_is_refused(options, words):
    with pytest.raises(rp.ModelError, match=words):
        rp.simulate(LORENZ, **{"steps": 2, "paths": 3} | options)


def test_a_large_whole_time_whose_rounding_is_harmless_is_accepted():
    run = rp.simulate(GBM, 1, (0, 10**30), steps=2, params={"mu": 0, "sigma": 0}, scheme="euler")
    assert run.t.tolist() == [0, 5e29, 1e30]


def test_results_as_xarray_and_pandas_keep_every_state_distinct():
    x = np.arange(24.0).reshape(2, 3, 4)
    run = rp.Paths(np.array([0, 0.5, 2]), x, ("t", "S", "path", "t_"))
    data, frame = run.to_xarray(), run.to_pandas()
    assert list(data) == list(frame) == ["t__", "S", "path_", "t_"]
    assert data["path_"].dims == tuple(frame.index.names) == ("path", "t")
    assert data["path_"].sel(path=1, t=0.5) == frame.loc[(1, 0.5), "path_"] == x[1, 1, 2]
    assert data.to_dataframe().equals(frame)


@pytest.mark.parametrize("library", ["pandas", "xarray"])
def test_a_missing_library_names_its_extra(library, monkeypatch):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ImportError, match=rf"rpcoupling\[{library}\]"):
        getattr(rp.Paths(np.zeros(1), np.zeros((1, 1, 1)), ("x",)), f"to_{library}")()
