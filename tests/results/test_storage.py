import datetime as dt
import pickle
import pickletools
import re
from decimal import Decimal
from pathlib import Path
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from support import run

import bootmagic
from bootmagic.results import storage

STATEMENTS = [
    'bootstrap mean(days) data="mouse" compare=group jab=true B=30',
    'bootstrap curve(ols(amount ~ hours), points=3) data="hormone" by=lot B=9',
    "bootstrap median([1, 2, 4]) B=exact",
    "jackknife mean(dated)",
    "test modes(z) B=9",
    'validate ols(amount ~ hours) data="hormone" breakdown=lot',
    "coverage mean(x) from=normal n=9 trials=3 B=9",
    "help bca",
]


@pytest.mark.parametrize("text", STATEMENTS)
def test_a_result_survives_pickling_as_plain_values(text):
    dated = pd.Series([1, 5, 2, 8], pd.date_range("2020-01-01", periods=4))
    result = bootmagic.run(text) if text.startswith("help") else run(text, dated=dated)
    stored = pickle.dumps(result, protocol=2)
    opened = pickle.loads(stored)
    for name in ("table", "details", "replicates", "pseudovalues", "breakdown"):
        if getattr(result, name) is not None and not getattr(result, name).empty:
            pd.testing.assert_frame_equal(
                getattr(opened, name), getattr(result, name), check_freq=False
            )
    assert (opened.notes, repr(opened)) == (result.notes, repr(result))
    assert_plain(stored)


def assert_plain(stored):
    classes = {name for code, name, _ in pickletools.genops(stored) if code.name == "GLOBAL"}
    assert classes <= {"bootmagic.result Result", "_codecs encode", "__builtin__ bytes"}


def objects(*items):
    return pd.Index(items, dtype=object, tupleize_cols=False)


# The clocks went back during these hours, so 02:00 comes twice.
HOURS = pd.date_range("2021-10-31 01:00", periods=4, freq="h", tz="Europe/Paris")
MONTHS = pd.period_range("2020-11", periods=4, freq="M")
LABELS = {
    "tuples": objects((1, "a"), (1, "b"), (2, "a"), (2, "b")),
    "nested": objects(*((month, (n,)) for n, month in enumerate(MONTHS))),
    "periods": MONTHS,
    "fiscal quarters": pd.period_range("2020-01", periods=4, freq="Q-MAR"),
    "zoned": HOURS,
    "offset": HOURS.tz_convert(dt.timezone(dt.timedelta(hours=5.5))),
    "utc": HOURS.tz_convert("UTC").as_unit("s"),
    "datetimes": objects(*HOURS.tz_convert(ZoneInfo("Asia/Tokyo")).to_pydatetime()),
    "durations": pd.to_timedelta([1, 2, 3, 4], unit="h"),
    "dates": objects(*(dt.date(2020, 1, day) for day in range(1, 5))),
    "times": objects(*map(dt.time, range(4))),
    "intervals": pd.interval_range(0, 4, closed="left"),
    "zoned intervals": pd.IntervalIndex.from_arrays(HOURS, HOURS + pd.Timedelta("1h")),
    "bins": pd.CategoricalIndex(pd.cut([1, 2, 3, 4], 4)),
    "categories": pd.CategoricalIndex(list("badc"), list("dcbae"), ordered=True),
    "decimals": objects(*map(Decimal, ["1.10", "2.5", "3", "1e30"])),
    "ids": objects(*(UUID(int=n) for n in range(4))),
    "nullable": pd.Index([2**62 + 1, 2, 3, None], dtype="Int64"),
    "strings": pd.Index(["a", "b", "c", None], dtype="string"),
    "not a time": pd.DatetimeIndex([*HOURS[:3], pd.NaT]),
    "mixed": objects(pd.NaT, pd.NA, dt.timedelta(1, 2, 3), np.datetime64("2020-01")),
    "levels": pd.MultiIndex.from_arrays([MONTHS, [*HOURS[:3], pd.NaT]], names=["a", ("b", 1)]),
}


def assert_reopens(result):
    stored = pickle.dumps(result, protocol=2)
    assert_plain(stored)
    opened = pickle.loads(stored)
    assert repr(opened) == repr(result)
    for name in ("table", "details", "replicates", "pseudovalues", "influence"):
        ours, theirs = getattr(result, name), getattr(opened, name)
        pd.testing.assert_frame_equal(theirs, ours, check_freq=False, check_index_type=True)
        assert list(map(repr, theirs.index)) == list(map(repr, ours.index))


@pytest.mark.parametrize("kind", LABELS)
def test_row_labels_reopen_with_their_types(kind):
    data = pd.DataFrame({"x": [1.0, 5, 2, 8]}, LABELS[kind])
    result = run("jackknife mean(x) data=d", d=data)
    assert result.influence.index.dtype == data.index.dtype
    assert_reopens(result)


@pytest.mark.parametrize("kind", sorted(set(LABELS) - {"levels", "mixed"}))
def test_group_keys_reopen_with_their_types(kind):
    data = pd.DataFrame({"x": np.arange(12.0) ** 2, "g": LABELS[kind].repeat(3)})
    assert_reopens(run("jackknife mean(x) data=d by=g", d=data))


@pytest.mark.parametrize("names", [[None], ["a", "b"]])
def test_format_1_opens_with_tuples_as_labels(names):
    index = ("index", [("tuple", [1, 2]), ("tuple", [1, 3])], names)
    state = {"format": 1, "fields": {"influence": ("frame", ["x"], index, [[0.5, 1.5]])}}
    frame = storage.unpack(state)["influence"]
    assert (frame["x"].to_dict(), frame.index.names) == ({(1, 2): 0.5, (1, 3): 1.5}, names)


@pytest.mark.parametrize("version", range(1, storage.FORMAT + 1))
def test_results_of_every_stored_format_open_whole(version):
    """Each file holds pairs of a Result and its table as CSV. They are never rewritten."""
    pairs = pickle.loads(
        (Path(__file__).with_name("stored") / f"format{version}.pickle").read_bytes()
    )
    assert len(pairs) >= 6
    for result, table in pairs:
        assert result.table.to_csv(lineterminator="\n") == table
        assert len(result.details) == result.replicates.shape[1]
        assert result.describe()
        assert result.plot().axes


NOISE = {1.124e-15}  # a truth of 0, which is now shown as 0


def numbers(text):
    """Those in a text, except for Monte Carlo errors, which a bound on a p-value does not have."""
    text = re.sub(r"(±|Monte Carlo standard error )[\d.]+", "", text)
    return set(map(float, re.findall(r"-?\d+(?:\.\d+)?(?:e-?\d+)?", text)))


def _every_verb():
    """Statement: (Result, its table as CSV, its printed text, its paragraph). Never rewritten."""
    return pickle.loads((Path(__file__).with_name("stored") / "format1-verbs.pickle").read_bytes())


@pytest.mark.parametrize("statement", _every_verb())
def test_format_1_of_every_verb_prints_describes_and_plots(statement):
    result, table, printed, paragraph = _every_verb()[statement]
    assert result.table.to_csv(lineterminator="\n") == table
    # The wording and the layout may improve, but every number that was printed still is.
    assert numbers(printed) - NOISE <= numbers(repr(result))
    if paragraph:
        assert numbers(paragraph.partition("The analysis used")[0]) <= numbers(result.describe())
    for kind in result._evidence.get("available", []):
        assert result.plot(kind).axes[0].has_data()


def test_a_newer_format_is_refused():
    with pytest.raises(ValueError, match="newer"):
        storage.unpack({"format": storage.FORMAT + 1, "fields": {}})
