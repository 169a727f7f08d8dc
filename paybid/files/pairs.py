"""Bids as the numbered bid-offer pairs of Great Britain's Balancing Mechanism, in the fields of Elexon's BOD data."""

import numpy as np
import pandas as pd

from fits.errors import InputError, check_type
from fits.modelling.history import period_hours
from fits.output.text import minute_text
from paybid.market.book import BidBook

_ZONE, _PERIOD = "Europe/London", pd.Timedelta(minutes=30)
_MOST_PAIRS = 5


def bid_offer_pairs(bids: BidBook) -> pd.DataFrame:
    """Bids as the numbered pairs of Great Britain's Balancing Mechanism. Nothing is sent.

    A pair's level is its own MW, negative for a buyer. Both its prices are the step's, so an action that the operator
    undoes costs nothing. ``bmUnit`` is the unit's name, which a seller and a buyer may share.

    Args:
        bids: From `bid_fleet` or `read_bids`.

    Returns:
        A row for each step: a seller's are the pairs 1 to 5, and a buyer's -1 to -5.

    Raises:
        InputError: If a curve is not one that the operator takes, as with more than five steps.

    Examples:
        >>> import pandas as pd
        >>> import paybid
        >>> unit = paybid.Unit("T_UNIT-1", capacity_mw=20, cost=paybid.QuadraticCost(a=70))
        >>> rows = {"unit": "T_UNIT-1", "start": "2025-06-02 08:00", "end": "2025-06-02 08:30", "to_mw": [15, 20]}
        >>> table = pd.DataFrame(rows).assign(price=[90, 120])
        >>> bids = paybid.read_bids(table, [unit], paybid.MarketRules.preset("gb-bm"))
        >>> paybid.bid_offer_pairs(bids)[["pairId", "levelFrom", "offer"]]
           pairId  levelFrom  offer
        0       1         15   90.0
        1       2          5  120.0
    """
    check_type("bids", bids, BidBook, "Give the result of bid_fleet or read_bids.")
    steps = bids.to_frame()
    signs = np.repeat([entry.unit.sign for entry in bids.offers], [len(entry.curve) for entry in bids.offers])
    starts = steps["start"].dt.tz_convert(_ZONE)
    widths_mw = (steps["to_mw"] - steps["from_mw"]).round(6)
    periods_before = (starts - starts.dt.normalize()) / _PERIOD
    _refuse(steps, (period_hours(steps) != 0.5) | (periods_before % 1 != 0), "is not for a settlement period")
    _refuse(
        steps,
        (steps["segment"] > _MOST_PAIRS) | (steps["price_from"] != steps["price_to"]),
        "is not five steps or fewer",
    )
    _refuse(steps, widths_mw % 1 != 0, "is not in whole MW")
    levels = (signs * widths_mw).astype(int)
    pairs = pd.DataFrame(
        {
            "bmUnit": steps["unit"],
            "settlementDate": starts.dt.date,
            "settlementPeriod": periods_before.astype(int) + 1,
            "timeFrom": starts.dt.tz_convert("UTC"),
            "timeTo": steps["end"].dt.tz_convert("UTC"),
            "pairId": signs * steps["segment"],
            "levelFrom": levels,
            "levelTo": levels,
            "offer": steps["price_from"],
            "bid": steps["price_from"],
        }
    ).sort_values(["timeFrom", "bmUnit", "pairId"])
    _refuse(
        steps, pairs.duplicated(["timeFrom", "bmUnit", "pairId"]), "has the name of another on its side", "Rename one."
    )
    falls = pairs.groupby(["timeFrom", "bmUnit"])["offer"].diff() < 0
    _refuse(steps, falls, "lies under its own bid to buy", "Raise the seller's cost, or give the two different names.")
    return pairs.reset_index(drop=True)


def _refuse(
    steps: pd.DataFrame, is_faulty: pd.Series, fault: str, mend: str = 'Keep the rules of the preset "gb-bm".'
) -> None:
    for _, step in steps[is_faulty.sort_index()].iterrows():
        raise InputError(
            f'The curve of unit "{step["unit"]}" from {minute_text(step["start"])} {fault}, so it makes no bid-offer '
            f"pairs. {mend}"
        )
