"""What a market accepts, as data.

A new rule is a field of `MarketRules`, a check in ``validation.py`` and a key of ``MarketSpec`` in ``cases/spec.py``.
docs/architecture.md names the optimisers and the baselines that must then keep it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.errors import InputError, check_choice, check_number, check_type
from fits.modelling.auctions import PAID_PER, PRICE_BASES, check_lead, per_block, whole_days_lead
from paybid.market.units import MAX_PRICE, Unit

# Where the market sets no grid, prices and MW are written with six decimals.
FINEST_STEP = 1e-6
# A tenth of the finest MW step: more than the error of a linear program, and less than any real difference.
SLACK_MW = 1e-7
# More than the rounding error of a sum or a difference of MW.
ROUNDING_MW = 1e-9
MAX_SEGMENTS = 1000
_MINUTES_IN_A_DAY = 1440
# 0.3 / 0.1 is just under 3, so a count of steps is rounded to this many decimals before it is made whole.
COUNT_DECIMALS = 6
# 3 * 0.1 is just over 0.3. Rounding to this many decimals mends that, and keeps the finest step.
GRID_DECIMALS = 9

Pricing = Literal["pay-as-bid", "uniform"]
PRICINGS: tuple[Pricing, ...] = ("pay-as-bid", "uniform")

_GERMAN_RESERVE: dict[str, Any] = {
    "form": "steps",
    "price_floor": 0,
    "price_tick": 0.01,
    "quantity_step_mw": 1,
    "min_size_mw": 1,
    "period_minutes": 240,
    "other_periods": True,
    "timezone": "Europe/Berlin",
    "currency": "EUR",
    "price_per": "MW/h",
    "up_product": "POS",
    "down_product": "NEG",
}
# From regelleistung.net, "Ausschreibungs- und Gebotsverfahren".
ENERGY_DUTY = "Whoever wins capacity must also bid energy for all of it, in the balancing energy market that follows."
PRESETS: dict[str, dict[str, Any]] = {
    "de-afrr": _GERMAN_RESERVE | {"reserve_type": "aFRR"},
    "de-mfrr": _GERMAN_RESERVE | {"reserve_type": "mFRR"},
    "gb-bm": {
        "form": "steps",
        "max_segments": 5,
        "price_tick": 0.01,
        "quantity_step_mw": 1,
        "period_minutes": 30,
        "timezone": "Europe/London",
        "currency": "GBP",
        "bid_offer_pairs": True,
    },
}


@dataclass(frozen=True, kw_only=True)
class MarketRules:
    """The form that a bid must have. A rule that is None does not apply.

    Attributes:
        form: "steps" for one price a segment, or "linear" for a price that may rise along it.
        max_segments: The most steps or pieces in one curve.
        price_floor: The lowest price of a bid, per MWh, or per MW and hour for capacity.
        price_cap: The highest.
        price_tick: Prices are multiples of this.
        quantity_step_mw: Segments start and end on multiples of this.
        min_size_mw: The least width of a segment.
        must_offer_all: Whether a curve has to cover all available capacity. Ours always do.
        period_minutes: The length of a delivery period on the clock, counted from midnight in ``timezone``.
        timezone: The market's clock, such as "Europe/Berlin".
        currency: Such as "EUR". By default the price files say.
        price_per: "MWh", or "MW/h" for capacity. It only labels prices. By default the price files say.
        lead_days: At gate closure, the latest known result is for this many days before delivery.
        up_product: The upward reserve product, where its name does not say so as POS does.
        down_product: Likewise, the downward one.
        reserve_hours: A battery holds energy, or room, for a full activation of this length.
        other_periods: Whether ``period_minutes`` is only the usual length, and any other that divides the day will do.
        reserve_type: The auction of regelleistung.net that `export_bids` writes for.
        surplus_price: What output earns that a plant did not sell, but that its limits or a saved start call for.
        paid_per: "block" if a table of bids has prices for a whole period, or "hour". By default as in the price files.
            Curves, costs and the rules' own prices are always per hour.
        pricing: "pay-as-bid" pays each accepted MW its own price, and "uniform" the clearing price.
        shortfall_penalty: What each MWh costs that was sold and is not delivered, beside its lost pay. Without it, sent
            bids that a unit cannot deliver are refused.
        lead_minutes: In place of ``lead_days``: each period has its own gate closure, and its bid may use the results
            that ended this long before its start.
        skip_rate: The share of periods in which the operator passes over bids that are in merit.
        bid_offer_pairs: Whether the commands also write the bids as `bid_offer_pairs`.

    Raises:
        InputError: If a value is out of its range, or two rules contradict each other.

    Examples:
        >>> import paybid
        >>> paybid.MarketRules.preset("de-afrr", max_segments=10).price_tick
        0.01
    """

    form: Literal["steps", "linear"] = "steps"
    max_segments: int | None = None
    price_floor: float | None = None
    price_cap: float | None = None
    price_tick: float | None = None
    quantity_step_mw: float | None = None
    min_size_mw: float = 0.0
    must_offer_all: bool = True
    period_minutes: int | None = None
    timezone: str | None = None
    currency: str = ""
    price_per: str | None = None
    lead_days: int = 1
    up_product: str | None = None
    down_product: str | None = None
    reserve_hours: float = 1.0
    other_periods: bool = False
    reserve_type: Literal["aFRR", "mFRR"] | None = None
    surplus_price: float = 0.0
    paid_per: str | None = None
    pricing: Pricing = "pay-as-bid"
    shortfall_penalty: float | None = None
    lead_minutes: int | None = None
    skip_rate: float = 0.0
    bid_offer_pairs: bool = False

    def __post_init__(self) -> None:
        check_choice("form", self.form, ("steps", "linear"))
        check_choice("pricing", self.pricing, PRICINGS)
        bounds: dict[str, dict[str, Any]] = {
            "max_segments": {"whole": True, "at_least": 1, "at_most": MAX_SEGMENTS},
            "price_floor": {"at_least": -MAX_PRICE, "at_most": MAX_PRICE},
            "price_cap": {"at_least": -MAX_PRICE, "at_most": MAX_PRICE},
            "price_tick": {"at_least": FINEST_STEP},
            "quantity_step_mw": {"at_least": FINEST_STEP},
            "min_size_mw": {"at_least": 0},
            "shortfall_penalty": {"at_least": 0, "at_most": MAX_PRICE},
            "reserve_hours": {"at_least": 0, "at_most": 24},
            "period_minutes": {"whole": True, "at_least": 1, "at_most": _MINUTES_IN_A_DAY},
        }
        for name, limits in bounds.items():
            if getattr(self, name) is not None:
                check_number(name, getattr(self, name), **limits)
        check_number("surplus_price", self.surplus_price, at_least=-MAX_PRICE, at_most=MAX_PRICE)
        check_lead(self.lead_days, self.lead_minutes)
        check_number("skip_rate", self.skip_rate, at_least=0, below=1)
        if self.price_per is not None:
            check_choice("price_per", self.price_per, PRICE_BASES)
        if self.paid_per is not None:
            check_choice("paid_per", self.paid_per, PAID_PER)
        if self.reserve_type is not None:
            check_choice("reserve_type", self.reserve_type, ("aFRR", "mFRR"))
        self._check_price_range()
        self._check_timezone()

    @classmethod
    def preset(cls, name: str, **overrides: Any) -> MarketRules:
        """A named market's rules, with any of them overridden. A stated ``period_minutes`` allows no other length."""
        check_choice("preset", name, PRESETS)
        binding = {"other_periods": False} if "period_minutes" in overrides else {}
        return cls(**PRESETS[name] | binding | overrides)

    @property
    def is_uniform(self) -> bool:
        """Whether each accepted MW is paid the clearing price."""
        return self.pricing == "uniform"

    @property
    def whole_days_lead(self) -> int:
        """The days from the last whole day that is known at all of a delivery day's gate closures."""
        return whole_days_lead(self.lead_days, self.lead_minutes)

    @property
    def floor(self) -> float:
        """The lowest price of a bid, or minus infinity."""
        return -math.inf if self.price_floor is None else self.price_floor

    @property
    def cap(self) -> float:
        """The highest price of a bid, or infinity."""
        return math.inf if self.price_cap is None else self.price_cap

    def offerable_mw(self, unit: Unit) -> float:
        """The most of a unit's capacity that the market takes as a bid; 0 if that is too little to bid or to run."""
        whole_mw = min(self.whole_mw(unit.capacity_mw), unit.capacity_mw)
        return whole_mw if whole_mw >= unit.min_load_mw else 0.0

    def whole_mw(self, most_mw: float) -> float:
        """The most of an amount that the market takes as a bid, or 0."""
        step_mw = self.quantity_step_mw or FINEST_STEP
        whole_mw = round(math.floor(steps_in(most_mw, step_mw)) * step_mw, GRID_DECIMALS)
        return whole_mw if whole_mw >= self.min_size_mw else 0.0

    def for_seller(self, unit: Unit) -> MarketRules:
        """The rules as the seller that ``unit`` is equivalent to sees them: for a buyer, floor and cap trade places."""
        if unit.side == "sell":
            return self
        floor = None if self.price_cap is None else -self.price_cap
        cap = None if self.price_floor is None else -self.price_floor
        return replace(self, price_floor=floor, price_cap=cap)

    def _check_price_range(self) -> None:
        if self.floor > self.cap:
            raise InputError(f"price_floor ({self.floor:g}) is above price_cap ({self.cap:g}). Swap or correct them.")
        tick = self.price_tick
        bounded = math.isfinite(self.cap - self.floor)
        if tick and bounded and math.ceil(steps_in(self.floor, tick)) > steps_in(self.cap, tick):
            raise InputError(f"No multiple of price_tick ({tick:g}) is between the floor and the cap. Use a finer one.")

    def _check_timezone(self) -> None:
        try:
            pd.Timestamp(0, tz=self.timezone or "UTC")
        except (KeyError, ValueError, OSError):
            raise InputError(
                f'timezone "{self.timezone}" is unknown. Give "Europe/Berlin", "UTC+03:30" or such.'
            ) from None


def steps_in(amount: float, step: float) -> float:
    """``amount / step``, without the rounding error that would put it on the wrong side of a whole number."""
    return round(amount / step, COUNT_DECIMALS)


def other_pricing(pricing: Pricing) -> Pricing:
    return "uniform" if pricing == "pay-as-bid" else "pay-as-bid"


def checked_rules(rules: MarketRules | None) -> MarketRules:
    """The rules that a caller gave, or by default none but steps."""
    check_type("rules", rules, MarketRules | None, "Give MarketRules(...) or MarketRules.preset(name).")
    return rules or MarketRules()


def for_block_prices(rules: MarketRules, hours: float) -> MarketRules:
    """The rules for a curve whose prices are for a whole period of these hours. The tick grows no coarser."""
    floor, cap = (
        None if limit is None else float(per_block(limit, hours).clip(-MAX_PRICE, MAX_PRICE))
        for limit in (rules.price_floor, rules.price_cap)
    )
    tick = rules.price_tick and max(rules.price_tick * min(hours, 1), FINEST_STEP)
    return replace(rules, price_floor=floor, price_cap=cap, price_tick=tick)


def allowed_prices(prices: Array, rules: MarketRules) -> Array:
    """Prices rounded up to the tick, between the floor and the cap."""
    tick = rules.price_tick or FINEST_STEP
    ticks = np.ceil((np.maximum(prices, rules.floor) / tick).round(COUNT_DECIMALS))
    ticks_at_cap = np.floor(steps_in(rules.cap, tick))
    return (np.minimum(ticks, ticks_at_cap) * tick).round(GRID_DECIMALS)
