"""The text of %%boot?, from the declarations."""

_INTRODUCTION = """\
Resampling statistics: bootstrap, jackknife, tests, prediction error, coverage and power.

    %%boot seed=1
    r = bootstrap mean(days) data="mouse" compare=group ci=bca

%%boot runs a cell of statements; options on its first line apply to each that takes them.
%boot runs one line and returns its Result, as in: r = %boot bootstrap median(x)
An indented line continues a statement, # starts a comment, and a final ; hides the output.
%config BootMagics.defaults = "level=0.9 seed=1" sets options for the whole notebook.
"""


def magic_help() -> str:
    from bootmagic.language import manual

    return f"{_INTRODUCTION}\n{manual.help_on(None)!r}"
