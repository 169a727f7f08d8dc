"""The simple ways to bid each period: on a rolling fit, or by a rule of thumb."""

import math
from collections import defaultdict
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from fits.arrays import Array
from fits.modelling.forecasting.hour_ahead.gates import gate_closures
from fits.modelling.history import NO_SALE, PriceHistory
from paybid.assets.interface import DAY_AHEAD, MARKUP, MEDIAN_RULES, ROLLING_FITS, Asset, Baseline, Desk
from paybid.assets.simple.model import offers_in
from paybid.assets.view import MarketView
from paybid.market.book import BookEntry
from paybid.market.curves import BidCurve
from paybid.market.rules import FINEST_STEP, GRID_DECIMALS, MarketRules, allowed_prices, steps_in
from paybid.market.units import Unit
from paybid.optimisers.views import seller_view
from paybid.settlement.periods import Gate
from paybid.settlement.position import Position, State

LABELS = {
    "rolling_normal": "Rolling normal fit",
    "rolling_lognormal": "Rolling lognormal fit",
    "cost_plus_markup": "Cost plus markup",
    "yesterday_price": "Yesterday's price",
    "yesterday_average": "80% of yesterday's average",
    "rolling_empirical": "Rolling empirical distribution",
    "last_price": "Last accepted price less a markdown",
    DAY_AHEAD: "Our bids of a day ahead",
}
# Of yesterday's average accepted price, 80% is the rule of thumb to beat in the German aFRR auctions.
_DISCOUNT_ON_AVERAGE = 0.2
# As many as a trader would type.
_MOST_STEPS = 10


class _EqualSteps(NamedTuple):
    """Where each step ends, its mean cost per MWh (made to rise), and the rules as they are for a seller."""

    to_mw: Array
    costs: Array
    seller_rules: MarketRules


class _RuleOfThumb(NamedTuple):
    """Each step at yesterday's ``target`` column less ``discount``, but never under its cost plus ``markup``.

    ``is_latest`` takes the last sale that was known at gate closure, in place of yesterday's.
    """

    target: str | None = None
    discount: float = 0.0
    markup: float = 0.0
    is_latest: bool = False


# For a day that is still to come, the target is the forecast's median.
_RULES_ON_A_FORECAST = {
    "At cost": _RuleOfThumb(),
    f"Cost plus {MARKUP:.0%}": _RuleOfThumb(markup=MARKUP),
    **{name: _RuleOfThumb("price", discount) for name, discount in MEDIAN_RULES.items()},
}


def simple_baselines(asset: Asset, desk: Desk) -> list[Baseline]:
    """The rolling fits, and each rule of thumb that the history allows."""
    rules = {"cost_plus_markup": _RuleOfThumb(markup=desk.markup), "yesterday_price": _RuleOfThumb("price")}
    if "average_price" in desk.history.results:
        rules["yesterday_average"] = _RuleOfThumb("average_price", _DISCOUNT_ON_AVERAGE)
    forecasts = list(ROLLING_FITS)
    if asset.rules.lead_minutes is not None:
        rules["last_price"] = _RuleOfThumb("price", discount=desk.markup, is_latest=True)
        forecasts.append(DAY_AHEAD)
    return [
        *(Baseline((name,), partial(_bid_on_forecast, asset, desk, name), name) for name in forecasts),
        *(Baseline((name,), partial(_bid_by_rule, asset, desk, rule), "") for name, rule in rules.items()),
    ]


def _bid_on_forecast(asset: Asset, desk: Desk, name: str, gate: Gate, state: State) -> Position | None:
    """The best curves on another forecast, in those of the gate's periods that it forecast."""
    view = desk.view(gate, name)
    if view is None:
        return None
    row_of = gate.periods.rows_by_key
    rows = [row_of.get(key) for key in view.periods.keys]
    moved = ((entry, rows[entry.period]) for entry in asset.bid(view, desk.strategy, state).position.entries)
    entries = [BookEntry(one.unit, row, one.curve) for one, row in moved if row is not None]
    return asset.position(gate.periods, entries, state)


def _bid_by_rule(asset: Asset, desk: Desk, rule: _RuleOfThumb, gate: Gate, state: State) -> Position:
    table, rules = gate.periods.clearing, asset.rules
    targets = np.full(len(table), np.nan)
    if rule.target:
        targets = _targets(table, desk.history, rules, rule)[rule.target].to_numpy()
    entries = []
    curves: dict[tuple[int, bytes], BidCurve] = {}
    for row, unit in offers_in(asset.unit, table, asset.rows(gate.periods), rules, asset.schedule).items():
        if not rules.offerable_mw(unit):
            continue
        # By its bytes, since NaN, for no target, is not equal to itself.
        key = id(unit), targets[row].tobytes()
        if key not in curves:
            curves[key] = rule_of_thumb_curve(unit, rules, targets[row], rule.markup, rule.discount)
        entries.append(BookEntry(unit, row, curves[key]))
    return asset.position(gate.periods, entries, state)


def _targets(periods: pd.DataFrame, history: PriceHistory, rules: MarketRules, rule: _RuleOfThumb) -> pd.DataFrame:
    """For each period, the result that a rule goes by."""
    yesterday = _latest_known(periods, history, rules.lead_days)
    if rules.lead_minutes is None:
        return yesterday
    gates = gate_closures(periods, rules.lead_minutes)
    sales = history.results[history.results["price"] != NO_SALE].sort_values("end", kind="stable")
    wanted = periods[["product"]].assign(end=gates).astype(sales[["product", "end"]].dtypes).sort_values("end")
    latest = pd.merge_asof(wanted, sales, on="end", by="product").set_axis(wanted.index).sort_index()
    # A long period's result of yesterday may not be out by then.
    return latest if rule.is_latest else yesterday.mask(yesterday["end"] > gates, latest, axis="index")


def _latest_known(periods: pd.DataFrame, history: PriceHistory, lead_days: int) -> pd.DataFrame:
    """For each period, its product's last price up to the same time of day on the latest day that was known."""
    sales = history.results[history.results["price"] != NO_SALE]
    results = sales.assign(wall=_wall_clock(sales)).sort_values("wall", kind="stable")
    priced_days = np.unique(results["wall"].to_numpy("datetime64[D]"))
    wall = _wall_clock(periods)
    days = wall.astype("datetime64[D]")
    # A day with none before it looks at the day before the history, and finds nothing.
    earlier_days = np.append(priced_days[0] - 1, priced_days)[priced_days.searchsorted(days - (lead_days - 1))]
    same_time_then = wall - (days - earlier_days)
    wanted = periods[["product"]].astype(results["product"].dtype).assign(wall=same_time_then)
    wanted = wanted.sort_values("wall", kind="stable")
    found = pd.merge_asof(wanted, results, on="wall", by="product")
    return found.set_axis(wanted.index).sort_index()


def _wall_clock(periods: pd.DataFrame) -> np.ndarray:
    return periods["start"].dt.tz_localize(None).to_numpy("datetime64[s]")


def expected_by_rule(position: Position, view: MarketView) -> dict[str, float]:
    """What each rule of thumb on the forecast should earn with the position's MW. It is by formula, step by step."""
    numbers_of = defaultdict(list)
    for number, entry in enumerate(position.entries):
        numbers_of[entry.unit].append(number)
    totals = np.zeros(len(_RULES_ON_A_FORECAST))
    for unit, numbers in numbers_of.items():
        steps, mcp = _equal_steps(unit, position.rules), view.forecast.distribution[position.rows[numbers]]
        medians, sold_at = mcp.given_a_sale().quantile(0.5)[:, None], seller_view(mcp, unit.sign)
        widths_mw, costs = np.diff(steps.to_mw, prepend=0), np.diff(unit.supply.total(steps.to_mw), prepend=0)
        for column, rule in enumerate(_RULES_ON_A_FORECAST.values()):
            targets = unit.sign * medians if rule.target else np.full(medians.shape, np.nan)
            prices = _seller_prices(steps, targets, rule.markup, rule.discount).T  # (steps, periods)
            margins = widths_mw[:, None] * prices - costs[:, None]
            per_hour = (margins * sold_at.survival(prices)).sum(axis=0)
            if position.rules.is_uniform:
                per_hour += widths_mw @ sold_at.excess(prices)
            totals[column] += per_hour @ position.hours[numbers]
    return dict(zip(_RULES_ON_A_FORECAST, totals.tolist(), strict=True))


def rule_of_thumb_curve(unit: Unit, rules: MarketRules, target: float, markup: float, discount: float) -> BidCurve:
    """Equal steps at ``target`` less ``discount``, or at their cost plus ``markup`` if that is more."""
    steps = _equal_steps(unit, rules)
    prices = _seller_prices(steps, unit.sign * target, markup, discount)
    last_at_its_price = np.append(prices[1:] > prices[:-1], True)
    return BidCurve.steps(steps.to_mw[last_at_its_price], unit.sign * prices[last_at_its_price])


def _seller_prices(steps: _EqualSteps, target: Array | float, markup: float, discount: float) -> Array:
    discounted = target - discount * np.abs(target)
    marked_up = steps.costs + markup * abs(steps.costs)
    return allowed_prices(np.fmax(discounted, marked_up), steps.seller_rules)


@lru_cache(maxsize=256)
def _equal_steps(unit: Unit, rules: MarketRules) -> _EqualSteps:
    """Steps as equal as the rules allow. A lot is the market's MW step."""
    lot_mw = rules.quantity_step_mw or FINEST_STEP
    offered_mw = rules.offerable_mw(unit)
    lots = round(offered_mw / lot_mw)
    least_lots = max(math.ceil(steps_in(rules.min_size_mw, lot_mw)), 1)
    count = max(min(rules.max_segments or _MOST_STEPS, _MOST_STEPS, lots // least_lots), 1)
    inner_ends_in_lots = np.arange(1, count) * lots // count
    to_mw = np.append((inner_ends_in_lots * lot_mw).round(GRID_DECIMALS), offered_mw)
    to_mw = to_mw[to_mw >= unit.min_load_mw]
    mean_costs = np.diff(unit.supply.total(to_mw), prepend=0) / np.diff(to_mw, prepend=0)
    return _EqualSteps(to_mw, np.maximum.accumulate(mean_costs), rules.for_seller(unit))
