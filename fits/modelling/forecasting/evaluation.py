"""How forecasts did against the real prices: loss and calibration."""

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.modelling.forecasting.result import Forecast
from fits.modelling.history import NO_SALE, PERIOD_COLUMNS, PriceHistory
from fits.modelling.scores import PERCENTILES, pinball_losses

INTERVALS = (50, 80, 90)
_PIT_BINS = 10


def real_prices(periods: pd.DataFrame, history: PriceHistory) -> Array:
    """The clearing price of each period, or NaN where the history has none."""
    wanted = periods[PERIOD_COLUMNS].astype(history.results[PERIOD_COLUMNS].dtypes)
    results = history.results[history.results["start"].between(wanted["start"].min(), wanted["start"].max())]
    return wanted.merge(results, how="left", on=PERIOD_COLUMNS)["price"].to_numpy(float)


def score_periods(forecast: Forecast, prices: Array) -> pd.DataFrame:
    """For each period the ``pinball`` loss over the 99 percentiles, the median's ``error``, and the ``pit``.

    The probability integral transform is the chance that the forecast gave to a price below the real one, with half
    of any point mass on it. It is uniform when the forecast is calibrated. The scores are for the price given a
    sale, so all are NaN where nothing was bought, or the price is not known.
    """
    prices = np.where(prices == NO_SALE, np.nan, prices)
    distribution, known = forecast.distribution.given_a_sale(), np.nan_to_num(prices)
    quantiles = distribution.quantile(PERCENTILES[:, None]).T
    above = (distribution.survival(known) + distribution.survival(np.nextafter(known, np.inf))) / 2
    return forecast.periods[PERIOD_COLUMNS].assign(
        pinball=pinball_losses(PERCENTILES, quantiles, prices),
        error=prices - distribution.quantile(0.5),
        pit=np.where(np.isnan(prices), np.nan, 1 - above),
    )


def score_summary(scores: pd.DataFrame) -> dict[str, float]:
    """The mean losses of `score_periods`, and the share of prices inside each central interval."""
    off_centre = (scores["pit"].dropna() - 0.5).abs()
    coverage = {f"coverage_{width}": float((off_centre <= width / 200).mean()) for width in INTERVALS}
    return {"pinball": float(scores["pinball"].mean()), "mae": float(scores["error"].abs().mean())} | coverage


def pit_shares(scores: pd.DataFrame) -> Array:
    """The share of real prices that fell in each tenth of their forecast."""
    pit = scores["pit"].dropna().clip(0, 1)
    return np.histogram(pit, bins=_PIT_BINS, range=(0, 1))[0] / max(len(pit), 1)
