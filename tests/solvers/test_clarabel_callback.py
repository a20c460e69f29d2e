"""Clarabel swallows whatever its callback raises, so Ctrl-C must be carried past it."""

import subprocess
import sys

# It runs in a process of its own, since a test runner may ignore Ctrl-C.
SCRIPT = """
import _thread, itertools, operator, signal
from denv_solvers.pieces.running import _keeping_errors

signal.signal(signal.SIGINT, signal.default_int_handler)
errors = []
callback = _keeping_errors(lambda info: False, errors)
# No Python runs between the interrupt and the next call, just as inside the solver.
calls = [(callback, 0), (_thread.interrupt_main,), (callback, 1), (callback, 2)]
print(list(itertools.starmap(operator.call, calls)), errors)
"""


def test_an_interrupt_that_is_pending_when_the_callback_starts_is_kept():
    run = subprocess.run([sys.executable, "-c", SCRIPT], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == "[False, None, True, True] [KeyboardInterrupt()]"
