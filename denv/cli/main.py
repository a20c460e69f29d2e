"""The commands, their options and their exit codes."""

import sys
import warnings
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any

import click

from denv.errors import DenvError, Infeasible, InputError, LimitError
from denv.problem_files import library
from denv.storage.writing import printable

# A script can then tell bad input from a contradiction. Any other error gives 1.
_EXIT_CODES = {InputError: 2, LimitError: 2, Infeasible: 3}
_INTERRUPTED = 130  # 128 + SIGINT, as shells report Ctrl-C
_APP_NEEDS = ("nicegui", "tomlkit")


class _Commands(click.Group):
    """The group of commands. It turns errors and warnings into messages and exit codes."""

    def invoke(self, context: click.Context) -> Any:
        # A command owns the whole process, and every thread starts and ends inside this.
        with warnings.catch_warnings():  # noqa: TID251
            warnings.showwarning = lambda message, *_, **__: _say(f"warning: {message}")
            try:
                return super().invoke(context)
            except DenvError as error:
                _say(f"error: {error}")
                sys.exit(_EXIT_CODES.get(type(error), 1))
            except BrokenPipeError:
                raise  # click ends quietly, as `denv list | head` should
            except OSError as error:  # such as a full disk behind standard output
                _say(f"error: {error}")
                sys.stdout = None  # or Python would try the failed write again as it exits
                sys.exit(1)
            except KeyboardInterrupt:
                _say("stopped")
                sys.exit(_INTERRUPTED)


def _say(message: str) -> None:
    click.echo(printable(message), err=True)


def _output(name: str, what: str) -> Callable[[Any], Any]:
    return click.option(f"--{name}", metavar="PATH", help=f"Write {what} (- for standard output).")


_problem = click.argument("problem", metavar="FILE-OR-NAME")
_bins = click.option(
    "--bins", type=click.IntRange(min=1), metavar="N", help="Bins for each variable."
)
_plot = _output("plot", "a PNG, SVG or PDF plot")


@click.group("denv", cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="denv-bounds", prog_name="denv")
def main() -> None:
    """Bound the distribution of a result whose inputs' dependence is only partly known.

    Start with `denv show load-and-surge > my.toml`, edit it, then `denv run my.toml`.

    Exit codes: 0 done, 2 bad input or past a limit, 3 the stated knowledge cannot hold.
    """
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")


@main.command()
@_problem
@_plot
@_output("csv", "the results and the cdf bounds as CSV")
@_output("json", "the results and the envelopes as JSON")
@_output("report", "a self-contained HTML report")
@_output("witness", "draws of a joint distribution that comes near a bound, as CSV")
@click.option("--witness-scenario", metavar="NAME", help="By default, the first with a given.")
@click.option("--witness-question", metavar="NAME", help="By default, the first.")
@click.option(
    "--witness-end", type=click.Choice(["upper", "lower"]), help="By default, the report's."
)
@click.option("--witness-rows", type=click.IntRange(min=1), metavar="N", help="100,000 by default.")
@_bins
@click.option(
    "--accuracy", type=float, metavar="SHARE", help="Refine to within this of sharp, such as 0.01."
)
@click.option(
    "--confidence", type=float, metavar="P", help="Allow sampling that holds with this probability."
)
@click.option(
    "--seed", type=click.IntRange(min=0), metavar="N", help="For the draws; 0 by default."
)
@click.option(
    "--time-limit", type=float, metavar="SECONDS", help="Stop each question after this long."
)
@click.option("--explain", is_flag=True, help="Also print how each result was computed.")
@click.option("--sensitivity", is_flag=True, help="Also rank the inputs, here and in the report.")
@click.option("--scheduler", metavar="ADDRESS", help="Solve on this Dask cluster.")
def run(**options: Any) -> None:
    """Solve a problem and print a table of results."""
    from denv.cli import commands

    commands.run(**options)


@main.command()
@_problem
@_bins
def check(**options: Any) -> None:
    """Check that a problem's knowledge can hold, and print the attainable ranges."""
    from denv.cli import commands

    commands.check(**options)


@main.command()
@_problem
@click.option("--scenario", metavar="NAME", help="Only this scenario.")
@click.option(
    "--measure",
    default="area",
    metavar="NAME",
    help="area (the default), range, variance, or a question's name.",
)
@_plot
@_bins
def sensitivity(**options: Any) -> None:
    """Rank the inputs and the dependence by what knowing each better would gain."""
    from denv.cli import commands

    commands.sensitivity(**options)


@main.command()
@click.argument("problem", metavar="[FILE-OR-NAME]", required=False)
@click.option(
    "--port", type=click.IntRange(0, 65535), default=0, metavar="N", help="By default, a free one."
)
@click.option("--no-browser", is_flag=True, help="Only print the address.")
def app(problem: str | None, port: int, no_browser: bool) -> None:
    """Open the workbench in your browser."""
    path = None if problem is None else library.locate(problem)
    if not all(map(find_spec, _APP_NEEDS)):
        raise DenvError(
            'the workbench needs the extra [app]; in denv\'s folder, run pip install ".[app]"'
        )
    from denv.app.server import serve

    def announce(address: str) -> None:
        click.echo(f"The workbench is at {address}\nDownload your work before Ctrl-C stops it.")

    serve(path, port, not no_browser, announce)


@main.command("list")
def list_problems() -> None:
    """List the problems that ship with denv."""
    problems = library.shipped()
    for name, path in problems.items():
        click.echo(f"{name:<{max(map(len, problems))}}  {library.title_of(path)}")


@main.command()
@click.argument("name")
def show(name: str) -> None:
    """Print a shipped problem's file, to start your own from."""
    click.echo(library.locate(name, files=False).read_bytes(), nl=False)
