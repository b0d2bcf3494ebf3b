"""What the first release gave for the statements in recorded/, and how to compare with it.

    PYTHONPATH=<a checkout of the release> python tests/recording.py

records the statements that have no record yet. Each is run with many seeds. A cell that chance
does not touch is stored as a number; any other as its mean and a tolerance.
"""

import hashlib
import json
import re
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

import bootmagic

FOLDER = Path(__file__).parent / "recorded"
RECORDS = FOLDER / "released.jsonl"
LINES = (FOLDER / "statements.txt").read_text(encoding="utf-8").splitlines()
STATEMENTS = [line for line in LINES if line and not line.startswith("#")]

SEEDS = range(101, 121)
FIXED = {"estimate", "level", "null", "n", "textbook_se", "classical", "p_classical"}
UNRECORDED = {"mc_lower", "mc_upper", "mc_p", "mc_coverage", "B", "rank", "length", "shape"}
SHARES = {"p_value", "p_adjusted", "coverage", "miss_above", "miss_below"}


def uniform(size, key):
    """Numbers in (0, 1) from a hash, which no release of NumPy can change."""
    hashes = [int(hashlib.sha256(f"{key} {i}".encode()).hexdigest()[:8], 16) for i in range(size)]
    return (np.array(hashes) + 0.5) / 2**32


def normal(size, key):
    return ndtri(uniform(size, key)).round(6)


def study(size=90):
    """Rows in 18 clusters of unequal size, which lie within two regions."""
    cluster = np.arange(18).repeat([3, 5, 7] * 6)
    x, w = np.exp(0.7 * normal(size, "x")).round(6), normal(size, "w")
    hit = w + 1.5 * normal(size, "hit") > 0.3
    columns = {
        "x": x,
        "w": w,
        "u": uniform(size, "u"),
        "y": 1 + 0.6 * x + w + normal(18, "id")[cluster] + 0.7 * normal(size, "y"),
        "k": np.floor(4 * uniform(size, "k") * np.exp(0.4 * w)),
        "hit": hit,
        "answer": np.where(hit, "yes", "no"),
        "holes": np.where(np.arange(size) % 11 == 3, np.nan, x),
        "g": np.array(list("abcabca"))[np.arange(size) % 7],
        "arm": np.where(np.arange(size) % 2, "new", "old"),
        "id": cluster,
        "region": np.where(cluster < 8, "north", "south"),
        "wt": 0.5 + 2 * uniform(size, "wt"),
        "times": 1 + np.arange(size) % 4,
    }
    return pd.DataFrame(columns)


def grouped(sizes):
    g = np.arange(len(sizes)).repeat(sizes)
    x, w, u = np.exp(0.5 * normal(len(g), "gx")).round(6), normal(len(g), "gw"), uniform(len(g), 1)
    return pd.DataFrame(
        {"g": g, "x": x, "w": w, "u": u, "hit": u < 0.4, "arm": np.arange(len(g)) % 2}
    )


def ragged():
    """Groups of 1 to 130 rows. The first ten are tiny, constant, tied, offset or incomplete."""
    frame = grouped([1, 2, 3, *[12] * 7, *(8 + np.arange(95) * 7 % 30), 130])
    g, x = frame.g.to_numpy(), frame.x.to_numpy().copy()
    x[g == 3], x[g == 4], x[g == 5] = 4.0, 1e6 + x[g == 4], np.ceil(x[g == 5])
    x[g == 6] *= 1e-30
    x[np.argmax(g == 7)], x[np.argmax(g == 8)], x[g == 9] = np.nan, -1, np.nan
    return frame.assign(x=x, hit=frame.hit & (g != 3))


def fragile(values):
    if len(set(values)) < 11:
        raise ValueError("too many copies")
    return values.mean()


FUNCTIONS = {
    "gini": lambda x: abs(x[:, None] - x).mean() / (2 * x.mean()),
    "spread": lambda x, axis=None: np.std(x, axis=axis),
    "average": lambda x, weights=None: np.average(x, weights=weights),
    "ends": lambda x: {"low": np.sort(x)[:9].mean(), "high": np.sort(x)[-9:].mean()},
    "slope": lambda frame: frame.y.cov(frame.w) / frame.w.var(),
    "gap": lambda first, second: first.mean() - second.mean(),
    "centred": lambda x: x - x.mean(),
    "jitter": lambda data, rng: rng.normal(data.mean(), data.std(), len(data)),
    "cubed": lambda truth, prediction: abs(truth - prediction) ** 3,
    "fragile": fragile,
}


@cache
def data():
    d, a = study(), 1 + normal(20, "a")
    return {name: bootmagic.datasets.load(name) for name in bootmagic.datasets.names()} | {
        "d": d,
        "small": d[["y", "w", "u"]].head(15),
        "a": a,
        "after": a + 0.3 + 0.4 * normal(20, "after"),
        "b": 1.4 + 0.8 * normal(27, "b"),
        "series": np.convolve(normal(140, "series"), 0.6 ** np.arange(21), "valid"),
        "counts": pd.DataFrame({"value": [1, 2, 3, 4, 5], "n": [12, 19, 25, 30, 24]}),
        "even": grouped([16] * 104),
        "ragged": ragged(),
    }


def variables(statement):
    """The data and functions that a statement may name. Optional packages load only if it does."""
    names = data() | FUNCTIONS
    if "lazy" in statement:
        import dask.dataframe

        names["lazy"] = dask.dataframe.from_pandas(grouped([300, 500, 400]), npartitions=3)
    if re.search(r"\b(fit|tree)\(", statement):
        from sklearn.linear_model import Ridge
        from sklearn.neighbors import KNeighborsClassifier

        names |= {"ridge": Ridge(alpha=2), "neighbours": KNeighborsClassifier(5)}
    return names


def table_of(statement, seed):
    return bootmagic.run(f"{statement} seed={seed}", variables(statement)).table


def kept_rows(size):
    """All of a short table; of a long one the start, where the awkward groups are, and a sample."""
    return [row for row in range(size) if size <= 40 or row < 10 or (size - 1 - row) % 16 == 0]


def is_enumerated(statement, table):
    if statement.startswith("validate"):
        return bool(re.search("folds=|loo", statement))
    if statement.startswith("jackknife"):
        return "B=" not in statement
    return "B=exact" in statement or ("exact" in table and bool(table["exact"].all()))


def _cell(column, values, se, fixed):
    """One cell's record, from its value under each seed. None if it is only sometimes finite."""
    if not np.isfinite(values).all():
        return str(values[0]) if len(set(map(str, values))) == 1 else None
    if fixed:
        return float(f"{values[0]:.13g}")
    # The seeds may all agree on a limit or a share that moves in steps.
    if column in SHARES:
        floor = 0.02
    else:
        floor = se * (0.75 if len(set(values.round(12))) < len(values) - 2 else 0.03)
    tolerance = 4.5 * values.std(ddof=1) + floor + 1e-9 * abs(values.mean())
    digits = 2 - int(np.floor(np.log10(tolerance))) if tolerance else 0
    return [round(float(values.mean()), digits), float(f"{tolerance:.2g}")]


def record(statement):
    try:
        tables = [table_of(statement, SEEDS[0])]
    except bootmagic.BootError:
        return {"statement": statement, "refused": True}
    first, exact = tables[0], is_enumerated(statement, tables[0])
    tables += [table_of(statement, seed) for seed in SEEDS[1 : 2 if exact else None]]
    rows, columns = kept_rows(len(first)), {}
    se = np.median([t["se"] if "se" in t else np.zeros(len(t)) for t in tables], axis=0)
    for name in first:
        if name in UNRECORDED:
            columns[name] = None
        elif first[name].dtype.kind != "f":
            columns[name] = [str(first[name].iloc[row]) for row in rows]
        else:
            values = np.array([table[name] for table in tables])
            fixed = exact or name in FIXED
            # ABC's limits are not random, but its finite differences magnify rounding.
            abc = name in ("lower", "upper") and not fixed
            columns[name] = [
                [float(f"{values[0, row]:.10g}"), float(f"{1e-3 * se[row]:.2g}")]
                if abc and first["method"].iloc[row] == "abc"
                else _cell(name, values[:, row], np.nan_to_num(se[row]), fixed)
                for row in rows
            ]
    return {"statement": statement, "rows": len(first), "columns": columns}


def _agrees(found, recorded, noise):
    if isinstance(recorded, str):
        return str(found) == recorded
    if isinstance(recorded, list):
        return abs(found - recorded[0]) <= recorded[1] + noise
    return recorded is None or abs(found - recorded) <= 1e-9 * abs(recorded) + noise


def differences(table, recorded, ignored=()):
    """The cells that depart from the record, as {(column, row): description}."""
    assert len(table) == recorded["rows"]
    assert [name for name in table if name in recorded["columns"]] == list(recorded["columns"])
    # A bias or an se of 0 is known only to the rounding of the estimate.
    sizes = abs(table["estimate"]).fillna(0) if "estimate" in table else pd.Series(0, table.index)
    return {
        (name, row): f"{table[name].iloc[row]} for {cell}"
        for name, cells in recorded["columns"].items()
        if cells and name not in ignored
        for row, cell in zip(kept_rows(len(table)), cells, strict=True)
        if not _agrees(table[name].iloc[row], cell, 1e-12 * sizes.iloc[row])
    }


@cache
def records():
    lines = RECORDS.read_text(encoding="utf-8").splitlines() if RECORDS.exists() else []
    return {entry["statement"]: entry for entry in map(json.loads, lines)}


if __name__ == "__main__":
    entries = [records().get(statement) or record(statement) for statement in STATEMENTS]
    text = "".join(json.dumps(entry, separators=(",", ":")) + "\n" for entry in entries)
    RECORDS.write_text(text, encoding="utf-8")
