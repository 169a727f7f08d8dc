"""Labels for a part of a day: "7", "HE 02X", "Hour 3B Q2", "13:15", "00 - 01", "POS_00_04"."""

import re
from dataclasses import dataclass
from functools import lru_cache

from fits.reading.cells.text import normalise

_WORD = r"(?:hour ?ending|hour ?beginning|hours?|hr|he|hb|h|stunde|std|heure|hora|ora|uur|period|sp|qh?|ph?|kl\.?|ساعت)"
_NUMBERED = re.compile(
    rf"(?P<word>{_WORD})?[ _.]?(?P<number>\d{{1,3}})(?:[.,]0+)? ?\(?(?P<mark>[abx*]|dst)?\)?[h시時时]?"
    r"(?: ?q(?P<quarter>[1-4]))?"
)
# "@" stands for the side of a range, so that the groups of both sides have names of their own.
_TIME = (
    r"(?P<@_hour>\d\d?)(?P<@_mark>[ab*x])?(?:[:.h](?P<@_minute>\d\d)(?::(?P<@_second>\d\d(?:\.\d+)?))?)?"
    r" ?(?P<@_late_mark>[ab*x](?![.m]))? ?(?:(?P<@_half>[ap])\.?m\.?|uhr|h)?"
)
_START, _END = _TIME.replace("@", "start"), _TIME.replace("@", "end")
_CLOCK = re.compile(rf"(?P<word>{_WORD})? ?{_START}")
_RANGE = re.compile(rf"(?:{_WORD}[ _]?|(?P<product>[a-z]+[-+]?)[ _])?{_START} ?(?:-|_|to|bis|تا) ?{_END}")
_PRODUCT_QUARTER = re.compile(r"(?P<product>pos|neg|negpos)_(?P<number>\d{3})")
_SPREADSHEET_DAYS = ("1899-12-30", "1899-12-31", "1900-01-01")
_BOTH_DIRECTIONS = "NEGPOS"
DAY_S = 86_400
_DRIFT_S = 0.01  # how far a spreadsheet's floating-point days stray from a whole second


@dataclass(frozen=True)
class Slot:
    """A numbered period, a time of day or a range of times.

    Attributes:
        number: The hour's or period's number.
        quarter: The quarter of a numbered hour, from 1.
        clock_s: Seconds from midnight to the time, or to the range's start.
        length_s: The length of a range.
        repeated: Whether the label marks the second pass through an hour.
        word: What the label calls itself, such as "he".
        product: The product in a code such as "POS_00_04".
    """

    number: int | None = None
    quarter: int | None = None
    clock_s: float | None = None
    length_s: float | None = None
    repeated: bool = False
    word: str = ""
    product: str = ""


@lru_cache(maxsize=4096)
def parse_slot(text: str) -> Slot | None:
    """Parse a label for a part of a day. Return None if the text is none.

    >>> slot = parse_slot("NEG_20_24")
    >>> slot.product, slot.clock_s / 3600, slot.length_s / 3600
    ('NEG', 20.0, 4.0)
    """
    text = normalise(text).casefold()
    date, time = text[:10], text[11:]
    if date in _SPREADSHEET_DAYS:  # a time of day that a spreadsheet has put on its first dates
        text = "24:00" if date == "1900-01-01" and time[:5] in ("", "00:00") else time
    if match := _NUMBERED.fullmatch(text):
        return _numbered_slot(match)
    if match := _PRODUCT_QUARTER.fullmatch(text):
        return Slot(int(match["number"]), word="qh", product=_product(match))
    if match := _CLOCK.fullmatch(text):
        return _clock_slot(match)
    if match := _RANGE.fullmatch(text):
        return _range_slot(match)
    return None


def _numbered_slot(match: re.Match[str]) -> Slot:
    number = int(match["number"])
    may_be_time = re.fullmatch(r"[012]?\d\.00", match.string)  # 13.00 may stand beside 13.15
    return Slot(
        number=number,
        quarter=int(match["quarter"]) if match["quarter"] else None,
        clock_s=3600.0 * number if may_be_time else None,
        repeated=match["mark"] not in (None, "a"),
        word=match["word"] or "",
    )


def _clock_slot(match: re.Match[str]) -> Slot | None:
    clock_s = _clock_s(match, "start")
    if clock_s is None:
        return None
    return Slot(clock_s=clock_s, repeated=_is_repeated(match), word=match["word"] or "")


def _range_slot(match: re.Match[str]) -> Slot | None:
    start_s, end_s = _clock_s(match, "start"), _clock_s(match, "end")
    if start_s is None or end_s is None or start_s >= DAY_S:
        return None
    length_s = (end_s - start_s) % DAY_S
    if length_s == 0 and start_s == 0:  # from midnight to midnight
        length_s = DAY_S
    return Slot(clock_s=start_s, length_s=length_s, repeated=_is_repeated(match), product=_product(match))


def _is_repeated(match: re.Match[str]) -> bool:
    return (match["start_mark"] or match["start_late_mark"]) in ("b", "x", "*")


def _clock_s(match: re.Match[str], side: str) -> float | None:
    """Seconds from midnight to the "start" or the "end", or None if there is no such time."""
    hours = int(match[f"{side}_hour"])
    minutes = int(match[f"{side}_minute"] or 0)
    seconds = float(match[f"{side}_second"] or 0)
    half = match[f"{side}_half"]
    if minutes >= 60 or seconds >= 60 or (half and hours > 12):
        return None
    if half:
        hours = hours % 12 + 12 * (half == "p")
    if abs(seconds - round(seconds)) <= _DRIFT_S:
        seconds = round(seconds)
    clock_s = hours * 3600.0 + minutes * 60 + seconds
    return clock_s if clock_s <= DAY_S else None


def _product(match: re.Match[str]) -> str:
    product = (match["product"] or "").upper()
    return "" if product == _BOTH_DIRECTIONS else product
