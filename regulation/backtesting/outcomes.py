"""One day's offers at the real prices, beside offers at cost, offers at zero and perfect foresight.

A row is one offer. Its money is that of the whole period, and NaN where a price is missing.
"""

from collections.abc import Sequence

import numpy as np

from fits.arrays import Array
from regulation.bidding.bid import Bid
from regulation.bidding.day import DayBid, Rivals, rivals_in
from regulation.bidding.optimum import optimize
from regulation.bidding.price_taker import DayPlan, PriceTaker
from regulation.bidding.sharing import up_down_pairs
from regulation.market.auctions import Auction, market_of
from regulation.market.conditions import Market
from regulation.market.day_prices import DayPrices
from regulation.market.offer import Offer, OfferBook
from regulation.market.prices import AuctionPrices
from regulation.market.stack import Stack
from regulation.market.units.delivery import offers_at_cost
from regulation.market.units.unit import Unit
from regulation.settlement.statement import Settlement, unit_revenues
from regulation.settlement.worst_case import guarantee

LABELS = {"at_cost": "Offers at cost", "at_zero": "Offers at zero"}

Row = dict[str, object]


def taker_rows(firm: PriceTaker, plan: DayPlan, real: DayPrices) -> list[Row]:
    rows, foresight = [], _perfect_foresight_profits(firm, plan, real)
    for auction, row, offer, expected in plan.offers:
        prices = real.of(auction)
        awards = firm.awards(auction, plan.fleets[auction], prices)
        earned = awards.earned_by(row, offer, prices)
        baselines = _baseline_offers([awards.low.units[row]], awards.low.market)
        money = {
            "revenue": earned.revenue[0],
            "profit": earned.profit[0],
            "expected_profit": expected.profit.mean(),
            "perfect_foresight_profit": foresight[auction, offer.name],
            **{name: awards.earned_by(row, own, prices).profit[0] for name, (own,) in baselines.items()},
        }
        rows.append(_settlement_row(auction, offer, prices, offer.capacity_mw * earned.awarded[0], money))
    return rows


def maker_rows(day: DayBid, real: DayPrices, rivals: Rivals, slope: float) -> list[Row]:
    """Settle a price-maker's offers against the stack that clears at the real prices, a row for each."""
    rows = []
    for auction, bid in zip(day.auctions, day.bids, strict=True):
        prices, units = real.of(auction), bid.guarantee.settlement.units
        if _is_missing(prices):
            rows += [_settlement_row(auction, offer, prices, np.nan, {"profit": np.nan}) for offer in bid.offers]
            continue
        stack = Stack.of(market_of(auction, rivals_in(auction, rivals), bid.optimistic.market.rules), units, slope)
        awarded_mw, money = _settle_in_market(bid, stack.markets(units, prices)[0])
        for row, offer in enumerate(bid.offers):
            own = {name: amounts[row] for name, amounts in money.items()}
            rows.append(_settlement_row(auction, offer, prices, awarded_mw[row], own))
    return rows


def _settle_in_market(bid: Bid, market: Market) -> tuple[Array, dict[str, Array]]:
    """Each unit's capacity award and money, with ties against the firm. The expected profit is shared by MW offered."""
    assert bid.comparison is not None
    units, agc = bid.guarantee.settlement.units, bid.guarantee.settlement.agc
    worst = guarantee(units, bid.offers, market, agc).settlement
    baselines = {
        name: guarantee(units, offers, market, agc) for name, offers in _baseline_offers(units, market).items()
    }
    offered_mw = OfferBook.of(bid.offers).capacity_mw
    return worst.capacity_mw, {
        "revenue": unit_revenues(worst),
        "profit": _unit_profits(worst),
        "expected_profit": bid.comparison.profits["chosen"].mean() * offered_mw / offered_mw.sum(),
        "perfect_foresight_profit": _unit_profits(optimize(units, market, agc).settlement),
        **{name: _unit_profits(baseline.settlement) for name, baseline in baselines.items()},
    }


def _unit_profits(settlement: Settlement) -> Array:
    return unit_revenues(settlement) - settlement.cost


def _baseline_offers(units: Sequence[Unit], market: Market) -> dict[str, Sequence[Offer]]:
    return {"at_cost": offers_at_cost(units, market), "at_zero": [unit.offer(*market.rules.floors) for unit in units]}


def _perfect_foresight_profits(firm: PriceTaker, plan: DayPlan, real: DayPrices) -> dict[tuple[Auction, str], float]:
    """The perfect-foresight profit by auction and unit. A shared capacity goes whole one way, or is split as ours."""

    def best_profits(auction: Auction, units: tuple[Unit, ...]) -> dict[tuple[Auction, str], float]:
        if not units:
            return {}
        prices = real.of(auction)
        awards = firm.awards(auction, units, prices)
        return {(auction, unit.name): awards.best_profit(row, prices)[0] for row, unit in enumerate(units)}

    profits = {key: profit for fleet in plan.fleets.items() for key, profit in best_profits(*fleet).items()}
    for up, down in up_down_pairs(plan.available):
        sharing = tuple(unit for unit in plan.available[up] if unit.shared_capacity)
        whole = best_profits(up, sharing) | best_profits(down, sharing)
        for unit in sharing:
            offered = [key for key in ((up, unit.name), (down, unit.name)) if key in profits]
            best = np.nanmax([0, whole[up, unit.name], whole[down, unit.name], sum(map(profits.__getitem__, offered))])
            profits |= dict.fromkeys(offered, best / len(offered))
    return profits


def _is_missing(prices: AuctionPrices) -> bool:
    return any(values is not None and np.isnan(values[0]) for values in prices)


def _settlement_row(
    auction: Auction, offer: Offer, prices: AuctionPrices, awarded_mw: float, money: dict[str, float]
) -> Row:
    intervals = np.nan if _is_missing(prices) else auction.intervals
    return {
        "unit": offer.name,
        "capacity_mw": offer.capacity_mw,
        "capacity_price": offer.capacity_price,
        "mileage_price": offer.mileage_price,
        **auction.when,
        "real_capacity_price": prices.capacity[0],
        "real_mileage_price": prices.mileage[0],
        "awarded_mw": float(awarded_mw),
        **{name: intervals * amount for name, amount in money.items()},
    }
