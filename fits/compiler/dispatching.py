"""numba's dispatchers, with our options and our cache. Importing this module imports numba."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

import numba
from numba.core import cpu, event

from fits.progress import doing

_COMPILING = "compiling the optimiser, which is done once after an install"


def dispatcher_for(function: Callable[..., Any], *, is_step: bool) -> Any:
    """A step counts no references to its arrays, which can take a third of the time. That option is private."""
    options: dict[str, Any] = {"nogil": True, "no_cfunc_wrapper": True, "no_cpython_wrapper": is_step}
    if is_step and hasattr(cpu.CPUTargetOptions, "_nrt"):
        options["_nrt"] = False
    dispatcher = numba.njit(**options)(function)
    # The cache builds on numba's private classes. If a new numba has changed them, each run compiles afresh.
    with suppress(Exception):
        from fits.compiler.sealing import MendingCache

        dispatcher._cache = MendingCache(dispatcher)
    return dispatcher


def types_of(arguments: tuple[Any, ...]) -> tuple[Any, ...]:
    return tuple(map(numba.typeof, arguments))


def is_yet_to_keep(dispatcher: Any, types: tuple[Any, ...]) -> bool:
    """Whether there is no machine code for these types, and the cache could keep some."""
    try:
        return types not in dispatcher.overloads and dispatcher._cache.lacks(types)
    except Exception:  # a folder that cannot be written, or a changed numba
        return False


class _Announcer(event.Listener):
    """Tells whoever watches of a compilation. numba does one at a time, with those of its callees inside it."""

    def __init__(self) -> None:
        self._open: list[ExitStack] = []

    def on_start(self, _: event.Event) -> None:
        self._open.append(ExitStack())
        self._open[-1].enter_context(doing(_COMPILING))

    def on_end(self, _: event.Event) -> None:
        self._open.pop().close()


event.register("numba:compile", _Announcer())
