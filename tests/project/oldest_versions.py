"""Print each dependency at the lowest version in pyproject.toml, for `make test-oldest`."""

import re
import tomllib
from pathlib import Path


def pinned(requirement):
    """A dependency with no stated minimum could not be tested, so it is an error.

    >>> pinned("numpy>=2.0,<3")
    'numpy==2.0'
    """
    found = re.match(r"([\w.-]+)\s*>=\s*([\w.]+)", requirement)
    if not found:
        raise SystemExit(f"give {requirement!r} a minimum version in pyproject.toml, with >=")
    return f"{found[1]}=={found[2]}"


if __name__ == "__main__":
    text = (Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8")
    project = tomllib.loads(text)["project"]
    for requirement in project["dependencies"] + project["optional-dependencies"]["dask"]:
        print(pinned(requirement))
