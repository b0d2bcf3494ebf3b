import numpy as np
import pandas as pd

from bootmagic import Result
from bootmagic.results.columns import measured
from bootmagic.results.view import VIEWS, View


def test_a_view_needs_only_its_columns(monkeypatch):
    class Halving(View):
        def columns(self):
            yield from (measured("estimate"), measured("se"))

    monkeypatch.setitem(VIEWS, "halve", Halving)
    result = Result(
        "halve",
        pd.DataFrame({"term": ["mean(x)"], "estimate": [3.14159], "se": [0.52]}),
        pd.DataFrame({"mean(x)": np.linspace(2, 4, 80)}),
        pd.DataFrame({"term": ["mean(x)"], "B": [80]}),
        design="x: 9 values",
        seed=3,
        _evidence={"term_of_row": [0], "statistics": ["mean(x)"], "elements": [None]},
    )
    assert repr(result).split("\n") == [
        "term     estimate    se",
        "mean(x)      3.14  0.52",
        "",
        "x: 9 values; 80 resamples; seed 3.",
    ]
    assert "halve to mean(x), using 80 resamples" in result.describe()
    assert "estimate 3.14 and se 0.52" in result.describe()
    for kind in ("hist", "qq", "ecdf", "box", "convergence"):
        assert "mean(x)" in result.plot(kind).alt_text
