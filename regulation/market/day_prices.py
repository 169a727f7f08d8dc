"""The prices that bear on each auction of a day, as draws of a forecast or as they really were."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Array, Indices
from fits.errors import InputError
from fits.modelling.forecasting import Forecast
from fits.modelling.forecasting.evaluation import real_prices
from fits.modelling.forecasting.joint import with_spot_periods
from fits.modelling.history import PriceHistory
from fits.modelling.times import seconds_of
from regulation.market.auctions import PRODUCTS, Auction
from regulation.market.conditions import DIRECTIONS
from regulation.market.prices import AuctionPrices


@dataclass(frozen=True, eq=False)
class DayPrices:
    """A day's prices: a row of ``values`` for each outcome, with the forecast's periods and then its spot market's."""

    forecast: Forecast
    values: Array

    @classmethod
    def drawn(cls, forecast: Forecast, draws: int, seed: int) -> DayPrices:
        values = with_spot_periods(forecast).scenarios(draws, seed)
        # Energy can have a negative price, and regulation cannot.
        values[:, : len(forecast)] = np.maximum(values[:, : len(forecast)], 0.0)
        return cls(forecast, np.asfortranarray(values))

    @classmethod
    def real(cls, forecast: Forecast, history: PriceHistory) -> DayPrices:
        """The prices that really came about, as one outcome, with NaN where the history has none."""
        spot = real_prices(forecast.spot.periods, history.spot) if forecast.spot and history.spot else np.empty(0)
        return cls(forecast, np.append(real_prices(forecast.periods, history), spot)[None])

    def of(self, auction: Auction) -> AuctionPrices:
        capacity, mileage = self._columns_of(auction)
        if capacity is None:
            raise InputError(
                "the forecast has no capacity price for it. Give prices and requirements of the same periods."
            )
        mileage_prices = np.zeros(len(self.values)) if mileage is None else self.values[:, mileage]
        spot = self._spot_spans.mean_over(auction, self.values[:, len(self.forecast) :]) if self._spot_spans else None
        return AuctionPrices(self.values[:, capacity], mileage_prices, spot)

    def remarks_on(self, auction: Auction) -> list[str]:
        _, mileage = self._columns_of(auction)
        remark = f"The history has no mileage price for regulation {auction.direction}, so it counts as 0."
        return [remark] if mileage is None else []

    def _columns_of(self, auction: Auction) -> list[int | None]:
        return [self._columns.get((auction.start, auction.end, product)) for product in PRODUCTS[auction.direction]]

    @cached_property
    def _spot_spans(self) -> SpotSpans | None:
        return SpotSpans.of(self.forecast.spot) if self.forecast.spot else None

    @cached_property
    def _columns(self) -> dict[tuple[object, ...], int]:
        keys = self.forecast.periods[["start", "end", "product"]].itertuples(index=False, name=None)
        return {key: column for column, key in enumerate(keys)}


class SpotSpans(NamedTuple):
    """A spot market's periods, in seconds."""

    starts: Indices
    ends: Indices

    @classmethod
    def of(cls, spot: Forecast) -> SpotSpans:
        return cls(seconds_of(spot.periods["start"]), seconds_of(spot.periods["end"]))

    def mean_over(self, auction: Auction, prices: Array) -> Array:
        """Each outcome's time-weighted mean over the auction, of ``prices`` with shape (outcomes, periods)."""
        start, end = int(auction.start.timestamp()), int(auction.end.timestamp())
        shares = np.maximum(np.minimum(self.ends, end) - np.maximum(self.starts, start), 0) / (end - start)
        if not np.isclose(shares.sum(), 1):
            raise InputError("the spot market has no price for all of it. Give one series of prices for the whole day.")
        inside = np.flatnonzero(shares)
        return (prices[:, inside] * shares[inside]).sum(axis=1)


def requirements_for(requirements: pd.DataFrame | tuple[float, float], forecast: Forecast) -> pd.DataFrame:
    """A table of requirements: the one given, or a (capacity, mileage) pair for each auction of the forecast."""
    if isinstance(requirements, pd.DataFrame):
        return requirements
    if np.shape(requirements) != (2,):
        raise InputError(
            "requirements is no table and no pair. Give read_requirements(...), or (capacity, mileage) in MW."
        )
    directions = forecast.periods["product"].map({PRODUCTS[direction].capacity: direction for direction in DIRECTIONS})
    if directions.isna().all():
        raise InputError('the forecast has no product "RU" or "RD". Read the history with read_regulation_prices.')
    periods = forecast.periods.assign(direction=directions).dropna(subset="direction")
    capacity_mw, mileage_mw = requirements
    return periods.assign(capacity_requirement_mw=capacity_mw, mileage_requirement_mw=mileage_mw)
