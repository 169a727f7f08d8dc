"""Checks that the costs, the prices and the market's rules speak of the same money."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fits.findings import Finding
from fits.modelling.checks.units import other_currency, other_scale
from fits.modelling.forecasting import Forecast
from fits.modelling.history import PriceHistory
from fits.output.text import counted
from fits.reading.cells.units import currency_code
from paybid.assets.interface import Asset
from paybid.market.rules import PRESETS, MarketRules

# The price that a peaker waits for.
_HIGH_LEVEL = 0.99
# A peaker costs up to ten times a calm day's high price. Cents for euros make it a hundred times the usual one.
_TOO_DEAR_FACTOR = 20.0
# Costs per kWh lie under this in euros, dollars and pounds, and the running costs of hydro per MWh above it.
_LIKE_PER_KWH = 0.5
# Such a cost is also under a hundredth of the price.
_PER_KWH_FACTOR = 100.0
# Cheap hydro in a crisis earns a few hundred times its cost. A whole fleet that earns more is on another scale.
_TOO_CHEAP_FACTOR = 700.0


class PriceScale(NamedTuple):
    """The usual and the high size of a market's prices."""

    usual: float
    high: float
    is_for_capacity: bool

    @classmethod
    def of(cls, prices: Forecast | PriceHistory) -> "PriceScale":
        if isinstance(prices, Forecast):
            sold = prices.distribution.given_a_sale()
            usual, high = np.median(np.abs(sold.quantile(0.5))), np.abs(sold.quantile(_HIGH_LEVEL)).max()
        else:
            sizes = prices.results["price"].abs()
            usual, high = sizes[np.isfinite(sizes)].quantile([0.5, _HIGH_LEVEL])
        return cls(float(usual), float(high), prices.price_per == "MW/h")


class CostRange(NamedTuple):
    """The cheapest and the dearest MW of a unit, under the words that name it and the place that states them."""

    label: str
    side: str
    lowest: float
    highest: float


def money_findings(
    assets: Sequence[Asset], prices: Forecast | PriceHistory, periods: pd.DataFrame, rules: MarketRules
) -> list[Finding]:
    """All checks of this module, on the units as they are stated and as their schedule has them in ``periods``."""
    findings = unit_findings(prices, rules)
    markets: list[Forecast | PriceHistory] = [prices] if prices.spot is None else [prices, prices.spot]
    for market in markets:
        costs = [cost_ranges(asset, periods) for asset in assets if asset.prices_for_cost_check(prices) is market]
        findings += cost_scale(costs, PriceScale.of(market))
    return findings


def unit_findings(prices: Forecast | PriceHistory, rules: MarketRules) -> list[Finding]:
    """The price files state another auction or currency than the market's, or prices that are not for one MWh."""
    findings = [_other_auction(prices.stated_auction, rules)]
    for what, market in (("The prices are", prices), ("The spot prices are", prices.spot)):
        if market is not None:
            findings.append(other_currency(what, market.stated_unit, currency_code(rules.currency)))
            findings.append(other_scale(what, market.stated_unit, "price-unit"))
    return list(filter(None, findings))


def cost_scale(fleet: Sequence[Sequence[CostRange]], scale: PriceScale) -> Iterator[Finding]:
    """Costs so far from the prices that they decide nothing. MW that are free have no scale, and pass.

    ``fleet`` has the ranges of each unit.
    """
    priced = [[costs for costs in ranges if costs.lowest > 0] for ranges in fleet]
    # A load may well be worth many times any price.
    dear = _first_of_each(priced, lambda costs: costs.side == "sell" and costs.lowest > _TOO_DEAR_FACTOR * scale.high)
    if dear and scale.high > 0:
        yield Finding(
            "cost-scale",
            f"{_named(dear)}: the cheapest MW costs {dear[0].lowest:,.6g}, while prices seldom pass "
            f"{scale.high:,.4g}, so nothing would sell. Give costs and prices in one currency, for one MWh.",
        )
    dearest = max((min(costs.highest for costs in ranges) for ranges in fleet), default=0)
    limit = min(_LIKE_PER_KWH, scale.usual / _PER_KWH_FACTOR)
    if _TOO_CHEAP_FACTOR * dearest < scale.usual:
        limit = max(limit, scale.usual / _TOO_CHEAP_FACTOR)
    cheap = _first_of_each(priced, lambda costs: costs.highest < limit)
    # Holding capacity can cost next to nothing.
    if cheap and not scale.is_for_capacity:
        outcome = "everything would sell" if cheap[0].side == "sell" else "nothing would be bought"
        yield Finding(
            "cost-scale",
            f"{_named(cheap)}: the dearest MW costs {cheap[0].highest:,.6g}, while prices are about "
            f"{scale.usual:,.6g}, so {outcome}. Give costs and prices in one currency, for one MWh.",
        )


def _other_auction(stated: str, rules: MarketRules) -> Finding | None:
    wanted = f"{rules.reserve_type} capacity"
    if not stated or not rules.reserve_type or stated == wanted:
        return None
    presets = [name for name, keys in PRESETS.items() if stated == f"{keys.get('reserve_type')} capacity"]
    mend = f'set preset = "{presets[0]}"' if presets else "remove the preset"
    text = f"The prices are results of the {stated} auction, and the rules are for {wanted}."
    return Finding("auction", f"{text} Give that auction's results, or {mend}.", is_certain=True)


def cost_ranges(asset: Asset, periods: pd.DataFrame) -> list[CostRange]:
    """The range of a unit's costs as it is stated, and under the extremes of its schedule in these periods."""
    unit, schedule = asset.unit, asset.schedule
    scheduled = schedule.extremes(unit, periods) if schedule else {}
    states = {unit.label: unit} | {f"{place}, {unit.label}": state for place, state in scheduled.items()}
    return [
        CostRange(label, unit.side, *sorted((unit.sign * state.supply.lowest, unit.sign * state.supply.highest)))
        for label, state in states.items()
    ]


def _first_of_each(fleet: Sequence[Sequence[CostRange]], is_odd: Callable[[CostRange], bool]) -> list[CostRange]:
    """The first odd range of each unit that has one."""
    return [odd[0] for ranges in fleet if (odd := list(filter(is_odd, ranges)))]


def _named(odd: Sequence[CostRange]) -> str:
    return odd[0].label + (f" (and {counted(len(odd) - 1, 'other')})" if len(odd) > 1 else "")
