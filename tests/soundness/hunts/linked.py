"""Formulas that people write for five to twelve correlated inputs."""


def _halves(leaves):
    return (" + ".join(part) for part in (leaves[: len(leaves) // 2], leaves[len(leaves) // 2 :]))


def layered(rng, leaves):
    joints = [
        "{} + maximum({} - 3, 0)",
        "{} - clip({} - 1, 0, 4)",
        "maximum({}, {})",
        "minimum({}, 5) + {}",
        "abs({} - ({}))",
        "where({} > 2, 1, 0) + {}",
    ]
    return rng.choice(joints).format(*_halves(leaves))


def costs(rng, leaves):
    pairs = [f"{a} * {b}" for a, b in zip(leaves[::2], leaves[1::2], strict=False)]
    return " + ".join([*pairs, leaves[-1]])


def curved(rng, leaves):
    """The squares keep every divisor and logarithm positive."""
    a, b, c, *rest = leaves
    positive = [f"(1 + {leaf} ** 2)" for leaf in (a, b, c)]
    total = " + ".join(rest)
    templates = [
        f"({total}) / ({positive[0]} + {positive[1]} + {positive[2]})",
        f"{positive[0]} * {positive[1]} / {positive[2]} + {total}",
        f"{a} * {b} * {c} - ({total})",
        f"sqrt({positive[0]} + {positive[1]}) * {c} + {total}",
        f"log({positive[0]} + {positive[1]} + {positive[2]}) - ({total})",
        f"exp(arctan({a}) + arctan({b}) - arctan({c})) + {total}",
        f"sin({a} + {b}) + {c} + {total}",
    ]
    return rng.choice(templates)


def discounted(rng, leaves):
    rate, *flows = leaves
    factor = f"(1.1 + arctan({rate}) / 20)"
    return " + ".join(f"{flow} / {factor} ** {year}" for year, flow in enumerate(flows, 1))
