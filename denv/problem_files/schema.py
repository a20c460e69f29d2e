"""The keys of a problem file, version 1. docs/files.md describes them."""

from __future__ import annotations

from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

VERSION = 1


def _as_text(value: object) -> object:
    return repr(value) if type(value) in (int, float) else value


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _as_pair(value: object) -> object:
    return [value, value] if type(value) in (int, float) else value


Formula = Annotated[str, BeforeValidator(_as_text)]
Formulas = Annotated[list[str], BeforeValidator(_as_list)]
Probability = Annotated[float, Field(ge=0, le=1)]
Share = Annotated[float, Field(gt=0, lt=1)]


class _Table(BaseModel):
    """A table of TOML that refuses unknown keys and values of the wrong type."""

    model_config = ConfigDict(extra="forbid", strict=True)


class ScenarioKeys(_Table):
    """What one scenario adds to the file's own keys, or changes in them."""

    description: str = ""
    given: Formulas = []
    variables: dict[str, Formula] = {}
    method: Literal["hybrid", "independent", "conservative", "chained"] | None = None
    bins: Annotated[int, Field(ge=1)] | None = None
    accuracy: Share | None = None
    confidence: Share | None = None
    seed: Annotated[int, Field(ge=0)] | None = None
    time_limit: Annotated[float, Field(ge=0)] | None = None


class PublishedKeys(_Table):
    """A published figure, and how the answer to a question should compare with it."""

    question: str
    scenario: str | None = None
    value: Annotated[list[float], BeforeValidator(_as_pair), Field(min_length=2, max_length=2)]
    direction: Literal["equals", "encloses", "inside"] = "equals"
    rounding: Annotated[float, Field(ge=0)] = 0.0
    tolerance: Annotated[float, Field(ge=0)] = 0.0
    differs: str = ""


class PlotKeys(_Table):
    """The axes of the file's plot."""

    exceedance: bool = False
    log_x: bool = False
    log_y: bool = False


class FileKeys(_Table):
    """The top level of a problem file."""

    version: int
    title: str = ""
    description: str = ""
    source: str = ""
    output: Formula
    units: str = ""
    given: Formulas = []
    bins: Annotated[int, Field(ge=1)] | None = None
    accuracy: Share | None = None
    confidence: Share | None = None
    seed: Annotated[int, Field(ge=0)] | None = None
    time_limit: Annotated[float, Field(ge=0)] | None = None
    tol: Annotated[float, Field(ge=0, lt=1)] | None = None
    quantiles: list[Probability] = [0.05, 0.5, 0.95, 0.99]
    variables: dict[str, Formula]
    scenarios: dict[str, ScenarioKeys] = {}
    questions: dict[str, str] = {}
    published: list[PublishedKeys] = []
    plot: PlotKeys = PlotKeys()


TABLES: dict[str, type[_Table]] = {
    "scenarios": ScenarioKeys,
    "published": PublishedKeys,
    "plot": PlotKeys,
}
