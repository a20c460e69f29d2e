"""The marginal of a family whose parameters are numbers or intervals."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial, reduce
from itertools import pairwise, product

import numpy as np

from denv.errors import InputError
from denv.intervals.arrays import Ranges
from denv.intervals.scalar import Interval
from denv.marginals.base import Marginal, Moments
from denv.marginals.box import Box
from denv.marginals.combining import tails_between
from denv.marginals.continuous import Continuous
from denv.marginals.families import Family
from denv.marginals.focal import Focal
from denv.marginals.levels import Levels

_PIECES = 36  # six for each of two interval parameters; each piece costs a fine cut
_RAREST_JUMP = 1e-12  # rarer steps of a count would crowd out the ones that matter
_SLICES = 24  # of each interval parameter, since moment formulas repeat their parameters


def parametric(family: Family, parameters: Sequence[Interval]) -> Marginal:
    for name, value in zip(family.parameters, parameters, strict=True):
        if name in family.positive and value.lo <= 0:
            raise InputError(f"{name} must be positive, but is {_shown(value)}")
    if family.domain:
        parameters = family.domain(*parameters)
    if rising := family.ascending:
        parameters = [*_in_rising_order(family, parameters[:rising]), *parameters[rising:]]
    corners = [
        corner
        for corner in sorted(set(product(*parameters)))
        if list(corner[:rising]) == sorted(corner[:rising])
    ]
    extreme = dict.fromkeys([corners[0], corners[-1]]) if family.ascending else corners
    members = [_member(family, corner) for corner in extreme]
    if len(members) == 1:
        return members[0]
    if family.cover:
        other, around = family.cover(*parameters)
        members = [_member(other, values) for values in dict.fromkeys(around)]

    def bounds(levels: Levels) -> Ranges:
        found = [member.quantiles(levels) for member in members]
        if family.interior:
            found.append(family.interior(levels, *parameters))
        return Ranges(np.min([f.lo for f in found], axis=0), np.max([f.hi for f in found], axis=0))

    named = dict(zip(family.parameters, parameters, strict=True))
    atomless = parameters[0].hi < parameters[rising - 1].lo if rising else not family.discrete
    same_shape = all(named[name].width == 0 for name in family.shapes)
    middle = _member(family, (parameters[0].lo, *(value.hi for value in parameters[1:])))
    shape = middle if same_shape and isinstance(middle, Continuous) else None
    centre = tuple((value.lo + value.hi) / 2 for value in parameters)
    return Box(
        bounds,
        _moments(family, parameters),
        _likely_jumps(members) if family.discrete else None,
        shape,
        atomless,
        lambda: [_member(family, values) for values in (centre, *corners)],
        lambda: _pieces(family, parameters),
        partial(family.tails, *parameters) if family.tails else partial(tails_between, members),
        sum(member.work for member in members),
    )


def _likely_jumps(members: Sequence[Marginal]) -> Levels:
    jumps = reduce(Levels.including, (member.jumps for member in members))
    likely = np.minimum(jumps.below, jumps.above) > _RAREST_JUMP
    return Levels(jumps.below[likely], jumps.above[likely])


def _pieces(family: Family, parameters: Sequence[Interval]) -> list[Marginal]:
    count = round(_PIECES ** (1 / sum(value.width > 0 for value in parameters)))
    edges = [np.linspace(lo, hi, count + 1 if hi > lo else 2) for lo, hi in parameters]
    pieces = []
    for box in product(*([Interval(*ends) for ends in pairwise(each)] for each in edges)):
        with suppress(InputError):  # no member of this piece has its parameters in order
            pieces.append(parametric(family, box))
    return pieces


def _member(family: Family, values: tuple[float, ...]) -> Marginal:
    if family.ascending and values[0] == values[family.ascending - 1]:
        return Focal(Ranges.of([values[0]]), np.ones(1))
    if isinstance(made := family.member(*values), Marginal):
        return made
    law, shift, scale = made
    exact = [Interval(value, value) for value in values]
    member = Continuous(law, lambda: _moments(family, exact), shift, scale, (family, values))
    if family.ascending:
        member.limit_to(Interval(values[0], values[family.ascending - 1]))
    return member


def _moments(family: Family, parameters: Sequence[Interval]) -> Moments:
    edges = [
        np.linspace(value.lo, value.hi, _SLICES + 1 if value.width else 2) for value in parameters
    ]
    lows = np.meshgrid(*(edge[:-1] for edge in edges), sparse=True)
    highs = np.meshgrid(*(edge[1:] for edge in edges), sparse=True)
    mean, variance, fourth = (m.interval() for m in family.moments(*map(Ranges, lows, highs)))
    return mean, Interval(max(variance.lo, 0), variance.hi), fourth.hi


def _in_rising_order(family: Family, parameters: Sequence[Interval]) -> list[Interval]:
    lows = np.maximum.accumulate([value.lo for value in parameters])
    highs = np.minimum.accumulate([value.hi for value in parameters][::-1])[::-1]
    if np.any(lows > highs):
        shown = ", ".join(_shown(value) for value in parameters)
        raise InputError(
            f"it needs {' <= '.join(family.parameters[: len(parameters)])}, but got {shown}"
        )
    return [Interval(lo, hi) for lo, hi in zip(lows, highs, strict=True)]


def _shown(value: Interval) -> str:
    return str(value) if value.width else f"{value.lo:g}"
