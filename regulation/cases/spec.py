"""The keys of a case file. Their values are checked by the classes that they build."""

from typing import Any, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from fits.cases.checks import ChecksSpec
from fits.cases.distribution import DistributionSpec
from fits.cases.loading import CaseTable
from fits.cases.prices import ModelSpec
from fits.cases.sources import DriverSpec, SpotSpec, check_drivers_have_a_model
from fits.errors import located
from regulation.files.caiso import REAL_TIME_RUNS, SYSTEM_REGION
from regulation.files.units import dynamics_from
from regulation.market.agc.scenarios import MAX_SCENARIOS
from regulation.market.auctions import REQUIREMENTS
from regulation.market.offer import Offer
from regulation.market.rivals import ScheduledOffer
from regulation.market.rules import MarketRules
from regulation.market.uncertainty import MAX_MARKETS
from regulation.market.units.limits import Battery
from regulation.market.units.unit import Unit


class DynamicsSpec(CaseTable):
    kind: str | None = None
    time_constant_s: float | None = None
    governor_s: float | None = None
    turbine_s: float | None = None
    lead_s: float | None = None
    reheater_s: float | None = None
    water_s: float | None = None
    reset_s: float | None = None
    droop_s: float | None = None
    numerator: list[float] | None = None
    denominator: list[float] | None = None
    dead_time_s: float | None = None
    initial_output_mw: float | None = None
    initial_slope_mw_per_s: float | None = None


class BatterySpec(CaseTable):
    power_mw: float
    energy_mwh: float
    state_of_charge: float | None = None
    round_trip_efficiency: float | None = None
    restore_mw: float | None = None
    regulation_energy_management: bool | None = None


class UnitSpec(CaseTable):
    """A unit. Its two prices are the offer that ``regbid clear`` clears."""

    name: str
    capacity_mw: float
    mileage_multiplier: float
    accuracy: float | None = None
    dynamics: DynamicsSpec | None = None
    ramp_mw_per_min: float | None = None
    battery: BatterySpec | None = None
    capacity_cost: float | None = None
    mileage_cost: float | None = None
    energy_cost: float | None = None
    shared_capacity: bool | None = None
    opposite_mw: float | None = None
    capacity_price: float | None = None
    mileage_price: float | None = None

    def build(self) -> Unit:
        keys = self.model_dump(exclude_none=True, exclude={"capacity_price", "mileage_price"})
        with located(self.name):
            if "dynamics" in keys:
                keys["dynamics"] = dynamics_from(keys["dynamics"])
            if "battery" in keys:
                keys["battery"] = Battery(**keys["battery"])
        return Unit(**keys)


class RivalSpec(CaseTable):
    name: str
    capacity_mw: float
    mileage_multiplier: float
    capacity_price: float
    mileage_price: float
    direction: str | None = None
    hour: int | None = None

    def build(self) -> ScheduledOffer:
        return ScheduledOffer(Offer(**self.model_dump(exclude={"direction", "hour"})), self.direction, self.hour)


class FleetSpec(CaseTable):
    units: str | None = None
    schedule: str | None = None
    date_order: str | None = None

    @model_validator(mode="after")
    def _has_no_idle_key(self) -> Self:
        if self.date_order and not self.schedule:
            raise ValueError("date_order has no effect without a schedule. Name one, or remove the key.")
        return self


class MarketSpec(CaseTable):
    direction: Literal["up", "down", "both"] | None = None
    capacity_requirement_mw: float | None = None
    mileage_requirement_mw: float | None = None
    rivals: str | None = None
    capacity_price_per: str | None = None
    capacity_price_cap: float | None = None
    mileage_price_cap: float | None = None
    capacity_price_floor: float | None = None
    mileage_price_floor: float | None = None
    price_tick: float | None = None
    under_response_cut: bool | None = None
    minimum_accuracy: float | None = None
    ramp_minutes: float | None = None
    sustain_minutes: float | None = None
    fresh_start: bool | None = None
    spot_price: float | None = None

    def build(self, **defaults: str) -> MarketRules:
        stated = self.model_dump(exclude_none=True, exclude={"direction", "rivals", "spot_price", *REQUIREMENTS})
        return MarketRules(**defaults | stated)


class AgcSpec(CaseTable):
    mileage_mw: float | None = None
    files: list[str] | str | None = None
    scale_mw: float | None = None
    base_mw: float | None = None
    column: str | None = None
    sheet: str | None = None
    skip_gaps: bool | None = None
    timezone: str | None = None
    hours: list[int] | None = Field(default=None, min_length=1)
    generate: int | None = Field(default=None, ge=1, le=MAX_SCENARIOS)

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.mileage_mw is None) == (self.files is None):
            raise ValueError("give exactly one of mileage_mw and files.")
        if self.files is None and (unused := self.model_fields_set - {"mileage_mw"}):
            raise ValueError(f"{min(unused)} has no effect beside mileage_mw. Remove it.")
        return self


class UncertaintySpec(CaseTable):
    file: str | None = None
    held_out: float | None = Field(default=None, ge=0, le=0.9)
    price_factor: DistributionSpec | None = None
    shared_price_factor: DistributionSpec | None = None
    requirement_factor: DistributionSpec | None = None
    availability: float = 1.0
    scenarios: int = Field(default=200, ge=1, le=MAX_MARKETS)
    fresh_scenarios: int = Field(default=500, ge=0, le=MAX_MARKETS)

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        drawn = self.model_fields_set & {"price_factor", "shared_price_factor", "requirement_factor", "availability"}
        if bool(drawn) == (self.file is not None):
            raise ValueError(
                "give either file, or any of price_factor, shared_price_factor, requirement_factor and availability."
            )
        if unused := self.model_fields_set & ({"held_out"} if drawn else {"scenarios", "fresh_scenarios"}):
            raise ValueError(f"{min(unused)} has no effect {'without' if drawn else 'beside'} file. Remove it.")
        return self


class RiskSpec(CaseTable):
    seed: int = Field(default=0, ge=0)
    cvar_weight: float | None = None
    cvar_tail: float | None = None


class CaisoFilesSpec(CaseTable):
    files: list[str] | str
    region: str = SYSTEM_REGION
    market_run: str | None = None

    @property
    def options(self) -> dict[str, Any]:
        """The arguments of the reader."""
        return self.model_dump(exclude={"files"})


class CaisoPricesSpec(CaisoFilesSpec):
    zone: str | None = None


class StackSpec(CaseTable):
    slope: float | None = None
    scenarios: int | None = None
    fresh_scenarios: int | None = None


class CaseSpec(CaseTable):
    units: list[UnitSpec] = Field(default_factory=list)
    rivals: list[RivalSpec] = Field(default_factory=list)
    fleet: FleetSpec = FleetSpec()
    market: MarketSpec = MarketSpec()
    agc: AgcSpec | None = None
    uncertainty: UncertaintySpec | None = None
    risk: RiskSpec = RiskSpec()
    requirements: CaisoFilesSpec | None = None
    prices: CaisoPricesSpec | None = None
    model: ModelSpec = ModelSpec()
    drivers: list[DriverSpec] = Field(default_factory=list)
    spot: SpotSpec | None = None
    stack: StackSpec | None = None
    checks: ChecksSpec = ChecksSpec()

    @property
    def is_day(self) -> bool:
        return bool(self.prices or self.requirements)

    @property
    def is_real_time(self) -> bool:
        """Whether its requirements or its prices are named as those of a real-time market run."""
        runs = [table.market_run for table in (self.requirements, self.prices) if table and table.market_run]
        return any(run.upper() in REAL_TIME_RUNS for run in runs)

    @property
    def has_stack(self) -> bool:
        """Whether the firm is a price-maker whose rivals are moved to fit the forecast of ``[prices]``."""
        return bool(self.prices and (self.stack or self.rivals or self.market.rivals))

    @field_validator("units", "rivals", mode="before")
    @classmethod
    def _is_no_path(cls, value: Any, info: ValidationInfo) -> Any:
        if isinstance(value, str):
            table = "fleet" if info.field_name == "units" else "market"
            raise ValueError(f"this key takes a list. To name a file, move the line under [{table}].")
        return value

    @model_validator(mode="after")
    def _has_a_forecast_for_its_drivers(self) -> Self:
        is_modelled = self.prices and not self.model.own_forecast
        check_drivers_have_a_model(self.drivers, is_fitted=bool(is_modelled or (self.spot and self.spot.files)))
        return self

    @model_validator(mode="after")
    def _has_no_idle_table(self) -> Self:
        if self.prices and self.uncertainty:
            raise ValueError("with [prices], their forecast is the uncertainty. Remove [uncertainty], or [prices].")
        if self.stack and not self.prices:
            raise ValueError("[stack] is moved to fit the forecast of [prices]. Add those, or remove it.")
        if self.is_day and self.market.spot_price is not None:
            raise ValueError("spot_price is for one auction. For a day, name the prices of energy under [spot].")
        if not self.is_day and (self.spot or self.fleet.schedule):
            raise ValueError("[spot] and a schedule are for a day. Add [requirements] or [prices], or remove them.")
        if "model" in self.model_fields_set and not self.prices:
            raise ValueError("[model] forecasts the files of [prices]. Add those, or remove it.")
        if not self.uncertainty and not self.has_stack and (unused := self.risk.model_fields_set - {"seed"}):
            raise ValueError(f"{min(unused)} weighs the scenarios of [uncertainty]. Add that, or remove the key.")
        if self.requirements and self.uncertainty and self.uncertainty.file:
            raise ValueError("a file of scenarios describes one auction. For a day, draw them with price_factor.")
        if self.requirements and self.market.model_fields_set & set(REQUIREMENTS):
            raise ValueError("the requirements are both in [market] and in the files of [requirements]. Keep one.")
        return self
