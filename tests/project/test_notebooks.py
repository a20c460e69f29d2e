"""Every notebook prints what it shows, and its check tells right answers from wrong ones."""

import ast
import re
import shutil

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient

from soundness.oracles import ROOT

COURSE = ROOT / "notebooks"
each_notebook = pytest.mark.parametrize(
    "path", sorted(COURSE.glob("*.ipynb")), ids=lambda path: path.stem
)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Run code and return what it prints. One kernel serves all, as a start costs seconds."""
    folder = tmp_path_factory.mktemp("course")
    shutil.copy(COURSE / "exercises.py", folder)
    scratch = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell()])
    client = NotebookClient(scratch, timeout=300, resources={"metadata": {"path": folder}})

    def printed_by(source):
        outputs = client.execute_cell(nbformat.v4.new_code_cell(source), 0).outputs
        stdout, stderr = (
            "".join(output.text for output in outputs if output.get("name") == stream)
            for stream in ("stdout", "stderr")
        )
        assert "Warning" not in stderr  # progress bars go there too
        return stdout

    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("MPLBACKEND", raising=False)
        with client.setup_kernel():
            patch.undo()
            yield printed_by


def tagged(notebook, tag):
    (cell,) = (cell for cell in notebook.cells if tag in cell.metadata.get("tags", ()))
    return cell.source


def saved_printout(cell):
    return "".join(output.text for output in cell.outputs if output.get("name") == "stdout")


def near_misses(right):
    """The right answer with one of its numbers a little too low, or a little too high."""
    right = np.array(right)
    for at in np.ndindex(right.shape):
        for sign in (-1, 1):
            wrong = right.copy()
            wrong[at] += sign * max(0.01, 0.03 * abs(right[at]))
            yield wrong.tolist()


@each_notebook
def test_a_saved_notebook_shows_its_plots_hides_its_solution_and_stays_small(path):
    notebook = nbformat.read(path, as_version=4)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not any(output.get("name") == "stderr" for output in outputs)
    assert re.fullmatch(r"(?s)<details>.*</details>", tagged(notebook, "solution"))
    assert path.stat().st_size < 200_000


@each_notebook
def test_a_notebook_runs_and_its_check_passes_only_the_right_answer(path, run):
    notebook = nbformat.read(path, as_version=4)
    run("%reset -f")
    for cell in notebook.cells:
        if cell.cell_type == "code":
            assert run(cell.source) == saved_printout(cell), "run `make notebooks`"

    check = tagged(notebook, "check")
    assert run(check).startswith("No answer yet.")

    run(re.search(r"(?s)```python\n(.*?)```", tagged(notebook, "solution"))[1])
    assert run(check) == "Right.\n"

    right = ast.literal_eval(
        run("print([*map(float, answer)] if hasattr(answer, '__iter__') else float(answer))")
    )
    for wrong in [*near_misses(right), "a guess", [1, 2, 3], {}]:
        assert run(f"answer = {wrong!r}\n{check}").startswith("Not yet."), wrong
