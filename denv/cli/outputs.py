"""Where a command's results go. Paths are checked before any work is done."""

import sys
from collections.abc import Iterable, Mapping
from pathlib import Path

import click

from denv.errors import InputError
from denv.storage.reading import as_path
from denv.storage.writing import check_writable, printable, write_atomically

_PICTURES = ("png", "svg", "pdf")


class Outputs:
    """The path given for each option, or "-". None may overwrite an input or another output."""

    def __init__(self, paths: Mapping[str, str | None], inputs: Iterable[Path]) -> None:
        self.paths = {option: path for option, path in paths.items() if path is not None}
        taken = {path.resolve(): "an input" for path in inputs}
        for option, path in self.paths.items():
            if path != "-":
                try:
                    check_writable(path)
                except InputError as error:
                    raise InputError(f"--{option}: {error}") from None
            target = Path(path) if path == "-" else as_path(path).resolve()
            if target in taken:
                raise InputError(
                    f"--{option} {path} would overwrite {taken[target]}; choose another path"
                )
            taken[target] = f"the output of --{option}"
        if "plot" in self.paths and self.picture not in _PICTURES:
            raise InputError(
                f"--plot needs a path ending in {', '.join('.' + kind for kind in _PICTURES)}"
            )
        if Path(self.paths.get("report", "")).suffix[1:].lower() in (*_PICTURES, "doc", "docx"):
            raise InputError("--report writes HTML; name it .html, and print that for a PDF")
        if self.paths.get("plot") == "-" and sys.stdout.isatty():
            raise InputError("--plot - writes a PNG; send standard output to a file or a pipe")

    @property
    def picture(self) -> str:
        return Path(self.paths["plot"]).suffix[1:].lower() or "png"

    def say(self, text: str) -> None:
        """The table gives way to a file on standard output."""
        click.echo(text, err="-" in self.paths.values())

    def write(self, option: str, content: str | bytes) -> None:
        if (path := self.paths[option]) == "-":
            click.echo(content.encode() if isinstance(content, str) else content, nl=False)
        else:
            write_atomically(path, content)
            click.echo(printable(f"wrote {path}"), err=True)
