"""Silence in one thread does not reach another."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import pytest

from denv_solvers.silence import silenced


def test_only_the_category_that_was_named_is_held_back_and_only_inside():
    with pytest.warns(Warning) as shown:
        with silenced(UserWarning) as held_back:
            warnings.warn("held", stacklevel=1)
            warnings.warn("of another kind", FutureWarning, stacklevel=1)
        warnings.warn("afterwards", stacklevel=1)
    assert held_back == [UserWarning]
    assert [str(warning.message) for warning in shown] == ["of another kind", "afterwards"]


@pytest.mark.parametrize("action", ["error", "ignore", "default"])
def test_a_warning_is_noticed_whatever_the_filters_say_and_though_it_was_shown_before(action):
    def complain():
        warnings.warn("the integral is probably divergent", stacklevel=1)

    with warnings.catch_warnings(record=True):
        warnings.simplefilter(action)
        for _ in range(2):
            with silenced() as held_back:
                complain()
            assert held_back == [UserWarning]
            if action != "error":
                complain()


def test_another_thread_keeps_its_warnings():
    inside, warned = threading.Event(), threading.Event()

    def quiet_work():
        with silenced() as held_back:
            inside.set()
            assert warned.wait(60)
        return held_back

    with pytest.warns(UserWarning, match="mine"), ThreadPoolExecutor(1) as pool:
        work = pool.submit(quiet_work)
        assert inside.wait(60)
        warnings.warn("mine", stacklevel=1)
        warned.set()
        assert work.result() == []
