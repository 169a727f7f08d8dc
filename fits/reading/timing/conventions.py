"""The timestamp convention: whether a lone stamp is the start or the end of its period."""

from typing import NamedTuple

import numpy as np

from fits.modelling.zones import Spans
from fits.reading.cells.stamps import DAY, HOUR, MINUTE, ZERO, Stamps
from fits.reading.cells.wording import setting

_RISES_PER_FALL = 4  # rows in order of time fall back only once a day
_STEPS_AT_AN_EDGE = 5  # enough to see the resolution beside a gap or a stray stamp
_SMALLEST_ZONE_STEP = 30 * MINUTE  # whole days of another zone begin at a multiple of this
# Starts that are cut at random run from 10:05 to 12:00, or the like, once in 144 files. Quarter-hours do once in 16.
_LONGEST_TOLD_BY_HOURS = 10 * MINUTE


class StampConvention(NamedTuple):
    """Whether stamps are taken as interval-ending or interval-beginning, and what was assumed in that."""

    ending: bool
    remarks: tuple[str, ...] = ()


def infer_convention(stamps: Stamps, *, starts_are_usual: bool, may_be_converted: bool) -> StampConvention:
    """Infer from the first and last stamp whether stamps are starts or ends, as files tend to hold whole days.

    One edge settles it for periods under an hour, unless the other contradicts it. Hourly stamps need both: one
    missing row, or a neighbouring zone's midnight, puts a start at 01:00.

    Args:
        starts_are_usual: The operator is known to give starts, so only whole days of ends count against that.
        may_be_converted: The stamps state their zone, so their days need not be the market's.
    """
    wall = stamps.wall
    first, last = _time_of_day(wall.min()), _time_of_day(wall.max())
    if (first == ZERO and last != ZERO) or wall.min() == wall.max():
        return StampConvention(ending=False)
    steps = np.diff(np.unique(wall))
    first_step, last_step = np.median(steps[:_STEPS_AT_AN_EDGE]), np.median(steps[-_STEPS_AT_AN_EDGE:])
    may_be_shifted = not np.isnat(stamps.offsets).all() and first_step >= _SMALLEST_ZONE_STEP
    if _runs_from_first_end_to_midnight(stamps):
        return _assume("The stamps run from just after midnight to midnight.", ending=not may_be_shifted)
    if starts_are_usual or first_step > HOUR:
        return StampConvention(ending=False)

    shows_starts = first == ZERO or last + last_step == DAY
    may_be_ends = not (shows_starts or may_be_shifted)
    if first == first_step:
        return _assume("The first stamp is one period after midnight.", ending=may_be_ends and first_step < HOUR)
    if last == ZERO:
        return _assume("The last stamp is at midnight.", ending=may_be_ends and last_step < HOUR)
    if first_step <= _LONGEST_TOLD_BY_HOURS and first % HOUR == first_step and last % HOUR == ZERO:
        return _assume("The stamps run from just after a full hour to a full hour.", ending=True)
    if shows_starts or may_be_converted:
        return StampConvention(ending=False)
    return _assume("Nothing shows which side of its period a stamp marks.", ending=False)


def are_subhourly(stamps: Stamps) -> bool:
    return bool((stamps.clock % HOUR).any())


def _assume(evidence: str, *, ending: bool | np.bool_) -> StampConvention:
    side, other = ("end", "start") if ending else ("start", "end")
    remark = (
        f"{evidence} Each was taken as the {side} of its period. If it is the {other}, set {setting('stamps', other)}."
    )
    return StampConvention(bool(ending), (remark,))


def _time_of_day(wall: np.datetime64) -> np.timedelta64:
    return wall - wall.astype("M8[D]")


def with_midnight_as_24(stamps: Stamps, *, are_ends: bool) -> Spans:
    """Return the times of day, with 24:00 for each 00:00 that closes its date, as a spreadsheet shows 24:00.

    Row order shows it. Where it does not, times that are known to be ends cannot open their first date at 00:00.
    """
    midnight = stamps.clock == ZERO
    same_day = stamps.days[1:] == stamps.days[:-1]
    arrives = np.flatnonzero(midnight[1:] & ~midnight[:-1])
    leaves = np.flatnonzero(midnight[:-1] & ~midnight[1:])
    closing = (same_day[arrives] & (stamps.clock[arrives] >= 23 * HOUR)).sum()
    opening = (same_day[leaves] & (stamps.clock[leaves + 1] <= HOUR)).sum()
    in_order = closing > 0 and closing == len(arrives) and not midnight[0] and _mostly_rises(stamps)
    always_opens = opening >= max(len(leaves), 1)
    closes = in_order or (are_ends and not always_opens and _first_date_has_midnight(stamps))
    return np.where(midnight, DAY, stamps.clock) if closes else stamps.clock


def has_24_but_no_0(clock: Spans) -> bool:
    return bool(clock.max() == DAY and clock.min() > ZERO)


def _runs_from_first_end_to_midnight(stamps: Stamps) -> bool:
    """Whether the stamps cover whole days only if they are ends: from 01:00, say, to 00:00."""
    wall = stamps.wall
    first, last = np.argmin(wall), np.argmax(wall)
    if stamps.clock[last] % DAY or not ZERO < stamps.clock[first] <= HOUR:
        return False
    return bool(wall[wall > wall[first]].min() - wall[first] == stamps.clock[first])


def _mostly_rises(stamps: Stamps) -> bool:
    steps = np.diff(stamps.clock)
    return bool((steps > ZERO).sum() >= _RISES_PER_FALL * (steps < ZERO).sum())


def _first_date_has_midnight(stamps: Stamps) -> bool:
    clock = stamps.clock[stamps.days == stamps.days.min()]
    return bool((clock == ZERO).any() and clock.any())
