"""Whether numbers with decimals, such as 1.25 and 13.30, are times of day or small prices."""

import re
from collections.abc import Iterable

import numpy as np

from fits.reading.cells.text import distinct_texts, spaced_words
from fits.reading.tables import vocabulary
from fits.reading.tables.table import Table

_WITH_DECIMALS = re.compile(r"\d+[.,](\d*[1-9]\d*|00)")  # a lone ".0" only shows that a whole number was a float
_HOURS_AND_MINUTES = re.compile(r"(\d{1,3})(?:[.,](?:([0-5]\d)|0))?")
_ROWS_SEARCHED = 100_000  # a day of a file with many nodes
_SOUND_SHARE = 0.9  # a few cells may be totals, or spoiled
_HALF_A_DAY_MINUTES = 720


def has_decimals(texts: Iterable[str]) -> bool:
    return any(map(_WITH_DECIMALS.fullmatch, texts))


def holds_times_of_day(table: Table, column: str, *, has_rival: bool) -> bool:
    """Tell whether a column of decimals holds times of day, which lie on an even grid as prices do not.

    Args:
        has_rival: Whether another column gives the time of day. This one must then span much of the day or the file.
    """
    if not has_rival and len(spaced_words(column).split()) == 1 and not vocabulary.MINUTE(column):
        return True  # "Time" or "Hour", and nothing else says when
    cells = table.cells[column][:_ROWS_SEARCHED]
    texts = [text for text in distinct_texts(cells).texts if text[:1].isdigit() or text[1:2].isdigit()]
    matches = [match for text in texts if (match := _HOURS_AND_MINUTES.fullmatch(text))]
    minutes = np.unique([int(match[1]) * 60 + int(match[2] or 0) for match in matches])
    if len(minutes) < 2 or len(matches) < _SOUND_SHARE * len(texts):
        return False
    steps, counts = np.unique(np.diff(minutes), return_counts=True)
    step = steps[counts.argmax()]
    is_even = counts.max() >= counts.sum() / 2 and (minutes % step == 0).mean() >= _SOUND_SHARE
    is_extensive = step * len(minutes) >= _HALF_A_DAY_MINUTES or 2 * len(minutes) >= len(cells)
    return bool(is_even and (is_extensive or not has_rival))
