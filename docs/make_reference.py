"""Write docs/reference.md from the declarations: python docs/make_reference.py"""

from collections.abc import Iterable
from pathlib import Path

from bootmagic import datasets
from bootmagic.language import manual

PAGE = Path(__file__).with_name("reference.md")

_INTRODUCTION = """\
# Reference

Every word of the language; `help word` shows the same in a notebook. [The language](language.md)
explains how they fit together. `python docs/make_reference.py` writes this page from the
declarations.
"""
_SECTIONS = {
    "Verbs": ("verb",),
    "Keywords": ("keyword",),
    "Statistics": ("statistic",),
    "Models": ("model", "model quantity"),
    "Functions": ("function",),
    "Options": ("option",),
}


def _code(text: str) -> str:
    return "<br>".join(f"`{line}`" for line in text.splitlines())


def _table(title: str, header: list[str], rows: Iterable[list[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    cells = ("| " + " | ".join(cell.replace("|", "\\|") for cell in line) + " |" for line in lines)
    return f"{title}\n\n" + "\n".join(cells) + "\n"


def page() -> str:
    entries, parts = manual.entries(), [_INTRODUCTION]
    for title, kinds in _SECTIONS.items():
        rows = ([_code(e.usage), e.help, _code(e.example)] for e in entries if e.kind in kinds)
        parts.append(_table(f"## {title}", ["Usage", "Meaning", "Example"], rows))
    for kind in dict.fromkeys(e.kind for e in entries if e.kind.startswith("value of ")):
        rows = ([_code(e.name), e.help] for e in entries if e.kind == kind)
        parts.append(_table(f"### `{kind.removeprefix('value of ')}=`", ["Word", "Meaning"], rows))
    notes = ([_code(e.name), e.help] for e in entries if e.kind == "note")
    parts.append(_table("## Notes", ["Code", "When"], notes))
    data = ([_code(name), datasets.describe(name).replace("\n", " ")] for name in datasets.names())
    parts.append(_table("## Data sets", ["Name", "Contents"], data))
    return "\n".join(parts)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
