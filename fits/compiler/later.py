"""Compilation for the next run, in a process that outlives the command by a quarter of a minute."""

import importlib
import os
import pickle
import subprocess
import sys
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from fits.compiler.kernel import Kernel


def compile_in_background(calls: Collection[tuple[Kernel, Any]]) -> None:
    """Start a process that compiles these kernels for these types into the cache, and ends. It may fail unseen."""
    named = [(kernel.py_func.__module__, kernel.py_func.__name__, types) for kernel, types in calls]
    # It must hold neither the caller's pipes nor its folder, and must import this same copy of the code.
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path)}
    if folder := environment.get("NUMBA_CACHE_DIR"):
        environment["NUMBA_CACHE_DIR"] = str(Path(folder).resolve())
    with suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            cwd=Path(sys.executable).parent,
            env=environment,
        )
        assert process.stdin is not None
        with process.stdin as pipe:
            pickle.dump(named, pipe)


def _compile_from_stdin() -> None:
    for module, name, types in pickle.loads(sys.stdin.buffer.read()):
        getattr(importlib.import_module(module), name).dispatcher.compile(types)


if __name__ == "__main__":
    _compile_from_stdin()
