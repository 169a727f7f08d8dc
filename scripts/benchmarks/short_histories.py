"""Expected over realised profit when a desk has only two to six weeks of prices. About a minute.

Each market's benchmark days are bid in turn, every third one, from a history cut to a seeded random length.
"""

import datetime as dt
from dataclasses import replace

import joblib
import numpy as np
import pandas as pd
from backtests import CASES, MARKETS

import fits
import paybid
from fits.modelling.forecasting.evaluation import real_prices

FEWEST_DAYS, MOST_DAYS = 14, 42
EVERY_DAYS = 3


def expected_over_realised(name: str) -> float:
    case, market = paybid.read_case(CASES / f"{name}.toml"), MARKETS[name]
    history, generator = case.history, np.random.default_rng(0)
    starts = history.results["start"].dt.tz_localize(None)
    expected = realised = 0.0
    for day in pd.date_range(market.first_day, market.last_day)[::EVERY_DAYS]:
        days_known = int(generator.integers(FEWEST_DAYS, MOST_DAYS + 1))
        short = replace(history, results=history.results[starts >= day - dt.timedelta(days=days_known)])
        try:
            forecast = fits.forecast(short, day, lead_days=case.rules.lead_days)
            bids = paybid.bid_fleet(case.units, forecast, case.rules)
            realised += paybid.settle(bids, real_prices(bids.periods, history))["profit"].sum()
        except fits.InputError:  # a product paused, or a result is missing
            continue
        expected += bids.expected_profit
    return expected / realised


if __name__ == "__main__":
    ratios = joblib.Parallel(-1)(joblib.delayed(expected_over_realised)(name) for name in MARKETS)
    for name, ratio in zip(MARKETS, ratios, strict=True):
        print(f"{name}: {ratio:.2f}")
