"""Compilation with numba, kept on disk between runs wherever that is possible."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """``function`` as machine code, compiled when it is first called."""
    dispatcher: Any = numba.njit(nogil=True)(function)
    # The cache builds on numba's private classes. If a new numba has changed them, each run compiles afresh.
    with suppress(Exception):
        from fits.compiler.sealing import MendingCache

        dispatcher._cache = MendingCache(dispatcher)
    return cast(Function, dispatcher)
