"""All that numba bakes into a function's machine code, as one digest.

numba only notices a change to the function's own file. Yet the constants that the function reads, the functions that it
calls and the fields of the named tuples that it takes may come from any other.
"""

import dis
import hashlib
import math
from collections.abc import Iterator, Sequence
from types import CodeType, EllipsisType, NoneType
from typing import Any

import numba
import numpy as np
from numba.extending import is_jitted

from fits.compiler.kernel import Kernel

# The values whose repr says all about them.
_LITERALS = (bool, int, float, complex, str, bytes, slice, NoneType, EllipsisType)


def ingredients_digest(dispatcher: Any, argument_types: Sequence[Any]) -> bytes:
    """The digest of a compiled function for these numba types. Raises TypeError if it uses an unknown kind of value."""
    arguments = [_described_type(kind) for kind in argument_types]
    ingredients = (numba.__version__, np.__version__, arguments, _described(dispatcher, callers=()))
    return hashlib.sha256(repr(ingredients).encode()).digest()


def _described_type(kind: Any) -> object:
    """The name of a named tuple's type leaves out its fields, which the machine code reaches by position."""
    is_named, is_tuple = isinstance(kind, numba.types.BaseNamedTuple), isinstance(kind, numba.types.BaseTuple)
    fields = kind.fields if is_named else ()
    members = kind.types if is_tuple else ()
    return str(kind), fields, [_described_type(member) for member in members]


def _described(value: Any, callers: tuple[Any, ...]) -> object:
    """A value as plain data whose repr is the same in every process."""
    if isinstance(value, np.ndarray | np.generic):
        return str(value.dtype), value.shape, value.tobytes()
    if isinstance(value, _LITERALS):
        return value
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), [_described(item, callers) for item in value]
    if isinstance(value, type) and hasattr(value, "_fields"):  # the class of a named tuple
        return value._fields, _described(value.__new__.__defaults__, callers)
    if isinstance(value, CodeType):
        return value.co_code, value.co_names, value.co_varnames, _described(value.co_consts, callers)
    if value is np or value is math:
        return value.__name__
    if isinstance(value, Kernel):
        return _described(value.dispatcher, callers)
    if is_jitted(value):
        return callers.index(value) if value in callers else _described_function(value, (*callers, value))
    raise TypeError(f"a change to {value!r} would go unnoticed. Import the constant or compiled function by its name.")


def _described_function(dispatcher: Any, callers: tuple[Any, ...]) -> object:
    function = dispatcher.py_func
    code, namespace = function.__code__, function.__globals__
    global_values = tuple(namespace[name] for name in _globals_read_by(code) if name in namespace)
    enclosed_values = tuple(cell.cell_contents for cell in function.__closure__ or ())
    parts = (code, function.__defaults__, global_values, enclosed_values)
    return sorted(dispatcher.targetoptions.items()), _described(parts, callers)


def _globals_read_by(code: CodeType) -> Iterator[str]:
    """The globals that the code reads, also in its inner functions and comprehensions."""
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _globals_read_by(constant)
