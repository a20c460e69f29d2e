"""One workbench for all the tests that need a server, started by the command of `make app`."""

import os
import re
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from soundness.oracles import ROOT


@pytest.fixture(scope="session")
def address(tmp_path_factory):
    pytest.importorskip("nicegui", reason="the workbench needs the extra [app]")
    # Only the recipe is run, in this environment: `make` itself would install the extra first.
    makefile = (ROOT / "Makefile").read_text("utf-8")
    recipe = re.search(r"(?m)^app: \$\(VENV\)/app\n\t(.*)", makefile)[1]
    recipe = recipe.replace("$(BIN)", shlex.quote(str(Path(sys.executable).parent)))
    command = shlex.split(recipe.replace("$(PROBLEM)", "zhang-1 --no-browser"))
    folder = tmp_path_factory.mktemp("workbench")
    # NiceGUI behaves differently if it sees that pytest is running.
    environment = {key: value for key, value in os.environ.items() if "PYTEST" not in key}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, cwd=folder, env=environment, **pipes) as server:
        try:
            yield re.search(r"http\S+", server.stdout.readline())[0]
            server.send_signal(signal.SIGINT)
            assert server.communicate(timeout=60)[1].split() == ["stopped"]
        finally:
            server.kill()
    assert not list(folder.iterdir())
