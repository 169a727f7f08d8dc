"""The largest input that is read. Each is checked before the memory is spent."""

from fits.errors import InputError
from fits.output.provenance import MAX_FILE_BYTES

# Ten years of 5-minute prices are 1.05 million rows, and about 100 MB in a wordy layout.
LIMITS = {
    "bytes": MAX_FILE_BYTES,
    "bytes when unpacked": 1_000_000_000,
    "bytes in one line": 1_000_000,
    "rows": 10_000_000,
    "columns": 5_000,
    "cells": 100_000_000,
    "files": 20_000,
}
CHUNK_BYTES = 1 << 22  # read at a time, where a file is measured before it is loaded


def check_limit(name: str, what: str, count: int) -> None:
    if count > LIMITS[what]:
        raise InputError(
            f"{name} has at least {count:,} {what}, and the limit is {LIMITS[what]:,}. "
            "Export fewer nodes, columns or days at a time."
        )


def check_extent(name: str, rows: int, columns: int) -> None:
    check_limit(name, "rows", rows)
    check_limit(name, "columns", columns)
    check_limit(name, "cells", rows * columns)
