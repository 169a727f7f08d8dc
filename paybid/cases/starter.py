"""The commented cases, with synthetic data, that a new user starts from."""

from importlib.resources import files

import numpy as np
import pandas as pd

from fits.output.files import csv_text

_MINUTES_IN_A_DAY = 1440
_FRIDAY = 4
# The made-up market, chosen to look like a real one. Every height and size is a change in the price's logarithm.
_USUAL_PRICE = 70
_MORNING_HOUR, _MORNING_HEIGHT = 9, 0.3
_EVENING_HOUR, _EVENING_HEIGHT = 19, 0.4
_PEAK_WIDTH_HOURS = 3
_WEEKEND_DROP = 0.15
# Each day brings a shock to the level. A share of it is left the next day, and under 1% after a month.
_SHOCK_SIZE, _SHOCK_SHARE_LEFT, _SHOCK_DAYS = 0.07, 0.85, 30
_NOISE_SIZE = 0.05
_SPIKE_HEIGHT, _SPIKE_CHANCE = 0.5, 0.01


def starter_files() -> dict[str, str]:
    """The name and content of each file."""
    shipped = {path.name: path.read_text("utf-8") for path in files("paybid.cases").joinpath("sample").iterdir()}
    return dict(sorted(shipped.items())) | {"synthetic-prices.csv": csv_text(synthetic_prices("2024-10-01", days=273))}


def hydro_starter_files() -> dict[str, str]:
    """The name and content of each file, for a reservoir in an hourly market."""
    return {
        "case.toml": files("paybid.cases").joinpath("hydro_sample/case.toml").read_text("utf-8"),
        "synthetic-prices.csv": csv_text(synthetic_prices("2025-04-01", days=91, minutes=60)),
    }


def synthetic_prices(first_day: str = "2025-01-01", days: int = 181, minutes: int = 240, seed: int = 0) -> pd.DataFrame:
    """Made-up prices in Berlin time: two daily peaks, cheap weekends, a wandering level and a few spikes.

    Args:
        first_day: As ISO text.
        days: How many days there are.
        minutes: The length of each period.
        seed: For the random numbers. The same seed gives the same result.

    Returns:
        The columns ``start``, ``end`` and ``price``, for `fits.read_prices`.

    Examples:
        >>> from paybid.cases.starter import synthetic_prices
        >>> synthetic_prices(days=2, minutes=60).shape
        (48, 3)
    """
    clock = pd.date_range(first_day, periods=days * _MINUTES_IN_A_DAY // minutes + 1, freq=f"{minutes}min")
    edges = clock.tz_localize("Europe/Berlin", nonexistent="NaT", ambiguous=True).dropna()
    start, end = edges[:-1], edges[1:]
    middle_hour = start.hour + (start.minute + minutes / 2) / 60
    day_number = (start.tz_localize(None) - clock[0]).days

    peaks = _MORNING_HEIGHT * _bell(middle_hour, _MORNING_HOUR) + _EVENING_HEIGHT * _bell(middle_hour, _EVENING_HOUR)
    shape = peaks - _WEEKEND_DROP * (start.day_of_week > _FRIDAY)

    generator = np.random.default_rng(seed)
    shocks = generator.normal(0, _SHOCK_SIZE, days + _SHOCK_DAYS - 1)
    daily_level = np.convolve(shocks, _SHOCK_SHARE_LEFT ** np.arange(_SHOCK_DAYS), "valid")
    noise = generator.normal(0, _NOISE_SIZE, len(start))
    spikes = _SPIKE_HEIGHT * (generator.random(len(start)) < _SPIKE_CHANCE)

    prices = _USUAL_PRICE * np.exp(shape + daily_level[day_number] + (noise + spikes))
    return pd.DataFrame({"start": start, "end": end, "price": np.round(prices, 2)})


def _bell(hour: pd.Index, peak_hour: float) -> np.ndarray:
    return np.exp(-(((hour - peak_hour) / _PEAK_WIDTH_HOURS) ** 2))
