"""Tasks shared between this machine's cores, or the workers of a Dask cluster."""

import ctypes
import gc
import importlib
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import contextmanager, nullcontext, suppress
from typing import TypeVar

import joblib
from joblib.externals.loky import ProcessPoolExecutor

from fits.cluster import on_cluster
from fits.orphans import end_with_parent

# Each process has one core, so more threads for linear algebra would only take memory and wait for each other.
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

Result = TypeVar("Result")


@contextmanager
def workers(jobs: int, scheduler: str | None = None, *, in_order: bool = True) -> Iterator[joblib.Parallel]:
    """A pool that takes `joblib.delayed` tasks and yields their results. With a ``scheduler``, ``jobs`` is unused."""
    with on_cluster(scheduler) if scheduler else nullcontext():
        yield joblib.Parallel(
            n_jobs=-1 if scheduler else jobs,
            batch_size=1,
            return_as="generator" if in_order else "generator_unordered",
            # Otherwise large arrays would travel through temporary files.
            max_nbytes=None,
            # Only processes on this machine run it: a cluster's workers are not ours to end.
            initializer=end_with_parent,
            initargs=(os.getpid(),),
        )


def shared_out(
    tasks: Sequence[Callable[[], Result]],
    processes: int,
    scheduler: str | None = None,
    *,
    needed_next: Sequence[str] = (),
) -> Iterator[Result]:
    """The results of ``tasks``, which are begun in order, as they end. With a ``scheduler``, ``processes`` is unused.

    This process is one of the ``processes``, which saves the memory and the imports of one that would only wait.
    If it does have to wait at the end, it imports the modules ``needed_next``.
    """
    if scheduler:
        with workers(processes, scheduler, in_order=False) as parallel:
            yield from parallel(joblib.delayed(task)() for task in tasks)
    elif processes > 1:
        yield from _with_helpers(tasks, processes - 1, needed_next)
    else:
        yield from (task() for task in tasks)


def _with_helpers(tasks: Sequence[Callable[[], Result]], helpers: int, needed_next: Sequence[str]) -> Iterator[Result]:
    """Each helper process has a thread here that hands it the next task when it is free."""
    variables = {name: os.environ.get(name, "1") for name in _THREAD_VARIABLES}
    pool = ProcessPoolExecutor(
        helpers, env=variables, initializer=_start_helper, initargs=(os.getpid(), gc.get_threshold())
    )
    feeders = ThreadPoolExecutor(helpers)
    try:
        waiting = [feeders.submit(_run_in, pool, task) for task in tasks]
        for task, future in zip(tasks, waiting.copy(), strict=True):
            # A task can be taken back as long as no helper has begun it.
            if future.cancel():
                waiting.remove(future)
                yield _lean(task)
            for ended in [future for future in waiting if future.done()]:
                waiting.remove(ended)
                yield ended.result()
        for module in needed_next:
            if not all(future.done() for future in waiting):
                importlib.import_module(module)
        yield from (future.result() for future in as_completed(waiting))
    finally:
        feeders.shutdown(wait=False, cancel_futures=True)
        pool.shutdown(kill_workers=True)


def _start_helper(parent_id: int, gc_thresholds: tuple[int, ...]) -> None:
    """It searches for garbage as seldom as its parent."""
    end_with_parent(parent_id)
    gc.set_threshold(*gc_thresholds)


def _run_in(pool: ProcessPoolExecutor, task: Callable[[], Result]) -> Result:
    return pool.submit(_lean, task).result()


def _lean(task: Callable[[], Result]) -> Result:
    """Run a task, and give back the memory that it freed. glibc would keep a hundred MB of it in each process."""
    result = task()
    with suppress(AttributeError, OSError, TypeError):  # another C library
        ctypes.CDLL(None).malloc_trim(0)
    return result
