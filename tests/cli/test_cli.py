import csv
import io
import json
import re
import subprocess
import sys

import pytest

from cli.runner import invoke


@pytest.fixture
def denv(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return invoke


def edited(denv, tmp_path, old, new, name="zhang-2-impulses"):
    (tmp_path / "my.toml").write_text(denv("show", name).stdout.replace(old, new), encoding="utf-8")
    return "my.toml"


def test_run_prints_a_table(denv):
    done = denv("run", "zhang-2-impulses")
    assert (done.exit_code, done.stderr) == (0, "")
    assert re.search(r"cdf at 50 +\[0, 0.5\] +\[0.425, 0.5\]", done.stdout)


def test_list_show_and_version(denv):
    names = [line.split()[0] for line in denv("list").stdout.splitlines()]
    assert {"sandia-1", "sandia-3c", "sandia-b", "dike"} <= set(names)
    assert denv("show", "dike").stdout.startswith("version = 1")
    assert re.match(r"denv, version \d", denv("--version").stdout)


def test_standard_output_holds_only_the_file_asked_for(denv):
    record = json.loads(
        denv("run", "sandia-4", "--json", "-", "--bins", "20").stdout, parse_constant=pytest.fail
    )
    assert record["scenarios"][0]["results"]["support"][1] == "inf"
    rows = list(csv.reader(io.StringIO(denv("run", "zhang-1", "--csv", "-").stdout)))
    assert ["unknown", "cdf", "7.0", "0.55", "1.0"] in rows
    assert denv("run", "football", "--plot", "-").stdout_bytes.startswith(b"\x89PNG")


def test_a_files_text_stays_text_in_every_output(denv, tmp_path):
    hostile = r"=1+1 <script>alert(1)</script> $\\x$ \u001b[2J"
    file = edited(denv, tmp_path, "correlated", f'"{hostile}"')
    (tmp_path / file).write_text((tmp_path / file).read_text().replace('""', '"'))
    done = denv(
        "run", file, "--csv", "o.csv", "--report", "o.html", "--plot", "o.svg", "--sensitivity"
    )
    page = (tmp_path / "o.html").read_text(encoding="utf-8")
    assert done.exit_code == 0 and "\x1b" not in done.stdout
    assert (
        "<script>" not in page
        and "&lt;script&gt;" in page
        and "\n'=1+1" in (tmp_path / "o.csv").read_text()
    )
    assert (
        "The Pearson correlation of u and v is between 0.7 and 1." in page
        and "Which uncertainty" in page
    )
    assert all(link.startswith("data:") for link in re.findall(r'(?:src|href)="([^"]*)"', page))


def test_check_gives_attainable_ranges(denv):
    done = denv("check", "sandia-3c")
    assert done.exit_code == 0 and re.search(
        r"E\(a \* b\) +could lie in \[0.08083, 0.47\]", done.stdout
    )


def test_sensitivity(denv, tmp_path):
    done = denv("sensitivity", "sandia-1", "--plot", "t.png")
    assert re.search(r"a +\d+\.\d%", done.stdout) and (tmp_path / "t.png").stat().st_size


@pytest.mark.parametrize("command", ["run", "check", "sensitivity"])
def test_infeasible_knowledge_has_its_own_exit_code(denv, tmp_path, command):
    done = denv(command, edited(denv, tmp_path, "0.7 <= corr(u, v) <= 1", "P(u + v < 3) >= 0.6"))
    assert (
        done.exit_code == 3 and "scenario 'correlated'" in done.stderr and "[0, 0.5]" in done.stderr
    )


@pytest.mark.parametrize(
    ("args", "words"),
    [
        (["run", "sandia3c"], "did you mean 'sandia-3c'"),
        (["run", "."], "not a regular file"),
        (["run", "dike", "--bins", "99999"], "bins=2000"),
        (["run", "dike", "--bins", "0"], "--bins"),
        (["run", "dike", "--csv", "no/such/folder.csv"], "folder does not exist"),
        (["run", "dike", "--plot", "x.doc"], ".png"),
        (["run", "dike", "--report", "x.pdf"], "writes HTML"),
        (["run", "dike", "--csv", "-", "--json", "-"], "overwrite"),
        (["sensitivity", "dike", "--scenario", "unknwn"], "did you mean 'unknown'"),
    ],
)
def test_bad_input(denv, args, words):
    done = denv(*args)
    assert (done.exit_code, done.stdout) == (2, "") and words in done.stderr


def test_an_input_is_never_overwritten(denv, tmp_path):
    file = edited(denv, tmp_path, "u + v", "u - v")
    assert denv("run", file, "--json", file).exit_code == 2
    assert (tmp_path / file).read_text().startswith("version")


def test_heavy_libraries_load_only_when_used():
    def loaded(code):
        script = f"import sys, denv.cli.main; {code}; print(*sys.modules)"
        return set(subprocess.check_output([sys.executable, "-c", script], text=True).split())

    assert not loaded("pass") & {"numpy", "scipy"}
    solving = (
        "x, y = denv.normal(0, 1), denv.normal(0, 1); denv.envelope(x + y, denv.corr(x, y) >= 0.5)"
    )
    assert not loaded(solving) & {"cvxpy", "matplotlib", "scipy.stats"}


def test_check_does_not_make_a_pair_independent_by_forgetting_its_statement(denv, tmp_path):
    (tmp_path / "my.toml").write_text(
        'version = 1\noutput = "a + b"\n'
        'given = ["corr(a, b) >= 0.3", "otherwise_independent()"]\n'
        '[variables]\na = "discrete([0, 1])"\nb = "discrete([0, 1])"\n'
    )
    assert "could lie in [-1, 1]" in denv("check", "my.toml").stdout
