"""A statement that no route used shows in the table and in the report."""

from click.testing import CliRunner

from denv.cli.main import main

PROBLEM = """
version = 1
output = "x + y + z"
given = ["comonotone(x, y)", "comonotone(x, z)"]
[variables]
x = "focal([(0, 2), (1, 3)])"
y = "discrete([0, 1])"
z = "discrete([0, 1])"
"""


def test_it_is_named(tmp_path):
    (tmp_path / "p.toml").write_text(PROBLEM)
    report = tmp_path / "p.html"
    result = CliRunner().invoke(main, ["run", str(tmp_path / "p.toml"), "--report", str(report)])
    assert "statements not used  1" in result.output and ": comonotone(x, z)" in result.output
    assert "Not used:</strong> <code>comonotone(x, z)" in report.read_text("utf-8")


def test_few_bins_do_not_make_the_dike_undefined():
    assert CliRunner().invoke(main, ["check", "dike", "--bins", "12"]).exit_code == 0
