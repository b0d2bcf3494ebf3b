from types import SimpleNamespace

import pytest


@pytest.fixture
def inspect(shell):
    """What Shift-Tab shows at the | of a cell."""
    shell.kernel = SimpleNamespace(do_inspect=lambda *_: {"data": {"text/plain": "Python's"}})
    shell.run_line_magic("reload_ext", "bootmagic")
    shell.user_ns.update(level=3, mine=len)

    def inspect(cell):
        reply = shell.kernel.do_inspect(cell.replace("|", ""), cell.index("|"), 0, set())
        return reply["data"]["text/plain"]

    return inspect


@pytest.mark.parametrize(
    ("cell", "start"),
    [
        ("%%boot\nboot|strap mean(z)", "bootstrap"),
        ("%%boot\nbootstrap trim_m|ean(z)", "trim_mean("),
        ("r = %boot bootstrap quantile(z, |)", "quantile("),
        ("%boot bootstrap mean(z) lev|el=90", "level="),
        ("%boot bootstrap mean(z) ci=bca|", "ci=bca"),
        ("%boot bootstrap mean(z) scheme=|", "scheme="),
        ("%boot jackknife mean(z) |", "jackknife"),
        ("%boot bootstrap mi|ne(z)", "Python's"),
        ("%boot bootstrap mine(|)", "Python's"),
        ("%boot bootstrap np.me|an(z)", "Python's"),
        ("%boot bootstrap np.mean(|)", "Python's"),
        ("me|an(z)", "Python's"),
    ],
)
def test_what_is_shown(inspect, cell, start):
    assert inspect(cell).startswith(start)


def test_unloading_restores_the_kernels_own(inspect, shell):
    shell.run_line_magic("unload_ext", "bootmagic")
    assert inspect("%boot boot|strap mean(z)") == "Python's"
