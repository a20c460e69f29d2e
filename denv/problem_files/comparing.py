"""Judge an answer against a published figure."""

from __future__ import annotations

from math import isfinite

from denv.intervals.scalar import Interval
from denv.problem_files.schema import PublishedKeys

_FLOAT_NOISE = 1e-9  # relative to the published figure


def verdict(entry: PublishedKeys, ours: Interval) -> str:
    """That it agrees, or how it differs and, after a colon, any reason that the file gives."""
    # The tolerance holds only on the side where the two may differ; rounding holds on both.
    narrower = entry.rounding + (0 if entry.direction == "encloses" else entry.tolerance)
    wider = entry.rounding + (0 if entry.direction == "inside" else entry.tolerance)
    ends = [
        (outward * (mine - theirs), _FLOAT_NOISE * abs(theirs) if isfinite(theirs) else 0.0)
        for outward, mine, theirs in zip((-1, 1), ours, entry.value, strict=True)
        if mine != theirs
    ]
    # Written so that a published nan agrees with nothing.
    if not all(beyond >= -narrower - noise for beyond, noise in ends):
        found = "differs (too narrow)"
    elif not all(beyond <= wider + noise for beyond, noise in ends):
        found = "differs (too wide)"
    else:
        return "agrees"
    return f"{found}: {' '.join(entry.differs.split())}" if entry.differs else found
