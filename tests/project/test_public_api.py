"""Programs written against a release keep working.

Add lines to public_api.txt. The only change allowed is that a required argument gains a default.
"""

import inspect
import runpy
from pathlib import Path

import denv
from denv.cli.main import main
from soundness.oracles import ROOT

BUILD = runpy.run_path(str(ROOT / "docs" / "build.py"))


def public_api():
    lines = set(denv.__all__)
    for name in denv.__all__:
        item = getattr(denv, name)
        made_by_denv = item in BUILD["WITH_MEMBERS"] and item is not denv.Interval
        if not made_by_denv and not name.endswith(("Error", "Infeasible")):
            lines |= parameters(name, item)
    for kind in BUILD["WITH_MEMBERS"]:
        for member in BUILD["members"](kind):
            item, name = getattr(kind, member), f"{kind.__name__}.{member}"
            lines |= {name, *(parameters(name, item) if callable(item) else ())}
    for kind in BUILD["RETURNED"]:
        lines |= {f"{kind.__name__}.{field}" for field in BUILD["fields"](kind)}
    for name, command in main.commands.items():
        lines |= {
            f"denv {name}",
            *(f"denv {name} {flag}" for option in command.params for flag in option.opts),
        }
    return lines


def parameters(name, item):
    found = [p for p in inspect.signature(item).parameters.values() if p.name != "self"]
    places = ["keyword" if p.kind >= p.KEYWORD_ONLY else at for at, p in enumerate(found)]
    return {
        f"{name}: {place} {p.replace(annotation=p.empty)}"
        for place, p in zip(places, found, strict=True)
    }


def test_nothing_public_has_gone_and_nothing_is_public_by_accident():
    assert public_api() == set(Path(__file__).with_name("public_api.txt").read_text().splitlines())
