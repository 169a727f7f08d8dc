"""The commented case for a balancing market, with a made-up imbalance and the prices that it calls for."""

from importlib.resources import files

import numpy as np
import pandas as pd

from fits.output.files import csv_text

# Ten weeks and a morning: enough for the model, and quick to fit.
_FIRST, _LAST = "2025-04-21 00:00", "2025-06-30 09:30"
# The made-up market, chosen to look like Britain's. A share of the imbalance is left half an hour later.
_IMBALANCE_SIZE_MWH, _IMBALANCE_LEFT, _LEVEL_SIZE, _LEVEL_LEFT = 300, 0.9, 12, 0.99
_USUAL_PRICE, _EVENING_RISE, _EVENING_HOUR = 80, 15, 18
_PREMIUM, _PREMIUM_PER_MWH, _PREMIUM_NOISE = 20, 0.04, 0.25


def balancing_starter_files() -> dict[str, str]:
    """The name and content of each file."""
    starts = pd.date_range(_FIRST, _LAST, freq="30min", tz="Europe/London")
    system, prices = synthetic_balancing(starts)
    shipped = files("paybid.cases").joinpath("balancing_sample")
    return {
        **{name: shipped.joinpath(name).read_text("utf-8") for name in ("case.toml", "battery.toml", "charge.csv")},
        "synthetic-balancing.csv": csv_text(prices),
        "synthetic-system.csv": csv_text(system),
    }


def synthetic_balancing(starts: pd.DatetimeIndex, seed: int = 0) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The imbalance, and the prices: offers are taken while the system is short, and bids while it is long."""
    generator = np.random.default_rng(seed)
    imbalance_mwh = _IMBALANCE_SIZE_MWH * _wandering(generator, len(starts), _IMBALANCE_LEFT)
    evening = np.cos(2 * np.pi * (starts.hour.to_numpy() - _EVENING_HOUR) / 24)
    level = _USUAL_PRICE + _EVENING_RISE * evening + _LEVEL_SIZE * _wandering(generator, len(starts), _LEVEL_LEFT)
    premium = (_PREMIUM + _PREMIUM_PER_MWH * abs(imbalance_mwh)) * generator.lognormal(0, _PREMIUM_NOISE, len(starts))
    sides = [
        pd.DataFrame({"start": starts, "product": product, "price": (level + sign * premium).round(2)}).assign(
            price=lambda side, sign=sign: side["price"].where(sign * imbalance_mwh > 0)
        )
        for product, sign in (("bid", -1), ("offer", 1))
    ]
    system = pd.DataFrame({"start": starts, "imbalance_mwh": imbalance_mwh.round()})
    return system, pd.concat(sides).sort_values(["start", "product"], ignore_index=True)


def _wandering(generator: np.random.Generator, count: int, share_left: float) -> np.ndarray:
    """A series with a standard deviation of 1, in which each value keeps a share of the one before."""
    shocks = generator.normal(0, np.sqrt(1 - share_left**2), count)
    return np.convolve(shocks, share_left ** np.arange(count))[:count]
