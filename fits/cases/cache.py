"""Work that a command keeps between runs. Only the commands open a cache: the library writes nothing by itself."""

import hashlib
import os
import platform
import re
import sys
import uuid
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from importlib import import_module, metadata
from pathlib import Path
from typing import TypeVar, cast

from platformdirs import user_cache_path

from fits.cases.packing import NotPackable, packed, unpacked
from fits.output.provenance import file_digest

Value = TypeVar("Value")

FOLDER_VARIABLE, OFF = "PAYBID_CACHE", "off"
# Four years of prices in 4-hour blocks take about 1 MB and a day's forecast less, so this holds a desk's month.
MOST_BYTES = 200_000_000
# The libraries whose version can change a price that is read, or a forecast.
_LIBRARIES = ("holidays", "jdatetime", "numba", "numpy", "pandas", "python-calamine", "scipy", "statsmodels", "tzdata")
# The folder is the user's choice and may hold other files. Only these are ever deleted.
_OUR_FILE = re.compile(r"[0-9a-f]{64}\.(entry|[0-9a-f]{32}\.part)")
_SEAL_BYTES = hashlib.sha256().digest_size


@dataclass(frozen=True)
class Cache:
    """A folder with a file for each result, which is only read by the ``version`` that wrote it."""

    folder: Path
    version: str
    most_bytes: int = MOST_BYTES

    def remembered(self, key: Sequence[object], make: Callable[[], Value]) -> Value:
        """The result of ``make``, from an earlier run if one had the same ``key``.

        ``key`` lists all that the result depends on. A Path stands for that file's name and content. Other parts, and
        the result, are what `packed` takes; anything else is made afresh each time. So is the result of a file that is
        too large to hash, which leaves it to ``make`` to refuse that file.
        """
        entry = self._entry_for(key)
        if entry is None:
            return make()
        if content := _read(entry):
            with suppress(ValueError, LookupError, TypeError, EOFError):
                return cast(Value, unpacked(content))
        value = make()
        if self._entry_for(key) == entry:  # or else a file changed while it was read
            with suppress(OSError, NotPackable):
                self._keep(entry, packed(value))
        return value

    def _entry_for(self, key: Sequence[object]) -> Path | None:
        try:
            parts = [(part.name, file_digest(part)) if isinstance(part, Path) else part for part in key]
            return self.folder / f"{hashlib.sha256(packed((self.version, *parts))).hexdigest()}.entry"
        except (OSError, NotPackable):
            return None

    def _keep(self, entry: Path, content: bytes) -> None:
        """Write aside and rename, so that another run sees the whole entry or none."""
        if _SEAL_BYTES + len(content) > self.most_bytes:
            return
        self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        draft = entry.with_suffix(f".{uuid.uuid4().hex}.part")
        try:
            draft.write_bytes(_seal(entry, content) + content)
            draft.replace(entry)
        finally:
            draft.unlink(missing_ok=True)
        self._drop_least_recent()

    def _drop_least_recent(self) -> None:
        states = {}
        for path in self.folder.iterdir():
            if _OUR_FILE.fullmatch(path.name):
                with suppress(OSError):  # another run may have dropped it
                    states[path] = path.stat()
        total_bytes = 0
        for path in sorted(states, key=lambda path: states[path].st_mtime_ns, reverse=True):
            total_bytes += states[path].st_size
            if total_bytes > self.most_bytes:
                with suppress(OSError):
                    path.unlink()


def user_cache(package: str) -> Cache | None:
    """The cache of the command in ``package``, or None if the user has turned it off."""
    chosen = os.environ.get(FOLDER_VARIABLE, "").strip()
    if chosen.casefold() == OFF:
        return None
    try:
        folder = Path(chosen).expanduser() if chosen else user_cache_path("paybid", appauthor=False)
        sources = [Path(root) for name in ("fits", package) for root in import_module(name).__path__]
        return Cache(folder, code_version(sources))
    except (OSError, RuntimeError, metadata.PackageNotFoundError):  # such as an account without a home folder
        return None


def code_version(sources: Sequence[Path]) -> str:
    """A digest of the code in these folders and of what it runs on. A checkout changes without a new number."""
    lines = [sys.version, platform.machine(), *map(metadata.version, ("paybid", *_LIBRARIES))]
    for root in sources:
        lines += [
            f"{path.relative_to(root)} {file_digest(path)}"
            for path in sorted([*root.rglob("*.py"), *root.rglob("*.toml")])
        ]
    return hashlib.sha256("\n".join(lines).encode()).hexdigest()


def _read(entry: Path) -> bytes | None:
    """An entry's content, unless it is missing or damaged."""
    try:
        stored = entry.read_bytes()
    except OSError:
        return None
    with suppress(OSError):
        os.utime(entry)  # marks it as recently used
    seal, content = stored[:_SEAL_BYTES], stored[_SEAL_BYTES:]
    return content if seal == _seal(entry, content) else None


def _seal(entry: Path, content: bytes) -> bytes:
    return hashlib.sha256(entry.name.encode() + content).digest()
