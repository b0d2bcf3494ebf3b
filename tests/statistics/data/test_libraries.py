"""pandas, Polars and Arrow give one answer for every type of column."""

import datetime as dt
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from support import refusal, row, run

X = np.arange(13.0) ** 2
CODES = [0, 1, 2] * 4 + [None]
LONG = 17 * 10**17
DAY = dt.datetime(2024, 1, 30, 20)


def _frames(values, kind):
    """One table in each library. The first holds plain Python objects."""
    table = pa.table({"x": X, "v": pa.array(values, kind)})
    return {
        "objects": pd.DataFrame({"x": X, "v": pd.Series(values, dtype=object)}),
        "arrow": table,
        "chunks": pa.concat_tables([table[:5], table[5:]]),
        "batch": table.to_batches()[0],
        "pandas on arrow": table.to_pandas(types_mapper=pd.ArrowDtype),
        "polars": pl.from_arrow(table),
        "columns": {"x": table["x"], "v": table["v"]},
    }


def _column(levels):
    return [None if code is None else levels[code] for code in CODES]


NUMBERS = [
    ([1, 2, 100], pa.int8()),
    ([1, 2, 2**63 + 4096], pa.uint64()),
    ([LONG, LONG + 1, LONG + 2], pa.int64()),
    ([0.5, 1.5, 4], pa.float32()),
    ([0.1, 1.5, 4], pa.float64()),
    ([Decimal("0.10"), Decimal("1.25"), Decimal(4)], pa.decimal128(9, 2)),
    ([Decimal(10**25 + k) for k in range(3)], pa.decimal128(38, 0)),
    ([dt.timedelta(seconds=s) for s in (0.5, 2, 90)], pa.duration("ms")),
]
LABELS = [
    (["a", "b", "é"], pa.string()),
    (["a", "b", "c"], pa.large_string()),
    (["a", "b", "c"], pa.dictionary(pa.int8(), pa.string())),
    ([b"a", b"b", b"c"], pa.binary()),
    ([dt.date(2024, 1, day) for day in (1, 2, 3)], pa.date32()),
    ([dt.time(hour) for hour in (1, 2, 3)], pa.time64("us")),
    ([DAY.replace(hour=hour) for hour in (1, 2, 3)], pa.timestamp("ms")),
    ([DAY.replace(hour=h, tzinfo=dt.UTC) for h in (1, 2, 3)], pa.timestamp("us", "Asia/Tokyo")),
]


@pytest.mark.parametrize(("levels", "kind"), NUMBERS + LABELS, ids=str)
def test_every_type_makes_the_same_groups(levels, kind):
    expected = [X[code:12:3].mean() for code in range(3)]
    for name, d in _frames(_column(levels), kind).items():
        table = run("jackknife mean(x) data=d by=v", d=d).table
        assert list(table.estimate) == pytest.approx(expected), name
        table = run("jackknife ols(x ~ 0 + C(v)) data=d", d=d).table
        assert list(table.estimate) == pytest.approx(expected), name


@pytest.mark.parametrize(("levels", "kind"), [*NUMBERS, ([True, False, True], pa.bool_())], ids=str)
def test_every_type_gives_the_same_numbers(levels, kind):
    numbers = [v.total_seconds() if isinstance(v, dt.timedelta) else float(v) for v in levels]
    for name, d in _frames(_column(levels), kind).items():
        assert row("jackknife mean(v) data=d", d=d).estimate == pytest.approx(np.mean(numbers)), (
            name
        )


@pytest.mark.parametrize(
    ("levels", "kind"),
    [
        ([{"a": 1}, {"a": 2}, {"a": 3}], pa.struct({"a": pa.int64()})),
        ([[1], [2], [3, 4]], pa.list_(pa.int64())),
        ([[1, 2], [2, 3], [3, 4]], pa.list_(pa.int64(), 2)),
    ],
    ids=str,
)
def test_nested_types_are_refused_only_where_used(levels, kind):
    for d in _frames(_column(levels), kind).values():
        assert "v holds lists" in refusal("jackknife mean(v) data=d", d=d).message
        assert "v holds lists" in refusal("jackknife mean(x) data=d by=v", d=d).message
        assert row("jackknife mean(x) data=d", d=d).estimate == pytest.approx(X.mean())


def test_a_column_of_nulls_has_no_rows():
    for d in _frames([None] * 13, pa.null()).values():
        assert "no complete rows" in refusal("jackknife mean(v) data=d", d=d).message


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_time_zones_are_kept(convert):
    times = pd.date_range("2024-01-30", periods=60, freq="h", tz="America/Los_Angeles")
    d = convert(pd.DataFrame({"x": np.arange(60.0), "t": times}))
    assert row('bootstrap count(x[t < "2024-01-31"]) data=d B=99', d=d).estimate == 24


@pytest.mark.parametrize("ordered", [False, True])
def test_a_dictionary_keeps_the_order_of_its_categories(ordered):
    d = pd.DataFrame({"x": X, "v": pd.Categorical(_column("SML"), list("SML"), ordered)})
    table = pa.Table.from_pandas(d)
    others = [table, table.to_pandas(types_mapper=pd.ArrowDtype)]
    others += [pl.DataFrame({"x": X, "v": pl.Series(_column("SML"), dtype=pl.Enum(list("SML")))})]
    text = "jackknife mean(x) data=d compare=v"
    assert all(run(text, d=other).table.equals(run(text, d=d).table) for other in others)


@pytest.mark.parametrize(
    "u",
    [
        _column([LONG, LONG + 1, LONG + 2]),
        np.ma.array([LONG + (code or 0) for code in CODES], mask=[c is None for c in CODES]),
        pl.Series(_column([LONG, LONG + 1, LONG + 2]), dtype=pl.Int128),
        pa.array(_column([LONG, LONG + 1, LONG + 2])),
    ],
    ids=lambda u: type(u).__name__,
)
def test_long_ids_stay_apart_beside_a_missing_one(u):
    assert run("bootstrap mean(x) cluster=u B=99", x=X, u=u).details.clusters[0] == 3
    expected = pytest.approx(X[1:12:3].mean())
    assert row(f"jackknife mean(x[u == {LONG + 1}])", x=X, u=u).estimate == expected
    text = f"jackknife predict(ols(x ~ I(u == {LONG + 1})), u={LONG + 1})"
    assert row(text, x=X, u=u).estimate == expected


def test_every_library_sees_dates_out_of_order():
    days = [dt.date(2024, 1, day) for day in range(13, 0, -1)]
    for name, d in _frames(days, pa.date32()).items():
        message = refusal("bootstrap mean(x) data=d scheme=block block=2", d=d).message
        assert "out of order" in message, name


ODD = ["", " ", None, pd.NA, np.nan, "a`b", "a b", "a:b", "1", 0, 2.5, ("a", 1), "it's", 'q"', "."]


@pytest.mark.parametrize("label", [*ODD, "Intercept", "class", "C", "np", "a\nb", "a\\", "x "])
def test_a_column_with_an_odd_name_is_a_predictor_like_any_other(label, rng):
    d = pd.DataFrame(rng.normal(size=(30, 3)), columns=["odd", "x", "y"])
    text = "jackknife ols(y ~ . + C(np.sign(x))) data=d"
    expected = run(text, d=d).table
    d.columns = pd.Index([label, "x", "y"], dtype=object, tupleize_cols=False)
    table = run(text.replace("np.sign(x)", "x > 0"), d=d).table
    assert list(table.estimate) == pytest.approx(list(expected.estimate))
    assert table.term[1].startswith(str(label))


def test_two_columns_that_read_alike_are_refused():
    d = pd.DataFrame({"y": X, 1: X**2, "1": X**0.5})
    assert "more than one column called 1" in refusal("jackknife ols(y ~ .) data=d", d=d).message
