"""The container of an xls workbook: a small file system of chained sectors (Microsoft's MS-CFB)."""

import struct
from collections.abc import Sequence

_HEADER_BYTES, _ENTRY_BYTES, _MINI_SECTOR_BYTES = 512, 128, 64
_MINI_STREAM_BYTES = 4096  # a shorter stream lies in the small sectors of the root's stream
_NAMES = tuple(f"{name}\0".encode("utf-16-le") for name in ("Workbook", "Book"))


def workbook_stream(data: bytes) -> bytes:
    """The records of the workbook. Empty if the container is damaged or holds none."""
    try:
        (shift,) = struct.unpack_from("<H", data, 30)
        directory_start, mini_links_start = struct.unpack_from("<I8xI", data, 48)
        sectors = _cut(data, 1 << shift)[1:]
        links = _links(data, sectors)
        entries = _cut(_chain(sectors, links, directory_start), _ENTRY_BYTES)
        book = next(entry for entry in entries if bytes(entry).startswith(_NAMES))
        start, size = _place(book)
        if size < _MINI_STREAM_BYTES:
            root_start, _ = _place(entries[0])
            mini_sectors = _cut(_chain(sectors, links, root_start), _MINI_SECTOR_BYTES)
            return _chain(mini_sectors, _numbers(_chain(sectors, links, mini_links_start)), start)[:size]
        return _chain(sectors, links, start)[:size]
    except (struct.error, IndexError, StopIteration):
        return b""


def _links(data: bytes, sectors: Sequence[memoryview]) -> list[int]:
    """The sector that follows each. The header lists the sectors that say so, and a chain lists any further ones."""
    following, count = struct.unpack_from("<II", data, 68)
    holders = _numbers(data[76:_HEADER_BYTES])
    for _ in range(min(count, len(sectors))):
        *more, following = _numbers(sectors[following])
        holders += more
    return _numbers(b"".join(sectors[holder] for holder in holders[: len(sectors)] if holder < len(sectors)))


def _place(entry: memoryview) -> tuple[int, int]:
    """A stream's first sector and its size."""
    start, size = struct.unpack_from("<II", entry, 116)
    return start, size


def _chain(sectors: Sequence[memoryview], links: Sequence[int], sector: int) -> bytes:
    pieces: list[memoryview] = []
    while sector < len(sectors) and len(pieces) < len(sectors):
        pieces.append(sectors[sector])
        sector = links[sector]
    return b"".join(pieces)


def _cut(data: bytes, size: int) -> list[memoryview]:
    view = memoryview(data)
    return [view[start : start + size] for start in range(0, len(data), max(size, _MINI_SECTOR_BYTES))]


def _numbers(data: bytes | memoryview) -> list[int]:
    return [number for (number,) in struct.iter_unpack("<I", data)]
