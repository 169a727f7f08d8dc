"""The released code beside this checkout's, so that a benchmark can time both in the same run.

It needs git, and psutil, which the test extra brings.
"""

import io
import json
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import psutil

CHECKOUT = Path(__file__).resolve().parents[2]
RELEASED_COMMIT, SECOND_RELEASE = "9072732", "9df6928"
# Often enough to see a peak of memory, and seldom enough to take no time from the command.
_POLL_S = 0.05


class Run(NamedTuple):
    """A command's summary.json, its time by the clock, and the peak memory of its processes together."""

    summary: dict[str, Any]
    seconds: float
    peak_mb: float


@contextmanager
def released_tree(commit: str = RELEASED_COMMIT) -> Iterator[Path]:
    """A released commit, unpacked into a temporary folder. Its first run compiles, so do not time that one."""
    archive = subprocess.check_output(["git", "archive", "--format=zip", commit], cwd=CHECKOUT)
    with tempfile.TemporaryDirectory() as folder, zipfile.ZipFile(io.BytesIO(archive)) as files:
        files.extractall(folder)
        yield Path(folder)


def run(*arguments: object, tree: Path = CHECKOUT, cache: Path | None = None, package: str = "paybid") -> Run:
    """Run a package of ``tree`` in a new process. It keeps work in the folder ``cache``, and by default nowhere."""
    environment = os.environ | {"PYTHONPATH": str(tree), "PAYBID_CACHE": str(cache or "off")}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
    with tempfile.TemporaryDirectory() as out:
        # -P keeps the current folder, which may be the other tree, off the import path.
        command = [sys.executable, "-P", "-m", package, *map(str, arguments), "--out", out]
        start = time.perf_counter()
        process = psutil.Popen(command, stdout=subprocess.DEVNULL, env=environment)
        peak_bytes = _peak_bytes_until_done(process)
        seconds = time.perf_counter() - start
        if process.returncode:
            raise subprocess.CalledProcessError(process.returncode, command)
        return Run(json.loads(Path(out, "summary.json").read_text(encoding="utf-8")), seconds, peak_bytes / 2**20)


def _peak_bytes_until_done(process: psutil.Popen) -> int:
    peak_bytes = 0
    while process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak_bytes = max(peak_bytes, sum(member.memory_info().rss for member in family))
        time.sleep(_POLL_S)
    return peak_bytes
