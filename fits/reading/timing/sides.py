"""Whether a lone stamp is the start or the end of its period."""

import numpy as np

from fits.reading.cells.stamps import DAY, HOUR, ZERO, Stamps
from fits.reading.cells.zones import Spans

_RISES_PER_FALL = 4  # rows in order of time fall back only once a day


def with_midnight_as_24(stamps: Stamps, *, are_ends: bool) -> Spans:
    """The times of day, with 24:00 for each 00:00 that closes its date, as a spreadsheet shows 24:00.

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


def runs_from_first_end_to_midnight(stamps: Stamps) -> bool:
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
