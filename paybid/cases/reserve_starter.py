"""The commented case for reserve, with a made-up spot market, wind forecast and auction that hang together."""

from importlib.resources import files

import numpy as np
import pandas as pd

from fits.output.files import csv_text
from paybid.cases.starter import synthetic_prices

# A quarter: enough for the default model, and quick to fit. It has no clock change, so every day has 24 hours.
_FIRST_DAY, _DAYS = "2025-04-01", 91
_DAY_HOURS, _BLOCK_HOURS = 24, 4
# The made-up market, chosen to look like the German one. Sizes are changes in a logarithm.
_USUAL_WIND_MW, _WIND_SIZE = 15_000, 0.5
_SPOT_FALL_PER_MW = 0.001
# Rivals ask for a base price, and for a share of what a plant at this cost gives up.
_RIVALS_BASE, _RIVALS_COST, _RIVALS_SHARE = 9, 75, 0.6
_RESERVE_NOISE_SIZE = 0.25


def reserve_starter_files() -> dict[str, str]:
    """The name and content of each file. The wind forecast runs a day past the prices."""
    generator = np.random.default_rng(1)
    hours = synthetic_prices(_FIRST_DAY, days=_DAYS + 1, minutes=60)
    wind_mw = _wind_mw(generator)
    spot = hours.assign(price=(hours["price"] - _SPOT_FALL_PER_MW * (wind_mw - _USUAL_WIND_MW)).round(2))
    spot = spot.iloc[:-_DAY_HOURS]
    return {
        "case.toml": files("paybid.cases").joinpath("reserve_sample/case.toml").read_text("utf-8"),
        "synthetic-reserve.csv": csv_text(_reserve_results(spot, generator)),
        "synthetic-spot.csv": csv_text(spot),
        "synthetic-wind.csv": csv_text(hours[["start", "end"]].assign(wind_forecast_mw=wind_mw)),
    }


def _wind_mw(generator: np.random.Generator) -> np.ndarray:
    """For each hour. It moves evenly from one midnight's level to the next."""
    at_midnight = generator.normal(0, _WIND_SIZE, _DAYS + 2)
    in_days = np.arange((_DAYS + 1) * _DAY_HOURS) / _DAY_HOURS
    return np.round(_USUAL_WIND_MW * np.exp(np.interp(in_days, np.arange(len(at_midnight)), at_midnight)))


def _reserve_results(spot: pd.DataFrame, generator: np.random.Generator) -> pd.DataFrame:
    """Up is dear when the spot price is high, and down when it is low."""
    margins = spot["price"].to_numpy().reshape(-1, _BLOCK_HOURS) - _RIVALS_COST  # (blocks, hours)
    starts, ends = spot["start"].array[::_BLOCK_HOURS], spot["end"].array[_BLOCK_HOURS - 1 :: _BLOCK_HOURS]
    tables = []
    for product, sign in (("POS", 1), ("NEG", -1)):
        asked = _RIVALS_BASE + _RIVALS_SHARE * np.maximum(sign * margins, 0).mean(axis=1)
        prices = asked * generator.lognormal(0, _RESERVE_NOISE_SIZE, len(asked))
        tables.append(pd.DataFrame({"start": starts, "end": ends, "product": product, "price": prices.round(2)}))
    return pd.concat(tables).sort_values(["start", "product"])
