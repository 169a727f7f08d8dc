"""Compilation with numba, kept on disk between runs wherever that is possible.

numba has no public way to change its cache, so this leans on `numba.core.caching`, and the tests watch over that.
"""

import hashlib
import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, serialize

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """``function`` as machine code, compiled when it is first called."""
    dispatcher: Any = numba.njit(nogil=True)(function)
    # Raised if neither the package's folder nor the user's cache can be written, as for many service accounts.
    with suppress(RuntimeError):
        dispatcher._cache = _MendingCache(function)
    return cast(Function, dispatcher)


class _ProbingOnce:
    """Tries a folder with one file.

    numba tries it with `tempfile`, which on Windows takes a refusal for a clash of names, and tries two billion more.
    """

    get_cache_path: Callable[[], str]

    def ensure_cache_path(self) -> None:
        folder = Path(self.get_cache_path())
        folder.mkdir(parents=True, exist_ok=True)
        probe = folder / f"{uuid.uuid4().hex}.probe"
        probe.touch(exist_ok=False)
        probe.unlink()


class _SealedCode(caching.CompileResultCacheImpl):
    """Machine code stored with its digest, because damaged code would crash the process, or give wrong numbers."""

    _locator_classes: list[Any] = [  # noqa: RUF012 (numba's own attribute)
        type(locator.__name__, (_ProbingOnce, locator), {})
        for locator in caching.CompileResultCacheImpl._locator_classes
    ]

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return f"sealed-{super().get_filename_base(fullname, abiflags)}"

    def reduce(self, result: Any) -> tuple[bytes, bytes]:
        code = serialize.dumps(super().reduce(result))
        return hashlib.sha256(code).digest(), code

    def rebuild(self, target_context: Any, payload: tuple[bytes, bytes]) -> Any:
        seal, code = payload
        if hashlib.sha256(code).digest() != seal:
            raise ValueError("the stored code is damaged")
        return super().rebuild(target_context, pickle.loads(code))


class _MendingCache(caching.FunctionCache):
    """A cache whose faults only cost a compilation. A damaged pickle can raise any kind of exception."""

    _impl_class = _SealedCode

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)
