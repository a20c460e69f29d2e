"""A Dask cluster as an executor."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from denv.errors import DenvError, InputError

_CONNECT_SECONDS = 10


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
    with client:
        try:
            client.wait_for_workers(1, timeout=_CONNECT_SECONDS * 6)
            yield client.get_executor(pure=False)
        except TimeoutError:
            raise DenvError(f"the cluster at {address} has no workers; start some") from None
        except KilledWorker as error:
            raise DenvError(
                f"workers kept dying on one task, perhaps out of memory: {error}"
            ) from None
