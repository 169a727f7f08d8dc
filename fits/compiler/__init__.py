"""Compilation with numba, kept on disk between runs wherever that is possible."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba.core import cpu

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """``function`` as machine code, compiled when it is first called."""
    return _with_cache(numba.njit(nogil=True)(function))


def compiled_step(function: Function) -> Function:
    """As `compiled`, for a step of an inner loop that makes no array and is only called from compiled code.

    It counts no references to its arrays, which can take a third of the time. That option is private to numba.
    """
    options: dict[str, Any] = dict.fromkeys(("nogil", "no_cpython_wrapper", "no_cfunc_wrapper"), True)
    if hasattr(cpu.CPUTargetOptions, "_nrt"):
        options["_nrt"] = False
    return _with_cache(numba.njit(**options)(function))


def _with_cache(dispatcher: Any) -> Any:
    # The cache builds on numba's private classes. If a new numba has changed them, each run compiles afresh.
    with suppress(Exception):
        from fits.compiler.sealing import MendingCache

        dispatcher._cache = MendingCache(dispatcher)
    return dispatcher
