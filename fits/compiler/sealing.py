"""numba's cache on disk, sealed so that code which is damaged or out of date is compiled again.

numba has no public way to change its cache, so this leans on `numba.core.caching`. Whatever a new numba changes there,
the answer is "not in the cache".
"""

import hashlib
import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from numba.core import caching, serialize, sigutils

from fits.compiler.ingredients import ingredients_digest


class MendingCache(caching.NullCache):
    """A cache whose faults only cost a compilation. To anything else that numba asks, it is no cache at all.

    The faults can raise any kind of exception: a damaged pickle, a folder that cannot be written, or a changed numba.
    """

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def load_overload(self, sig: Any, *arguments: Any, **options: Any) -> Any:
        try:
            found = self._on_disk(sig).load_overload(sig, *arguments, **options)
        except Exception:
            with suppress(Exception):
                self._on_disk(sig).flush()
            return None
        return found.compile_result if isinstance(found, _Verified) else None

    def save_overload(self, sig: Any, *arguments: Any, **options: Any) -> None:
        with suppress(Exception):
            self._on_disk(sig).save_overload(sig, *arguments, **options)

    def lacks(self, sig: Any) -> bool:
        """Whether no code is listed for a signature. It loads none, and raises if there can be no cache."""
        return all(key[0] != sig for key in self._on_disk(sig)._cache_file._load_index())

    def _on_disk(self, sig: Any) -> Any:
        """Made at the time of compiling, because that is when numba reads the function's globals."""
        argument_types, _ = sigutils.normalize_signature(sig)
        cache = _SealedCache(self._dispatcher.py_func)
        cache._impl.ingredients = ingredients_digest(self._dispatcher, argument_types)
        return cache


class _Verified(NamedTuple):
    """Marks code whose seal was checked. A new numba may load code without calling `_SealedCode.rebuild`."""

    compile_result: Any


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
    """Machine code stored with a digest of it and its ingredients. Other code would crash, or give wrong numbers."""

    ingredients: bytes
    _locator_classes: list[Any] = [  # noqa: RUF012 (numba's own attribute)
        type(locator.__name__, (_ProbingOnce, locator), {})
        for locator in caching.CompileResultCacheImpl._locator_classes
    ]

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return f"sealed-{super().get_filename_base(fullname, abiflags)}"

    def reduce(self, result: Any) -> tuple[bytes, bytes]:
        code = serialize.dumps(super().reduce(result))
        return self._seal(code), code

    def rebuild(self, target_context: Any, payload: tuple[bytes, bytes]) -> _Verified:
        seal, code = payload
        if self._seal(code) != seal:
            raise ValueError("the stored code is damaged or out of date")
        return _Verified(super().rebuild(target_context, pickle.loads(code)))

    def _seal(self, code: bytes) -> bytes:
        return hashlib.sha256(self.ingredients + code).digest()


class _SealedCache(caching.FunctionCache):
    _impl_class = _SealedCode
