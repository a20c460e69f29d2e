"""A Dask cluster as an executor."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from denv.errors import DenvError, InputError

_CONNECT_SECONDS = 10  # so that a wrong address fails soon; workers get six times as long to start


@contextmanager
def executor_at(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client, KilledWorker
    except ImportError:
        raise InputError("--scheduler needs Dask; install denv with its [dask] extra") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with _quiet_logs(), client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS * 6)
            yield client.get_executor(pure=False)
        except TimeoutError:
            raise DenvError(f"the cluster at {address} has no workers; start some") from None
        except OSError as error:
            raise DenvError(f"lost the cluster at {address}; start it again ({error})") from None
        except KilledWorker as error:
            raise DenvError(
                f"workers kept dying on one task, perhaps out of memory: {error}"
            ) from None


@contextmanager
def _quiet_logs() -> Iterator[None]:
    """Dask and the libraries under it log tracebacks for a lost cluster; one error says enough."""
    before = logging.root.manager.disable
    logging.disable(logging.CRITICAL)
    try:
        yield
    finally:
        logging.disable(before)
