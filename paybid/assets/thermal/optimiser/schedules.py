"""Whole schedules to start the search from: what the plant would sell if some prices were certain."""

import numpy as np

from fits.arrays import Array, Mask
from paybid.assets.thermal.optimiser.commitment_costs import TerminalValues
from paybid.assets.thermal.optimiser.periods import OfferedDay
from paybid.optimisers.prices import Lattice
from paybid.settlement.commitment.best_schedule import best_schedules
from paybid.settlement.commitment.day import PlantDay
from paybid.settlement.commitment.levels import MOST_LEVELS, Levels, Margins, margins_at

# On certain prices the schedule is exact for a market with up to this many MW steps in the plant's range, and
# otherwise for a cost that is straight on so many bands.
_EXACT_BANDS = 1024
# Otherwise it is only a start.
_COARSE_BANDS, _MOST_COARSE_LEVELS = 8, 256


def sure_prices(offered: OfferedDay, weights: Array) -> Array:
    """The most that a MW can expect in each period if it runs in any case: at its best bid, or else as surplus."""
    surplus_price = offered.rules.surplus_price
    gains = [(one.pay_per_mw(weights) - surplus_price * one.accepted(weights)).max() for one in offered.candidates]
    return surplus_price + np.where(offered.day.rows < 0, 0, np.maximum(gains, 0))


def best_sales(offered: OfferedDay, prices: Array, terminal: TerminalValues, *, is_exact: bool) -> Array:
    """The best MW to sell at each row of certain ``prices``, which are no lower than the surplus price."""
    day, surplus_price = offered.day, offered.rules.surplus_price
    levels = _levels(offered, is_exact=is_exact)
    sellable_mw = offered.sellable_mw(levels.mw)  # (periods, levels)
    as_surplus = margins_at(day, levels, np.full((1, len(day)), surplus_price))
    amounts = as_surplus.amounts + (day.hours * (prices - surplus_price))[..., None] * sellable_mw

    # The value of the state at the end, as far as a schedule can count it: by the last output, and by a late start.
    outputs_mw = np.linspace(day.min_load_mw[-1], day.capacity_mw[-1], terminal.if_on.shape[1])
    amounts[:, -1] += np.interp(levels.mw, outputs_mw, terminal.if_on[1]) - terminal.if_off[1]
    owed = terminal.if_on[1, 0] - terminal.if_on[1:, 0]

    output_mw = best_schedules(day, levels, Margins(as_surplus.output_mw, amounts), start_extras=owed).output_mw
    return offered.sellable_mw(output_mw.T).T * (prices > surplus_price)


def runs_at(day: PlantDay, prices: Array) -> Mask:
    """Whether the plant runs in each period at certain prices. They come twice, or it would stop every evening."""
    twice = PlantDay.joined([day, day.next_day(None)])
    levels = Levels.fewest(twice, _COARSE_BANDS, most=_MOST_COARSE_LEVELS)
    return (
        best_schedules(twice, levels, margins_at(twice, levels, np.tile(prices, 2)[None])).output_mw[0, : len(day)] > 0
    )


def _levels(offered: OfferedDay, *, is_exact: bool) -> Levels:
    """The plant's levels, with the MW at which the market lets a step end."""
    day, rules = offered.day, offered.rules
    lattice, lowest_mw = Lattice.of(rules.quantity_step_mw), day.min_load_mw.min()
    least_mw = lattice.at(lattice.index_above(np.maximum(day.min_load_mw, rules.min_size_mw)))
    corners_mw = [least_mw, offered.offered_mw, lattice.at(lattice.index_below(offered.offered_mw - rules.min_size_mw))]
    bands, most = (_EXACT_BANDS, MOST_LEVELS) if is_exact else (_COARSE_BANDS, _MOST_COARSE_LEVELS)
    if rules.quantity_step_mw and is_exact:
        on_steps_mw = lattice.at(lattice.index_nearest(np.linspace(lowest_mw, day.capacity_mw.max(), bands + 1)))
        levels = Levels.of(day, 1, np.concatenate([*corners_mw, on_steps_mw]))
        if not levels.slack_mw:
            return levels
    return Levels.of(day, bands, np.concatenate(corners_mw), most)._replace(slack_mw=0.0)
