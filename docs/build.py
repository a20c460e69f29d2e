"""Write reference.md from the docstrings, and draw the README's picture."""

import inspect
import re
from pathlib import Path
from typing import Any

import denv
from denv.analysis.pinching import Pinching
from denv.analysis.ranking import Influence, Sensitivity
from denv.inputs.spreadsheets.matrices import LabelledMatrix
from denv.planning.witnesses import IndependentEvents, InStep, JointEvents, Rearrangement
from denv.results.intervals import Intervals
from denv.results.prices import Price
from denv.tableaux.samples import Samples
from denv.tableaux.table import Margin
from denv_solvers.caching import cached_property

HERE = Path(__file__).parent
RETURNED = [
    denv.Bounds,
    Margin,
    Rearrangement,
    InStep,
    IndependentEvents,
    JointEvents,
    Intervals,
    LabelledMatrix,
    Price,
    Pinching,
    Sensitivity,
    Influence,
    Samples,
]
WITH_MEMBERS = [denv.Envelope, denv.Interval, denv.Tableau, denv.Bounds, Pinching, Sensitivity]
# Users meet these types but do not make them, and only these of their members are public.
PUBLIC_MEMBERS = {
    denv.Expression: ["between", "named", "plot"],
    denv.Rows: ["as_observed"],
    denv.Statement: ["describe"],
    denv.Statistic: ["between"],
    denv.Variable: ["bin"],
    Samples: ["to_dataframe"],
}
WITH_MEMBERS += PUBLIC_MEMBERS
PUBLIC_MEMBERS |= {
    kind: ["sample"] for kind in (Rearrangement, InStep, IndependentEvents, JointEvents)
}


def call_form(item: Any) -> str:
    """Its parameters without their annotations."""
    signature = inspect.signature(item)
    plain = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    return str(signature.replace(parameters=plain, return_annotation=signature.empty))


def members(kind: type) -> dict[str, Any]:
    names = PUBLIC_MEMBERS.get(kind) or [name for name in vars(kind) if not name.startswith("_")]
    return {name: getattr(kind, name) for name in names}


def prose(item: Any) -> str:
    """A numpydoc docstring as Markdown."""
    summary, *sections = re.split(r"(?m)^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(item) or "")
    parts = [summary]
    for heading, body in zip(sections[::2], sections[1::2], strict=True):
        listed = heading in ("Parameters", "Attributes", "Returns", "Raises", "Warns")
        parts.append(f"*{heading}*\n\n{bullets(body)}" if listed else body)
    text = "\n\n".join(part.strip() for part in parts)
    return re.sub(
        r"(?m)(^>>> .*\n?(?:.+\n?)*)", lambda m: f"```pycon\n{m[1].rstrip()}\n```\n", text
    ).rstrip()


def bullets(body: str) -> str:
    lines = []
    for head, text in re.findall(r"(?m)^(\S.*)\n?((?:^ +.*\n?)*)", body):
        name, _, kind = head.partition(" : ")
        label = f"`{name}` ({kind})" if kind else f"`{name}`"
        lines.append(f"- {label}: {' '.join(text.split())}".rstrip(": "))
    return "\n".join(lines)


def fields(kind: type) -> list[str]:
    return [name for name in getattr(kind, "__match_args__", ()) if not name.startswith("_")]


def entry(name: str, item: Any) -> str:
    made_by_users = inspect.isfunction(item) or item.__module__.endswith(
        ("_copula", "_copulas", "scalar")
    )
    lines = [f"### {name}", *([f"`{name}{call_form(item)}`"] if made_by_users else []), prose(item)]
    if item in RETURNED and fields(item) and "Attributes" not in (item.__doc__ or ""):
        lines.append(f"Fields: {', '.join(f'`{field}`' for field in fields(item))}.")
    for member in members(item) if item in WITH_MEMBERS else ():
        value = getattr(item, member)
        form = "" if isinstance(value, property | cached_property) else call_form(value)
        lines.append(f"**`.{member}{form}`** {prose(value)}".rstrip())
    return "\n\n".join(lines)


def reference() -> str:
    names = sorted(denv.__all__, key=str.casefold)
    parts = ["# Reference", "`make docs` builds this page from the docstrings.", "## Public names"]
    parts += [entry(name, getattr(denv, name)) for name in names]
    unexported = [kind for kind in RETURNED if kind.__name__ not in names]
    parts += ["## What they return", *(entry(kind.__name__, kind) for kind in unexported)]
    return "\n\n".join(parts) + "\n"


def picture() -> None:
    from matplotlib.figure import Figure

    strength = denv.normal(20, 3, name="strength")
    load = denv.lognormal(mean=10, sd=3, name="load")
    ax = Figure(figsize=(7, 2.7), layout="constrained").subplots()
    denv.envelope(strength - load).plot(ax)
    denv.envelope(strength - load, denv.corr(strength, load).between(0.7, 0.9)).plot(ax)
    ax.set_xlim(-8, 26)
    ax.legend(loc="upper left", fontsize="small")
    ax.figure.savefig(HERE / "envelope.png", dpi=100)


if __name__ == "__main__":
    (HERE / "reference.md").write_text(reference(), encoding="utf-8")
    picture()
