"""A case file opened: its rules, units and prices as the objects that the library works on."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import pandas as pd

from fits.cases.loading import find_file, find_files, load_case, read_case_text
from fits.errors import InputError, located
from fits.modelling.distributions import stack
from fits.modelling.forecasting import Forecast, forecast
from fits.modelling.forecasting.walk import Day, Model, as_day
from fits.modelling.history import PriceHistory
from fits.output.provenance import fingerprints
from fits.reading import read_prices
from paybid.bidding.strategy import Strategy
from paybid.cases.spec import READING_KEYS, CaseSpec, given
from paybid.files.own_bids import WINDOW_DAYS, forecast_from_bids
from paybid.files.schedule import read_schedule
from paybid.files.units import read_units
from paybid.market.book import nominal_hour
from paybid.market.rules import MarketRules
from paybid.market.schedule import Schedule
from paybid.market.units import Unit


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """The result of `read_case`. The prices and the schedule are read when first used."""

    path: Path
    spec: CaseSpec
    rules: MarketRules
    strategy: Strategy
    units: tuple[Unit, ...]

    @property
    def folder(self) -> Path:
        return self.path.parent

    @cached_property
    def history(self) -> PriceHistory:
        prices = self.spec.prices
        with located(f"{self.path}, prices"):
            if not prices.files:
                raise InputError("this needs a price history. Set files.")
            options = {key: getattr(prices, key) for key in READING_KEYS} | {"timezone": self._stated_timezone}
            history = read_prices(find_files(self.folder, prices.files), **options)
        history = replace(
            history,
            currency=self.rules.currency or history.currency,
            price_per=self.rules.price_per or history.price_per,
        )
        if prices.average_ratio is None:
            return history
        remark = f"The clearing price is taken to be {prices.average_ratio:g} times the average price in the files."
        results = history.results.assign(price=prices.average_ratio * history.results["price"])
        return replace(history, results=results, remarks=(*history.remarks, remark))

    @property
    def reading(self) -> tuple[str, ...]:
        """How the price files were understood, and what was left out."""
        return self.history.remarks if self.spec.prices.files else ()

    @cached_property
    def model(self) -> Model:
        """What the ``[model]`` table names, to pass as ``model`` to `fits.forecast` or `backtest`."""
        history = self.history
        with located(f"{self.path}, model"):
            return self.spec.model.build(history, self.folder, self.rules.lead_days)

    @cached_property
    def schedule(self) -> Schedule | None:
        if self.spec.fleet.schedule is None:
            return None
        timezone = self.timezone
        with located(f"{self.path}, fleet"):
            return read_schedule(find_file(self.folder, self.spec.fleet.schedule), timezone=timezone)

    @property
    def timezone(self) -> str:
        """The zone of times that state none."""
        return self._stated_timezone or (self.history.timezone if self.spec.prices.files else "UTC")

    def forecast(self, day: Day | None = None) -> Forecast:
        """The prices of a delivery day, by default the next to bid for. A stated distribution is for one hour."""
        prices, model = self.spec.prices, self.spec.model
        day = None if day is None else as_day(day)
        if prices.files:
            history, built = self.history, self.model
            with located(self.path):
                return forecast(history, day, model=built, lead_days=self.rules.lead_days)
        if model.own_forecast:
            with located(f"{self.path}, model"):
                return model.forecast(None, day, self.folder, self._stated_timezone, self.rules.lead_days)
        with located(f"{self.path}, prices"):
            if prices.own_bids:
                return forecast_from_bids(
                    find_file(self.folder, prices.own_bids),
                    day,
                    family="normal" if model.name == "auto" else model.name,
                    window_days=model.window_days or WINDOW_DAYS,
                    timezone=self._stated_timezone,
                    lead_days=self.rules.lead_days,
                )
        return self.stated_forecast(self._hour_on(day))

    def stated_forecast(self, periods: pd.DataFrame) -> Forecast:
        """The stated distribution in each of these periods."""
        stated = self.spec.prices.distribution
        with located(f"{self.path}, prices"):
            if stated is None:
                raise InputError("no distribution is stated. Set distribution.")
            return Forecast(periods, stack([stated.build()] * len(periods)), model=f"stated {stated.family}")

    def inputs(self) -> dict[str, object]:
        """What a report records: the case as written, and a digest of every file that it names."""
        spec = self.spec
        named = [spec.prices.files, spec.prices.own_bids, spec.fleet.units, spec.fleet.schedule]
        named += [unit.cost.file for unit in spec.units]
        with located(self.path):
            files = [path for patterns in named if patterns for path in find_files(self.folder, patterns)]
            files += spec.model.input_files(self.folder) + spec.backtest.input_files(self.folder)
        return {"Case": read_case_text(self.path).strip(), "Files": fingerprints([self.path, *dict.fromkeys(files)])}

    def __repr__(self) -> str:
        return f"Case({self.path.name}, {len(self.units):,} units)"

    @property
    def _stated_timezone(self) -> str | None:
        return self.spec.prices.timezone or self.rules.timezone

    def _hour_on(self, day: dt.date | None) -> pd.DataFrame:
        """The one hour of a stated distribution, for each product that the units name."""
        hour = nominal_hour()
        if day:
            start = pd.Timestamp(day).tz_localize(self.timezone, nonexistent="shift_forward", ambiguous=True)
            hour = hour.assign(start=start, end=start + pd.Timedelta(hours=1))
        products = sorted({unit.product for unit in self.units}) or [""]
        return pd.concat([hour.assign(product=product) for product in products], ignore_index=True)


def read_case(path: str | Path) -> Case:
    """Open a case file. Paths in it are relative to it."""
    path, spec = Path(path), load_case(path, CaseSpec)
    with located(f"{path}, market"):
        rules = spec.market.build()
        if spec.prices.distribution:
            rules = replace(rules, period_minutes=None)
    with located(path):
        strategy = Strategy(**given(spec.bid), **given(spec.risk, but=("draws",)))
        strategy.parts_under(rules)
        units = [unit.build(path.parent) for unit in spec.units]
        if spec.fleet.units:
            units += read_units(find_file(path.parent, spec.fleet.units))
    return Case(path, spec, rules, strategy, tuple(units))
