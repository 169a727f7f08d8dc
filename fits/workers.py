"""Tasks shared between this machine's cores, or the workers of a Dask cluster."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import joblib

from fits.errors import InputError

_CONNECT_SECONDS = 10


@contextmanager
def workers(jobs: int, scheduler: str | None = None, *, in_order: bool = True) -> Iterator[joblib.Parallel]:
    """A pool that takes `joblib.delayed` tasks and yields their results. With a ``scheduler``, ``jobs`` is unused."""
    with ExitStack() as stack:
        if scheduler:
            stack.enter_context(_dask_client(scheduler))
            stack.enter_context(joblib.parallel_config(backend="dask", wait_for_workers_timeout=_CONNECT_SECONDS))
        yield joblib.Parallel(
            n_jobs=-1 if scheduler else jobs,
            batch_size=1,
            return_as="generator" if in_order else "generator_unordered",
            # Otherwise large arrays would travel through temporary files.
            max_nbytes=None,
        )


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError):
        raise InputError(f'No Dask scheduler answers at "{address}". Give its address as tcp://host:port.') from None
