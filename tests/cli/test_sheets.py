"""Curves, surfaces and arrays from CSV files, as people save them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rpcoupling import AccuracyWarning, ModelError
from rpcoupling.cli.layouts import read_array, read_curve, read_surface
from rpcoupling.cli.sheets import read_sheet

CURVE, SURFACE = [("t",), ("r",)], [("t",), ("S",), ("vol",)]
KNOTS, RATES = [0, 0.5, 2], [0.023, -0.005, 0.07]
AXES, VOLS = [[0, 0.5], [50, 100, 1500]], [[0.3, 0.2, 0.25], [0.28, 0.21, 0.24]]

RATE_FRAME = pd.DataFrame({"t": KNOTS, "r": RATES})
GRID = pd.DataFrame(VOLS, pd.Index(AXES[0], name="t"), pd.Index(AXES[1], name="S"))
LONG = GRID.stack().reset_index(name="vol")


@pytest.fixture(scope="module")
def sheet(tmp_path_factory):
    file = tmp_path_factory.mktemp("sheets") / "a.csv"

    def read(text, encoding="utf-8", **options):
        file.write_bytes(text.encode(encoding))
        return read_sheet(str(file), **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "0,0.023\n0.5,-0.005\n2,0.07",
        "Zero curve, 2024\n\nyears,rate,,\n0,0.023,,\n,,,\n0.5,-.005,,\n2,7e-2,,\nSource: a bank\n",
        "2024-01-31 close\n0,0.023\n0.5,-0.005\n2,0.07",
        "sep=;\r\nZeit;Zins\r\n0;0,023\r\n0,5;-0,005\r\n2;0,07\r\n",
        "t\tr\r0\t2,3 %\r0,5\t−0,5\u00a0%\r2\t7\u202f%\r",
        '"t","rate\n(%)"\n"0","2,3%"\n"0,5","-0,5%"\n"2","7%"',
        '# made in 2024 by "me\n# t r\n  0   0.023\n# 0.2 9\n0.5 (0.005)  # low\n2 0.07',
        ",,\n,t,r\n,0,0.023\n,0.5,-0.005\n,2,0.07",
        "t,r,note\n2,0.07,last\n0.5,-0.005\n0,0.023,first",
        "q,r (annual),T\n1,0.023,0\n2,-0.005,0.5\n3,0.07,2",
        "r,t\nfraction,yr\n0.023,0\n-0.005,0.5\n0.07,2",
        "market,market,model\nq,r,t\n1,0.023,0\n2,-0.005,0.5\n3,0.07,2",
        RATE_FRAME.to_csv(),
        RATE_FRAME.set_index(pd.Index([7, 3, 9]))[["r", "t"]].to_csv(sep=";", decimal=","),
        pd.DataFrame(RATE_FRAME.to_numpy()).to_csv(),
        pd.Series(RATES, KNOTS).to_csv(),
    ],
)
def test_a_curve(sheet, text):
    assert read_curve(sheet(text), CURVE)[:2] == ([KNOTS], RATES)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("header", ["", "Durée;Taux €\n"])
def test_an_encoding(sheet, encoding, header):
    text = header + "0;2,3\u00a0%\n0,5;–0,5%\n2;7%"
    assert read_curve(sheet(text, encoding), CURVE)[:2] == ([KNOTS], RATES)


@pytest.mark.parametrize(
    "text",
    [
        GRID.to_csv(),
        GRID.T.to_csv(),
        GRID.T.rename_axis(index="level/T").to_csv(),
        GRID.iloc[::-1, ::-1].to_csv(sep=";", decimal=","),
        GRID.reset_index().to_csv(),
        GRID.rename_axis(index=None, columns=None).to_string(),
        'Vols\n,strike\n,$50,$100,"$1,500"\n0,30%,20%,25%\n0.5,28%,21%,24%',
        LONG.to_csv(),
        LONG.to_csv(index=False, header=False),
        LONG[["vol", "S", "t"]].iloc[[3, 0, 5, 1, 4, 2]].to_csv(index=False),
        pd.DataFrame(LONG.to_numpy()).to_csv(),
    ],
)
def test_a_surface(sheet, text):
    knots, values, _ = read_surface(sheet(text), SURFACE)
    assert (knots, values.tolist()) == (AXES, VOLS)


@pytest.mark.parametrize("values", [VOLS, RATES, [[1, 2], [0, 1]], [0, 1, 2]])
@pytest.mark.parametrize(
    "options", [{}, {"index": False}, {"index": False, "header": False}, {"sep": ";"}]
)
def test_an_array(sheet, values, options):
    text = pd.DataFrame(values).to_csv(**options)
    assert read_array(sheet(text), np.shape(values)).tolist() == values


def test_an_arrays_labels_are_matched(sheet):
    matrix, labels = sheet(",b,a\na,1,2\nb,3,4"), [("b", "a"), ("b", "a")]
    assert read_array(matrix, (2, 2)).tolist() == [[2, 1], [4, 3]]
    assert read_array(matrix, (2, 2), labels).tolist() == [[3, 4], [1, 2]]
    assert read_array(sheet("a,b\n1,2"), (2,), labels[:1]).tolist() == [2, 1]
    with pytest.raises(ModelError, match="labels"):
        read_array(sheet("a,1\nc,2"), (2,), labels[:1])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,O.5\n1,2\n2,3", "line 1 has 'O.5'"),
        ("t,r\n0,1\n\n1,\n2,3", "line 4 has an empty cell"),
        ("0,1\n#N/A,2\n2,3", "line 2 has '#N/A'"),
        ("0,1\n#DIV/0!,2\n2,3", "line 2 has '#DIV/0!'"),
        ("0,1\n####,2\n2,3", "line 2 has '####'"),
        ("0,1\n1,1e999", "line 2 has '1e999'"),
        ("0,1\n1,10²", "line 2 has '10²'"),
        ('0,1\n1,"2\n2,3\n3,4', "line 2 .* quote"),
        ("t,r\n2024-01-31,1\n2024-02-29,2", "line 2 .* Count dates"),
        ("0,1\n2,2\n1,3\n3,3", "line 3 has '1', after '2'"),
        ("0,1\n1,2\n1,3", "line 3 has '1', after '1'"),
        ("0;1.234\n1;2.345", "line 1 .* 1.234 or 1234"),
        ("0;1,234\n1;2,345", "line 1 .* 1234 or 1.234"),
        ("0,5;1.234\n1;2", "line 1 .* 1.234 or 1234"),
        ("0,5;1\n1;0.25", "line 2 .* line 1 .* one decimal mark"),
        ("0,2%\n1,3", "line 1 .* line 2 .* all or on none"),
        ("t,r (%)\n0,2\n1,3", "line 1 .* :percent"),
        ("Rates in percent\nt,r\n0,2\n1,3", "line 1 .* :percent"),
        ("t,r\n0,0,02\n0,5,0,03", "line 3 has 4 cells"),
        ("t,r\n0,1,5\n1,2,5", "line 2 has 3 columns"),
        ("t,bid,ask\n0,1,2\n1,2,3", "line 2 has 3 columns"),
        ('0,1,"a\n1,2,b\n2,3,c', "line 1 .* quote"),
        ("t,r\n", "no numbers"),
        ("PK\3\4\0\0", "not text"),
    ],
)
def test_a_doubtful_curve_is_refused_by_its_line(sheet, text, words):
    with pytest.raises(ModelError, match=words):
        read_curve(sheet(text), CURVE)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0,1,5\n0,2,6\n1,1,7", r"no line is at \(1.0, 2.0\)"),
        ("0,1,5\n0,2,6\n0,1,7", "lines 1 and 3"),
        ("t,S,vol\nn/a,1,5\n0,2,6\n1,1,7\n1,2,8", "line 2 has 'n/a'"),
        ("1,2,3,4\n2,3,4,5\n3,4,5,6", "empty corner"),
        (",1,2,3\n0,5,6\n1,5,6,7", "line 2 has 3 cells"),
    ],
)
def test_a_doubtful_surface_is_refused_by_its_line(sheet, text, words):
    with pytest.raises(ModelError, match=words):
        read_surface(sheet(text), SURFACE)


def test_the_user_settles_a_doubt(sheet):
    assert read_curve(sheet("0;1.234\n1;2", mark="."), CURVE).values == [1.234, 2]
    assert read_curve(sheet("0;1.234\n1;2", mark=","), CURVE).values == [1234, 2]
    assert read_curve(sheet("t,r %\n0,2.3\n1,7", is_percent=True), CURVE).values == [0.023, 0.07]
    assert read_array(sheet("1,5\n2,5", mark=","), (2,)).tolist() == [1.5, 2.5]
    across = sheet("t,0,0.5,2\nr,0.023,-0.005,0.07").transposed()
    assert read_curve(across, CURVE)[:2] == ([KNOTS], RATES)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=4),
    st.sampled_from([",.", ";,", ";.", "\t,", "\t.", " ."]),
    st.booleans(),
)
def test_every_bit_is_read(sheet, values, marks, header):
    frame = pd.DataFrame({"t": np.arange(len(values)) + 0.5, "r": values})
    text = frame.to_csv(sep=marks[0], decimal=marks[1], header=header, index=False)
    assert read_curve(sheet(text), CURVE)[:2] == ([frame.t.tolist()], values)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from([*'012,,,;\n\n\n" #t.%', "0,1", ",0"]), max_size=14).map("".join))
def test_any_text_gives_finite_numbers_or_a_model_error(sheet, text):
    for read in (
        lambda: read_curve(sheet(text), CURVE).values,
        lambda: read_curve(sheet(text).transposed(), CURVE).values,
        lambda: read_surface(sheet(text), SURFACE).values,
        lambda: read_array(sheet(text), (2,)),
        lambda: read_array(sheet(text), None),
    ):
        try:
            values = read()
        except ModelError:
            continue
        assert np.size(values) and np.isfinite(values).all()


def test_an_empty_column_of_the_tables_name_is_not_passed_over(sheet):
    with pytest.raises(ModelError, match="line 2"):
        read_curve(sheet("t,q,r\n0,0.01,\n1,0.01,"), CURVE)


def test_strikes_down_the_side_are_turned_and_taken_for_times_are_warned_of(command, tmp_path):
    line = "simulate mine.py:local --steps 4 --paths 1 --param vol=v.csv"
    (tmp_path / "v.csv").write_text("strike,0,1\n50,1,1\n100,3,3")
    assert "2 knots of t from 0 to 1" in command(line)[1]
    (tmp_path / "v.csv").write_text(",0,1\n50,1,1\n100,3,3")
    with pytest.raises(AccuracyWarning, match=":transposed"):
        command(line)
