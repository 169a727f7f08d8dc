"""What each state at midnight is worth: the next day's best schedule from that state, averaged over its scenarios."""

import math

import numpy as np

from fits.arrays import Array
from paybid.assets.thermal.optimiser.commitment_costs import TerminalValues
from paybid.market.schedule import Schedule
from paybid.settlement.commitment.best_schedule import state_values
from paybid.settlement.commitment.day import PlantDay
from paybid.settlement.commitment.levels import Levels, margins_at

# Only the differences between states count, so a coarse cost will do.
_BANDS, _MOST_LEVELS = 4, 256
# The value is interpolated between this many outputs.
_OUTPUTS = 9
# The next day is repeated until a minimum time has run out, up to a week.
_MOST_DAYS = 7


def terminal_values(day: PlantDay, next_prices: Array, schedule: Schedule | None) -> TerminalValues:
    """From what output will earn in each of the next day's periods, of shape (scenarios, periods)."""
    longest_hours = max(day.unit.min_up_hours, day.unit.min_down_hours)
    days = [day.next_day(schedule)]
    while len(days) < min(math.ceil(longest_hours / day.edges[-1] + 0.5), _MOST_DAYS):
        days.append(days[-1].next_day(schedule))
    following = PlantDay.joined(days)
    levels = Levels.fewest(following, _BANDS, most=_MOST_LEVELS)
    margins = margins_at(following, levels, np.tile(next_prices, len(days)))

    hours_so_far = day.edges[-1] - np.append(-day.initial.hours, day.edges[:-1])
    if_on, if_off = (values.mean(axis=0) for values in state_values(following, levels, margins, hours_so_far))
    outputs_mw = np.linspace(day.min_load_mw[-1], day.capacity_mw[-1], _OUTPUTS)
    # A state that misses a must-run has no value. Only an outage leads there, so any number will do.
    if_on, if_off = (np.where(np.isfinite(values), values, 0) for values in (if_on, if_off))
    if_on = np.array([np.interp(outputs_mw, levels.mw, by_level) for by_level in if_on])
    return TerminalValues(if_on - if_off[0], if_off - if_off[0])
