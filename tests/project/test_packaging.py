import re
import shutil
import subprocess
import sys
import zipfile

from soundness.oracles import ROOT


def test_a_wheel_runs_the_readme_beside_a_users_own_solvers_module(tmp_path):
    source, site, elsewhere = tmp_path / "source", tmp_path / "site", tmp_path / "elsewhere"
    shutil.copytree(
        ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__")
    )
    subprocess.run(
        [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", "-w", tmp_path, source],
        check=True,
    )
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    assert {path.name for path in site.iterdir() if "dist-info" not in path.name} == {
        "denv",
        "denv_problems",
        "denv_solvers",
    }
    for installed, folder in (
        ("denv", "denv"),
        ("denv_problems", "problems"),
        ("denv_solvers", "solvers/denv_solvers"),
    ):
        assert files_in(site / installed) == files_in(source / folder)
    elsewhere.mkdir()
    for name in ("solvers.py", "problems.py"):
        (elsewhere / name).write_text("raise SystemExit('shadowed')")
    example = re.search(r"(?s)```python\n(.*?)```", (ROOT / "README.md").read_text("utf-8"))[1]
    check = f"assert denv.__file__.startswith({str(site)!r})"
    script = f"import sys; sys.path.insert(1, {str(site)!r})\n{example}\n{check}"
    subprocess.run([sys.executable, "-c", script], cwd=elsewhere, check=True)
    assert (elsewhere / "margin.png").exists()


def files_in(folder):
    return {path.relative_to(folder) for path in folder.rglob("*") if path.is_file()}
