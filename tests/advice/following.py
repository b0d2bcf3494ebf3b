"""Provoke a message, do what it says, and check the answer."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from support import ar1

import bootmagic


def _frame(rows=96):
    rng = np.random.default_rng(11)
    firm, x = np.repeat(np.arange(16), 6), rng.normal(5, 1, rows)
    return pd.DataFrame(
        {
            "x": x,
            "u": rng.uniform(size=rows),
            "y": x + rng.normal(size=rows),
            "e": rng.integers(2, size=rows),
            "k": rng.integers(1, 5, rows),
            "w": rng.uniform(1, 3, rows),
            "t": ar1(rng, rows, 0.7),
            "shared": rng.normal(size=16)[firm] + rng.normal(0, 0.3, rows),
            "g": np.tile(["a", "b"], rows // 2),  # varies within firms
            "half": np.repeat(["p", "q"], rows // 2),
            "firm": firm,
            "region": firm // 2,
            "year": np.tile(np.arange(6), 16),
            "id": np.arange(rows),
        }
    )


df = _frame()
a, b = (df.x[df.g == level].to_numpy() for level in "ab")
NAMES = {
    "df": df,
    "a": a,
    "b": b,
    "plain": lambda v: np.sum(v) / len(v),
    "weighted": lambda v, weights=None: np.average(v, weights=weights),
}


def ols(formula, data=df, **fitting):
    return smf.ols(formula, data).fit(**fitting)


def sem(values):
    return np.std(values, ddof=1) / np.sqrt(len(values))


def near(value, rel=0.15):
    """For what has Monte Carlo error."""
    return pytest.approx(value, rel=rel)


def p_near(value):
    return pytest.approx(value, abs=0.02 + 4 * np.sqrt(value * (2 - value) / 399))


def amended(statement, change):
    """`change` is a new statement, or "+" and options to set; `name=` alone drops one."""
    if not change.startswith("+"):
        return change
    statement, end = statement.rstrip(";"), ";" if statement.endswith(";") else ""
    for option in change[1:].split():
        statement = re.sub(rf" {option.split('=')[0]}=\S+", "", statement)
        statement += "" if option.endswith("=") else f" {option}"
    return statement + end


def answer(statement, **names):
    """On `df` with a small B, unless the statement says otherwise, or ends with a semicolon."""
    complete, statement = statement.endswith(";"), statement.rstrip(";")
    if not complete and not re.search(" (data|from)=", statement):
        statement += " data=df"
    if not complete and " B=" not in statement and not re.match("jackknife|validate", statement):
        statement += " B=399"
    return bootmagic.run(f"{statement} seed=1 jobs=1", NAMES, **names)


def messages(statement, **names):
    """The statement's refusal, or else its notes."""
    try:
        return [note.text for note in answer(statement, **names).notes]
    except bootmagic.BootError as error:
        return [error.message]


@dataclass
class Advice:
    """`asked` draws a message with these `words`. `followed` does not, and gives what is
    `expected` in the last row of its table.
    """

    asked: str
    words: str
    followed: str
    expected: dict
    stays: bool  # the note is still due, as it describes the data

    def check(self, **names):
        said = messages(self.asked, **names)
        assert any(self.words in message for message in said), said
        result = answer(amended(self.asked, self.followed), **names)
        assert self.stays or not [note for note in result.notes if self.words in note.text]
        for column, value in self.expected.items():
            wanted = pytest.approx(value, rel=1e-5) if isinstance(value, float) else value
            assert result.table[column].iloc[-1] == wanted, column


def advice(asked, words, followed, stays=False, **expected):
    assert expected, "It is not enough that the advice runs."
    return pytest.param(
        Advice(asked, words, followed, expected, stays), id=f"{asked} -> {followed}"
    )
