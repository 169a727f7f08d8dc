"""The connection to a Dask cluster, which gives up soon and says why."""

import asyncio
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import joblib

from fits.errors import InputError

# A scheduler that is up answers within a second, also across an ocean.
_ANSWER_SECONDS = 5.0
# Workers that were started together with the scheduler need this long for their imports.
_WORKER_SECONDS = 10.0


@contextmanager
def on_cluster(address: str) -> Iterator[None]:
    """Send joblib's tasks to the scheduler at ``address``."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A scheduler needs Dask. Install it with: pip install "dask[distributed]"') from None
    try:
        # In a thread, because a notebook's own thread already runs an event loop.
        with ThreadPoolExecutor(1) as thread:
            thread.submit(asyncio.run, _greet(address)).result()
        client = Client(address, timeout=_ANSWER_SECONDS)
    except (OSError, ValueError):
        raise InputError(
            f'No Dask scheduler answers at "{address}" within {_ANSWER_SECONDS:g} seconds. Check that it runs and give '
            "its address as tcp://host:port, or leave the scheduler out to work on this machine."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise InputError(
                f'The Dask scheduler at "{address}" has no workers. Start one with: dask worker {address}'
            ) from None
        with joblib.parallel_config(backend="dask", wait_for_workers_timeout=_WORKER_SECONDS):
            yield


async def _greet(address: str) -> None:
    """Dask's own timeout covers only the connection, and not a port that accepts it and then says nothing."""
    from distributed import Security
    from distributed.comm import connect

    credentials = Security().get_connection_args("client")
    async with asyncio.timeout(_ANSWER_SECONDS):
        connection = await connect(address, timeout=_ANSWER_SECONDS, **credentials)
        await connection.close()
