import ast
from graphlib import TopologicalSorter
from pathlib import Path

import bootmagic

ROOT = Path(bootmagic.__file__).parent
FILES = {
    ".".join(path.relative_to(ROOT.parent).with_suffix("").parts).removesuffix(".__init__"): path
    for path in ROOT.rglob("*.py")
}


def _loaded_by(module):
    """What its top-level imports run, with the packages around them that it is not itself in."""
    for node in ast.parse(FILES[module].read_text(encoding="utf-8")).body:
        for alias in node.names if isinstance(node, ast.ImportFrom) else ():
            parts = f"{node.module}.{alias.name}".split(".")
            names = [n for k in range(len(parts)) if (n := ".".join(parts[: k + 1])) in FILES]
            yield from (n for n in names if n == names[-1] or not f"{module}.".startswith(f"{n}."))


def test_any_module_can_be_the_first_one_imported():
    """A worker imports whichever module its job happens to name first, so a cycle breaks it."""
    order = TopologicalSorter({module: set(_loaded_by(module)) for module in FILES}).static_order()
    assert set(order) == set(FILES)
