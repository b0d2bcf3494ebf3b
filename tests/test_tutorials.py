"""The tutorials run, and their prose agrees with their outputs.

A figure that the prose quotes is written in bold. It must equal, to the precision it is quoted
with, a number in the text output of the unbroken run of code cells above it. Prose that
speaks of a note must have one there, and prose that says "no note" must have none.
"""

import re
import runpy
from decimal import Decimal
from itertools import groupby
from pathlib import Path

import pytest

nbformat = pytest.importorskip("nbformat")
pytest.importorskip("nbclient")
pytest.importorskip("ipykernel")

FOLDER = Path(__file__).parents[1] / "tutorials"
REFRESH = runpy.run_path(str(FOLDER / "refresh.py"))
NOTEBOOKS = REFRESH["NOTEBOOKS"]
NUMBER = re.compile(r"(?<![\w.])-?\d+(?:,\d{3})*(?:\.\d+)?%?")

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def value(figure):
    """The number that a figure stands for, with the figure's precision."""
    number = Decimal(figure.replace(",", "").removesuffix("%"))
    return number.scaleb(-2) if figure.endswith("%") else number


def agrees(figure, text):
    if not NUMBER.fullmatch(figure):
        return False
    quoted = value(figure)
    half_a_digit = Decimal("0.5").scaleb(quoted.as_tuple().exponent)
    return any(abs(value(shown) - quoted) <= half_a_digit for shown in NUMBER.findall(text))


def text_of(output):
    """What a reader sees as text, which leaves out a plot's alt text."""
    data = output.get("data", {})
    return "" if "image/png" in data else output.get("text", data.get("text/plain", ""))


def passages(notebook):
    """Each cell of prose, with the output above it."""
    shown, previous = "", None
    for cell in notebook.cells:
        if cell.cell_type == "code":
            text = "\n".join(map(text_of, cell.outputs))
            shown = f"{shown}\n{text}" if previous == "code" else text
        else:
            yield cell.source, shown
        previous = cell.cell_type


def quotations(notebook):
    """Each bold figure, with the output that it is read from."""
    for prose, shown in passages(notebook):
        for figure in re.findall(r"\*\*(.+?)\*\*", prose, flags=re.DOTALL):
            yield figure, shown


def notes_agree(prose, shown):
    mentions = re.findall(r"(\bno\s+)?\bnotes?\b", prose, flags=re.IGNORECASE)
    return all(("Note:" in shown) != bool(denied) for denied in mentions)


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def plots(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def check(notebook):
    for output in outputs(notebook):
        assert output.output_type != "error"
        assert output.get("name") != "stderr", output.text
    quoted = list(quotations(notebook))
    assert len(quoted) >= 5
    wrong = [
        f"**{figure}** is not in:\n{text}" for figure, text in quoted if not agrees(figure, text)
    ]
    assert not wrong, "\n\n".join(wrong)
    for prose, shown in passages(notebook):
        assert notes_agree(prose, shown), f"{prose}\n\nmisreports the notes of:\n{shown}"


@each_notebook
def test_a_fresh_run_agrees_with_the_prose(path):
    if "sklearn" in path.read_text(encoding="utf-8"):
        pytest.importorskip("sklearn")
    fresh = REFRESH["execute"](path)
    check(fresh)
    assert plots(fresh) == plots(nbformat.read(path, as_version=4))


@each_notebook
def test_the_saved_outputs_are_complete_and_clean(path):
    saved = nbformat.read(path, as_version=4)
    nbformat.validate(saved)
    check(saved)
    code = [cell for cell in saved.cells if cell.cell_type == "code"]
    assert [cell.execution_count for cell in code] == list(range(1, len(code) + 1))
    assert all(cell.outputs for cell in code if cell.source.startswith("%%boot"))
    assert 1 <= plots(saved) <= 8
    assert saved.metadata.kernelspec.name == "python3"
    assert not any(cell.metadata for cell in saved.cells)
    for output in outputs(saved):
        assert not REFRESH["is_blank"](output)
        assert not re.search(r"/(tmp|home|Users)/|site-packages", text_of(output))


@each_notebook
def test_each_exercise_has_a_solution_that_runs(path):
    cells = nbformat.read(path, as_version=4).cells
    (start,) = (place for place, cell in enumerate(cells) if "## Exercises" in cell.source)
    prose = "\n".join(cell.source for cell in cells[start:]).split("## Exercises")[1]
    questions = re.findall(r"^(?:### )?\d\. ", prose, re.MULTILINE)
    assert len(questions) in (2, 3)
    kinds = [kind for kind, _ in groupby(cell.cell_type for cell in cells[start + 1 :])]
    assert kinds == ["code", "markdown"] * len(questions)


@pytest.mark.parametrize(
    ("prose", "shown", "expected"),
    [
        ("The note warns.", "Note: Few rows.", True),
        ("The note warns.", "se 27", False),
        ("There is no note.", "Note: Few rows.", False),
        ("A notebook.", "se 27", True),
    ],
)
def test_prose_on_notes_is_checked(prose, shown, expected):
    assert notes_agree(prose, shown) is expected


def test_the_index_lists_the_tutorials_in_order():
    index = (FOLDER / "README.md").read_text(encoding="utf-8")
    assert re.findall(r"\((\S+\.ipynb)\)", index) == [path.name for path in NOTEBOOKS]
    assert [int(path.name[:2]) for path in NOTEBOOKS] == list(range(1, len(NOTEBOOKS) + 1))


def test_links_between_tutorials_lead_somewhere():
    text = "".join(path.read_text(encoding="utf-8") for path in NOTEBOOKS)
    assert set(re.findall(r"\(([\w-]+\.ipynb)\)", text)) == {path.name for path in NOTEBOOKS}


@pytest.mark.parametrize(
    ("figure", "text", "expected"),
    [
        ("27", "se 27.4", True),
        ("27.0", "se 27.4", False),
        ("-20", "[-20, 88]", True),
        ("20", "[-20, 88]", False),
        ("14%", "0.141", True),
        ("15%", "0.141", False),
        ("81%", "80.8%", True),
        ("11,440", "all 11,440 permutations", True),
        ("632", "b632", False),
        ("about 27", "se 27.4", False),
    ],
)
def test_a_figure_agrees_only_to_its_own_precision(figure, text, expected):
    assert agrees(figure, text) is expected
