"""What a case that covers a day reads: requirements, past prices, a spot market, and the forecasts made of them."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import pandas as pd

from fits.cases.loading import find_files
from fits.cases.prices import ModelSpec
from fits.cases.sources import SpotSpec
from fits.errors import InputError, located
from fits.findings import findings_first
from fits.modelling.forecasting import Forecast
from fits.modelling.forecasting.walk import Day, Model, forecast
from fits.modelling.history import PriceHistory
from regulation.cases.spec import CaseSpec
from regulation.files.caiso import ZONE, read_all_requirements, read_regulation_prices, read_requirements
from regulation.market.auctions import PRODUCTS
from regulation.market.conditions import DIRECTIONS, Direction


@dataclass(frozen=True, eq=False)
class DaySources:
    spec: CaseSpec
    folder: Path

    @cached_property
    def history(self) -> PriceHistory:
        """The prices of the case's directions, with those of its spot market if that has files."""
        spec, spot_spec = self.spec.prices, self.spec.spot
        if spec is None:
            raise InputError("this needs past prices. Name their files under [prices].")
        history = read_regulation_prices(find_files(self.folder, spec.files), **spec.options)
        found = [direction for direction in DIRECTIONS if PRODUCTS[direction].capacity in history.products]
        wanted = [code for direction in self._directions(found, "prices") for code in PRODUCTS[direction]]
        results = history.results[history.results["product"].isin(wanted)]
        history = replace(history, results=results.reset_index(drop=True))
        if not (spot_spec and spot_spec.files):
            return history
        spot = self._spot_history(spot_spec)
        return replace(history.with_spot(spot), remarks=(*history.remarks, *spot.remarks))

    @property
    def model(self) -> Model:
        return (self.spec.model or ModelSpec()).build(self.history, self.folder)

    def forecast(self, day: Day | None) -> Forecast:
        spot = self.spec.spot
        prices = forecast(self.history, day, model=self.model, skip_checks=self.spec.checks.skip)
        if spot and not spot.files:
            prices = prices.with_spot(spot.stated_beside(prices))
        return replace(prices, remarks=tuple(findings_first([*self.history.remarks, *prices.remarks])))

    def spot_forecast(self, periods: pd.DataFrame) -> Forecast | None:
        """For the day of these periods, in a case that has no prices of regulation."""
        spec = self.spec.spot
        if spec is None:
            return None
        if not spec.files:
            return spec.stated_forecast(periods[["start", "end"]].drop_duplicates(ignore_index=True).assign(product=""))
        history = self._spot_history(spec)
        with located("spot"):
            spot = forecast(history, periods["start"].min().date(), skip_checks=self.spec.checks.skip)
        return replace(spot, remarks=tuple(findings_first([*history.remarks, *_of_spot(spot.remarks)])))

    def requirements(self, day: dt.date | str | None) -> pd.DataFrame:
        """Those of ``[requirements]`` on one day."""
        assert self.spec.requirements is not None
        files = find_files(self.folder, self.spec.requirements.files)
        return self._in_own_directions(read_requirements(files, day=day, **self.spec.requirements.options))

    def all_requirements(self) -> pd.DataFrame:
        assert self.spec.requirements is not None
        files = find_files(self.folder, self.spec.requirements.files)
        return self._in_own_directions(read_all_requirements(files, **self.spec.requirements.options))

    def _spot_history(self, spec: SpotSpec) -> PriceHistory:
        with located("spot"):
            history = spec.read(self.folder, ZONE)
        return replace(history, remarks=_of_spot(history.remarks))

    def _in_own_directions(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[table["direction"].isin(self._directions(list(table["direction"].unique()), "requirements"))]

    def _directions(self, found: Sequence[Direction], what: str) -> Sequence[Direction]:
        stated = self.spec.market.direction
        wanted = found
        if stated is not None:
            wanted = DIRECTIONS if stated == "both" else (stated,)
        if missing := [direction for direction in wanted or DIRECTIONS if direction not in found]:
            raise InputError(f"the {what} have nothing for regulation {missing[0]}. Add it, or change direction.")
        return wanted


def _of_spot(remarks: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"Spot market: {remark}" for remark in remarks)
