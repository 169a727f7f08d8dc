"""Compilation with numba, kept on disk between runs wherever that is possible. numba is imported on first use."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from fits.compiler.kernel import Kernel

Function = TypeVar("Function", bound=Callable[..., Any])

# For a 0 that compiled code passes on. numba would compile the callee a second time for a literal.
ZERO = cast(int, np.intp(0))


def compiled(function: Function) -> Function:
    """``function`` as machine code, compiled when it is first called."""
    return cast(Function, Kernel(function))


def compiled_step(function: Function) -> Function:
    """As `compiled`, for a step of an inner loop that makes no array and is only called from compiled code."""
    return cast(Function, Kernel(function, is_step=True))


def compiled_if_busy(function: Function) -> Function:
    """As `compiled`, for a loop so light that Python does a day's bids in less time than numba takes to load."""
    return cast(Function, Kernel(function, is_light=True))
