"""A problem file can say what an expert or an actuary would."""

from click.testing import CliRunner

from denv.cli.main import main

TEXT = """
version = 1
output = "year + interp(depth, [0, 10], [0, 20]) + 0 * tanh(log1p(expm1(radians(depth))))"

[variables]
year = "compound(poisson(2), lognormal(quantiles={0.05: 0.2, 0.95: 5}))"
depth = "pert(0, 1, hypot(6, 8), shape=interp(1, [0, 2], [0, 4]))"

[questions]
mean = "E(output)"
"""


def test_compound_quantiles_and_the_functions(tmp_path):
    (path := tmp_path / "losses.toml").write_text(TEXT)
    result = CliRunner().invoke(main, ["run", str(path)])
    assert result.exit_code == 0, result.output
    # The mean is 2 exp(sigma^2 / 2) + 2 * 3, where sigma = log(5) / 1.645.
    assert "9.22" in result.output
