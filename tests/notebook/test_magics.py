import base64
import os
import subprocess
import sys
import textwrap

import pytest

import bootmagic
from bootmagic.engine import progress
from bootmagic.results import plots

QUICK = "bootstrap mean(z) B=199"


def test_a_cell_shows_the_table_and_then_the_plot(run):
    table, plot = run("%%boot\nbootstrap mean(z)-mean(y) B=1400 ci=bca").outputs
    assert "30.6" in table["text/html"]
    assert "95% BCa interval" in table["text/plain"]
    assert base64.b64decode(plot["image/png"]).startswith(b"\x89PNG")
    assert "mean(z)-mean(y)" in plot["metadata"]["image/png"]["alt"]


@pytest.mark.parametrize(
    ("cell", "kinds"),
    [
        (f"%boot {QUICK}", ["table", "plot"]),
        (f"%boot {QUICK}\nNone", ["table", "plot"]),
        (f"for _ in range(2):\n    %boot {QUICK} plot=none", ["table", "table"]),
        (f"%boot {QUICK};", []),
        (f"r = %boot {QUICK}", []),
        (f"r = %boot {QUICK}\nr", ["table"]),
        (f"r = %boot {QUICK}\nr.plot()", ["plot"]),
        (f"%%boot\n{QUICK};\n{QUICK} plot=qq,ecdf", ["table", "plot", "plot"]),
        (f"%%boot\nhelp bca\nexplain {QUICK}", ["table", "table"]),
    ],
)
def test_what_is_shown(run, cell, kinds):
    outcome = run(cell)
    assert outcome.success
    assert outcome.kinds == kinds
    assert run("pass").kinds == []


def test_several_results_get_headings_and_one_explanation(run):
    first, second = run("%%boot plot=none\nbootstrap mean(z) B=49\nbootstrap mean(y) B=49").outputs
    assert first["text/plain"].startswith("── bootstrap mean(z) B=49\n")
    assert "bootstrap mean(y) B=49" in second["text/html"]
    assert ["Monte Carlo noise" in own["text/html"] for own in (first, second)] == [True, False]
    (alone,) = run("%%boot plot=none\nbootstrap mean(z) B=49").outputs
    assert alone["text/plain"].startswith("term")


def test_results_reach_the_notebook(run, shell):
    run(f"%%boot level=90\nfirst = {QUICK};")
    run(f"second = %boot {QUICK};")
    assert shell.user_ns["first"].table["level"][0] == 0.9
    assert isinstance(shell.user_ns["second"], bootmagic.Result)
    assert isinstance(run(f"%boot {QUICK} plot=none").result, bootmagic.Result)


def test_a_function_sees_its_locals_and_the_globals(run):
    run("def f(z):\n    r = %boot bootstrap mean(z) - min(y) B=99\n    return r.table.estimate[0]")
    assert run("f([11, 12, 13])").result == 2


def test_braces_and_dollars_are_not_expanded(run):
    assert run('%boot bootstrap mean(z) as "$y {y}" plot=none').result.table.term[0] == "$y {y}"


def test_an_error_fails_the_cell_before_any_of_it_runs(run, capsys):
    outcome = run(f"%%boot seed=1\n{QUICK}\nbootstrap mean(z) R=2000")
    shown = capsys.readouterr().out
    assert outcome.error_in_exec.line == 3
    assert outcome.outputs == []
    assert "Did you mean B=?" in shown
    assert "Traceback" not in shown


def test_a_failure_to_draw_keeps_the_result(run, shell, monkeypatch, capsys):
    monkeypatch.setitem(plots.KINDS, "hist", lambda *_: 1 / 0)
    outcome = run(f"%%boot\nr = {QUICK} plot=hist,qq")
    assert outcome.success
    assert outcome.kinds == ["table", "plot"]
    assert "r" in shell.user_ns
    assert "hist plot could not be drawn" in capsys.readouterr().err


def interrupting_after(calls):
    remaining = iter(range(calls))

    def statistic(x):
        if next(remaining, None) is None:
            raise KeyboardInterrupt
        return x.mean()

    return statistic


def test_an_interrupt_keeps_the_partial_result_and_fails_the_cell(run, shell):
    shell.user_ns["f"] = interrupting_after(2000)
    outcome = run(f"%%boot\nr = bootstrap f(z) ci=percentile jobs=1;\nlater = {QUICK}")
    assert isinstance(outcome.error_in_exec, KeyboardInterrupt)
    assert shell.user_ns["r"].partial
    assert "later" not in shell.user_ns
    assert any("Partial result" in output.get("text/html", "") for output in outcome.outputs)


def test_an_early_interrupt_shows_no_traceback(run, shell, capsys):
    shell.user_ns["f"] = interrupting_after(0)
    assert not run("%boot bootstrap f(z)").success
    assert "Traceback" not in capsys.readouterr().out


def test_progress_appears_and_is_emptied(run, monkeypatch):
    monkeypatch.setattr(progress, "DELAY", 0)
    first, *_, last = run("%%boot\nbootstrap mean(z);").outputs
    assert "<progress" in first["text/html"]
    assert last["text/plain"] == ""
    assert "text/html" not in last


def test_defaults_apply_and_survive_a_reload(run, shell):
    run('%config BootMagics.defaults = "level=0.9 seed=1"')
    run("%reload_ext bootmagic")
    result = run(f"%boot {QUICK} plot=none").result
    assert (result.table["level"][0], result.seed) == (0.9, 1)
    assert len(shell.Completer.custom_matchers) <= 1  # none before IPython 8.6


@pytest.mark.parametrize(
    ("defaults", "advice"),
    [("lvl=0.9", "Did you mean level=?"), ("level=200", "0.95"), ("ci=bcaa", "bca")],
)
def test_bad_defaults_are_refused_when_set(run, shell, caplog, defaults, advice):
    run(f'%config BootMagics.defaults = "{defaults}"')
    assert advice in caplog.text
    assert shell.magics_manager.registry["BootMagics"].defaults == ""


def test_unloading_removes_the_magics_and_the_completer(run, shell):
    run("%unload_ext bootmagic")
    assert shell.find_line_magic("boot") is shell.find_cell_magic("boot") is None
    assert shell.Completer.custom_matchers == []


def test_the_question_mark_gives_the_manual_and_an_example_that_runs(run, shell):
    text = shell.object_inspect("%%boot")["docstring"]
    assert "validate" in text
    assert "trim_mean" in text
    assert run(textwrap.dedent(text.split("\n\n")[1])).kinds == ["table", "plot"]


def test_a_terminal_loads_lazily_and_gets_text_without_matplotlib(tmp_path):
    script = tmp_path / "session.ipy"
    script.write_text(
        "import sys\n"
        "%load_ext bootmagic\n"
        "print('core at load:', 'numpy' in sys.modules)\n"
        '%boot bootstrap mean(days) data="mouse" B=199\n'
        "print('drawing:', 'matplotlib' in sys.modules)\n"
    )
    shown = subprocess.run(
        [sys.executable, "-m", "IPython", str(script)],
        env=os.environ | {"IPYTHONDIR": str(tmp_path)},
        capture_output=True,
        encoding="utf-8",
        check=True,
    ).stdout
    assert "core at load: False" in shown
    assert "mean(days)      69.6" in shown
    assert "drawing: False" in shown
