"""Where the parts of a date and time stand in a cell.

A cell's *shape* is its text with every digit turned to 0. A million stamps have a handful of shapes, so each pattern
is matched once for a shape, and the digits are then cut from all its cells at once.
"""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from fits.reading.cells.calendars import month_number
from fits.reading.cells.text import normalise
from fits.reading.cells.zones import OFFSET_HOURS, SEASON_PAIRS

LONGEST_STAMP = 96

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun|mo|di|mi|do|fr|sa|so)(?:[a-z]*(?:day|tag|woch))?\.?,? )?"
_MONTH = r"(?P<month>[^\W\d_]{2,12})"
_ORDINAL = r"(?:st|nd|rd|th)?"
# Each spelling of a date with the orders that it allows, the customary one first.
_DATES = (
    (r"(?P<first>0000)[-/.年] ?(?P<second>00?)[-/.月] ?(?P<third>00?)[.日]?", ("ymd",)),
    (r"(?P<first>00?)\. ?(?P<second>00?)\. ?(?P<third>0000)\.?", ("dmy", "mdy")),
    (r"(?P<first>00?)[-/](?P<second>00?)[-/](?P<third>0000)", ("dmy", "mdy")),
    (r"(?P<first>00?)[/.](?P<second>00?)[/.](?P<third>00)", ("dmy", "mdy", "ymd")),
    (r"(?P<first>00?)-(?P<second>00?)-(?P<third>00)", ("ymd", "dmy", "mdy")),
    (r"(?P<first>0000)(?P<second>00)(?P<third>00)(?:\.0$)?", ("ymd",)),
    (rf"(?P<first>00?){_ORDINAL}[-/. ]{{0,2}}(?:de )?{_MONTH}[-/., ]{{0,2}}(?:de )?(?P<third>0000|00)", ("dmy",)),
    (rf"{_MONTH}[-/. ]{{0,2}}(?P<second>00?){_ORDINAL}[-/, ]{{1,2}}(?P<third>0000|00)", ("mdy",)),
    (rf"(?P<first>0000)[-/. ]{_MONTH}[-/. ](?P<third>00?)", ("ymd",)),
)
_CLOCK = (
    r"(?P<hour>00?)(?P<mark>[ab*x](?![.m]))?"
    r"(?:[:.h]?(?P<minute>00)(?:[:.]?(?P<seconds>00)(?:[.,](?P<fraction>0{1,6})0*)?)?)?"
    r"(?P<late_mark>[ab*x](?![.m])| [ab*](?![.m]))?(?: ?(?P<half>[ap])\.? ?m\.?| ?uhr| ?h)?"
)
_ZONE = (
    r"(?: ?\(?(?:(?:utc|gmt)?(?P<sign>[-+])(?P<offset_hours>00?)(?::?(?P<offset_minutes>00))?"
    rf"|(?P<season_pair>{'|'.join(SEASON_PAIRS)})"
    rf"|(?P<abbreviation>{'|'.join(OFFSET_HOURS)}))\)?)?(?:\[[a-z_/]+\])?"
)
_STAMPS = [
    (re.compile(rf"{_WEEKDAY}{date}(?:(?:[t_:]|,? (?:- |at |kl\.? )?|(?<=0{{8}})){_CLOCK})?{_ZONE}"), orders)
    for date, orders in _DATES
]
_CLOCK_ALONE = re.compile(_CLOCK + _ZONE)
_RANGE_MARK = re.compile(r" ?(?:-|/|\bto\b|\bbis\b) ?")
_DIGIT_GROUPS = (
    *("first", "second", "third"),
    *("hour", "minute", "seconds", "fraction"),
    *("offset_hours", "offset_minutes"),
)
_TO_SHAPE = str.maketrans("123456789", "000000000")


@dataclass(frozen=True)
class StampFormat:
    """How to read the cells of one shape.

    Attributes:
        spans: Where the digits of each part stand.
        orders: The orders that the date may have. Empty for a time of day alone.
        dotted: Whether the date has points, which by custom put the day first.
        compact: Whether the date is eight digits in a row, which may have the year last.
        month: The month, when it is written as a name.
        half: "a" or "p" on a 12-hour clock.
        repeated: Whether the stamp is marked as the second pass through an hour.
        sign: 1 or -1 before the digits of an offset, else 0.
        season_pair: Such as "cet/cest", which names the clock but not the offset.
        until: The pattern of the range's end, when the cell is a range.
    """

    spans: dict[str, tuple[int, int]]
    orders: tuple[str, ...] = ()
    dotted: bool = False
    compact: bool = False
    month: int | None = None
    half: str | None = None
    repeated: bool = False
    sign: int = 0
    abbreviation: str | None = None
    season_pair: str | None = None
    until: "StampFormat | None" = None


def shape_of(text: str) -> str:
    """Return the text in lower case with each digit turned to 0, as in "0000-00-00t00:00"."""
    return normalise(text).lower().translate(_TO_SHAPE)


@lru_cache(maxsize=4096)
def find_format(shape: str) -> StampFormat | None:
    """Find the format of a date, a stamp or a range of them. Return None if the shape is none of these."""
    if len(shape) > LONGEST_STAMP or shape.count("0") < 3:
        return None
    if whole := _single_stamp_format(shape, 0, len(shape)):
        return whole
    for mark in _RANGE_MARK.finditer(shape):
        start = _single_stamp_format(shape, 0, mark.start())
        if start is None:
            continue
        if end := _single_stamp_format(shape, mark.end(), len(shape)):
            return replace(start, until=end)
        if "hour" in start.spans and (clock := _CLOCK_ALONE.fullmatch(shape, mark.end())):
            return replace(start, until=_format_from_match(clock, ()))
    return None


def _single_stamp_format(shape: str, start: int, end: int) -> StampFormat | None:
    for expression, orders in _STAMPS:
        match = expression.fullmatch(shape, start, end)
        if match and ("month" not in expression.groupindex or month_number(match["month"])):
            return _format_from_match(match, orders)
    return None


def _format_from_match(match: re.Match[str], orders: tuple[str, ...]) -> StampFormat:
    found = match.groupdict()
    return StampFormat(
        spans={name: match.span(name) for name in _DIGIT_GROUPS if found.get(name)},
        orders=orders,
        dotted=len(orders) > 1 and match.string[match.end("first")] == ".",
        compact=orders == ("ymd",) and bool(found.get("second")) and match.end("first") == match.start("second"),
        month=month_number(found["month"]) if "month" in found else None,
        half=found["half"],
        repeated=(found["mark"] or found["late_mark"] or "").strip() in ("b", "x", "*"),
        sign={"+": 1, "-": -1, None: 0}[found["sign"]],
        abbreviation=found["abbreviation"],
        season_pair=found["season_pair"],
    )
