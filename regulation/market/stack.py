"""A supply stack of rivals for a firm that has only public data, calibrated so that the market clears at a given price.

Past prices are taken to have come about with the firm offering at cost. So the stack is scaled until the rival that
supplies the last MW of the rest asks the capacity price. All rivals ask the mileage price for their mileage and can
supply any of it, so the firm has no hold on that price.

A stack's prices are as the operator clears them. What lies above the cap is a rival's opportunity cost on energy.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fits.arrays import Array
from fits.errors import InputError
from regulation.market.conditions import Market
from regulation.market.offer import LARGEST_MULTIPLIER, Offer, OfferBook, with_opportunity_cost
from regulation.market.prices import AuctionPrices
from regulation.market.units.delivery import deliverable_unit, offers_at_cost
from regulation.market.units.unit import Unit

# The default stack has this many rivals over the MW that the firm could displace, so a rival is 5% of the firm.
_DEFAULT_RIVALS = 20
# Twice the mileage that the requirement asks of each MW leaves room for a firm that takes little of it.
_MILEAGE_ROOM = 2


class _Calibration(NamedTuple):
    """The stack in one outcome: the demand left by the firm at cost, and each offer's distance from the price."""

    market: Market
    capacity_price: float
    mileage_price: float
    residual_mw: float
    distances: Array

    def capacity_offers(self, slope: float) -> Array:
        return np.maximum(self.capacity_price + slope * self.distances, self.market.rules.capacity_price_floor)


@dataclass(frozen=True, eq=False)
class Stack:
    """One auction's rivals, cheapest first. Only the ratios of their prices count.

    Attributes:
        market: The auction's requirements and rules.
        slope: A factor on every rival's distance from the clearing price. At 0 the firm cannot move the price.
    """

    market: Market
    names: Sequence[str]
    sizes_mw: Array
    prices: Array
    slope: float

    @classmethod
    def of(cls, market: Market, units: Sequence[Unit], slope: float) -> Stack:
        """The stack of the market's rivals. Without any, one whose price is in proportion to the MW bought."""
        required_mw = market.capacity_requirement_mw
        if not market.rivals:
            beyond_reach_mw = max(
                required_mw - sum(deliverable_unit(unit, market).capacity_mw for unit in units),
                required_mw / _DEFAULT_RIVALS,
            )
            ends_mw = np.unique(
                np.append(np.linspace(beyond_reach_mw, required_mw, _DEFAULT_RIVALS + 1), 2 * required_mw)
            )
            names = [f"Assumed rival {number}" for number in range(1, len(ends_mw) + 1)]
            return cls(market, names, np.diff(ends_mw, prepend=0), ends_mw, slope)
        rivals = sorted((rival for rival in market.rivals if rival.capacity_mw), key=lambda rival: rival.capacity_price)
        book = OfferBook.of(rivals)
        if book.capacity_mw.sum() < required_mw:
            raise InputError(
                f"the rough stack has {book.capacity_mw.sum():,.6g} MW, and {required_mw:,.6g} MW are required. "
                "Add rivals, or name none to use the default stack."
            )
        return cls(market, [rival.name for rival in rivals], book.capacity_mw, book.capacity_price, slope)

    def markets(self, units: Sequence[Unit], prices: AuctionPrices) -> list[Market]:
        """A market for each outcome of the prices, which clears at them if the firm offers at cost."""
        return [self._calibrated_market(calibration) for calibration in self._calibrations(units, prices)]

    def capacity_offers(self, units: Sequence[Unit], prices: AuctionPrices, slopes: Sequence[float]) -> Array:
        """The rivals' capacity offers in `markets` at other slopes, shape (slopes, outcomes, rivals)."""
        calibrations = list(self._calibrations(units, prices))
        return np.array([[calibration.capacity_offers(slope) for calibration in calibrations] for slope in slopes])

    def _calibrations(self, units: Sequence[Unit], prices: AuctionPrices) -> Iterator[_Calibration]:
        """Scale the stack for each outcome, so that its marginal rival asks that outcome's capacity price."""
        rules = self.market.rules
        # With no more mileage required than every award brings anyway, it has no price.
        has_price = self.market.mileage_requirement_mw > self.market.capacity_requirement_mw
        mileage_prices = (has_price * prices.mileage).clip(rules.mileage_price_floor, rules.mileage_price_cap)
        spots = np.empty((len(prices.capacity), 0)) if prices.spot is None else prices.spot[:, None]
        outcomes = zip(prices.capacity.tolist(), mileage_prices.tolist(), spots.tolist(), strict=True)
        for capacity_price, mileage_price, spot in outcomes:
            market = replace(self.market, rivals=(), spot_prices=spot)
            own = OfferBook.of(market.as_cleared(offers_at_cost(units, market)))
            is_awarded = np.maximum(*own.surpluses(capacity_price, mileage_price)) > 0
            residual_mw = market.capacity_requirement_mw - own.capacity_mw[is_awarded].sum()
            marginal = min(self.sizes_mw.cumsum().searchsorted(residual_mw - market.tolerance_mw), len(self.prices) - 1)
            scale = capacity_price / self.prices[marginal] if self.prices[marginal] > 0 else 1.0
            distances = scale * (self.prices - self.prices[marginal])
            yield _Calibration(market, capacity_price, mileage_price, residual_mw, distances)

    def _calibrated_market(self, calibration: _Calibration) -> Market:
        needed_per_mw = calibration.market.mileage_requirement_mw / max(
            calibration.residual_mw, calibration.market.tolerance_mw
        )
        multiplier = float(np.clip(_MILEAGE_ROOM * needed_per_mw, 1, LARGEST_MULTIPLIER))
        cleared = calibration.capacity_offers(self.slope)
        sent = np.minimum(cleared, calibration.market.rules.capacity_price_cap)
        columns = (self.names, self.sizes_mw.tolist(), sent.tolist(), (cleared - sent).tolist())
        rivals = [
            with_opportunity_cost(Offer(name, size_mw, multiplier, price, calibration.mileage_price), adder)
            for name, size_mw, price, adder in zip(*columns, strict=True)
        ]
        return replace(calibration.market, rivals=rivals)
