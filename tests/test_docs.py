import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import matthews_corrcoef
from sklearn.model_selection import KFold

import bootmagic
from bootmagic.language import manual

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def fences(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize(
    "text",
    [text for page in PAGES[1:] for text in fences(page, "boot")],
    ids=lambda text: text[:60],
)
def test_statements_in_the_docs_run(text):
    assert all(len(result.table) for result in bootmagic.run_all(text))


@pytest.mark.parametrize("name", ["python.md", "architecture.md"])
def test_python_in_the_docs_runs(name):
    """In a process of its own, since an example declares new words."""
    script = "\n".join(fences(ROOT / "docs" / name, "python"))
    assert "assert" in script
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    "text",
    re.findall(
        r"\| `([^`]*)` \|$", (ROOT / "docs/book.md").read_text(encoding="utf-8"), re.MULTILINE
    ),
    ids=lambda text: text[:60],
)
def test_the_statements_of_the_book_run(text):
    assert len(bootmagic.run(f"{text} seed=1").table)


def test_translations_run(rng):
    names = {
        "x": rng.gamma(3, size=8),
        "y": rng.normal(size=8),
        "g": np.arange(8) % 2,
        "f": np.median,
        "m": Ridge(),
        "clf": LogisticRegression(),
        "cv": KFold(3),
        "matthews_corrcoef": matthews_corrcoef,
    }
    x, w, y, p = rng.random((4, 60))
    label, guess = np.where(rng.random((2, 60)) < p, "spam", "ham")
    names["d"] = {"x": x, "w": w, "y": y, "p": p, "label": label, "guess": guess}
    names["d"] |= {"id": np.arange(60) // 3, "n": 1 + np.arange(60) % 3}
    statements = re.findall(
        r"\| `([^`]*)` \|$", (ROOT / "docs/translate.md").read_text(encoding="utf-8"), re.MULTILINE
    )
    assert len(statements) > 20
    assert all(len(bootmagic.run(text, names).table) for text in statements)


@pytest.mark.parametrize(
    "text",
    sorted(
        {
            entry.example
            for entry in manual.entries()
            if entry.example and "on=client" not in entry.example
        }
    ),
)
def test_every_example_of_help_runs(text):
    assert len(bootmagic.run(text, Ridge=Ridge).table)


def test_the_reference_is_up_to_date():
    script = runpy.run_path(str(ROOT / "docs/make_reference.py"))
    assert script["PAGE"].read_text(encoding="utf-8") == script["page"](), (
        "run docs/make_reference.py"
    )


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
