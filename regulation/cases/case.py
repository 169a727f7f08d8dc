"""A case file opened: its units, market and signal as the objects that the library works on."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fits.cases.forecasting import CaseForecaster, about_spot
from fits.cases.inputs import input_record, named_file, named_files
from fits.cases.loading import find_file, find_files, load_case
from fits.errors import InputError, check_type, located
from fits.findings import findings_first
from fits.modelling.forecasting import Forecast
from fits.modelling.forecasting.walk import Day, as_day
from fits.modelling.history import PriceHistory
from fits.progress import Progress
from fits.reading.drivers import remarks_up_to
from regulation.backtesting.result import Backtest
from regulation.backtesting.run import backtest
from regulation.bidding.bid import Bid
from regulation.bidding.day import DayBid, bid_day
from regulation.bidding.known_rivals import find_offers
from regulation.bidding.price_maker import bid_as_price_maker
from regulation.bidding.price_taker import PriceTakerBid, bid_as_price_taker
from regulation.bidding.uncertain_rivals import hedge_offers
from regulation.cases.day_sources import read_backtest_requirements, read_case_prices, read_day_requirements
from regulation.cases.spec import CaseSpec, UncertaintySpec, UnitSpec
from regulation.files.caiso import ZONE
from regulation.files.offers import read_markets, read_rival_schedule
from regulation.files.schedule import read_schedule
from regulation.files.signals import read_agc
from regulation.files.units import read_units
from regulation.market.agc.generator import generate_agc
from regulation.market.agc.scenarios import Agc, AgcScenarios, StatedMileage
from regulation.market.conditions import Market
from regulation.market.offer import Offer
from regulation.market.rivals import RivalSchedule
from regulation.market.rules import REAL_TIME_SUSTAIN_MINUTES, MarketRules, by_default_sustained
from regulation.market.schedule import Schedule
from regulation.market.uncertainty import draw_markets, remarks_on_spread
from regulation.market.units.unit import Unit

# A table with fewer scenarios than this has none to spare for judging the offers.
_FEWEST_TO_HOLD_OUT = 20
_HELD_OUT = 0.25
# A signal this many times the capacity requirement is in another unit.
_IMPLAUSIBLE = 100


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """The result of `read_case`. The signal, requirements and prices are read when first used.

    Attributes:
        path: The case's TOML file.
        spec: Its keys as they were written.
        rules: From ``[market]``.
        units: The firm's units.
        rivals: The rivals' offers, by direction and hour.

    Examples:
        >>> from pathlib import Path
        >>> import regulation
        >>> text = '''
        ... units = [{ name = "G1", capacity_mw = 40, mileage_multiplier = 4, accuracy = 0.96 }]
        ... rivals = [{ name = "R1", capacity_mw = 90, mileage_multiplier = 3, capacity_price = 8, mileage_price = 3 }]
        ... market = { capacity_requirement_mw = 80, mileage_requirement_mw = 200 }
        ... agc = { mileage_mw = 197 }
        ... '''
        >>> _ = Path("case.toml").write_text(text)
        >>> regulation.read_case("case.toml").market.capacity_requirement_mw
        80.0
    """

    path: Path
    spec: CaseSpec
    rules: MarketRules
    units: tuple[Unit, ...]
    rivals: RivalSchedule

    @cached_property
    def market(self) -> Market:
        """The one auction that ``[market]`` describes."""
        direction = self.spec.market.direction or "up"
        if self.spec.is_day:
            raise InputError("this needs one auction against rivals, and the case describes a day. Give such a case.")
        if direction == "both":
            raise InputError('one auction has one direction. Choose "up" or "down", or add [requirements] for a day.')
        rivals, spot_price = self.rivals(None, direction), self.spec.market.spot_price
        spot_prices = () if spot_price is None else (spot_price,)
        return Market(
            rivals, *self._stated_requirements, direction=direction, rules=self.rules, spot_prices=spot_prices
        )

    @cached_property
    def agc(self) -> Agc:
        """The signal of ``[agc]``."""
        spec = self.spec.agc
        if spec is None:
            raise InputError("there is no AGC signal. Add [agc] with files, or with a stated mileage_mw.")
        if spec.files is None:
            return StatedMileage(spec.mileage_mw or 0.0)
        options = spec.model_dump(exclude_none=True, exclude={"files", "hours", "generate"})
        agc = self._plausible_signal(read_agc(find_files(self._folder, spec.files), **options))
        agc = agc.in_hours(spec.hours) if spec.hours else agc
        return generate_agc(agc, spec.generate, seed=self.spec.risk.seed) if spec.generate else agc

    @cached_property
    def schedule(self) -> Schedule | None:
        """That of ``[fleet]``, if it names one."""
        fleet = self.spec.fleet
        if not fleet.schedule:
            return None
        with named_file(self.path, "fleet", fleet.schedule) as path:
            return read_schedule(path, date_order=fleet.date_order, skip_checks=self.spec.checks.skip)

    @cached_property
    def history(self) -> PriceHistory:
        """The prices of ``[prices]``, with those of ``[spot]`` and the drivers."""
        with located(self.path):
            prices = read_case_prices(self.spec, self._folder)
        return self._forecaster.join_history(prices)

    @property
    def offers(self) -> tuple[Offer, ...]:
        """The offers that the units state."""
        specs = {spec.name: spec for spec in self.spec.units}
        return tuple(_stated_offer(unit, specs.get(unit.name)) for unit in self.units)

    def bid(
        self, day: dt.date | str | None = None, *, jobs: int = 1, progress: Progress | None = None
    ) -> Bid | DayBid | PriceTakerBid:
        """What ``regbid bid`` finds: offers for one auction, for a day, or for a day on forecast prices."""
        if self.spec.prices:
            return self._bid_on_prices(day, jobs, progress)
        if self.spec.requirements:
            return self._bid_day(day, jobs, progress)
        with located(self.path):
            if day:
                raise InputError("a delivery day needs [requirements] or [prices]. This is one auction: drop the day.")
            return self._bid_auction(self.units, self.market, self.agc)

    def backtest(
        self,
        first_day: Day,
        last_day: Day,
        *,
        jobs: int = 1,
        progress: Progress | None = None,
        scheduler: str | None = None,
    ) -> Backtest:
        """What ``regbid backtest`` finds."""
        spec, history = self.spec, self.history
        model, options = self._forecaster.build_model(history), self._forecast_bid_options()
        with located(self.path):
            if spec.spot and not spec.spot.files:
                raise InputError("a backtest is settled at real prices of energy. Name their files under [spot].")
            needed = read_backtest_requirements(spec, self._folder) if spec.requirements else self._stated_requirements
            result = backtest(
                self.units,
                history,
                needed,
                self.agc,
                first_day,
                last_day,
                model=model,
                skip_checks=spec.checks.skip,
                jobs=jobs,
                progress=progress,
                scheduler=scheduler,
                **options,
            )
        return replace(result, remarks=_with_reading_remarks(result.remarks, history, as_day(last_day)))

    def inputs(self) -> dict[str, object]:
        """What a report records: the case as written, and a digest of every file that it names."""
        spec = self.spec
        named: list[list[str] | str | None] = [spec.fleet.units, spec.fleet.schedule, spec.market.rivals]
        tables = (spec.agc, spec.requirements, spec.prices, spec.spot, *spec.drivers)
        named += [table.files for table in tables if table]
        named += [spec.uncertainty.file] if spec.uncertainty else []
        return input_record(self.path, named_files(self.path, named) + spec.model.input_files(self._folder))

    def __repr__(self) -> str:
        return f"Case({self.path.name}, {len(self.units):,} units)"

    @property
    def _folder(self) -> Path:
        return self.path.parent

    @cached_property
    def _forecaster(self) -> CaseForecaster:
        spec = self.spec
        return CaseForecaster(self.path, spec.spot, spec.drivers, spec.model, ZONE, spec.checks.skip)

    def _bid_on_prices(self, day: Day | None, jobs: int, progress: Progress | None) -> DayBid | PriceTakerBid:
        """Bid a day on the forecast of ``[prices]``, as a price-maker if the case has a stack."""
        spec, forecaster, history = self.spec, self._forecaster, self.history
        prices = forecaster.add_spot_forecast(forecaster.forecast(history, day, forecaster.build_model(history)))
        day = as_day(prices.periods["start"].min())
        prices = replace(prices, remarks=_with_reading_remarks(prices.remarks, history, day))
        options = self._forecast_bid_options()
        with located(self.path):
            needed = read_day_requirements(spec, self._folder, day) if spec.requirements else self._stated_requirements
            if spec.has_stack:
                return bid_as_price_maker(self.units, prices, needed, self.agc, jobs=jobs, progress=progress, **options)
            return bid_as_price_taker(self.units, prices, needed, self.agc, **options)

    def _forecast_bid_options(self) -> dict[str, Any]:
        """The keyword arguments that a bid on forecast prices and a backtest share."""
        spec = self.spec
        options = {"rules": self.rules, "schedule": self.schedule, **spec.risk.model_dump(exclude_none=True)}
        stack = spec.stack.model_dump(exclude_none=True) if spec.stack else {}
        return options | stack | {"rivals": self.rivals} if spec.has_stack else options

    def _bid_day(self, day: dt.date | str | None, jobs: int, progress: Progress | None) -> DayBid:
        """Bid a day of ``[requirements]`` against the stated rivals."""
        with located(self.path):
            needed = read_day_requirements(self.spec, self._folder, day)
        spot = self._forecast_spot(needed) if self.spec.spot else None
        options: dict[str, Any] = {"rules": self.rules, "schedule": self.schedule, "spot": spot}
        # The copy leaves the whole signal behind, which every worker would otherwise be sent.
        options["bidder"] = replace(self)._bid_auction
        with located(self.path):
            bid = bid_day(self.units, self.rivals, needed, self.agc, jobs=jobs, progress=progress, **options)
        return replace(bid, day_remarks=(*spot.remarks, *bid.day_remarks)) if spot else bid

    def _forecast_spot(self, periods: pd.DataFrame) -> Forecast:
        spot = self._forecaster.forecast_spot(periods)
        if not (self.spec.spot and self.spec.spot.files):
            return spot
        history, day = self._forecaster.spot_history, periods["start"].min().date()
        return replace(spot, remarks=_with_reading_remarks(about_spot(spot.remarks), history, day))

    def _bid_auction(self, units: Sequence[Unit], market: Market, agc: Agc) -> Bid:
        uncertainty, risk = self.spec.uncertainty, self.spec.risk.model_dump(exclude_none=True)
        if uncertainty is None:
            return find_offers(units, market, agc, **risk)
        scenarios, fresh = self._scenarios(uncertainty, market)
        bid = hedge_offers(units, scenarios, agc, fresh=fresh, average=None if uncertainty.file else market, **risk)
        if bid.comparison and uncertainty.price_factor and not uncertainty.shared_price_factor:
            return replace(bid, comparison=replace(bid.comparison, scenario_remarks=remarks_on_spread(scenarios)))
        return bid

    def _scenarios(self, spec: UncertaintySpec, market: Market) -> tuple[list[Market], list[Market]]:
        """The markets to choose offers on, and fresh ones to judge them on."""
        if spec.file is not None:
            markets = read_markets(find_file(self._folder, spec.file), market, skip_checks=self.spec.checks.skip)
            default_share = _HELD_OUT if len(markets) >= _FEWEST_TO_HOLD_OUT else 0.0
            share = default_share if spec.held_out is None else spec.held_out
            kept = len(markets) - int(share * len(markets))
            return markets[:kept], markets[kept:]
        with located("uncertainty"):
            draw = partial(
                draw_markets,
                price_factor=spec.price_factor and spec.price_factor.build(),
                shared_price_factor=spec.shared_price_factor and spec.shared_price_factor.build(),
                requirement_factor=spec.requirement_factor and spec.requirement_factor.build(),
                availability=spec.availability,
                seed=np.random.default_rng(self.spec.risk.seed),
            )
            return draw(market, spec.scenarios), draw(market, spec.fresh_scenarios)

    @property
    def _stated_requirements(self) -> tuple[float, float]:
        capacity_mw, mileage_mw = self.spec.market.capacity_requirement_mw, self.spec.market.mileage_requirement_mw
        if capacity_mw is None:
            raise InputError('[market] has no "capacity_requirement_mw". Add it.')
        if mileage_mw is None:
            raise InputError('[market] has no "mileage_requirement_mw". Add it.')
        return capacity_mw, mileage_mw

    def _plausible_signal(self, agc: AgcScenarios) -> AgcScenarios:
        peak_mw, required_mw = np.abs(agc.set_points_mw).max(), self.spec.market.capacity_requirement_mw
        if required_mw and peak_mw > _IMPLAUSIBLE * required_mw > 0:
            raise InputError(
                f"the AGC signal reaches {peak_mw:,.0f} MW, against a capacity requirement of {required_mw:,.6g} MW. "
                "Is it in kW? Give it in MW, or scale it with base_mw and scale_mw."
            )
        return agc


def read_case(path: str | Path) -> Case:
    """Open a case file. Paths in it are relative to it.

    Args:
        path: The case's TOML file.

    Returns:
        The case. Its ``units``, ``market`` and ``agc`` are what `find_offers` takes, and ``bid()`` runs it.

    Raises:
        InputError: If the file is no valid TOML, or has an unknown key or a wrong value.

    Examples:
        >>> from pathlib import Path
        >>> import regulation
        >>> text = '''
        ... units = [{ name = "G1", capacity_mw = 40, mileage_multiplier = 4, accuracy = 0.96 }]
        ... rivals = [{ name = "R1", capacity_mw = 90, mileage_multiplier = 3, capacity_price = 8, mileage_price = 3 }]
        ... market = { capacity_requirement_mw = 80, mileage_requirement_mw = 200 }
        ... agc = { mileage_mw = 197 }
        ... '''
        >>> _ = Path("case.toml").write_text(text)
        >>> regulation.read_case("case.toml").units[0].name
        'G1'
    """
    check_type("path", path, str | PathLike, "Give the path of a TOML case file.")
    path, spec = Path(path), load_case(path, CaseSpec)
    with located(f"{path}, market"):
        # CAISO's own files state capacity prices per hour.
        rules = spec.market.build(capacity_price_per="hour" if spec.is_day else "interval")
    if spec.is_real_time:
        rules = by_default_sustained(rules, REAL_TIME_SUSTAIN_MINUTES)
    with located(path):
        units, rivals = [unit.build() for unit in spec.units], [rival.build() for rival in spec.rivals]
        if spec.fleet.units:
            units += read_units(find_file(path.parent, spec.fleet.units), skip_checks=spec.checks.skip)
        if spec.market.rivals:
            rivals += read_rival_schedule(find_file(path.parent, spec.market.rivals), spec.checks.skip).offers
        states_energy = spec.fleet.schedule or any(unit.energy_cost is not None for unit in units)
        if (spec.spot or spec.market.spot_price is not None) and not states_energy:
            raise InputError(
                "the price of energy has no effect, since no unit has an energy_cost. Set that, or remove it."
            )
    return Case(path, spec, rules, tuple(units), RivalSchedule(tuple(rivals)))


def _with_reading_remarks(remarks: Sequence[str], history: PriceHistory, last_day: dt.date) -> tuple[str, ...]:
    """A result's remarks, with those on how its history was read that concern the days up to ``last_day``."""
    return tuple(findings_first([*remarks_up_to(last_day, history.remarks), *remarks]))


def _stated_offer(unit: Unit, spec: UnitSpec | None) -> Offer:
    if spec is None or spec.capacity_price is None or spec.mileage_price is None:
        raise InputError(
            f"{unit.name} has no offer to clear. Name a file of offers with --offers, or give the unit "
            "capacity_price and mileage_price in the case."
        )
    return unit.offer(spec.capacity_price, spec.mileage_price)
