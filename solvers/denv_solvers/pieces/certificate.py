"""Prove a bound on the program over the moments of pieces, from any multipliers at all.

On piece k, let q_k = weight * gains - prices @ rows + (a sum of squares), a polynomial in the
features. Every joint distribution that meets the rows then has

    weight * gains <= what the prices pay for the rows' limits + E q_K,

where K is the piece in which the outcome lies. Good multipliers cancel every product of different
inputs, and leave q_k = sum_i h_ki, with each h_ki a function of input i alone. So

    E q_K <= sum_i E max_k h_ki + what did not cancel.

Each mean is bounded over that input's cover, tails included, and the rest by Cauchy-Schwarz.
"""

from __future__ import annotations

import math

import numpy as np

from denv_solvers import budget
from denv_solvers.pieces.program import Cover, Input, Multipliers, Program
from denv_solvers.program import Floats

# Of the size of all the terms. It covers the rounding of the coefficients and of the masses, the
# sums here, and a sum of squares whose matrix was rounded.
_ROUNDING = 2e-12
_PER_BOX = 0.01  # units of work, for one piece and feature


def certified(program: Program, multipliers: Multipliers, shift: float = 0.0) -> float:
    """A limit on `multipliers.weight` times the gains. It is infinite if nothing is proved."""
    boxes = sum(input_.cover.middles.size for input_ in program.inputs)
    budget.charge(_PER_BOX * boxes * program.pieces)
    with np.errstate(all="ignore"):
        bound = _bound(program, multipliers, shift)
    return math.inf if math.isnan(bound) else bound


def _bound(program: Program, multipliers: Multipliers, shift: float) -> float:
    prices, weight, squares = multipliers.prices, multipliers.weight, multipliers.squares
    rows, lo = program.at(shift)
    gains = program.gains.toarray().reshape(squares.shape)
    terms = weight * gains - (prices @ rows).reshape(squares.shape) + squares
    terms = (terms + terms.transpose(0, 2, 1)) / 2
    paid = _times(prices, np.where(prices > 0, program.hi, lo))

    blocks = []  # of each input's terms, on every piece
    for input_ in program.inputs:
        places = np.append(0, input_.features)
        blocks.append(np.ix_(np.arange(program.pieces), places, places))
    polynomials = [terms[block] for block in blocks]
    shares = _shared_constants(terms[:, 0, 0], multipliers.shares, polynomials)
    means = []
    for place, input_ in enumerate(program.inputs):
        polynomials[place][:, 0, 0] = shares[:, place]
        means.append(_mean_of_greatest(input_, polynomials[place]))
        terms[blocks[place]] = 0.0

    sizes = _product_sizes(program)
    left_over = _times(np.abs(terms).max(axis=0), sizes).sum()
    roots = np.sqrt(np.diagonal(squares, axis1=1, axis2=2))
    magnitudes = np.abs(weight * gains) + roots[:, :, None] * roots[:, None, :]
    absolute_rows = abs(program.rows) + abs(shift) * abs(program.drift)
    magnitudes += (np.abs(prices) @ absolute_rows).reshape(squares.shape)
    size = _times(magnitudes, sizes).sum() + np.abs(paid).sum() + np.abs(shares).sum()
    return float(paid.sum() + sum(means) + left_over + _ROUNDING * size)


def _shared_constants(constants: Floats, proposed: Floats, polynomials: list[Floats]) -> Floats:
    """Each piece's constant term in parts, one for each input.

    What the proposed parts leave over goes to the inputs that tell the pieces apart the most.
    """
    weights = (
        np.array([np.ptp(of_input, axis=0).ravel()[1:].sum() for of_input in polynomials]) + 1e-100
    )
    return proposed + np.outer(constants - proposed.sum(axis=1), weights / weights.sum())


def _product_sizes(program: Program) -> Floats:
    """Limits on E|f_a f_b|, which also hold for the greatest values in the covers' boxes."""
    sizes = np.outer(program.root_squares, program.root_squares)
    sizes[0] = sizes[:, 0] = program.mean_sizes
    return sizes


def _mean_of_greatest(input_: Input, polynomials: Floats) -> float:
    """A limit on E max_k h_k. The matrices are over the constant and the input's features.

    Terms with an exact mean are first taken out of all the h_k, as they stand in the one that is
    most often the greatest. Large terms that the pieces share then lose nothing to the bins.
    """
    sketch = input_.sketch
    at_points = np.einsum("kab,npab->knp", polynomials, sketch.moments).max(axis=2)
    usual = np.argmax(np.bincount(at_points.argmax(axis=0), sketch.masses))
    shared = np.where(np.isnan(input_.exact), 0.0, polynomials[usual])
    exact = _times(shared, input_.exact).sum() + _times(np.abs(shared), input_.exact_error).sum()
    rest = polynomials - shared
    return exact + _over_boxes(input_.cover, rest) + _far_out(input_.cover, rest)


def _over_boxes(cover: Cover, polynomials: Floats) -> float:
    """By Taylor's formula about the middle of each box, which is exact for a quadratic."""
    middles, radii = (array.reshape(len(array), -1) for array in (cover.middles, cover.radii))
    greatest = np.full(middles.shape[1], -np.inf)
    for polynomial in polynomials:
        linear, square = 2 * polynomial[0, 1:, None], polynomial[1:, 1:]
        bent = square @ middles
        curvature = np.abs(square)
        np.fill_diagonal(curvature, np.maximum(np.diagonal(square), 0))
        off_middle = (np.abs(linear + 2 * bent) + curvature @ radii) * radii
        by_feature = (linear + bent) * middles + off_middle
        greatest = np.maximum(greatest, polynomial[0, 0] + by_feature.sum(axis=0))
    return float(cover.masses @ greatest.reshape(cover.middles.shape[1:]).max(axis=0))


def _far_out(cover: Cover, polynomials: Floats) -> float:
    """Term by term, each with its worst coefficient."""
    most, least = np.maximum(polynomials.max(axis=0), 0), np.maximum(-polynomials.min(axis=0), 0)
    linear = _times(most[0, 1:], cover.far_above) + _times(least[0, 1:], cover.far_below)
    products = np.maximum(most, least)[1:, 1:]
    np.fill_diagonal(products, np.diagonal(most)[1:])
    roots = np.sqrt(cover.far_square)
    quadratic = _times(products, _times(roots[:, None], roots))
    return polynomials[:, 0, 0].max() * cover.far_mass + 2 * linear.sum() + quadratic.sum()


def _times(factors: Floats, values: Floats) -> Floats:
    """A factor of 0 makes 0 of any value, even an unknown one."""
    return np.where(factors == 0, 0.0, factors * values)
