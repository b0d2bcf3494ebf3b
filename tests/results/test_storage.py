import pickle
import pickletools
from pathlib import Path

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
    classes = {
        argument for code, argument, _ in pickletools.genops(stored) if code.name == "GLOBAL"
    }
    assert classes <= {"bootmagic.result Result", "_codecs encode", "__builtin__ bytes"}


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


def _every_verb():
    """Statement: (Result, its table as CSV, its printed text, its paragraph). Never rewritten."""
    return pickle.loads((Path(__file__).with_name("stored") / "format1-verbs.pickle").read_bytes())


@pytest.mark.parametrize("statement", _every_verb())
def test_format_1_of_every_verb_prints_describes_and_plots(statement):
    result, table, printed, paragraph = _every_verb()[statement]
    assert result.table.to_csv(lineterminator="\n") == table
    assert repr(result) == printed
    if paragraph:
        assert result.describe() == paragraph.replace("0.1.0", bootmagic.__version__)
    for kind in result._evidence.get("available", []):
        assert result.plot(kind).axes[0].has_data()


def test_a_newer_format_is_refused():
    with pytest.raises(ValueError, match="newer"):
        storage.unpack({"format": storage.FORMAT + 1, "fields": {}})
