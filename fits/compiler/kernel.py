"""A function that runs as machine code, or in Python where a command would otherwise wait longer for that code."""

import functools
import importlib
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np

# A call whose arrays have more numbers than this could take Python longer than its compilation takes.
_SMALL_CALL_NUMBERS = 16_000
# Python runs light loops for about as long as numba takes to load, and others for a third of a plant's compilation.
_BEFORE_LOADING_S, _BEFORE_COMPILING_S = 0.4, 6.0


class Kernel:
    """Stands for numba's dispatcher, which is made when it is first needed."""

    def __init__(self, function: Callable[..., Any], *, is_step: bool = False, is_light: bool = False) -> None:
        functools.update_wrapper(self, function)
        self.py_func, self.is_step, self.is_light = function, is_step, is_light

    def __call__(self, *arguments: Any) -> Any:
        interpreter = _interpreter.get()
        if interpreter is None:
            return self.dispatcher(*arguments)
        return self.py_func(*arguments) if interpreter.is_running else interpreter.call(self, arguments)

    @functools.cached_property
    def dispatcher(self) -> Any:
        return _dispatching().dispatcher_for(self.py_func, is_step=self.is_step)

    @property
    def _numba_type_(self) -> Any:
        """What numba takes it for in other compiled code."""
        return self.dispatcher._numba_type_


@dataclass(eq=False)
class Interpreter:
    """Runs small calls in Python while that is the quicker way. The results are the same.

    Attributes:
        uncompiled: The kernels that it ran for want of machine code, each with the types of its arguments.
    """

    uncompiled: dict[tuple[Kernel, Any], None] = field(default_factory=dict)
    spent_s: float = 0.0
    is_running: bool = False

    def call(self, kernel: Kernel, arguments: tuple[Any, ...]) -> Any:
        if not self._is_quicker(kernel, arguments):
            return kernel.dispatcher(*arguments)
        start_s, self.is_running = time.perf_counter(), True
        try:
            with np.errstate(all="ignore"):  # as in machine code
                return kernel.py_func(*arguments)
        finally:
            self.spent_s, self.is_running = self.spent_s + time.perf_counter() - start_s, False

    def _is_quicker(self, kernel: Kernel, arguments: tuple[Any, ...]) -> bool:
        if self.spent_s > _BEFORE_COMPILING_S or _numbers_in(arguments) > _SMALL_CALL_NUMBERS:
            return False
        if kernel.is_light and self.spent_s < _BEFORE_LOADING_S and "dispatcher" not in vars(kernel):
            return True
        types = _dispatching().types_of(arguments)
        if (kernel, types) not in self.uncompiled and not _dispatching().is_yet_to_keep(kernel.dispatcher, types):
            return False
        self.uncompiled[kernel, types] = None
        return True


_interpreter: ContextVar[Interpreter | None] = ContextVar("interpreter", default=None)


@contextmanager
def interpreting_small_calls() -> Iterator[Interpreter]:
    """For a command that bids one day. Without it, every call is compiled."""
    token = _interpreter.set(interpreter := Interpreter())
    try:
        yield interpreter
    finally:
        _interpreter.reset(token)


def _numbers_in(value: object) -> int:
    if isinstance(value, tuple):
        return sum(map(_numbers_in, value))
    return value.size if isinstance(value, np.ndarray) else 1


def _dispatching() -> Any:
    return importlib.import_module("fits.compiler.dispatching")
