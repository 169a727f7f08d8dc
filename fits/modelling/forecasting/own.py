"""A desk's own forecast beside a history, which adds what it does not state: dependence, and the chance of a sale."""

import datetime as dt
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from fits.errors import InputError
from fits.modelling.distributions import sold_with_chance
from fits.modelling.forecasting.days.layout import day_and_minute
from fits.modelling.forecasting.dependence import ASSUMED_CORRELATION, MIN_RANKED_DAYS, ranks_of, sample_gaussian_copula
from fits.modelling.forecasting.evaluation import real_prices
from fits.modelling.forecasting.learning.sales import MIN_CHANCE
from fits.modelling.forecasting.models.plain import WINDOW_DAYS
from fits.modelling.forecasting.result import Forecast
from fits.modelling.history import NO_SALE, PriceHistory

OWN_QUANTILES = "own quantiles"
# Half a year: enough errors for the percentiles, and few of another season.
ERROR_DAYS = 182
ASSUMED_DEPENDENCE = (
    f"Quantiles do not say how periods move together: scenarios assume a correlation of {ASSUMED_CORRELATION} on a day "
    f"with under {MIN_RANKED_DAYS} earlier days of quantiles and prices."
)


class PastErrors:
    """A number for each period of a forecast of many days, or NaN, by day and by product and time of day."""

    def __init__(self, periods: pd.DataFrame, errors: Array, lead_days: int) -> None:
        days, minutes = day_and_minute(pd.DatetimeIndex(periods["start"]))
        products = periods["product"].to_numpy()
        by_day = pd.Series(errors).groupby([days, products, minutes]).mean().unstack([1, 2])
        self.rows_by_day: dict[int, Indices] = pd.Series(days).groupby(days).indices
        self._cells = by_day.columns.get_indexer(pd.MultiIndex.from_arrays([products, minutes]))
        self._by_day, self._lead_days = by_day.dropna(how="all"), lead_days

    @classmethod
    def of_quantiles(cls, own: Forecast, prices: Array, lead_days: int) -> "PastErrors":
        """The errors are the percentiles at which the real prices fell. No sale is the lowest."""
        pit = 1 - own.distribution.given_a_sale().survival(np.nan_to_num(prices, neginf=0))
        return cls(own.periods, np.where(np.isfinite(prices), pit, np.where(prices == NO_SALE, -1, np.nan)), lead_days)

    def known_for(self, day: int) -> pd.DataFrame:
        """The latest that were known at a day's gate closure: a row for each ordinal, and a column for each period."""
        return self._by_day.loc[: day - self._lead_days].iloc[-ERROR_DAYS:, self._cells[self.rows_by_day[day]]]


def ranks_on_all_error_days(past: Array) -> Indices:
    """Every day of one forecast needs as many ranked days as the others, so a shorter past is repeated."""
    return ranks_of(past[np.arange(ERROR_DAYS) % len(past)])


def with_past_dependence(own: Forecast, prices: Array, lead_days: int) -> Forecast:
    """Quantiles of many days, whose periods move together on each day as their errors did on the days before."""
    errors = PastErrors.of_quantiles(own, prices, lead_days)
    ranks, is_assumed = np.empty((ERROR_DAYS, len(own)), dtype=np.intp), []
    for day, rows in errors.rows_by_day.items():
        past = errors.known_for(day).to_numpy()
        is_assumed.append(len(past) < MIN_RANKED_DAYS)
        if is_assumed[-1]:
            past = sample_gaussian_copula(len(rows), ERROR_DAYS, np.random.default_rng(day))
        ranks[:, rows] = ranks_on_all_error_days(past)
    if all(is_assumed):
        return own
    return replace(own, ranks=ranks, remarks=_without_assumption(own))


def walk_own(
    own: Forecast, days: Sequence[dt.date], history: PriceHistory, lead_days: int
) -> Iterator[Forecast | InputError]:
    """Each of these days of a desk's own forecast, or the reason that it has none."""
    states_dependence = own.ranks is not None and own.model != OWN_QUANTILES
    errors = None if states_dependence else PastErrors.of_quantiles(own, real_prices(own.periods, history), lead_days)
    for day in days:
        try:
            given = replace(own.on(day), stated_auction=history.stated_auction, paid_per=history.paid_per)
        except InputError as error:
            yield error
            continue
        if errors:
            given = _with_ranks(given, errors.known_for(day.toordinal()))
        yield _with_chance_of_sale(given, history, day, lead_days)


def _with_ranks(given: Forecast, past: pd.DataFrame) -> Forecast:
    """One day with the ranks of its past errors. Their days pair them with those of a spot market."""
    if len(past) >= MIN_RANKED_DAYS:
        ranks, days = ranks_of(past.to_numpy()), past.index.to_numpy(np.intp)
        return replace(given, ranks=ranks, ranked_days=days, remarks=_without_assumption(given))
    if given.model == OWN_QUANTILES:
        return replace(given, ranks=None, remarks=(*_without_assumption(given), ASSUMED_DEPENDENCE))
    return given


def _without_assumption(own: Forecast) -> tuple[str, ...]:
    return tuple(remark for remark in own.remarks if remark != ASSUMED_DEPENDENCE)


def _with_chance_of_sale(given: Forecast, history: PriceHistory, day: dt.date, lead_days: int) -> Forecast:
    """Unless it states one: the share of the latest auctions at each time of day that bought something."""
    if given.distribution.given_a_sale() is not given.distribution or not (history.results["price"] == NO_SALE).any():
        return given
    periods, results = given.periods, history.before(day, lead_days).results
    by_clock = (results["price"] != NO_SALE).groupby([results["product"], results["start"].dt.time])
    shares = by_clock.agg(lambda sold: sold.tail(WINDOW_DAYS).mean())
    wanted = pd.MultiIndex.from_arrays([periods["product"], periods["start"].dt.time])
    chances = np.maximum(shares.reindex(wanted).fillna(1).to_numpy(float), MIN_CHANCE)
    return replace(given, distribution=sold_with_chance(given.distribution, chances))
