"""What a company brings to the auction."""

import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

from fits.errors import InputError, check_choice, check_number, check_type, located
from fits.modelling.energy_store import EnergyStore
from paybid.market.costs import Cost, CostCurve

# Far beyond any real unit or market, and small enough for a float to hold six decimals.
MAX_CAPACITY_MW = 1e6
MAX_PRICE = 1e9
# A year. More is a time in minutes or seconds.
_MAX_HOURS = 8784
_NO_LIMITS_OVER_TIME: dict[str, Any] = {
    "start_cost": 0.0,
    "min_up_hours": 0.0,
    "min_down_hours": 0.0,
    "ramp_mw_per_min": None,
    "warm_start_cost": None,
    "warm_after_hours": None,
    "cold_start_cost": None,
    "cold_after_hours": None,
}


@dataclass(frozen=True)
class Battery:
    """What makes a unit a store. Its power is the unit's ``capacity_mw``, and its ``cost`` the wear per MWh given out.

    Attributes:
        energy_mwh: The most that it holds, as the MWh that it can give out.
        round_trip_efficiency: Above 0 and up to 1. The losses are taken on charging.
        state_of_charge: The share of ``energy_mwh`` that it holds at first. Selling reserve, it starts and ends each
            day so.

    Raises:
        InputError: If a value is out of its range.

    Examples:
        >>> import paybid
        >>> battery = paybid.Battery(energy_mwh=20, round_trip_efficiency=0.9)
        >>> paybid.Unit("B", capacity_mw=10, cost=paybid.QuadraticCost(a=5), battery=battery).battery.state_of_charge
        0.5
    """

    energy_mwh: float
    _: KW_ONLY
    round_trip_efficiency: float = 1.0
    state_of_charge: float = 0.5

    def __post_init__(self) -> None:
        check_number("energy_mwh", self.energy_mwh, above=0, at_most=24 * MAX_CAPACITY_MW)
        self.to_energy_store()  # A store checks the charge and the efficiency.

    def to_energy_store(self) -> EnergyStore:
        """Its size, initial charge and losses."""
        return EnergyStore.with_losses_on_charging(self.energy_mwh, self.state_of_charge, self.round_trip_efficiency)


@dataclass(frozen=True)
class Reservoir:
    """What makes a unit a hydro plant with limited water, which is counted as the MWh that it can make.

    Attributes:
        energy_mwh: The most that it holds.
        inflow_mw: What flows in. What does not fit is spilled.
        pump_mw: The most that it buys, for pumped storage.
        round_trip_efficiency: Above 0 and up to 1. The losses are taken on pumping.
        state_of_charge: The share of ``energy_mwh`` that it holds at first.
        lowest_mwh: The level under which it does not sell.
        water_value: What each MWh is worth that is left after the periods of a forecast. By default that is computed.

    Raises:
        InputError: If a value is out of its range.

    Examples:
        >>> import paybid
        >>> lake = paybid.Reservoir(energy_mwh=1500, inflow_mw=30)
        >>> paybid.Unit("Lake", capacity_mw=100, cost=paybid.QuadraticCost(a=0), reservoir=lake).reservoir.pump_mw
        0.0
    """

    energy_mwh: float
    _: KW_ONLY
    inflow_mw: float = 0.0
    pump_mw: float = 0.0
    round_trip_efficiency: float = 1.0
    state_of_charge: float = 0.5
    lowest_mwh: float = 0.0
    water_value: float | None = None

    def __post_init__(self) -> None:
        check_number("energy_mwh", self.energy_mwh, above=0, at_most=_MAX_HOURS * MAX_CAPACITY_MW)
        EnergyStore.with_losses_on_charging(self.energy_mwh, self.state_of_charge, self.round_trip_efficiency)
        for name in ("inflow_mw", "pump_mw"):
            check_number(name, getattr(self, name), at_least=0, at_most=MAX_CAPACITY_MW)
        check_number("lowest_mwh", self.lowest_mwh, at_least=0, below=self.energy_mwh)
        if self.water_value is not None:
            check_number("water_value", self.water_value, at_least=-MAX_PRICE, at_most=MAX_PRICE)


@dataclass(frozen=True)
class Unit:
    """A generating unit, or with ``side="buy"`` a load whose ``cost`` is the value of each MW.

    Attributes:
        name: It names the unit in tables and files.
        capacity_mw: The most that it can sell or buy.
        cost: A `QuadraticCost`, a `TableCost` or a `HeatRateCost`, per MWh.
        product: The product that it bids for, where the market has several.
        min_load_mw: Output that is sold whole or not at all.
        no_load_cost: Money per hour that is spent whenever the unit runs. It needs a minimum load.
        side: "sell" or "buy".
        reserve_mw: The most MW to offer of each reserve product, such as ``{"POS": 50, "NEG": 50}``. The unit then
            trades its energy on the spot market, ``cost`` is that of energy, and its profit is the gain from reserve.
        activation_pay: For any of those products, what activation is expected to add for each MW sold and hour.
        battery: It makes the unit a store, which without ``reserve_mw`` trades energy.
        reservoir: Likewise, for a hydro plant.
        start_cost: Money for each start. With this, a minimum time or a ramp, its day is bid as a whole: unit
            commitment.
        min_up_hours: The least time that it stays on after a start.
        min_down_hours: The least time that it stays off after a stop.
        ramp_mw_per_min: The most by which its output can rise or fall.
        initial_mw: Its output before the day, or 0 if it is off.
        initial_hours: For how long it has been on or off by then. By default longer than any minimum time.
        energy_price: The price per MWh of activation that `export_bids` sends with each capacity bid: one number, or
            with ``reserve_mw`` one for any of its products. Below 0 the unit pays. No profit depends on it.
        warm_start_cost: Money for a start after ``warm_after_hours`` off, or more. ``start_cost`` is then for a hot
            start.
        warm_after_hours: The time off from which a start is warm.
        cold_start_cost: Money for a start after ``cold_after_hours`` off, or more.
        cold_after_hours: The time off from which a start is cold.
        buy_product: The product in which a store buys, if it is not ``product``.

    Raises:
        InputError: If a value is out of its range, or two do not go together, such as a battery and a start cost.

    Examples:
        >>> import paybid
        >>> paybid.Unit("Coal", 200, paybid.QuadraticCost(a=68), min_load_mw=80, start_cost=6000).has_starts
        True
    """

    name: str
    capacity_mw: float
    cost: Cost
    _: KW_ONLY
    product: str = ""
    min_load_mw: float = 0.0
    no_load_cost: float = 0.0
    side: Literal["sell", "buy"] = "sell"
    reserve_mw: Mapping[str, float] = field(default_factory=dict, hash=False)
    activation_pay: Mapping[str, float] = field(default_factory=dict, hash=False)
    battery: Battery | None = None
    start_cost: float = 0.0
    min_up_hours: float = 0.0
    min_down_hours: float = 0.0
    ramp_mw_per_min: float | None = None
    initial_mw: float = 0.0
    initial_hours: float | None = None
    energy_price: float | Mapping[str, float] | None = field(default=None, hash=False)
    warm_start_cost: float | None = None
    warm_after_hours: float | None = None
    cold_start_cost: float | None = None
    cold_after_hours: float | None = None
    reservoir: Reservoir | None = None
    buy_product: str = ""

    def __post_init__(self) -> None:
        if not isinstance(self.name, str) or not self.name.strip():
            raise InputError(f"A unit's name is {self.name!r}. Give it some text.")
        # Files give names back without outer spaces and with accents composed, so keep them that way from the start.
        object.__setattr__(self, "name", unicodedata.normalize("NFC", self.name.strip()))
        with located(self.label):
            for name, product in sided_products(self.product).items():
                object.__setattr__(self, name, product)
            check_number("capacity_mw", self.capacity_mw, above=0, at_most=MAX_CAPACITY_MW)
            check_number("min_load_mw", self.min_load_mw, at_least=0, at_most=self.capacity_mw)
            check_number("no_load_cost", self.no_load_cost, at_least=0)
            check_choice("side", self.side, ("sell", "buy"))
            if not isinstance(self.cost, Cost):
                raise InputError("cost must be a QuadraticCost, a TableCost or a HeatRateCost.")
            if self.no_load_cost and not self.min_load_mw:
                raise InputError("no_load_cost needs a block of output to bear it. Set min_load_mw.")
            check_number("the marginal cost", max(-self.supply.lowest, self.supply.highest), at_most=MAX_PRICE)
            self._check_reserve()
            self._check_starts()
            self._check_store()
            self._check_dearer_starts()
            self._check_energy_price()

    @property
    def label(self) -> str:
        """The unit as a message names it."""
        return f'unit "{self.name}"'

    @property
    def sign(self) -> int:
        """1 for a seller and -1 for a buyer, who is a seller with the sign of every price turned."""
        return 1 if self.side == "sell" else -1

    @property
    def has_starts(self) -> bool:
        """Whether a start cost, a minimum time or a ramp ties its periods together."""
        return any(getattr(self, name) for name in _NO_LIMITS_OVER_TIME)

    @property
    def start_costs(self) -> list[tuple[float, float]]:
        """The hours off and the cost of a hot start, and of a warm and a cold one as far as it has them."""
        tiers = (self.warm_after_hours, self.warm_start_cost), (self.cold_after_hours, self.cold_start_cost)
        return [(0, self.start_cost), *((hours, cost) for hours, cost in tiers if hours and cost is not None)]

    @cached_property
    def each_period(self) -> "Unit":
        """The unit without all that ties its periods together."""
        return replace(self, **_NO_LIMITS_OVER_TIME, initial_mw=0.0, initial_hours=None) if self.has_starts else self

    @cached_property
    def supply(self) -> CostCurve:
        """The cost curve of the seller that this unit is equivalent to."""
        curve = self.cost.curve(self.capacity_mw)
        curve = replace(curve, starts=self.sign * curve.starts, slopes=self.sign * curve.slopes)
        return curve.with_min_load(self.min_load_mw, self.no_load_cost) if self.min_load_mw else curve

    def _check_starts(self) -> None:
        check_number("start_cost", self.start_cost, at_least=0, at_most=MAX_PRICE)
        check_number("min_up_hours", self.min_up_hours, at_least=0, at_most=_MAX_HOURS)
        check_number("min_down_hours", self.min_down_hours, at_least=0, at_most=_MAX_HOURS)
        check_number("initial_mw", self.initial_mw, at_least=0)
        if self.ramp_mw_per_min is not None:
            check_number("ramp_mw_per_min", self.ramp_mw_per_min, above=0)
        if self.initial_hours is not None:
            check_number("initial_hours", self.initial_hours, at_least=0)
        if self.initial_mw > self.capacity_mw:
            raise InputError(f"initial_mw ({self.initial_mw:g}) is above capacity_mw ({self.capacity_mw:g}). Lower it.")
        if 0 < self.initial_mw < self.min_load_mw:
            raise InputError(
                f"initial_mw ({self.initial_mw:g}) is under min_load_mw ({self.min_load_mw:g}). "
                "Give 0 if it is off, and otherwise at least its minimum load."
            )
        for name in _NO_LIMITS_OVER_TIME:
            if not getattr(self, name):
                continue
            if self.side == "buy" or self.battery or self.reservoir:
                other = "a battery" if self.battery else "a reservoir" if self.reservoir else 'side = "buy"'
                raise InputError(f"{name} is for a seller of energy, and does not go with {other}. Remove one of them.")
            if name != "ramp_mw_per_min" and not self.min_load_mw:
                raise InputError(f"{name} has no effect on a plant that can stay on at 0 MW. Set min_load_mw.")

    def _check_dearer_starts(self) -> None:
        least_hours, least_cost, warmer = 0.0, self.start_cost, "start_cost"
        for kind in ("warm", "cold"):
            hours, cost = getattr(self, f"{kind}_after_hours"), getattr(self, f"{kind}_start_cost")
            if hours is None and cost is None:
                continue
            if hours is None or cost is None:
                raise InputError(f"{kind}_start_cost and {kind}_after_hours need each other. Give both, or neither.")
            check_number(f"{kind}_after_hours", hours, above=least_hours, at_most=_MAX_HOURS)
            check_number(f"{kind}_start_cost", cost, at_most=MAX_PRICE)
            if cost < least_cost:
                raise InputError(
                    f"{kind}_start_cost ({cost:g}) is under {warmer} ({least_cost:g}). Give the whole cost of such a "
                    "start, and not what it adds."
                )
            least_hours, least_cost, warmer = hours, cost, f"{kind}_start_cost"

    def _check_energy_price(self) -> None:
        stated = self.energy_price
        if stated is None:
            return
        if not isinstance(stated, Mapping):
            check_number("energy_price", stated, at_least=-MAX_PRICE, at_most=MAX_PRICE)
            if len(self.reserve_mw) > 1:
                products = ", ".join(f"{product} = ..." for product in self.reserve_mw)
                raise InputError(f"energy_price is one number for two directions. Give {{ {products} }}.")
            return
        object.__setattr__(self, "energy_price", {str(product): price for product, price in stated.items()})
        for product, price in stated.items():
            check_number(f"energy_price of {product}", price, at_least=-MAX_PRICE, at_most=MAX_PRICE)
            if product not in self.reserve_mw:
                mend = "Name it in both" if self.reserve_mw else "Give one number"
                raise InputError(f'energy_price names "{product}", and reserve_mw does not. {mend}.')

    def _check_reserve(self) -> None:
        for name in ("reserve_mw", "activation_pay"):
            check_type(
                name, getattr(self, name), Mapping, "Give a number for each product, as in { POS = 50, NEG = 50 }."
            )
            object.__setattr__(self, name, {str(key): value for key, value in getattr(self, name).items()})
        check_type("battery", self.battery, Battery | None, "Give Battery(energy_mwh).")
        for product, most_mw in self.reserve_mw.items():
            check_number(f"reserve_mw of {product}", most_mw, above=0)
        for product, pay in self.activation_pay.items():
            check_number(f"activation_pay of {product}", pay, at_least=-MAX_PRICE, at_most=MAX_PRICE)
            if product not in self.reserve_mw:
                raise InputError(f'activation_pay names "{product}", and reserve_mw does not. Name it in both.')
        if self.reserve_mw and (self.product or self.side == "buy"):
            raise InputError("reserve_mw names the products that a seller bids for. Remove product and side.")

    def _check_store(self) -> None:
        check_type("reservoir", self.reservoir, Reservoir | None, "Give Reservoir(energy_mwh).")
        if self.reservoir and (self.battery or self.reserve_mw):
            raise InputError("a reservoir trades energy, and goes with neither battery nor reserve_mw. Remove one.")
        kind = "battery" if self.battery else "reservoir" if self.reservoir else ""
        if kind and (self.min_load_mw or self.supply.lowest != self.supply.highest):
            raise InputError(f"a {kind} has one cost, its wear, and no minimum load. Give cost = {{ a = ... }} alone.")
        if kind and self.side == "buy":
            raise InputError(f"a {kind} both sells and buys. Remove side.")
        if self.buy_product and (self.reserve_mw or not (kind and self.product)):
            raise InputError("only a store that trades energy has a product to sell and one to buy. Give one product.")


def sided_products(product: object) -> dict[str, str]:
    """The fields of `Unit` for a ``product`` that is given as ``{"sell": ..., "buy": ...}``, or else none."""
    if not isinstance(product, Mapping):
        return {}
    if set(product) != {"sell", "buy"} or not all(isinstance(name, str) and name for name in product.values()):
        raise InputError('product needs a name for each side, as in { sell = "offer", buy = "bid" }.')
    return {"product": product["sell"], "buy_product": product["buy"]}


def as_fleet(units: Unit | Iterable[Unit]) -> list[Unit]:
    """One unit or several, as a list that is not empty."""
    fleet = list(units) if isinstance(units, Iterable) else [units]
    if not fleet:
        raise InputError("There are no units. Give at least one.")
    if not all(isinstance(unit, Unit) for unit in fleet):
        raise InputError("units must be a Unit or a list of them. Pass a table or a file through read_units.")
    return fleet
