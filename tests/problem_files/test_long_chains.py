import ast
import random
from pathlib import Path

import pytest

import denv
from denv.problem_files.long_chains import parse_in_pieces
from denv.problem_files.problem_file import ProblemFile

TERMS = ["x", "é", "1e-3", "2.", ".5", "'a+(b'", "None", "-x", "~x", "x.y", "()", "x**-2"]
FORMS = ["({})", "f(*{}, k={})", "[{} for x in({})]", "x[{}]", "({} <= {})", "(not {} and {})"]


def chain(rng, depth):
    def term():
        if depth and rng.random() < 0.3:
            return rng.choice(FORMS).format(chain(rng, depth - 1), chain(rng, depth - 1))
        return rng.choice(TERMS)

    signs = rng.choices([" + ", "-", "+", "*", " / ", "**", "&", " | ", "^"], k=rng.randrange(7))
    return term() + "".join(sign + term() for sign in signs)


@pytest.mark.parametrize("links", [2, 3])
def test_pieces_make_the_tree_that_python_makes(monkeypatch, links):
    monkeypatch.setattr("denv.problem_files.long_chains._LINKS_AT_ONCE", links)
    rng = random.Random(links)
    for _ in range(100):
        text = chain(rng, 2)
        assert ast.dump(parse_in_pieces(text)) == ast.dump(ast.parse(text, mode="eval").body)


def output_of(text):
    file = f'version = 1\noutput = "{text}"\n[variables]\nx = "interval(1, 2)"'
    return ProblemFile(file, "my.toml", Path()).scenarios[0].output


@pytest.mark.parametrize(
    ("text", "ends"),
    [("+".join(["x"] * 4000), (4000, 8000)), (f"abs(x{' - 2*1' * 3200})", (6398, 6399))],
    ids=["sum", "inside a call"],
)
def test_a_long_chain_is_not_deep(text, ends):
    assert tuple(denv.envelope(output_of(text)).support) == pytest.approx(ends)


def test_a_tower_still_is():
    with pytest.raises(denv.LimitError, match="nested"):
        output_of("**".join(["x"] * 4000))
