"""Samples as people hold them: dated, tied, ragged, labelled and with gaps."""

import datetime as dt
import pickle
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import rpcoupling as rp

from_points = rp.RoughPath.from_points
BIG = 1_700_000_000_000_000_000
LONDON = ZoneInfo("Europe/London")
# The clocks go forward between the first two.
LOCAL = [
    dt.datetime(2024, 3, 31, *time, tzinfo=LONDON) for time in [(0, 30), (2, 30), (2, 30, 0, 1)]
]
INDEX = pd.DatetimeIndex(LOCAL)
UTC = np.array(["2024-03-31T00:30", "2024-03-31T01:30", "2024-03-31T01:30:00.000001"], "M8[us]")


@pytest.mark.parametrize(
    "t",
    [LOCAL, INDEX, pd.Series(INDEX), list(INDEX), INDEX.to_numpy(), UTC, list(UTC), UTC.tolist(),
     UTC.astype("M8[ns]"), UTC - UTC[0], (UTC - UTC[0]).tolist(), INDEX - INDEX[1]],
)  # fmt: skip
def test_dates_become_seconds_from_the_first(t):
    assert from_points(t, [0, 1, 2]).t.tolist() == [0, 3600, 3600.000001]
    assert rp.RoughPath(t, [1, 1]).t.tolist() == [0, 3600, 3600.000001]


@pytest.mark.parametrize(
    ("t", "days"),
    [
        (np.array(["2024-02", "2024-03"], "M8[M]"), 29),
        (pd.period_range("2024-02", periods=2, freq="M"), 29),
        ([dt.date(2024, 2, 1), dt.date(2024, 3, 1)], 29),
        (np.array(["1700-01-01", "2100-01-01"], "M8[ns]"), 146_097),
    ],
)
def test_any_unit_of_dates_serves(t, days):
    assert from_points(t, [0, 1]).t.tolist() == [0, days * 86_400]


@pytest.mark.parametrize(
    "convert",
    [
        list,
        np.array,
        np.uint64,
        pd.Series,
        np.vectorize(Decimal, "O"),
        lambda x: [n + 10**30 for n in x],
    ],
)
def test_large_integers_keep_their_differences(convert):
    times, points = (convert([BIG + n for n in row]) for row in ([0, 1000, 3000], [7, 4, 5]))
    path = from_points(times, points)
    assert (path.t.tolist(), path.increments.tolist()) == ([0, 1000, 3000], [[[-3], [1]]])
    assert rp.RoughPath(times, [1, 1]).t.tolist() == [0, 1000, 3000]


def test_large_integers_beside_floats_and_gaps():
    rows = [[BIG + 1, 0.5], [BIG + 4, 1.5]]
    for points in (rows, pd.DataFrame(rows)):
        assert from_points(None, points).increments.tolist() == [[[3, 1]]]
    gapped = [BIG + 1, pd.NA, BIG + 4]
    masked = np.ma.masked_equal([BIG + 1, 0, BIG + 4], 0)
    for points in (gapped, pd.Series(gapped, dtype="Int64"), masked):
        assert from_points(None, points, fill="linear").increments.ravel().tolist() == [1.5, 1.5]
    assert from_points(None, np.array([-(2**63), 2**63 - 1])).increments.item() == 2.0**64


def test_tied_times_keep_their_samples():
    path = from_points([0, 1, 1, 2], [[0, 0], [1, 0], [1, 1], [2, 1]])
    assert_allclose(path.log_signature(2), [[2, 1, 0]], atol=1e-15)
    assert path.signature(1, t_span=(0, 1)).tolist() == [[1, 1]]
    assert path.signature(1, t_span=(1, 2)).tolist() == [[1, 0]]
    assert_allclose(rp.p_variation(path, 1), 3)
    with pytest.raises(rp.ModelError, match=r"jumps at the tied time 1\.0"):
        rp.holder(path, 0.5)
    assert_allclose(rp.holder(from_points([0, 1, 1, 2], [0, 1, 1, 2]), 0.5), 2**0.5)


@pytest.mark.parametrize("cut", [0, 0.5, 1, 2])
def test_each_jump_is_in_one_of_two_spans_that_meet(cut):
    path = rp.RoughPath([0, 0, 1, 1, 2, 2], [1, 2, 4, 8, 16])
    assert path.signature(1, t_span=(0, cut)) + path.signature(1, t_span=(cut, 2)) == 31


MEASURES = [
    lambda X: X.signature(3),
    lambda X: X.with_time().log_signature(3),
    lambda X: X.lead_lag().with_time().signature(2),
    lambda X: X.coarsen(2, 3).with_time().signature(3),
    lambda X: X.coarsen(3).with_time().signature(3),
    lambda X: X.points[:, -1],
    lambda X: rp.p_variation(X, 2.5),
    lambda X: rp.holder(X, 0.4),
    lambda X: rp.greedy_partition(X, 2, 3),
]


@pytest.mark.parametrize("times", ["none", "shared", "own", "frames"])
def test_paths_of_unequal_lengths_each_give_their_own_results(times):
    rng = np.random.default_rng(0)
    paths = [rng.normal(size=(n, 2)) for n in (5, 12, 1, 2)]
    rows = [rng.uniform(0.1, 1, len(path)).cumsum() for path in paths]
    t = {"shared": rows[1], "own": rows}.get(times)
    if times == "frames":
        paths = [pd.DataFrame(path, row) for path, row in zip(paths, rows, strict=True)]
    own = {"shared": [rows[1][: len(path)] for path in paths], "own": rows}.get(times, [None] * 4)
    batch = pickle.loads(pickle.dumps(from_points(t, paths)))
    singles = list(map(from_points, own, paths))
    assert batch.lengths.tolist() == [4, 11, 0, 1]
    for measure in MEASURES:
        for found, single in zip(measure(batch), singles, strict=True):
            assert_allclose(found, measure(single)[0], atol=1e-12)
    for part, single in zip(batch, singles, strict=True):
        assert_array_equal(part.t, single.t)
        assert_array_equal(part.points, single.points)
    span = singles[0].t[1] + 0.05, singles[0].t[3]
    assert_allclose(batch.signature(2, t_span=span)[:1], singles[0].signature(2, t_span=span))
    assert_allclose(batch.signature(2, running=True)[:, -1], batch.signature(2))


def test_a_path_of_one_point_has_not_moved():
    point = from_points([3], [[1, 2]])
    assert point.points.tolist() == [[[1, 2]]]
    assert point.signature(2).tolist() == point.signature(2, t_span=(3, 3)).tolist() == [[0] * 6]
    assert point.log_signature(2).tolist() == [[0] * 3]
    assert point.signature(2, running=True).shape == (1, 0, 6)
    assert rp.p_variation(point, 2) == rp.holder(point, 0.5) == 0


def test_a_frame_gives_the_times_and_the_names():
    frame = pd.DataFrame({"bid": [0, 2, 2], "ask": [0, 0, 3]}, INDEX)
    stacked = pd.concat({"b": frame, "a": frame[:2]})
    for given in (frame, [frame, frame[["ask", "bid"]]], stacked):
        path = from_points(None, given)
        assert path.t.tolist() == [0, 3600, 3600.000001]
        assert path.log_signature_labels(2) == ["bid", "ask", ("bid", "ask")]
        assert path.signature_labels(2)[3] == ("bid", "ask")
        assert path.log_signature(2)[0].tolist() == [2, 3, 3]
        assert path.coordinates([("bid",)])[-1, 0] == 2
        assert path[0].coarsen(2).names == ("bid", "ask")
    array = xr.DataArray([frame], {"t": [1, 2, 4], "x": ["bid", "ask"]}, ("path", "t", "x"))
    assert (from_points(None, array).t[-1], from_points(None, array).names) == (4, ("bid", "ask"))
    assert from_points(None, frame["ask"]).names == from_points(INDEX, frame[["ask"]]).names
    assert from_points([0, 1, 2], frame).signature_labels(1) == [(1,), (2,)]
    rows = [frame.iloc[1], frame.iloc[2][::-1]]
    assert from_points([0, 1], rows).increments.tolist() == [[[0, 3]]]
    with pytest.raises(rp.ModelError, match="in one order"):
        rp.p_variation(from_points(None, frame), 2, from_points(None, frame[["ask", "bid"]]))


GAPS = np.array([[np.nan, 0], [1, np.nan], [np.nan, np.nan], [5, 8], [np.nan, 9]])
MASKED = np.ma.array(np.nan_to_num(GAPS, nan=999), mask=np.isnan(GAPS))


@pytest.mark.parametrize(
    "points",
    [GAPS, MASKED, [MASKED], list(MASKED), MASKED.tolist(), pd.DataFrame(GAPS, dtype="Int64")],
)
def test_gaps_are_refused_or_filled_as_asked(points):
    t = [0, 4, 5, 8, 9]
    with pytest.raises(rp.ModelError, match=r"0, 0\] is (nan|masked).*fill='linear'"):
        from_points(t, points)
    assert from_points(t, points, fill="linear").points[0].T.tolist() == [
        [1, 1, 2, 5, 5],
        [0, 4, 5, 8, 9],
    ]
    assert from_points(t, points, fill="previous").points[0].T.tolist() == [
        [1, 1, 1, 5, 5],
        [0, 0, 0, 8, 9],
    ]


FRAME = pd.DataFrame({"a": [1.0, 2], "b": [3, np.nan]}, [10, 20])


@pytest.mark.parametrize(
    ("t", "points", "options", "message"),
    [
        (None, FRAME, {}, "at 20 in column 'b'"),
        (None, [np.ones((2, 2)), MASKED], {}, r"points\[1\]\[0, 0\] is masked"),
        (None, [[1, np.nan], [2, np.nan]], {"fill": "linear"}, r"points\[:, 1\] is missing"),
        (None, [1, np.inf], {"fill": "linear"}, r"points\[1\] is inf"),
        (None, [1, 2], {"fill": "zero"}, "one of 'linear', 'previous'"),
        (None, [1, 2], {"names": "a b"}, "each of the 1 channels"),
        (None, FRAME[["a"]][::-1], {}, r"points.index\[1\] is 10.0.*Sort"),
        (None, FRAME[["a"]].set_axis(["x", "y"]), {}, "pd.to_datetime"),
        (None, FRAME[["a"]].assign(when=UTC[:2]), {}, "make the times its index"),
        (None, [FRAME[["a"]], FRAME[["b"]]], {}, r"points\[1\] has the columns"),
        (None, [np.ones((2, 2)), np.ones((3, 1))], {}, r"points\[1\] has 1 channels"),
        (None, [np.ones((2, 2)), np.ones((0, 2))], {}, "at least one point"),
        (None, [[0, 0], [1], [2, 2]], {}, "rows of equal length"),
        (None, [], {}, "at least one point"),
        (None, None, {}, "expected real numbers"),
        ([0, 1], [np.ones((2, 2)), np.ones((3, 2))], {}, "the 3 of the longest path"),
        ([[0, 1]], np.ones((2, 2, 2)), {}, "one for each of the 2 paths"),
        (np.array(["2024", "NaT"], "M8[D]"), [0, 1], {}, r"t\[1\] is NaT"),
        ([LOCAL[0], pd.NaT], [0, 1], {}, r"t\[1\] is NaT"),
        ([LOCAL[0], dt.datetime(2025, 1, 1)], [0, 1], {}, "all have a time zone"),
        (UTC[::-1], [0, 1, 2], {}, "their time zone"),
        ([0, BIG, BIG + 1000], [0, 1, 2], {}, "a step that floats cannot hold"),
        ([BIG + 1, BIG], [0, 1], {}, "increasing"),
    ],
)
def test_bad_samples_are_refused(t, points, options, message):
    with pytest.raises(rp.ModelError, match=message):
        from_points(t, points, **options)


def test_a_span_of_dates_is_refused_with_the_way_to_count_seconds():
    with pytest.raises(rp.ModelError, match="seconds from the first"):
        from_points(UTC, [0, 1, 2]).signature(1, t_span=UTC[:2])


def test_a_panel_is_read_by_the_names_of_its_levels():
    run = rp.simulate(rp.models.trig(), steps=8, paths=3, seed=1, check=False)
    moves = run.final - run.x[:, 0]
    for panel in (run.to_pandas().swaplevel().sort_index(), run.to_xarray()):
        assert_allclose(rp.RoughPath.from_points(None, panel).signature(1), moves)
    index = pd.MultiIndex.from_product([pd.date_range("2024", periods=3), [1, 2]])
    with pytest.raises(rp.ModelError, match="swaplevel"):
        rp.RoughPath.from_points(None, pd.DataFrame({"x": range(6)}, index))


def test_solve_refuses_channels_in_another_order_than_the_diffusions_columns():
    points = pd.DataFrame({"a": [0, 1], "b": [0, 5]})
    sde = rp.SDE("y", 0, pd.DataFrame([[1, 0]], ["y"], ["b", "a"]), "stratonovich", start=0)
    assert rp.solve(sde, rp.RoughPath.from_points(None, points[["b", "a"]])).final == 5
    with pytest.raises(rp.ModelError, match="order of the diffusion's columns"):
        rp.solve(sde, rp.RoughPath.from_points(None, points))
