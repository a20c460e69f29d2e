"""Run the command line in this process."""

from inspect import signature

from click.testing import CliRunner

from denv.cli.main import main

# Before 8.2, click mixes standard error into standard output unless told not to.
_OPTIONS = {"mix_stderr": False} if "mix_stderr" in signature(CliRunner).parameters else {}


def invoke(*args):
    return CliRunner(**_OPTIONS).invoke(main, args, catch_exceptions=False)
