"""The errors that denv raises on purpose."""

from collections.abc import Iterable
from difflib import get_close_matches


class DenvError(Exception):
    """The base of every error that denv raises on purpose."""


class InputError(DenvError, ValueError):
    """An input is malformed, or a statement is about the wrong kind of thing.

    It is also a `ValueError`. The message names the cause and the cure.
    """


class Infeasible(DenvError):
    """No joint distribution fits the inputs and everything that was stated.

    Parameters
    ----------
    message : str
        What conflicts, in words.
    statements : tuple of Statement, optional
        A smallest set of the statements that cannot be true together. It is kept as the attribute
        `statements`, also when the error is pickled.
    """

    def __init__(self, message: str, statements: tuple[object, ...] = ()) -> None:
        super().__init__(message)
        self.statements = statements


class LimitError(DenvError):
    """The question is past one of the size limits in docs/limits.md."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """The end of an error message, or nothing if no choice is close."""
    folded = {choice.casefold(): choice for choice in choices}
    close = get_close_matches(word.casefold(), folded, n=1)
    return f"; did you mean {folded[close[0]]!r}?" if close else ""
