"""Codes for a day and a block of it, such as EPRX's 20230401B01, as a date and a range of times."""

import re
from dataclasses import replace

import numpy as np

from fits.reading.cells.calendars import DAY_MINUTES
from fits.reading.cells.text import distinct_texts
from fits.reading.tables.table import Table

_CODE = re.compile(r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)B(?P<block>\d\d)")
_THREE_HOUR_BLOCKS, _HALF_HOUR_BLOCKS = 8, 48


def with_blocks_as_times(table: Table, column: str) -> Table:
    """Split a column of block codes into dates and ranges of times. A cell that is no code stays as it is."""
    name = table.find(column)
    codes, texts = distinct_texts(table.cells[name])
    matches = [_CODE.fullmatch(text) for text in texts]
    minutes = DAY_MINUTES // _blocks_a_day(table, [int(match["block"]) for match in matches if match])
    days = [
        match.expand(r"\g<year>-\g<month>-\g<day>") if match else text
        for match, text in zip(matches, texts, strict=True)
    ]
    times = [_block_time_range(int(match["block"]), minutes) if match else "" for match in matches]
    columns = {name: np.array(days, dtype=object)[codes], "block": np.array(times, dtype=object)[codes]}
    return replace(table, cells=table.cells | columns)


def _blocks_a_day(table: Table, numbers: list[int]) -> int:
    """Tell whether a day has 8 or 48 blocks, from the count at the end of a title or from the blocks' numbers."""
    is_stated = any(title.endswith(f" {_HALF_HOUR_BLOCKS}") for title in table.titles)
    return _HALF_HOUR_BLOCKS if is_stated or max(numbers, default=0) > _THREE_HOUR_BLOCKS else _THREE_HOUR_BLOCKS


def _block_time_range(block: int, minutes: int) -> str:
    return " - ".join(f"{edge // 60:02}:{edge % 60:02}" for edge in ((block - 1) * minutes, block * minutes))
