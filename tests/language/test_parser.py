import pytest
from support import refusal, run

import bootmagic
from bootmagic.language import tree
from bootmagic.language.parser import parse


def shape(node):
    if isinstance(node, tree.Operator):
        return f"({node.symbol} {' '.join(map(shape, node.operands))})"
    return node.span.text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a + b * c", "(+ a (* b c))"),
        ("a - b - c", "(- (- a b) c)"),
        ("-a ^ 2", "(negative (^ a 2))"),
        ("a ** b ^ -c", "(^ a (^ b (negative c)))"),
        ("a > 1 & b < 2 | ~c", "(or (and (> a 1) (< b 2)) (not c))"),
        ("not a == b", "(not (== a b))"),
        ("0 < a <= 1", "(and (< 0 a) (<= a 1))"),
        ("notes + order + android", "(+ (+ notes order) android)"),
    ],
)
def test_precedence(text, expected):
    (command,) = parse(f"bootstrap {text}").statements
    assert shape(command.terms[0].expression) == expected


def test_a_cell_of_every_kind_of_statement():
    cell = parse(
        "%%boot seed=1  # for all\n"
        "let d = a - b\n\n"
        'r = bootstrap mean(d) as gap, f(d, k=2) as "a # b"\n'
        "    # a comment between continued lines\n"
        "    ci=bca,t level=90%;\n"
        "explain jackknife mean(d); help bca"
    )
    let, first, second, third = cell.statements
    assert [setting.name.name for setting in cell.header] == ["seed"]
    assert (let.name, first.target.name, first.silent) == ("d", "r", True)
    assert [term.label for term in first.terms] == ["gap", "a # b"]
    assert [len(setting.values) for setting in first.settings] == [2, 1]
    assert first.settings[1].values[0].value == 0.9
    assert first.settings[1].span.position == (6, 14)
    assert (second.explain, third.topic.name) == (True, "bca")


CLEAN = 'bootstrap mean(days[group == "control"]) - 2 * sd(days) data="mouse" B=1000 ci=bca seed=1'


@pytest.mark.parametrize(
    "pasted",
    [
        CLEAN.replace(" data", "\r\n\tdata") + "\r\n",
        "\ufeff" + CLEAN.replace(" ", "\u00a0"),
        CLEAN.replace("mean", "me\u200ban").replace("control", "control\u200b"),
        CLEAN.replace("-", "−").replace("*", "×"),
        CLEAN.replace('"control"', "“control”").replace('"mouse"', "‘mouse’"),
        CLEAN.translate(str.maketrans("()[]=*", "（）［］＝＊")),
        CLEAN.replace("B=1000", "b = 1_000,").replace("ci=bca", "CI=BCa"),
        CLEAN.replace("1000", "1e3").replace("bootstrap", "Bootstrap"),
        f"\n    let two = 2\n    {CLEAN.replace('2 *', 'two *')}\n",
        CLEAN.replace(" - ", " -\n"),
    ],
)
def test_pasted_text_reads_as_clean_text(pasted):
    numbers = ["estimate", "se", "lower", "upper"]
    assert bootmagic.run(pasted).table[numbers].equals(bootmagic.run(CLEAN).table[numbers])


@pytest.mark.parametrize(
    "name", ["B", "level", "test", "mean", "let", "as", "体重", "मूल्य", "`a b`"]
)
def test_no_word_is_reserved_for_data(name):
    frame = {name.strip("`"): [1, 2, 3, 6]}
    assert run(f"bootstrap mean({name}) data=frame B=50", frame=frame).table.estimate[0] == 3


@pytest.mark.parametrize(
    ("text", "under", "words"),
    [
        ("bootstrap mean(z", "(", "never closed"),
        ("bootstrap mean(z))", ")", "no ("),
        ('bootstrap mean(z) data="law', '"', "never closed"),
        ("bootstrap mean(z) bca", "bca", "name=value"),
        ("bootstrap mean(z[z = 1])", "=", "=="),
        ("bootsrap mean(z)", "bootsrap", "bootstrap"),
        ("mean(z)", "mean", "bootstrap mean(z)"),
        ("bootstrap meen(z)", "meen", "mean"),
        ("bootstrap std(z)", "std", "sd"),
        ("bootstrap np.mean(z)", "np", "import numpy"),
        ('bootstrap mean(LAST) data="law"', "LAST", "LSAT"),
        ('bootstrap mean(LSAT) data="lw"', '"lw"', "law"),
        ("bootstrap mean(z) R=2000", "R", "B="),
        ("bootstrap mean(z) ci=bcaa", "bcaa", "bca"),
        ("bootstrap mean(z) level=150", "150", "0.95"),
        ("bootstrap mean(z) B=10 b=20", "b=20", "twice"),
        ("bootstrap mean(z) block=3", "block=3", "no effect"),
        ("bootstrap mean(z) ci=bca transform=log", "transform=log", "no effect"),
        ('bootstrap mean(z) data="law"', 'data="law"', "no effect"),
        ("jackknife mean(z) B=100", "B=100", "no effect"),
        ("permute mean(z) ci=bca", "ci", "bootstrap"),
        ("bootstrap quantile(z, 2)", "2", "0 to 1"),
        ("bootstrap z", "z", "mean(z)"),
        ("bootstrap mean(log(z - 16))", "log(z - 16)", "row 2"),
        ("bootstrap count(z > 50)", "count(z > 50)", "sum(z > 50)"),
        ('bootstrap mean(days[group == "contrl"]) data="mouse"', 'group == "contrl"', "control"),
        ('bootstrap ols(amount ~ hours^2) data="hormone"', "^", "I(hours**2)"),
        ('bootstrap ols(amount ~ lot + huors) data="hormone"', "huors", "hours"),
        ('bootstrap ols(amount ~ lot + * hours) data="hormone"', "+ *", "formula"),
        ("let a = 1\r\nbootstrap\u200b\tmean（zz）", "zz", "z"),
    ],
)
def test_errors_point_at_the_place_and_say_the_fix(text, under, words):
    error = refusal(text)
    line = text.splitlines()[error.line - 1]
    assert line[error.column - 1 :].startswith(under)
    assert words in error.message
    assert str(error).splitlines()[-1].strip() == "^" * len(under)
    assert "\x1b" not in str(error)


def test_carets_allow_for_wide_characters():
    *_, line, carets = str(refusal("bootstrap mean(体重) + nope", 体重=[1, 2])).splitlines()
    assert carets.index("^") == line.index("nope") + 2


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("bootstrap mean(z) #" + "x" * 100_000, "100,000"),
        ("bootstrap " + "abs(" * 101 + "mean(z)" + ")" * 101, "100"),
        ("bootstrap " + "-" * 5000 + "mean(z)", "100"),
        ("let a = mean(z)\n" + "let a = a + 1\n" * 500 + "bootstrap a", "100"),
        ("bootstrap mean(z) - mean(y) B=exact", "10,000,000"),
        ("bootstrap mean(z) B=1e13", "memory"),
    ],
    ids=range(6),
)
def test_limits_are_named(text, limit):
    assert limit in refusal(text).message


def test_nesting_within_the_limit_works():
    text = "bootstrap " + "abs(" * 98 + "mean(z)" + ")" * 98
    assert run(text).table.estimate[0] == pytest.approx(608 / 7)


def test_doubling_lets_take_no_exponential_time():
    text = "let a = mean(z)\n" + "let a = (a + a) / 2\n" * 40 + "bootstrap a B=99"
    assert run(text).table.estimate[0] == pytest.approx(608 / 7)
