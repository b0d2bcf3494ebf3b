from datetime import timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from support import refusal, row, run

import bootmagic

VALUES = [1, 2, 3, 4, 5, 6]
WITH_GAP = [1, 2, None, 3, 4, 5, 6]


@pytest.mark.parametrize(
    "x",
    [
        VALUES,
        tuple(VALUES),
        range(1, 7),
        np.array(VALUES, np.uint8),
        np.array(VALUES, ">f4"),
        np.array(VALUES)[:, None],
        [[value] for value in VALUES],
        np.ma.array([1, 2, 99, 3, 4, 5, 6], mask=[0, 0, 1, 0, 0, 0, 0]),
        WITH_GAP,
        pd.Series(WITH_GAP, dtype="Int64"),
        pd.Series(WITH_GAP, dtype="int64[pyarrow]"),
        pd.Series([*VALUES, pd.NA], dtype=object),
        pd.Series(VALUES, dtype="category"),
        pd.Index(VALUES),
        pd.DataFrame({"only": VALUES}),
        [Decimal(value) for value in VALUES],
        pd.Series([Decimal(v) for v in VALUES], dtype=pd.ArrowDtype(pa.decimal128(5, 2))),
        [timedelta(seconds=value) for value in VALUES],
        pd.to_timedelta(pd.Series(WITH_GAP), unit="s"),
        pl.Series(WITH_GAP),
        pl.Series([Decimal(value) for value in VALUES]),
        pa.array(WITH_GAP),
    ],
    ids=lambda x: f"{type(x).__name__}-{getattr(x, 'dtype', '')}",
)
def test_every_kind_of_vector_gives_the_same_answer(x):
    assert row("bootstrap mean(x) B=99", x=x).equals(row("bootstrap mean(x) B=99", x=VALUES))


@pytest.mark.parametrize("dtype", [bool, "boolean", object, "bool[pyarrow]", "category"])
def test_truth_values_are_numbers_and_filters(dtype):
    frame = pd.DataFrame({"x": VALUES, "ok": pd.Series([True, False] * 3, dtype=dtype)})
    table = run("bootstrap mean(ok), mean(x[ok]), mean(x[not ok]) data=frame", frame=frame).table
    assert list(table.estimate) == [0.5, 3, 4]


@pytest.mark.parametrize("kind", [dict, pd.DataFrame, pl.DataFrame])
def test_every_kind_of_frame_gives_the_same_answer(kind):
    mouse = bootmagic.datasets.load("mouse").to_dict("list")
    got = run("bootstrap mean(days) data=frame compare=group", frame=kind(mouse)).table
    assert got.equals(run('bootstrap mean(days) data="mouse" compare=group').table)


def test_ways_to_name_a_column():
    frame = pd.DataFrame({"a b": VALUES, "c": VALUES, "g": list("xxxyyy")})
    text = (
        'bootstrap mean(df["a b"]), mean(df.c), mean(`a b`), mean(df[df.g != "y"].c) + 1.5 data=df'
    )
    assert list(run(text, df=frame).table.estimate) == [3.5] * 4


def test_a_let_hides_a_column_which_hides_a_variable():
    names = {"frame": {"x": VALUES}, "x": [0, 0, 1]}
    assert row("bootstrap mean(x) data=frame", **names).estimate == 3.5
    assert row("let x = 2 * x\nbootstrap mean(x) data=frame", **names).estimate == 7


def test_dates_and_ordered_categories_compare_in_their_order():
    size = pd.Categorical(list("SSMMLL"), list("SML"), ordered=True)
    frame = pd.DataFrame({"x": VALUES, "size": size, "day": pd.date_range("2024-01-01", periods=6)})
    text = 'bootstrap mean(x[size >= "M"]), mean(x[day < "2024-01-04"]) data=frame'
    assert list(run(text, frame=frame).table.estimate) == [4.5, 2]


@pytest.mark.parametrize("bad", ["1,5", "n/a", np.inf])
@pytest.mark.parametrize(
    "use", ["mean(price)", "mean(price > 2)", "ols(y ~ price)", "tree(price ~ y)"]
)
def test_a_value_that_is_no_number_is_named_with_its_column_and_row(bad, use):
    frame = pd.DataFrame({"price": [1.0, 2, bad, 4, 5], "y": range(5)}, index=list("pqrst"))
    verb = "validate" if "tree" in use else "bootstrap"
    message = refusal(f"{verb} {use} data=frame", frame=frame).message
    assert all(part in message for part in ("price", "row r", str(bad)))


def test_missing_rows_are_dropped_whole_and_counted():
    frame = pd.DataFrame({"a": [1, np.nan, 3, 4, 8], "b": [2, 5, np.nan, 1, 7], "unused": np.nan})
    result = run("bootstrap mean(a), mean(b) data=frame", frame=frame)
    assert list(result.table.estimate) == pytest.approx([13 / 3, 10 / 3])
    assert "2 rows of 5" in next(n.text for n in result.notes if n.code == "dropped_missing")
    assert "row 1" in refusal("bootstrap mean(a) data=frame missing=error", frame=frame).message


def test_the_data_is_never_changed_and_never_kept():
    def vandal(values, frame):
        values[:] = 0
        frame.iloc[:, :] = 0
        return 1.0 + len(frame)

    frame = pd.DataFrame({"x": np.arange(9.0), "g": np.arange(9) % 2})
    before = frame.copy()
    run("bootstrap vandal(df.x, df) B=20", df=frame, vandal=vandal)
    assert frame.equals(before)

    x = np.arange(9.0)
    result = run("jackknife mean(x)", x=x)
    table, values = result.table.copy(), result.pseudovalues.copy()
    x[:] = 0
    assert x.flags.writeable
    assert result.table.equals(table)
    assert result.pseudovalues.equals(values)


def test_bundled_data_comes_with_credit():
    assert len(bootmagic.datasets.names()) == 14
    for name in bootmagic.datasets.names():
        assert len(bootmagic.datasets.load(name)) > 7
        assert "Source:" in bootmagic.datasets.describe(name)


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ('(g == "b")[3:]', 1 / 3),
        ('(g != "c").tail(3)', 1 / 3),
        ("(dose * 2)[3:]", 46 / 3),
        ("day.dt.day[3:]", 5),
        ("(id % 4)[3:]", 4 / 3),
        ("(g == h)[3:]", 1),
    ],
)
def test_a_slice_of_what_was_made_from_labels_keeps_each_rows_value(expression, expected):
    d = pd.DataFrame({"g": list("aabbcc"), "h": list("zzzbcc"), "id": 2**60 + np.arange(6)})
    d["dose"], d["day"] = pd.Categorical([1, 1, 5, 5, 9, 9]), pd.date_range("2024", periods=6)
    assert row(f"jackknife mean({expression}) data=d", d=d).estimate == pytest.approx(expected)


GRADES = ["low", "mid", "high"]
BEFORE = pd.Categorical(["low", "mid", "mid", "high", "mid"], GRADES, ordered=True)
AFTER = ["high", "high", "mid", "high", "high"]
STARTS = pd.to_datetime([f"2024-01-{day}" for day in (10, 11, 12, 13, 14)])
ENDS = pd.to_datetime([f"2024-01-{day}" for day in (11, 20, 12, 13, 15)])


@pytest.mark.parametrize(
    ("a", "b"),
    [
        (BEFORE, AFTER),
        (BEFORE, pd.Categorical(AFTER)),
        (BEFORE, pd.Categorical(AFTER, ["mid", "high", "top"], ordered=True)),
        (pd.Categorical([2, 2, 2, 9, 5], [9, 2, 5]), pd.Categorical([9, 5, 2, 9, 9], [9, 2, 5])),
        (STARTS, ENDS.date),
        (STARTS.date, ENDS),
    ],
)
def test_two_columns_of_different_types_compare_by_what_they_mean(a, b):
    table = run("jackknife mean(a < b), mean(b > a), mean(a == b)", a=a, b=b).table
    assert list(table.estimate) == pytest.approx([0.6, 0.6, 0.4])


@pytest.mark.parametrize(
    ("a", "b", "why"),
    [
        (STARTS, ENDS.astype(str), "different kinds"),
        (STARTS, ENDS.tz_localize("UTC"), "different kinds"),
        (STARTS, ENDS.to_period("D"), "different kinds"),
        (pd.Categorical(range(5)), list("01234"), "different kinds"),
        (BEFORE, pd.Categorical(AFTER, GRADES[::-1], ordered=True), "no one order"),
        (BEFORE, [*AFTER[1:], "top"], "no one order"),
    ],
)
def test_two_columns_without_a_common_order_are_refused(a, b, why):
    assert why in refusal("jackknife mean(a < b)", a=a, b=b).message


def test_a_long_negative_id_matches_only_itself():
    ids = -(2**60) - np.arange(5)
    assert row(f"jackknife mean(ids == {ids[1]})", ids=ids).estimate == pytest.approx(0.2)


@pytest.mark.parametrize("ranks", [[4, 3, 2, 1], [4.5, 3.0, 2.0, 1.5]])
def test_ordered_categories_that_are_numbers_compare_in_their_own_order(ranks):
    rank = pd.Series(pd.Categorical(ranks, ranks, ordered=True))
    assert row("jackknife mean(rank > 2)", rank=rank).estimate == (rank > 2).mean() == 0.25
