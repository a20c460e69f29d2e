"""What can be downloaded: the same files that `denv run` writes, for every scenario."""

from __future__ import annotations

from denv.app.jobs import MATPLOTLIB
from denv.app.work import Work
from denv.problem_files import running
from denv.show import figures, report, tables


def exported(work: Work, kind: str) -> bytes:
    """The plot, the table or the report, for the suffix png, csv or html."""
    file = work.shelf.read(work.document.text, f"{work.name}.toml")
    outcomes = running.solve(file, explain=kind == "html", measure_slack=kind == "html")
    if kind == "csv":
        return tables.as_csv(file, outcomes).encode()
    with MATPLOTLIB:
        if kind == "html":
            return report.as_html(file, outcomes).encode()
        return figures.rendered(figures.scenarios(file, outcomes), kind)
