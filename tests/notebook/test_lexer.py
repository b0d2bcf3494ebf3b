from pygments.token import Comment, Error, Keyword, Name, Number, String

from bootmagic.language import manual
from bootmagic.notebook.lexer import BootLexer


def test_words_are_told_apart_by_position():
    text = '%%boot seed=1\nr = bootstrap mean(test) # why\n  level=90% ref="a"\njackknife sd(r)'
    tokens = set(BootLexer().get_tokens(text))
    assert tokens >= {
        (Name.Attribute, "seed"),
        (Name.Variable, "r"),
        (Keyword, "bootstrap"),
        (Name.Function, "mean"),
        (Name, "test"),
        (Comment.Single, "# why"),
        (Name.Attribute, "level"),
        (Number, "90%"),
        (String, '"a"'),
        (Keyword, "jackknife"),
    }


def test_every_example_of_the_manual_is_read_whole():
    for entry in manual.entries():
        kinds, texts = zip(*BootLexer().get_tokens(entry.example), strict=True)
        assert Error not in kinds
        assert "".join(texts).strip() == entry.example
