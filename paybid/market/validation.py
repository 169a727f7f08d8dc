"""The one check of bids against a market's rules, for our curves and a trader's alike."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from fits.arrays import Array, Mask
from fits.errors import InputError, check_type
from paybid.market.curves import BidCurve, Segments
from paybid.market.rules import SLACK_MW, MarketRules
from paybid.market.units import Unit

# How far off the grid a value may lie, in steps: a fixed share, and a float's own error on a large count.
_SLACK_STEPS = 1e-6
_RELATIVE_SLACK = 1e-14
_SECONDS_IN_A_DAY = 86_400

# Where a rule is broken, with the segments on the first axis, and what they must do.
Fault = tuple[Mask, str]


def check_curve(curve: BidCurve, unit: Unit, rules: MarketRules) -> None:
    """Refuse a curve that the market would not accept from a unit.

    Args:
        curve: The curve to check.
        unit: The seller or the buyer.
        rules: What the market accepts.

    Raises:
        InputError: If a rule is broken. The message names each one.

    Examples:
        >>> import paybid
        >>> unit = paybid.Unit("A", capacity_mw=100, cost=paybid.QuadraticCost(a=50, b=0.2))
        >>> paybid.check_curve(paybid.BidCurve.steps([60, 100], [61.5, 70]), unit, paybid.MarketRules(price_tick=0.5))
    """
    check_type("curve", curve, BidCurve, "Give a BidCurve, such as bid.curve.")
    check_type("unit", unit, Unit, "Give one Unit.")
    check_type("rules", rules, MarketRules, "Give MarketRules(...).")
    check_stack(Segments.stacked([curve]), unit, rules)


def check_stack(curves: Segments, unit: Unit, rules: MarketRules) -> None:
    """As `check_curve`, for many curves of one unit. It names each rule that any of them breaks."""
    by_segment = (*_quantity_faults(curves, rules), *_price_faults(curves, unit, rules))
    faults = [
        f"Segment {_first_segment(broken)} {demand}." for broken, demand in by_segment if np.count_nonzero(broken)
    ]
    faults += _curve_faults(curves, unit, rules)
    if faults:
        raise InputError(" ".join(faults))


def check_periods(periods: pd.DataFrame, rules: MarketRules) -> None:
    """Raise InputError unless every period is one that the market trades."""
    if rules.period_minutes is None:
        return
    zone = rules.timezone or periods["start"].dt.tz
    start, end = (periods[name].dt.tz_convert(zone).dt.tz_localize(None) for name in ("start", "end"))
    since_midnight = start - start.dt.normalize()
    is_traded = np.zeros(len(periods), dtype=bool)
    # Across a clock change a block keeps its length on the clock, and a short period its real length.
    for length in (end - start, periods["end"] - periods["start"]):
        is_traded |= _is_traded(since_midnight, length, rules)
    if is_traded.all():
        return
    wrong = periods[~is_traded].iloc[0]
    place = f"The period from {wrong['start'].isoformat()} to {wrong['end'].isoformat()}"
    usual = f"the market's {rules.period_minutes}-minute periods in {zone}"
    if rules.other_periods:
        raise InputError(
            f"{place} is not one of {usual}, nor another even part of the day there. Correct the times or timezone."
        )
    raise InputError(f"{place} is not one of {usual}. Correct period_minutes or timezone.")


def _is_traded(since_midnight: pd.Series, length: pd.Series, rules: MarketRules) -> Mask:
    """Whether each period has a length that the market trades, and starts a whole number of them after midnight."""
    length_s = length.dt.total_seconds().where(length > pd.Timedelta(0))
    is_usual = length == pd.Timedelta(minutes=rules.period_minutes)
    is_other = (_SECONDS_IN_A_DAY % length_s == 0) & rules.other_periods
    starts_on_time = since_midnight.dt.total_seconds() % length_s == 0
    return ((is_usual | is_other) & starts_on_time).to_numpy()


def _first_segment(broken: Mask) -> int:
    """The number, from 1, of the first segment that breaks a rule."""
    segments, *_ = broken.nonzero()
    return int(segments[0]) + 1


def _quantity_faults(curves: Segments, rules: MarketRules) -> Iterator[Fault]:
    widths_mw, step_mw = curves.widths_mw, rules.quantity_step_mw
    joins_mw = np.zeros(curves.to_mw.shape)
    joins_mw[1:] = curves.to_mw[:-1]
    yield abs(curves.from_mw - joins_mw) > SLACK_MW, "must start where the one before ends, the first at 0 MW"
    yield widths_mw <= 0, "must end above its start"
    if rules.min_size_mw:
        yield widths_mw < rules.min_size_mw - SLACK_MW, f"must hold at least {rules.min_size_mw:g} MW"
    if step_mw:
        yield _off_grid(curves.to_mw, step_mw), f"must end on a multiple of {step_mw:g} MW"


def _price_faults(curves: Segments, unit: Unit, rules: MarketRules) -> Iterator[Fault]:
    prices = np.array([curves.price_from, curves.price_to]).swapaxes(0, 1)  # (segments, 2, curves)
    seller_paths = unit.sign * prices.reshape(2 * len(prices), -1)
    turns_back = (seller_paths < np.maximum.accumulate(seller_paths)).reshape(prices.shape)
    yield turns_back, f"must not be priced {'below' if unit.side == 'sell' else 'above'} the MW before it"
    yield prices < rules.floor, f"must not be priced below the floor of {rules.floor:g}"
    yield prices > rules.cap, f"must not be priced above the cap of {rules.cap:g}"
    if rules.form == "steps":
        yield curves.price_from != curves.price_to, "must have one price, because the market takes steps"
    if rules.price_tick:
        yield _off_grid(prices, rules.price_tick), f"must be priced in multiples of {rules.price_tick:g}"


def _curve_faults(curves: Segments, unit: Unit, rules: MarketRules) -> Iterator[str]:
    segments, offered_mw = len(curves.to_mw), curves.to_mw.max(axis=0)
    least_mw, most_mw, offerable_mw = offered_mw.min(), offered_mw.max(), rules.offerable_mw(unit)
    if rules.max_segments and segments > rules.max_segments:
        yield f"The curve has {segments} segments, and may have {rules.max_segments}."
    if most_mw > unit.capacity_mw + SLACK_MW:
        yield f"The curve covers {most_mw:g} MW, and only {unit.capacity_mw:g} MW are available."
    if rules.must_offer_all and least_mw < offerable_mw - SLACK_MW:
        yield f"The curve covers {least_mw:g} MW of {offerable_mw:g} MW. Offer all, or set must_offer_all = false."
    if unit.min_load_mw and _mw_at_first_price(curves).min() < unit.min_load_mw - SLACK_MW:
        yield f"The minimum load of {unit.min_load_mw:g} MW is sold whole, so it must have one price."


def _mw_at_first_price(curves: Segments) -> Array:
    return curves.widths_mw.sum(axis=0, where=curves.price_to == curves.price_from[0])


def _off_grid(values: Array, step: float) -> Mask:
    steps = values / step
    return abs(steps - np.rint(steps)) > _SLACK_STEPS + _RELATIVE_SLACK * abs(steps)
