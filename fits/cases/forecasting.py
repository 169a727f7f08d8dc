"""A case's ``[spot]``, ``[[drivers]]`` and ``[model]``: what turns an auction's past prices into a day's forecast."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import pandas as pd

from fits.cases.prices import ModelSpec
from fits.cases.sources import DriverSpec, SpotSpec
from fits.errors import located
from fits.modelling.auctions import whole_days_lead
from fits.modelling.forecasting import Forecast
from fits.modelling.forecasting.hour_ahead.gates import Time
from fits.modelling.forecasting.walk import Day, Model, forecast
from fits.modelling.history import PriceHistory
from fits.progress import doing


@dataclass(frozen=True, eq=False)
class CaseForecaster:
    """Reads those tables and forecasts with them. Its errors name the case at ``path``, and the table.

    Attributes:
        timezone: The zone of a spot market that states none. If None, that of the auction's prices.
        date_order: That of an own forecast's dates.
    """

    path: Path
    spot: SpotSpec | None
    drivers: Sequence[DriverSpec]
    model: ModelSpec
    timezone: str | None
    skip_checks: tuple[str, ...]
    lead_days: int = 1
    date_order: str | None = None
    lead_minutes: int | None = None

    @doing("reading the spot prices and the drivers")
    def join_history(self, auction: PriceHistory) -> PriceHistory:
        """The auction's prices with the spot market's, if that has files, and with the drivers."""
        if self.spot and self.spot.files:
            spot = self._read_spot(self.timezone or auction.timezone)
            with self._in_table("spot"):
                auction = replace(auction.with_spot(spot), remarks=(*auction.remarks, *spot.remarks))
        return self._add_drivers(auction)

    @cached_property
    def spot_history(self) -> PriceHistory:
        """The spot market's prices with the drivers, for a case that has no files of the auction's."""
        return self._add_drivers(self._read_spot(self.timezone))

    def build_model(self, history: PriceHistory) -> Model:
        with self._in_table("model"):
            return self.model.build(
                history, self.path.parent, whole_days_lead(self.lead_days, self.lead_minutes), self.date_order
            )

    def forecast(self, history: PriceHistory, day: Day | None, model: Model, at: Time | None = None) -> Forecast:
        """A day's forecast from the result of `join_history`. It covers a spot market that has files."""
        with located(self.path):
            return forecast(
                history,
                day,
                model=model,
                lead_days=self.lead_days,
                skip_checks=self.skip_checks,
                lead_minutes=self.lead_minutes,
                at=at,
            )

    def add_spot_forecast(self, auction: Forecast) -> Forecast:
        """The auction's forecast with the spot market's, if the case has one that it still lacks."""
        if self.spot is None or auction.spot is not None:
            return auction
        spot = self.forecast_spot(auction.periods)
        with self._in_table("spot"):
            return auction.with_spot(spot)

    def forecast_spot(self, periods: pd.DataFrame) -> Forecast:
        """The spot market's forecast for the day of these periods, from that market alone."""
        assert self.spot is not None
        if self.spot.distribution:
            spans = periods[["start", "end"]].drop_duplicates("start").sort_values("start", ignore_index=True)
            with self._in_table("spot"):
                return self.spot.stated_forecast(spans.assign(product=""))
        history, day = self.spot_history, periods["start"].min().date()
        # An own forecast is of the auction's prices.
        model = "auto" if self.model.own_forecast else self.build_model(history)
        with self._in_table("spot"):
            return forecast(history, day, model=model, lead_days=self.lead_days, skip_checks=self.skip_checks)

    def history_files(self) -> dict[str, list[Path]]:
        """The files of the spot market and of the drivers, by the table that names them."""
        files = {}
        for name, table in {"spot": self.spot, **self._named_drivers}.items():
            with self._in_table(name):
                files[name] = table.input_files(self.path.parent) if table else []
        return files

    def _in_table(self, name: str) -> AbstractContextManager[None]:
        return located(f"{self.path}, {name}")

    @property
    def _named_drivers(self) -> dict[str, DriverSpec]:
        return {f"drivers no. {number}": driver for number, driver in enumerate(self.drivers, start=1)}

    def _read_spot(self, timezone: str | None) -> PriceHistory:
        assert self.spot is not None
        with self._in_table("spot"):
            spot = self.spot.read(self.path.parent, timezone)
        return replace(spot, remarks=about_spot(spot.remarks))

    def _add_drivers(self, history: PriceHistory) -> PriceHistory:
        for name, driver in self._named_drivers.items():
            with self._in_table(name):
                history = driver.add_to(history, self.path.parent, growing=self.lead_minutes is not None)
        return history


def about_spot(remarks: Sequence[str]) -> tuple[str, ...]:
    """The remarks, each marked as being about the spot market."""
    return tuple(f"Spot market: {remark}" for remark in remarks)
