"""The tables of a case that name files by period: prices, a spot market, and drivers."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Self

import pandas as pd
from pydantic import Field, field_validator, model_validator

from fits.cases.distribution import DistributionSpec
from fits.cases.loading import CaseTable, find_files
from fits.errors import InputError
from fits.modelling.distributions import stack
from fits.modelling.forecasting import Forecast
from fits.modelling.history import PriceHistory
from fits.reading import read_prices
from fits.reading.drivers import BOTH_LAGS, add_drivers
from fits.reading.recognising.own_layouts import checked_layouts
from fits.reading.tables.sources import GrowingFile, Source


class ReadingSpec(CaseTable):
    """The options that settle what a file leaves open."""

    where: dict[str, str | int | list[str | int]] | None = None
    timezone: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    stamps: str | None = None
    file_timezone: str | None = None


class PriceSourceSpec(ReadingSpec):
    """A market's prices: ``files`` with the options of `read_prices`, or a stated ``distribution``."""

    files: str | list[str] | None = None
    price: str | None = None
    known_ahead: list[str] = Field(default_factory=list)
    missing: str = "unknown"
    paid_per: str | None = None
    layouts: list[dict[str, Any]] = Field(default_factory=list)
    distribution: DistributionSpec | None = None

    @field_validator("layouts")
    @classmethod
    def _has_sound_layouts(cls, layouts: list[dict[str, Any]]) -> list[dict[str, Any]]:
        checked_layouts(layouts)
        return layouts

    def input_files(self, folder: Path) -> list[Path]:
        return find_files(folder, self.files or ())

    def read(self, folder: Path, timezone: str | None, *, growing: bool = False) -> PriceHistory:
        """``timezone`` holds where the table states none."""
        if not self.files:
            raise InputError("this needs a price history. Set files.")
        options = {key: getattr(self, key) for key in READING_KEYS} | {"timezone": self.timezone or timezone}
        return read_prices(_sources(self.input_files(folder), growing=growing), **options)

    def stated_forecast(self, periods: pd.DataFrame) -> Forecast:
        """The stated distribution in each of these periods."""
        stated = self.distribution
        if stated is None:
            raise InputError("no distribution is stated. Set distribution.")
        return Forecast(periods, stack([stated.build()] * len(periods)), model=f"stated {stated.family}")


READING_KEYS = ("price", *ReadingSpec.model_fields, "known_ahead", "missing", "paid_per", "layouts")


class SpotSpec(PriceSourceSpec):
    """The ``[spot]`` table: the market on which the units trade their energy, at one price for all."""

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if bool(self.files) == bool(self.distribution):
            raise ValueError("give exactly one of files and distribution.")
        idle = [key for key in READING_KEYS if key in self.model_fields_set]
        if idle and not self.files:
            raise ValueError(f"{idle[0]} has no effect without price files. Name some in files, or remove it.")
        return self


class DriverSpec(ReadingSpec):
    """A ``[[drivers]]`` table: the arguments of `add_drivers`."""

    files: str | list[str]
    columns: str | list[str]
    lag_days: int = 0

    def input_files(self, folder: Path) -> list[Path]:
        return find_files(folder, self.files)

    def add_to(self, history: PriceHistory, folder: Path, *, growing: bool = False) -> PriceHistory:
        sources = _sources(self.input_files(folder), growing=growing)
        return add_drivers(history, sources, **self.model_dump(exclude={"files"}))


class LaggedDriverSpec(DriverSpec):
    """One for a market that may have ``lead_minutes``."""

    lag_minutes: int | None = None

    @model_validator(mode="after")
    def _has_one_lag(self) -> Self:
        if {"lag_days", "lag_minutes"} <= self.model_fields_set:
            raise ValueError(BOTH_LAGS)
        return self


def _sources(paths: list[Path], *, growing: bool) -> list[Source]:
    return [GrowingFile(path) if growing else path for path in paths]


def check_drivers_have_a_model(drivers: Sequence[DriverSpec], *, is_fitted: bool) -> None:
    """Refuse drivers in a case that fits no model to price files, neither the auction's nor the spot market's."""
    if drivers and not is_fitted:
        raise ValueError("[[drivers]] has no effect, because no model is fitted to price files. Remove it.")
