"""A forecast: the distribution of the clearing price in each period, and how the periods move together."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from fits.errors import InputError, check_number, check_type, located
from fits.modelling.distributions import PriceDistribution, as_distribution, concatenate, sold_with_chance
from fits.modelling.forecasting.charts import plot_forecast
from fits.modelling.forecasting.dependence import ranks_side_by_side, sample_empirical_copula, sample_gaussian_copula
from fits.modelling.history import NO_SALE, PERIOD_COLUMNS, PriceHistory
from fits.modelling.times import seconds_of
from fits.output.notebook import ShownAsTable

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN_PERCENTILES = (5, 10, 25, 50, 75, 90, 95)


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(ShownAsTable):
    """The clearing price of each period, as it could be known at gate closure.

    Attributes:
        periods: ``start``, ``end`` and ``product`` of each period.
        distribution: One distribution for each row of ``periods``: ours, or a frozen one of scipy.stats.
        model: The name of the model that made it.
        currency: Such as "EUR", or "".
        remarks: Fallbacks and warnings.
        ranks: Shape (days, periods): how the price ranked, from 0, on past days or in given scenarios. It sets the
            dependence of `scenarios`. Without it, any two periods have a correlation of 0.5.
        price_per: "MWh", or "MW/h" for capacity.
        weights: If the model is a mix, a column for each member's weight and a row for each day up to this one.
        ranked_days: The ordinal of each row of ``ranks``, if those are past days.
        spot: The forecast of the market on which the bidders trade their energy. See `with_spot`.
        stated_unit: What the source says its prices are in, such as "DKK/MWh".
        stated_auction: That of the `PriceHistory` behind it.
        paid_per: Likewise.
        next_day: Shape (scenarios, periods): what each period's price may be one day later, as known at this gate
            closure. A plant values its state at midnight on it. Without it, the day stands in for the next.
        at: For the open periods under ``lead_minutes``: when it was made.
        latest_result: The end of the last result that was known then.
        skip_rate: The operator's share of skipped periods that its chances of a sale already count.
        paths: For a day whose periods are each forecast at their gate closure: rougher forecasts of the open periods at
            some of those times, without skips. A store values its charge on them in a backtest.

    Raises:
        InputError: If the periods lack a column, or the distribution does not have one element for each.

    Examples:
        >>> import pandas as pd
        >>> import fits
        >>> periods = pd.DataFrame({"start": pd.date_range("2025-06-02", periods=2, freq="h", tz="UTC"), "product": ""})
        >>> periods["end"] = periods["start"] + pd.Timedelta(hours=1)
        >>> fits.Forecast(periods, fits.Normal([40, 55], 8), currency="EUR").distribution.mean()
        array([40., 55.])
    """

    periods: pd.DataFrame
    distribution: PriceDistribution
    _: KW_ONLY
    model: str = "given"
    currency: str = ""
    remarks: tuple[str, ...] = ()
    ranks: Indices | None = None
    price_per: str = "MWh"
    weights: pd.DataFrame = field(default_factory=pd.DataFrame)
    ranked_days: Indices | None = None
    spot: Forecast | None = None
    stated_unit: str = ""
    stated_auction: str = ""
    paid_per: str = "hour"
    next_day: Array | None = None
    at: pd.Timestamp | None = None
    latest_result: pd.Timestamp | None = None
    skip_rate: float = 0.0
    paths: tuple[Forecast, ...] = ()

    def __post_init__(self) -> None:
        check_type("periods", self.periods, pd.DataFrame, "Give a DataFrame with start, end and product.")
        object.__setattr__(self, "distribution", as_distribution(self.distribution))
        if missing := [name for name in PERIOD_COLUMNS if name not in self.periods]:
            raise InputError(f'The periods of a forecast need the column "{missing[0]}". Add it.')
        if not all(isinstance(self.periods[side].dtype, pd.DatetimeTZDtype) for side in ("start", "end")):
            raise InputError("The start and end of a forecast's periods must be times with a zone. Use tz_localize.")
        if self.distribution.shape != (len(self.periods),):
            raise InputError(
                f"The forecast has {len(self.periods)} periods, and a distribution of shape "
                f"{self.distribution.shape}. Give one distribution for each period."
            )

    def scenarios(self, draws: int, seed: int | np.random.Generator = 0) -> Array:
        """Joint draws of all periods' prices, of shape (draws, periods)."""
        check_number("draws", draws, at_least=1, whole=True)
        generator = np.random.default_rng(seed)
        if self.ranks is None:
            levels = sample_gaussian_copula(len(self), draws, generator)
        else:
            levels = sample_empirical_copula(self.ranks, draws, generator)
        return skipped_at_random(self, before_skips(self).quantile(levels), generator)

    def on(self, day: dt.date) -> Forecast:
        """The periods that start on ``day``."""
        days = self.periods["start"].dt.date
        rows = np.flatnonzero(days == day)
        if not len(rows):
            raise InputError(
                f"The forecast has no period on {day}: it runs from {days.min()} to {days.max()}. "
                "Add that day to it, or choose another."
            )
        with located("The spot market"):
            return replace(self.take(rows), spot=self.spot and self.spot.on(day))

    def with_spot(self, spot: Forecast) -> Forecast:
        """This forecast beside that of a spot market. Their scenarios move together as their ranked days did."""
        check_type("spot", spot, Forecast, "Make one with fits.forecast.")
        if not spot.periods["start"].is_monotonic_increasing or not spot.periods["start"].is_unique:
            raise InputError(
                "The spot forecast must have each period once, in order of time. Sort it, or pick a product."
            )
        zone = self.periods["start"].dt.tz
        periods = spot.periods.assign(**{side: spot.periods[side].dt.tz_convert(zone) for side in ("start", "end")})
        remarks = dict.fromkeys([*self.remarks, *(f"Spot market: {remark}" for remark in spot.remarks)])
        return replace(self, spot=replace(spot, periods=periods.reset_index(drop=True)), remarks=tuple(remarks))

    def take(self, rows: Indices) -> Forecast:
        """The periods in these rows."""
        return replace(
            self,
            periods=self.periods.iloc[rows].reset_index(drop=True),
            distribution=self.distribution[rows],
            ranks=None if self.ranks is None else self.ranks[:, rows],
            next_day=None if self.next_day is None else self.next_day[:, rows],
        )

    def to_frame(self) -> pd.DataFrame:
        """The periods with their mean price and some percentiles, ``q5`` to ``q95``.

        Where an auction may buy nothing, these are for the case that it buys, and ``chance_of_sale`` follows.
        """
        price = self.distribution.given_a_sale()
        percentiles = {f"q{level}": price.quantile(level / 100) for level in _SHOWN_PERCENTILES}
        chances = {} if price is self.distribution else {"chance_of_sale": self.distribution.chance_of_sale()}
        return self.periods[PERIOD_COLUMNS].assign(mean=price.mean(), **percentiles, **chances)

    def plot(self, ax: Axes | None = None) -> Axes:
        """The median of each product through the day, with its 50% and 80% intervals."""
        return plot_forecast(self.to_frame(), self.currency, ax, price_per=self.price_per)

    def __len__(self) -> int:
        return len(self.periods)

    def __repr__(self) -> str:
        return f"Forecast({len(self):,} periods from {self.periods['start'].min()}, model {self.model})"


def before_skips(forecast: Forecast) -> PriceDistribution:
    """The market's own price, which is what the ranks are of."""
    mcp, kept = forecast.distribution, 1 - forecast.skip_rate
    return mcp if kept == 1 else sold_with_chance(mcp.given_a_sale(), np.minimum(mcp.chance_of_sale() / kept, 1))


def skipped_at_random(forecast: Forecast, prices: Array, generator: np.random.Generator) -> Array:
    """Scenarios with no sale wherever the operator skips. That holds for all products of a period."""
    if not forecast.skip_rate:
        return prices
    times, time_of_period = np.unique(seconds_of(forecast.periods["start"]), return_inverse=True)
    is_skipped = generator.random((len(prices), len(times))) < forecast.skip_rate
    return np.where(is_skipped[:, time_of_period], NO_SALE, prices)


def terms_of(history: PriceHistory) -> dict[str, Any]:
    """What a forecast takes over from its history."""
    names = "currency", "price_per", "stated_unit", "stated_auction", "paid_per"
    return {name: getattr(history, name) for name in names}


def joined(days: Sequence[Forecast]) -> Forecast:
    """Several days' forecasts as one, without their dependence."""
    return Forecast(
        pd.concat([day.periods for day in days], ignore_index=True),
        concatenate([day.distribution for day in days]),
        model=days[-1].model,
        currency=days[-1].currency,
        price_per=days[-1].price_per,
        paid_per=days[-1].paid_per,
        skip_rate=days[-1].skip_rate,
        spot=joined([day.spot for day in days if day.spot]) if days[-1].spot else None,
        remarks=tuple(dict.fromkeys(remark for day in days for remark in day.remarks)),
    )


def side_by_side(parts: Sequence[Forecast]) -> Forecast:
    """Forecasts of different periods as one, which move together as far as their ranks can be paired."""
    together, (ranks, days) = joined(parts), ranks_side_by_side([(part.ranks, part.ranked_days) for part in parts])
    whole = {name: getattr(together, name) for name in ("periods", "distribution", "remarks")}
    return replace(parts[-1], **whole, ranks=ranks, ranked_days=days, next_day=None)
