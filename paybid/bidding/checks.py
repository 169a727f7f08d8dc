"""Checks that the costs, the prices and the market's rules speak of the same money."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from fits.findings import Finding
from fits.modelling.checks.units import other_currency, other_scale
from fits.modelling.forecasting import Forecast
from fits.modelling.history import PriceHistory
from fits.output.text import counted
from fits.reading.cells.units import currency_code
from paybid.market.units import Unit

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


def money_findings(units: Sequence[Unit], prices: Forecast | PriceHistory, currency: str) -> list[Finding]:
    """All checks of this module. A unit that offers reserve has the cost of energy, so it meets the spot prices."""
    findings = unit_findings(prices, currency)
    findings += cost_scale([unit for unit in units if not unit.reserve_mw], PriceScale.of(prices))
    if prices.spot is not None:
        plants = [unit for unit in units if unit.reserve_mw and not unit.battery]
        findings += cost_scale(plants, PriceScale.of(prices.spot))
    return findings


def unit_findings(prices: Forecast | PriceHistory, currency: str) -> list[Finding]:
    """The price files state another currency than the market's, or prices that are not for one MWh."""
    findings = []
    for what, market in (("The prices are", prices), ("The spot prices are", prices.spot)):
        if market is not None:
            findings.append(other_currency(what, market.stated_unit, currency_code(currency)))
            findings.append(other_scale(what, market.stated_unit, "price-unit"))
    return list(filter(None, findings))


def cost_scale(units: Sequence[Unit], scale: PriceScale) -> Iterator[Finding]:
    """Costs so far from the prices that they decide nothing. MW that are free have no scale, and pass."""
    costs = {unit: sorted((unit.sign * unit.supply.lowest, unit.sign * unit.supply.highest)) for unit in units}
    priced = {unit: (lowest, highest) for unit, (lowest, highest) in costs.items() if lowest > 0}
    # A load may well be worth many times any price.
    dear = [
        unit for unit, (lowest, _) in priced.items() if unit.side == "sell" and lowest > _TOO_DEAR_FACTOR * scale.high
    ]
    if dear and scale.high > 0:
        yield Finding(
            "cost-scale",
            f"{_named(dear)}: the cheapest MW costs {priced[dear[0]][0]:,.6g}, while prices seldom pass "
            f"{scale.high:,.4g}, so nothing would sell. Give costs and prices in one currency, for one MWh.",
        )
    dearest = max((highest for _, highest in costs.values()), default=0)
    is_fleet_cheap = _TOO_CHEAP_FACTOR * dearest < scale.usual
    per_kwh_limit = min(_LIKE_PER_KWH, scale.usual / _PER_KWH_FACTOR)
    cheap = [unit for unit, (_, highest) in priced.items() if is_fleet_cheap or highest < per_kwh_limit]
    # Holding capacity can cost next to nothing.
    if cheap and not scale.is_for_capacity:
        outcome = "everything would sell" if cheap[0].side == "sell" else "nothing would be bought"
        yield Finding(
            "cost-scale",
            f"{_named(cheap)}: the dearest MW costs {priced[cheap[0]][1]:,.6g}, while prices are about "
            f"{scale.usual:,.6g}, so {outcome}. Give costs and prices in one currency, for one MWh.",
        )


def _named(units: Sequence[Unit]) -> str:
    return units[0].label + (f" (and {counted(len(units) - 1, 'other')})" if len(units) > 1 else "")
