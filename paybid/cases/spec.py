"""The keys of a case file. Their values are checked by the classes that they build."""

from dataclasses import fields
from pathlib import Path
from typing import Any, Self

from pydantic import Field, StrictFloat, model_validator

from fits.cases.checks import ChecksSpec
from fits.cases.loading import CaseTable, find_file, find_files
from fits.cases.prices import ModelSpec
from fits.cases.sources import READING_KEYS, LaggedDriverSpec, PriceSourceSpec, SpotSpec, check_drivers_have_a_model
from fits.errors import InputError, located
from fits.modelling.auctions import BOTH_LEADS
from fits.modelling.forecasting import PriceModel
from fits.modelling.history import PriceHistory
from paybid.assets.interface import MARKUP
from paybid.files.accepted import read_accepted_bids
from paybid.files.units import cost_from, read_bands
from paybid.market.rules import MarketRules
from paybid.market.units import Battery, Reservoir, Unit
from paybid.settlement.scenarios import DRAWS, MAX_DRAWS, MIN_DRAWS


def given(table: CaseTable, *, but: tuple[str, ...] = ()) -> dict[str, Any]:
    """The keys that the file sets, so that every default stands in one place: the class that they are passed to."""
    return {key: value for key, value in table if key in table.model_fields_set and key not in but}


class MarketSpec(CaseTable):
    preset: str | None = None
    form: str | None = None
    max_segments: int | None = None
    price_floor: float | None = None
    price_cap: float | None = None
    price_tick: float | None = None
    quantity_step_mw: float | None = None
    min_size_mw: float | None = None
    must_offer_all: bool | None = None
    period_minutes: int | None = None
    timezone: str | None = None
    currency: str | None = None
    price_per: str | None = None
    lead_days: int | None = None
    up_product: str | None = None
    down_product: str | None = None
    reserve_hours: float | None = None
    surplus_price: float | None = None
    pricing: str | None = None
    shortfall_penalty: float | None = None
    lead_minutes: int | None = None
    skip_rate: float | None = None

    def build(self) -> MarketRules:
        keys = given(self, but=("preset",))
        if {"lead_days", "lead_minutes"} <= keys.keys():
            raise InputError(BOTH_LEADS)
        return MarketRules(**keys) if self.preset is None else MarketRules.preset(self.preset, **keys)


class PricesSpec(PriceSourceSpec):
    average_ratio: float | None = Field(default=None, ge=1)
    own_bids: str | None = None

    @property
    def sources(self) -> list[str]:
        return [key for key in ("files", "distribution", "own_bids") if getattr(self, key)]

    @model_validator(mode="after")
    def _has_no_idle_key(self) -> Self:
        if len(self.sources) > 1:
            raise ValueError("give exactly one of files, distribution and own_bids.")
        idle = list(given(self, but=(*self.sources, *self._usable_keys())))
        if idle:
            raise ValueError(f"{idle[0]} has no effect without price files. Name some in files, or remove it.")
        return self

    def _usable_keys(self) -> tuple[str, ...]:
        if self.files:
            return (*READING_KEYS, "average_ratio")
        return () if self.distribution else ("timezone", "date_order")


class BidSpec(CaseTable):
    parts: int | None = None
    slope: float | str | None = None
    intercept: float | None = None
    method: str | None = None
    midnight_value: float | None = None


class RiskSpec(CaseTable):
    draws: int = Field(default=DRAWS, ge=MIN_DRAWS, le=MAX_DRAWS)
    seed: int | None = None
    cvar_weight: float | None = None
    cvar_tail: float | None = None


class BacktestSpec(CaseTable):
    """The optional ``[backtest]`` table. The ``accepted_`` keys are the arguments of `read_accepted_bids`."""

    markup: float = MARKUP
    compare_pricing: bool = False
    accepted_bids: str | tuple[str, ...] = ()
    accepted_price: str | None = None
    accepted_mw: str | None = None
    accepted_where: dict[str, str] | None = None

    def input_files(self, folder: Path) -> list[Path]:
        return find_files(folder, self.accepted_bids)

    def options(self, history: PriceHistory, folder: Path, date_order: str | None = None) -> dict[str, Any]:
        """The keyword arguments of `backtest` that the table sets."""
        options = {"markup": self.markup, "compare_pricing": self.compare_pricing}
        if not self.accepted_bids:
            return options
        accepted = read_accepted_bids(
            self.input_files(folder),
            price=self.accepted_price,
            mw=self.accepted_mw,
            where=self.accepted_where,
            timezone=history.timezone,
            date_order=date_order,
            paid_per="block" if history.paid_per == "block" else None,
        )
        return options | {"accepted_bids": accepted}


class CostSpec(CaseTable):
    a: float | None = None
    b: float | None = None
    file: str | None = None
    to_mw: list[float] | None = None
    marginal_cost: float | list[float] | None = None
    heat_rate: float | list[float] | None = None
    fuel_price: float | None = None
    emission_factor: float | None = None
    carbon_price: float | None = None
    variable_cost: float | None = None


class BatterySpec(CaseTable):
    energy_mwh: float
    round_trip_efficiency: float | None = None
    state_of_charge: float | None = None


class ReservoirSpec(BatterySpec):
    inflow_mw: float | None = None
    pump_mw: float | None = None
    lowest_mwh: float | None = None
    water_value: float | None = None


class UnitSpec(CaseTable):
    name: str
    capacity_mw: float
    cost: CostSpec
    product: str | dict[str, str] | None = None
    min_load_mw: float | None = None
    no_load_cost: float | None = None
    side: str | None = None
    reserve_mw: dict[str, StrictFloat] | None = Field(default=None, min_length=1)
    activation_pay: dict[str, StrictFloat] | None = None
    battery: BatterySpec | None = None
    reservoir: ReservoirSpec | None = None
    start_cost: float | None = None
    min_up_hours: float | None = None
    min_down_hours: float | None = None
    ramp_mw_per_min: float | None = None
    warm_start_cost: float | None = None
    warm_after_hours: float | None = None
    cold_start_cost: float | None = None
    cold_after_hours: float | None = None
    initial_mw: float | None = None
    initial_hours: float | None = None
    energy_price: StrictFloat | dict[str, StrictFloat] | None = None

    def build(self, folder: Path, currency: str = "", skip_checks: tuple[str, ...] = ()) -> Unit:
        with located(f'unit "{self.name}", cost'):
            bands = read_bands(find_file(folder, self.cost.file), currency, skip_checks) if self.cost.file else {}
            cost = cost_from(bands | given(self.cost, but=("file",)))
        with located(f'unit "{self.name}", battery'):
            battery = Battery(**given(self.battery)) if self.battery else None
        with located(f'unit "{self.name}", reservoir'):
            reservoir = Reservoir(**given(self.reservoir)) if self.reservoir else None
        return Unit(**given(self) | {"cost": cost, "battery": battery, "reservoir": reservoir})


class FleetSpec(CaseTable):
    units: str | None = None
    schedule: str | None = None
    state: str | list[str] | None = None
    sent_bids: str | list[str] | None = None
    date_order: str | None = None


class CaseSpec(CaseTable):
    prices: PricesSpec = PricesSpec()
    spot: SpotSpec | None = None
    drivers: list[LaggedDriverSpec] = Field(default_factory=list)
    market: MarketSpec = MarketSpec()
    model: ModelSpec = ModelSpec()
    bid: BidSpec = BidSpec()
    risk: RiskSpec = RiskSpec()
    backtest: BacktestSpec = BacktestSpec()
    fleet: FleetSpec = FleetSpec()
    checks: ChecksSpec = ChecksSpec()
    units: list[UnitSpec] = Field(default_factory=list)

    @property
    def fleet_date_order(self) -> str | None:
        return self.fleet.date_order or self.prices.date_order

    @property
    def has_spot_files(self) -> bool:
        return bool(self.spot and self.spot.files)

    @model_validator(mode="after")
    def _has_a_forecast_for_its_drivers(self) -> Self:
        is_modelled = self.prices.files and not self.model.own_forecast
        check_drivers_have_a_model(self.drivers, is_fitted=bool(is_modelled or self.has_spot_files))
        return self

    @model_validator(mode="after")
    def _has_prices_for_its_model(self) -> Self:
        if not self.prices.sources and not self.model.own_forecast:
            raise ValueError("there are no prices. Under [prices], give one of files, distribution and own_bids.")
        if self.prices.distribution or self.prices.own_bids:
            usable = ("name", "window_days") if self.prices.own_bids else ()
            for_spot = tuple(field.name for field in fields(PriceModel)) if self.has_spot_files else ()
            idle = list(given(self.model, but=(*usable, *for_spot)))
            if idle:
                source = self.prices.sources[0]
                raise ValueError(f"[model] {idle[0]} has no effect beside {source}. Remove one of them.")
        return self
