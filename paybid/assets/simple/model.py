"""What a simple unit can offer in each period."""

import pandas as pd

from fits.arrays import Indices
from paybid.market.rules import MarketRules
from paybid.market.schedule import Schedule, is_derated, states_of
from paybid.market.units import Unit


def offers_in(
    unit: Unit, periods: pd.DataFrame, rows: Indices, rules: MarketRules, schedule: Schedule | None
) -> dict[int, Unit]:
    """The unit as it stands in each of these rows that leaves it capacity for a bid.

    A unit that is too small even without an outage stays, to be refused.
    """
    states = zip(rows.tolist(), states_of(unit, periods.iloc[rows], schedule), strict=True)
    return {row: state for row, state in states if state and (rules.offerable_mw(state) or not is_derated(unit, state))}
