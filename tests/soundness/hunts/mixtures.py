"""Cases whose truth is a mixture: a share that fits some statements, or rows that are kept."""

from fractions import Fraction

import numpy as np

from . import finite
from .cases import Case, any_blocks
from .drawing import need, written
from .questions import OPTIONS, QUESTIONS, SAMPLED
from .shapes import SHAPES, Model
from .statements import STATEMENTS, Statement, all_independent
from .table import Table

_SHAPES = ["pair sum", "pair", "sum", "repeated", "parts", "product", "maximum"]


def recoupled(rng, table):
    """The same marginals, with the columns in step, in opposition or shuffled."""
    steps = {}
    for name in table.columns:
        values, masses, _ = table.grouped(table.columns[name])
        order = rng.pick(finite.ARRANGEMENTS)(
            rng, [*range(len(values))], rng.randrange(len(values))
        )
        steps[name] = values[order], np.cumsum(masses[order])
    edges = np.array(sorted({edge for _, ends in steps.values() for edge in ends if edge}))
    columns = {name: values[np.searchsorted(ends, edges)] for name, (values, ends) in steps.items()}
    return Table(np.diff(edges, prepend=0), columns)


def stacked(*weighted):
    weights = np.concatenate([share * table.weights for share, table in weighted])
    names = weighted[0][1].columns
    return Table(weights, {x: np.concatenate([t.columns[x] for _, t in weighted]) for x in names})


def _model(rng, truth):
    shape, blocks = SHAPES[rng.choice(_SHAPES)], {}
    for k, label in enumerate(any_blocks(rng, rng.choice(shape.sizes))):
        blocks.setdefault(label, []).append(f"x{k}")
    return Model(rng, truth(rng, list(blocks.values())), shape)


def _trusting(rng, table, texts):
    """A truth of which a share is the table, and the statement that says so."""
    share = Fraction(rng.choice([1, 4, 8, 12, 15]), 16)
    said = rng.choice([written(share), written(share), f"({written(share / 2)}, 1)"])
    mixed = stacked((share, table), (1 - share, recoupled(rng, table)))
    return mixed, f"trusted([{', '.join(texts)}], {said})"


def _case(rng, model, table, inputs, text, options=OPTIONS):
    model.truth = finite.FiniteTruth(table, [list(table.columns)], model.truth.inputs)
    question = rng.entry(QUESTIONS, model, rng.pick(options))
    return Case(inputs, [Statement(text)], question)


def trusted_case(rng):
    model = _model(rng, rng.choice([finite.any_truth, finite.small_truth]))
    is_sampled = len(model.truth.blocks) == len(model.names) and rng.chance(0.3)
    odds = {all_independent: 1} if is_sampled else STATEMENTS
    texts = {rng.entry(odds, model).text: None for _ in range(rng.choice([1, 1, 2]))}
    table, text = _trusting(rng, model.truth.table, texts)
    options = {SAMPLED: 1} if is_sampled else OPTIONS | {"": 8}
    return _case(rng, model, table, model.truth.inputs, text, options)


def partly_trusted(rng, model):
    """What is true of the whole is true of any share, which suits a truth that is only sampled."""
    return Statement(f"trusted([{rng.entry(STATEMENTS, model).text}], {rng.choice([0.3, 0.99])})")


def rows_case(rng, keeps_all=None, plain=False):
    """`plain` leaves out inputs from outside the table, trust and options."""
    model = _model(rng, finite.any_truth)
    table, names = model.truth.table, model.names
    need(all(column.dtype != bool for column in table.columns.values()))
    table = _some(table, table.weights > 0)
    if len(names) > 2 and not plain and rng.chance(0.3):
        names = names[:-1]
    columns = ", ".join(f"{x!r}: {written(table.columns[x])}" for x in names)
    inputs = {"rows": f"from_rows({{{columns}}}, weights={written(table.weights)})"}
    inputs |= model.truth.inputs | {x: f"rows[{x!r}]" for x in names}
    text = "rows.as_observed()"
    if not (rng.chance(0.4) if keeps_all is None else keeps_all):
        kept = np.array([rng.chance(0.5) for _ in table.weights])
        need(kept.any() and not kept.all())
        text = f"rows.as_observed(where={kept.tolist()})"
        table = stacked((1, _some(table, kept)), (1, recoupled(rng, _some(table, ~kept))))
    if not plain and rng.chance(0.3):
        table, text = _trusting(rng, table, [text])
    return _case(rng, model, table, inputs, text, {"": 1} if plain else OPTIONS | {"": 12})


def two_long_columns(rng, blocks):
    """So many exact values that a tableau merges them."""
    names, count = [name for block in blocks for name in block], 512
    columns = {}
    for name in names:
        values = sorted(map(Fraction, rng.choices(range(1, 1500), k=count)))
        columns[name] = np.array(rng.pick(finite.ARRANGEMENTS)(rng, values, rng.randrange(count)))
    inputs = {name: f"from_data({written(column)})" for name, column in columns.items()}
    return finite.FiniteTruth(Table(np.full(count, Fraction(1, count)), columns), [names], inputs)


def _some(table, rows):
    return Table(table.weights[rows], {x: column[rows] for x, column in table.columns.items()})
