"""What a report records so that its result can be made again."""

import errno
import hashlib
import stat
from collections.abc import Iterable
from pathlib import Path

# No reader takes a larger file, so no result can depend on its content.
MAX_FILE_BYTES = 1_000_000_000


def fingerprints(paths: Iterable[str | Path]) -> str:
    """A line for each input file: its name and the start of its SHA-256 digest, or why it has none."""
    lines = []
    for path in map(Path, paths):
        try:
            lines.append(f"{path.name}  sha256:{file_digest(path)[:16]}")
        except OSError as error:
            lines.append(f"{path.name}  no digest ({error.strerror})")
    return "\n".join(lines)


def file_digest(path: Path) -> str:
    """A file's SHA-256 digest. Raises OSError, without opening it, for one that `check_bounded` refuses."""
    check_bounded(path)
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def check_bounded(path: Path) -> None:
    """Raise OSError for a file that is past the limit, and for a pipe or a device, whose reading may never end."""
    state = path.stat()
    if not stat.S_ISREG(state.st_mode):
        raise OSError(errno.EINVAL, "not a regular file")
    if state.st_size > MAX_FILE_BYTES:
        raise OSError(errno.EFBIG, f"over {MAX_FILE_BYTES:,} bytes")
