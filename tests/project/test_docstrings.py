"""Everything public documents each of its parameters, and gives it a real type."""

import ast
import inspect
import re
import runpy
import textwrap

import pytest

import denv
from soundness.oracles import ROOT

BUILD = runpy.run_path(str(ROOT / "docs" / "build.py"))


def public_calls():
    """Each name, its function, and the thing whose docstring describes it."""
    for name in denv.__all__:
        item = getattr(denv, name)
        if inspect.isfunction(item):
            yield name, item, item
        elif item in BUILD["WITH_MEMBERS"]:
            for member, value in BUILD["members"](item).items():
                if inspect.isfunction(value):
                    yield f"{name}.{member}", value, value
        elif inspect.isfunction(item.__init__):
            yield name, item.__init__, item


def faults(function, documented):
    section = re.search(r"(?ms)^Parameters\n-+\n(.*?)(\n\n|\Z)", inspect.getdoc(documented) or "")
    heads = re.findall(r"(?m)^(\S.*?) :", section[1] if section else "")
    described = {name.strip(" *\\") for head in heads for name in head.split(",")}
    # The source is read, since NumPy's own array types expand to something with Any inside.
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(function))).body
    for each in ast.walk(definition.args):
        if isinstance(each, ast.arg) and each.arg != "self":
            if each.arg not in described:
                yield f"{each.arg} is not documented"
            if each.annotation is None or re.search(r"\bAny\b", ast.unparse(each.annotation)):
                yield f"{each.arg} has no real type"


@pytest.mark.parametrize(
    ("function", "documented"), [pytest.param(*rest, id=name) for name, *rest in public_calls()]
)
def test_each_parameter_is_documented_and_typed(function, documented):
    assert not list(faults(function, documented))
