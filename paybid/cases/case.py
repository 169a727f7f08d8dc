"""A case file opened: its rules, units and prices as the objects that the library works on."""

import datetime as dt
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import pandas as pd

from fits.cases.forecasting import CaseForecaster
from fits.cases.inputs import input_record, named_file, named_files
from fits.cases.loading import find_file, find_files, load_case
from fits.errors import InputError, check_choice, located
from fits.findings import remarks_or_refusal
from fits.modelling.checks.days import HistoryChecks
from fits.modelling.forecasting import Forecast
from fits.modelling.forecasting.hour_ahead.gates import Time, as_time, no_open_period, open_days
from fits.modelling.forecasting.hour_ahead.walk import open_part
from fits.modelling.forecasting.result import side_by_side
from fits.modelling.forecasting.walk import Day, Model, as_day, check_time_or_day, delivery_day
from fits.modelling.history import PriceHistory
from fits.modelling.times import midnight_s
from fits.progress import doing
from fits.reading.cells.calendars import DATE_ORDERS
from fits.reading.drivers import remarks_up_to
from fits.reading.tables.sources import as_list
from paybid.assets.registry import kind_of
from paybid.bidding.checks import money_findings, unit_findings
from paybid.cases.spec import CaseSpec, given
from paybid.files.bids import read_bids
from paybid.files.own_bids import WINDOW_DAYS, forecast_from_bids
from paybid.files.schedule import read_schedule
from paybid.files.states import read_state
from paybid.files.units import currency_of_units, placeholders_in_units, read_units, units_table
from paybid.market.book import BidBook, nominal_hour
from paybid.market.rules import MarketRules
from paybid.market.schedule import Schedule
from paybid.market.states import FleetState
from paybid.market.units import Unit
from paybid.optimisers.strategy import Strategy

_AN_HOUR = pd.Timedelta(hours=1)


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """The result of `read_case`. The prices and the schedule are read when first used.

    Attributes:
        path: The case's TOML file.
        spec: Its keys as they were written.
        rules: From ``[market]``.
        strategy: From ``[bid]`` and ``[risk]``.
        units: Those of the file and of its list.

    Examples:
        >>> from pathlib import Path
        >>> import paybid
        >>> text = '''
        ... prices.distribution = { family = "normal", mean = 30, std = 6 }
        ... units = [{ name = "A", capacity_mw = 200, cost = { a = 25, b = 0.1 } }]
        ... '''
        >>> _ = Path("case.toml").write_text(text)
        >>> case = paybid.read_case("case.toml")
        >>> round(paybid.bid_fleet(case.units, case.forecast(), case.rules, case.strategy).ceiling, 2)
        123.89
    """

    path: Path
    spec: CaseSpec
    rules: MarketRules
    strategy: Strategy
    units: tuple[Unit, ...]
    _unit_remarks: tuple[str, ...] = ()

    @property
    def folder(self) -> Path:
        """The folder that the case's paths are relative to."""
        return self.path.parent

    @cached_property
    def history(self) -> PriceHistory:
        """The auction's prices, with the spot market's if it has files, and the drivers."""
        return self._forecaster.join_history(self._auction_history())

    @property
    def reading(self) -> tuple[str, ...]:
        """How the files were understood, and what was left out."""
        if self.spec.prices.files:
            return (*self._unit_remarks, *self.history.remarks)
        return (*self._unit_remarks, *(self._forecaster.spot_history.remarks if self.spec.has_spot_files else ()))

    def reading_up_to(self, last_day: dt.date | None) -> tuple[str, ...]:
        """What of `reading` concerns a run that ends on this delivery day."""
        return remarks_up_to(last_day, self.reading) if last_day else self.reading

    @cached_property
    def model(self) -> Model:
        """What the ``[model]`` table names, to pass as ``model`` to `fits.forecast` or `backtest`."""
        return self._forecaster.build_model(self.history)

    @cached_property
    def schedule(self) -> Schedule | None:
        """That of ``[fleet]``, if it names one."""
        if self.spec.fleet.schedule is None:
            return None
        timezone = self.timezone
        with named_file(self.path, "fleet", self.spec.fleet.schedule) as path:
            return read_schedule(
                path,
                timezone=timezone,
                date_order=self.spec.fleet_date_order,
                currency=self.rules.currency,
                skip_checks=self.skip_checks,
            )

    @cached_property
    def state(self) -> FleetState | None:
        """The dated states that ``[fleet]`` names, to pass to `bid_fleet` or `backtest`."""
        if self.spec.fleet.state is None:
            return None
        timezone = self.timezone
        with located(f"{self.path}, fleet, state"):
            try:
                paths = find_files(self.folder, self.spec.fleet.state)
            except InputError as error:
                raise InputError(f"{error} To get a first one, run paybid settle without the key state.") from None
            return read_state(paths, timezone=timezone, date_order=self.spec.fleet_date_order)

    @property
    def skip_checks(self) -> tuple[str, ...]:
        """The checks that the case turns off, to pass to `bid_fleet` or `backtest`."""
        return self.spec.checks.skip

    def read_bids(self, path: Path) -> BidBook:
        """A file of bids for the case's units, under its rules and schedule, and priced as its price files are."""
        return read_bids(
            path,
            self.units,
            priced_as_its_files(self, self.rules),
            schedule=self.schedule,
            timezone=self.timezone,
            date_order=self.spec.fleet_date_order,
            skip_checks=self.skip_checks,
            state=self.state,
        )

    def check_unit_of(self, prices: Forecast | PriceHistory) -> None:
        """Refuse prices that are of another auction, or not for one MWh in the market's currency."""
        with located(self.path):
            remarks_or_refusal(unit_findings(prices, self.rules), self.skip_checks)

    @property
    def timezone(self) -> str:
        """The zone of times that state none."""
        if self._stated_timezone:
            return self._stated_timezone
        if self.spec.prices.files:
            return self.history.timezone
        return self._forecaster.spot_history.timezone if self.spec.has_spot_files else "UTC"

    def forecast(self, day: Day | None = None, *, at: Time | None = None) -> Forecast:
        """The prices of a delivery day, by default the next to bid for. A stated distribution is for one hour.

        Under ``lead_minutes`` and with no day, it is of the periods that are open ``at`` a time, as in `fits.forecast`.
        """
        with located(self.path):
            check_time_or_day(at, day, self.rules.lead_minutes)
        if self.spec.prices.files:
            auction = self._forecaster.forecast(self.history, day, self.model, at)
        elif at is None:
            auction = self._forecast_without_history(None if day is None else as_day(day))
        else:
            auction = self._open_periods_without_history(as_time(at, self.timezone))
        return self._forecaster.add_spot_forecast(auction)

    def stated_forecast(self, periods: pd.DataFrame) -> Forecast:
        """The stated distribution in each of these periods."""
        with located(f"{self.path}, prices"):
            stated = self.spec.prices.stated_forecast(periods)
        return self._forecaster.add_spot_forecast(stated)

    def history_files(self) -> dict[str, list[Path]]:
        """The files behind `history`, by the table that names them."""
        with located(f"{self.path}, prices"):
            prices = self.spec.prices.input_files(self.folder)
        return {"prices": prices, **self._forecaster.history_files()}

    def inputs(self) -> dict[str, object]:
        """What a report records: the case as written, and a digest of every file that it names."""
        spec = self.spec
        files = [path for paths in self.history_files().values() for path in paths]
        named = [spec.prices.own_bids, spec.fleet.units, spec.fleet.schedule, *(unit.cost.file for unit in spec.units)]
        with located(self.path):
            files += named_files(self.path, named)
            files += existing_files(self.folder, spec.fleet.state) + existing_files(self.folder, spec.fleet.sent_bids)
            files += spec.model.input_files(self.folder) + spec.backtest.input_files(self.folder)
        return input_record(self.path, files)

    def __repr__(self) -> str:
        return f"Case({self.path.name}, {len(self.units):,} units)"

    @property
    def _stated_timezone(self) -> str | None:
        return self.spec.prices.timezone or self.rules.timezone

    @cached_property
    def _forecaster(self) -> CaseForecaster:
        spec = self.spec
        return CaseForecaster(
            self.path,
            spec.spot,
            spec.drivers,
            spec.model,
            timezone=self._stated_timezone,
            skip_checks=self.skip_checks,
            lead_days=self.rules.lead_days,
            date_order=spec.prices.date_order,
            lead_minutes=self.rules.lead_minutes,
        )

    @doing("reading the prices")
    def _auction_history(self) -> PriceHistory:
        prices = self.spec.prices
        with located(f"{self.path}, prices"):
            history = prices.read(self.folder, self.rules.timezone, growing=self.rules.lead_minutes is not None)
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

    def _open_periods_without_history(self, at: pd.Timestamp) -> Forecast:
        """For a stated distribution that is the next open hour."""
        lead_minutes = self.rules.lead_minutes or 0
        if self.spec.prices.distribution:
            earliest = at + pd.Timedelta(minutes=lead_minutes)
            past_the_hour = pd.Timedelta(minutes=earliest.minute, seconds=earliest.second)
            return replace(self.stated_forecast(self._hour_from(earliest + -past_the_hour % _AN_HOUR)), at=at)
        days, reasons = [], []
        for day in open_days(at, lead_minutes):
            try:
                days.append(self._forecast_without_history(day))
            except InputError as error:
                reasons.append(str(error))
        if not days:
            raise no_open_period(at, reasons[0])
        return open_part(side_by_side(days), at, lead_minutes)

    def _forecast_without_history(self, day: dt.date | None) -> Forecast:
        """The auction's forecast from whichever other source the case names."""
        prices, model, lead_days = self.spec.prices, self.spec.model, self.rules.whole_days_lead
        if model.own_forecast:
            with located(f"{self.path}, model"):
                return model.forecast(
                    None, day, self.folder, self._stated_timezone, lead_days, date_order=prices.date_order
                )
        if prices.own_bids:
            with named_file(self.path, "prices", prices.own_bids) as path:
                return forecast_from_bids(
                    path,
                    day,
                    family="normal" if model.name == "auto" else model.name,
                    window_days=model.window_days or WINDOW_DAYS,
                    timezone=self._stated_timezone,
                    lead_days=lead_days,
                    date_order=prices.date_order,
                )
        if self.spec.has_spot_files:
            day = delivery_day(self._forecaster.spot_history, day, self.rules.lead_days)
        midnight = day and pd.Timestamp(midnight_s(day, self.timezone), unit="s", tz=self.timezone)
        return self.stated_forecast(self._hour_from(midnight))

    def _hour_from(self, start: pd.Timestamp | None) -> pd.DataFrame:
        """The one hour of a stated distribution, for each product that the units name."""
        hour = nominal_hour() if start is None else nominal_hour().assign(start=start, end=start + _AN_HOUR)
        products = sorted(
            {
                name
                for unit in self.units
                for name in unit.reserve_mw or [unit.product, unit.buy_product or unit.product]
            }
        ) or [""]
        return pd.concat([hour.assign(product=product) for product in products], ignore_index=True)


def existing_files(folder: Path, patterns: str | list[str] | None) -> list[Path]:
    """The files that earlier runs write, of which there may be none yet."""
    found = []
    for pattern in as_list(patterns or []):
        with suppress(InputError):
            found += find_files(folder, pattern)
    return found


def history_if_readable(case: Case) -> PriceHistory | None:
    """Bids can be read and exported without their prices, as on a machine that has only the case."""
    try:
        return case.history
    except InputError:
        return None


def priced_as_its_files(case: Case, rules: MarketRules) -> MarketRules:
    """The rules for bids that are per hour or per block as the case's price files are."""
    history = history_if_readable(case)
    return replace(rules, paid_per=history.paid_per) if history else rules


def money_remarks(case: Case, prices: Forecast | PriceHistory, periods: pd.DataFrame) -> tuple[str, ...]:
    """Run the checks of `bid_fleet` on the case's units in these periods, for bids that come from a file."""
    assets = [kind_of(unit, case.schedule)(unit, case.rules, case.schedule, ()) for unit in case.units]
    with located(case.path):
        findings = money_findings(assets, prices, periods, case.rules)
        return remarks_or_refusal(findings, case.skip_checks)


def history_remarks(case: Case, periods: pd.DataFrame, *, with_results: bool) -> list[str]:
    """The checks on the prices that were known when these periods were bid, and perhaps on their own results."""
    lead_days = case.rules.lead_days
    days = set(periods["start"].dt.tz_convert(case.history.timezone).dt.date)
    if with_results:
        days |= {day + dt.timedelta(days=lead_days) for day in days}
    return HistoryChecks(case.history, lead_days).remarks_over(days, case.skip_checks)


def read_case(path: str | Path) -> Case:
    """Open a case file. Paths in it are relative to it.

    Args:
        path: The case's TOML file.

    Returns:
        Its units, rules and strategy. The prices are read when first used.

    Raises:
        InputError: If the file is no valid TOML, or has an unknown key or a wrong value.

    Examples:
        >>> from pathlib import Path
        >>> import paybid
        >>> text = '''
        ... prices.distribution = { family = "normal", mean = 30, std = 6 }
        ... units = [{ name = "A", capacity_mw = 200, cost = { a = 25, b = 0.1 } }]
        ... '''
        >>> _ = Path("case.toml").write_text(text)
        >>> paybid.read_case("case.toml").units[0].capacity_mw
        200.0
    """
    path, spec = Path(path), load_case(path, CaseSpec)
    with located(f"{path}, market"):
        rules = spec.market.build()
        if spec.prices.distribution:
            rules = replace(rules, period_minutes=None, bid_offer_pairs=False)
    with located(path):
        strategy = Strategy(**given(spec.bid), **given(spec.risk, but=("draws",)))
        strategy.parts_under(rules)
        if spec.fleet.sent_bids and not spec.fleet.state:
            raise InputError("[fleet] sent_bids carries a dated state on. Set state too, or remove it.")
        if spec.fleet.date_order is not None:
            check_choice("[fleet] date_order", spec.fleet.date_order, DATE_ORDERS)
        units = [unit.build(path.parent, rules.currency, spec.checks.skip) for unit in spec.units]
        remarks: tuple[str, ...] = ()
        if spec.fleet.units:
            table = units_table(find_file(path.parent, spec.fleet.units))
            # Costs that state a currency set the market's if nothing else does, so that the prices must agree.
            rules = replace(rules, currency=rules.currency or currency_of_units(table))
            units += read_units(table, currency=rules.currency, skip_checks=spec.checks.skip)
            remarks = remarks_or_refusal(placeholders_in_units(table), spec.checks.skip)
        _check_reserve_keys(spec, rules, units)
    return Case(path, spec, rules, strategy, tuple(units), remarks)


def _check_reserve_keys(spec: CaseSpec, rules: MarketRules, units: list[Unit]) -> None:
    """Refuse the keys of reserve that no unit uses. A case without units only serves to fit or to be completed."""
    if not units:
        return
    if spec.spot and not any(unit.reserve_mw for unit in units):
        raise InputError("[spot] has no effect, because no unit has reserve_mw. Set that, or remove [spot].")
    if "reserve_hours" in given(spec.market) and not any(unit.battery or unit.reservoir for unit in units):
        raise InputError("[market] reserve_hours has no effect, because no unit has a battery. Remove it.")
    priced = [unit for unit in units if unit.energy_price is not None]
    if priced and rules.reserve_type is None:
        raise InputError(
            f'{priced[0].label}: energy_price is only sent to German auctions. Set preset to "de-afrr" or "de-mfrr" '
            "under [market], or remove it."
        )
