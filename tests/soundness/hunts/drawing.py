"""Random choices, and the writing of numbers, for every part of a case."""

import math
import random
from fractions import Fraction


class Unusable(Exception):
    """A random proposal is false or undefined on the truth, so another must be drawn."""


def need(condition):
    if not condition:
        raise Unusable


class Dice(random.Random):
    def chance(self, p):
        return self.random() < p

    def pick(self, odds):
        return self.choices(list(odds), list(odds.values()))[0]

    def shuffled(self, items):
        return self.sample(list(items), len(items))

    def entry(self, odds, *args, tries=30):
        """What one of a table's functions makes of `args`, drawing again while it is unusable."""
        for _ in range(tries):
            try:
                return self.pick(odds)(self, *args)
            except Unusable:
                continue
        raise Unusable

    def around(self, lo, hi, unit):
        """Floats that hold the range. Tight ends are the likeliest, since they show the most."""
        below, above = (unit * self.choice([0, 0, 0, Fraction(1, 16), 1]) for _ in range(2))
        return down(lo - below), up(hi + above)


def down(x):
    nearest = float(x)
    return nearest if nearest <= x else math.nextafter(nearest, -math.inf)


def up(x):
    return 0.0 - down(-x)


def root(x):
    """The square root: of a fraction, exact if it is a square, and otherwise to 200 bits."""
    if not isinstance(x, Fraction):
        return math.sqrt(x)
    return Fraction(math.isqrt(x.numerator * x.denominator << 400), x.denominator << 200)


def written(x):
    """Source text for a number, a (lo, hi) pair, None, or a list of those."""
    if x is None:
        return "None"
    if isinstance(x, tuple):
        return f"({written(x[0])}, {written(x[1])})"
    if hasattr(x, "__len__"):
        return f"[{', '.join(map(written, x))}]"
    return repr(float(x)).removesuffix(".0")


def number_or_pair(ends):
    return ends[0] if ends[0] == ends[1] else ends
