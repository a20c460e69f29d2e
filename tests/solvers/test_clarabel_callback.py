"""Clarabel swallows whatever its callback raises, so Ctrl-C must be carried past it."""

import _thread
import itertools
import operator

from denv_solvers.pieces.running import _keeping_errors


def test_an_interrupt_that_is_pending_when_the_callback_starts_is_kept():
    errors = []
    callback = _keeping_errors(lambda info: False, errors)
    # No Python runs between the interrupt and the next call, just as inside the solver.
    calls = [(callback, 0), (_thread.interrupt_main,), (callback, 1), (callback, 2)]
    assert list(itertools.starmap(operator.call, calls)) == [False, None, True, True]
    assert [type(error) for error in errors] == [KeyboardInterrupt]
