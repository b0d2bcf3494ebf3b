import re
from pathlib import Path

README = Path(__file__).parents[2] / "README.md"


def test_every_block_runs_as_pasted_into_a_cell(shell, run):
    del shell.user_ns["z"], shell.user_ns["y"]
    shell.run_line_magic("unload_ext", "bootmagic")
    blocks = re.findall(r"```(\w*)\n(.*?)```", README.read_text(encoding="utf-8"), re.DOTALL)
    cells = [text for language, text in blocks if language != "sh"]
    assert len(cells) >= 3
    for cell in cells:
        outcome = run(cell)
        assert outcome.success, cell
        assert outcome.outputs or not cell.startswith("%%boot")
