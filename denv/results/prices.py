"""What `prices` returns."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Price:
    """`rate` is how much the bound rises for each unit that the statement's `limit` rises.

    A statement with no number in it has no limit and no rate; it binds if the bound needs it.
    """

    statement: str
    limit: str | None
    binds: bool
    rate: float | None
    step: float = 0.0

    def __str__(self) -> str:
        if not self.binds:
            subject = f"its {self.limit} limit" if self.limit else "it"
            return f"{self.statement}: {subject} does not bind"
        if self.rate is None:
            return f"{self.statement}: it binds"
        verb = "raises" if self.rate > 0 else "lowers"
        return (
            f"{self.statement}: raising its {self.limit} limit by {self.step:g} {verb} this bound "
            f"by about {abs(self.rate) * self.step:.3g}"
        )


class Prices(list[Price]):
    """A list of prices that prints one to a line."""

    def __repr__(self) -> str:
        return "\n".join(map(str, self)) or "Nothing was stated, so nothing binds."
