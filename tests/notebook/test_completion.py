import numpy as np
import pandas as pd
import pytest
from IPython.core.completer import provisionalcompleter


@pytest.fixture
def complete(shell):
    """The words that Tab offers at the | of a cell, or at its end."""
    shell.Completer.use_jedi = False
    shell.user_ns.update(np=np, df=pd.DataFrame({"alpha": [1], "a b": [2]}), zebra=[1, 2])

    def complete(cell):
        offset = cell.index("|") if "|" in cell else len(cell)
        with provisionalcompleter():
            return list(shell.Completer.completions(cell.replace("|", ""), offset))

    return complete


@pytest.mark.parametrize(
    ("cell", "offered", "withheld"),
    [
        ("%%boot\n", "bootstrap", "mean"),
        ("%%boot\nr = ", "permute", "let"),
        ("%%boot\nexplain ja", "jackknife", "jab="),
        ("%%boot\nbootstrap mean(z); va", "validate", "var"),
        ("%boot bootstrap mean(z)-me", "median", "method="),
        ("r = %boot bootstrap mean(z) s", "scheme=", "shuffle="),
        ("%boot permute mean(z) s", "shuffle=", "scheme="),
        ("%boot bootstrap mean(z) seed=1 se", "se=", "seed="),
        ("%%boot\nbootstrap mean(z)  # it's (\n    le", "level=", "let"),
        ("%%boot se", "seed=", "set"),
        ("%boot bootstrap mean(z) CI=t,b", "bca", "balanced"),
        ("%boot bootstrap mean(z) jab=", "true", "zebra"),
        ('%boot bootstrap mean(z) data="mo', "mouse", "modes"),
        ("%boot bootstrap mean(z) data=", "df", "zebra"),
        ("%%boot data=df\nbootstrap mean(a", "`a b`", "alternative="),
        ('%%boot data=df\nbootstrap mean(|) data="law"', "LSAT", "alpha"),
        ('%%boot\nbootstrap mean(days) data="mouse" by=', "group", "mean"),
        ('%%boot\nbootstrap mean(days) data="mouse"\nbootstrap mean(d', "df", "days"),
        ("%%boot\nlet effect = mean(z)\nbootstrap ef", "effect", "effect="),
        ("%boot bootstrap ols(y ~ze", "zebra", "zip"),
        ("%boot bootstrap mean(df.a", "alpha", "abs"),
        ('%boot bootstrap mean(df["a', "a b", "abs"),
        ("%boot bootstrap np.me", "median", "mean("),
        ("%boot help bc", "bca", "bool"),
        ("%boot bootstrap mean(z) pri", "pri", "print"),
        ('%boot bootstrap mean(days) data="mouse" compare=group ref=', '"control"', "zebra"),
        ('%boot bootstrap mean(days) ref="tr|" data="mouse" compare=group', "treatment", "true"),
        ("%boot bootstrap mean(z) compare=df.alpha ref=", "1", "2"),
        ("pri", "print", "probit"),
        ("# %boot\nbo", "bool", "bootstrap"),
    ],
)
def test_offers(complete, cell, offered, withheld):
    texts = [completion.text for completion in complete(cell)]
    assert offered in texts
    assert withheld not in texts


def test_the_commonest_options_come_first(complete):
    assert [offer.text for offer in complete("%boot bootstrap mean(z) ")][:2] == ["B=", "ci="]


def test_only_the_word_at_the_cursor_is_replaced(complete):
    cell = "%%boot\nbootstrap mean(z)-medi"
    (completion,) = complete(cell)
    assert cell[: completion.start] + completion.text == "%%boot\nbootstrap mean(z)-median"
