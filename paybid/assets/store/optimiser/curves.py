"""A store's best two curves for one period, on scenarios that each have a charge and a value for the charge after it.

All prices here are a seller's, so those of the side that buys have their sign turned. A curve is a price for each lot.
"""

from typing import NamedTuple

import numpy as np

from fits.arrays import Array, Indices
from fits.compiler import compiled, compiled_step
from paybid.assets.store.model import BUY, SELL, Limits
from paybid.assets.store.optimiser.values import NO_MWH, outside_mwh, reach_mwh, value_at

# Among prices that all scenarios reach, or none, the lowest is taken for a lot that would gain. This weighs that gain.
_TIE_WEIGHT = 1e-9


class Auctions(NamedTuple):
    """A run of periods in scenarios. Arrays begin with the axes (periods, sides).

    Attributes:
        edges_mw: Where the lots meet.
        prices: The clearing price in each scenario, or minus infinity with no sale.
        order: The scenarios from the highest price down.
        candidates: The rising prices to choose from. No scenario reaches the last two, unless they are at the cap.
        steps: The most prices in a curve.
    """

    limits: Limits
    edges_mw: Array
    prices: Array
    order: Indices
    candidates: Array
    steps: int
    is_uniform: bool


@compiled
def best_curves(auctions: Auctions, now: int, charges: Array, values: Array, weights: Array) -> Array:
    """The price of each lot (sides, lots), so that the store never bids to buy at or above its offer to sell.

    ``values`` has a row for each scenario or one for all, and ``weights`` (sides, scenarios) say how much each counts.
    """
    candidates, lots = auctions.candidates[now], auctions.edges_mw.shape[2] - 1
    sales = _step_tables(_lot_gains(auctions, now, SELL, charges, values, weights[SELL]), auctions.steps)
    purchases = _step_tables(_lot_gains(auctions, now, BUY, charges, values, weights[BUY]), auctions.steps)
    is_two_sided = min(auctions.edges_mw[now, SELL, -1], auctions.edges_mw[now, BUY, -1]) > 0
    last = candidates.shape[1] - 1
    best, first_sale, first_purchase, allowed, purchase = -np.inf, last, last, last + 1, last
    for sale in range(last + 1):
        while allowed and not (is_two_sided and candidates[SELL, sale] + candidates[BUY, allowed - 1] <= 0):
            allowed -= 1
            if purchases[0, -1, allowed] > purchases[0, -1, purchase]:
                purchase = allowed
        if allowed <= last and sales[0, -1, sale] + purchases[0, -1, purchase] >= best:
            best, first_sale, first_purchase = sales[0, -1, sale] + purchases[0, -1, purchase], sale, purchase
    curves = np.empty((2, lots))
    _trace(sales, first_sale, auctions.steps, candidates[SELL], curves[SELL])
    _trace(purchases, first_purchase, auctions.steps, candidates[BUY], curves[BUY])
    return curves


@compiled
def _lot_gains(auctions: Auctions, now: int, side: int, charges: Array, values: Array, weights: Array) -> Array:
    """What each lot adds at each candidate price, in pay and in the value of the charge, over all scenarios."""
    limits, edges_mw, candidates = auctions.limits, auctions.edges_mw[now, side], auctions.candidates[now, side]
    prices, order, hours = auctions.prices[now, side], auctions.order[now, side], limits.hours[now]
    stored_per_mwh, wear = (-1.0, limits.wear[now]) if side == SELL else (limits.efficiency, 0.0)
    lots, per_mwh = len(edges_mw) - 1, (values.shape[1] - 1) / limits.energy_mwh
    # Over the scenarios that reach a price: each lot's MWh, their pay at the clearing price, and the rest.
    gains, mwh, cleared, rest, reached = (
        np.empty((lots, len(candidates))),
        np.zeros(lots),
        np.zeros(lots),
        np.zeros(lots),
        0,
    )
    for candidate in range(len(candidates) - 1, -1, -1):
        while reached < len(order) and prices[order[reached]] >= candidates[candidate]:
            scenario = order[reached]
            reached += 1
            later, weight = values[min(scenario, len(values) - 1)], weights[scenario]
            charge = charges[scenario] + hours * limits.inflow_mw[now]
            most_mwh, traded_mwh, before = reach_mwh(limits, now, side, charge), 0.0, value_at(later, per_mwh, charge)
            for lot in range(lots):
                lot_mwh = min(hours * edges_mw[lot + 1], most_mwh) - traded_mwh
                traded_mwh += lot_mwh
                after = value_at(later, per_mwh, charge + stored_per_mwh * traded_mwh)
                short_mwh = hours * (edges_mw[lot + 1] - edges_mw[lot]) - lot_mwh
                mwh[lot] += weight * lot_mwh
                cleared[lot] += weight * lot_mwh * prices[scenario]
                rest[lot] += weight * (after - before - wear * lot_mwh - limits.penalty * short_mwh)
                before = after
        for lot in range(lots):
            gains[lot, candidate] = rest[lot] + (
                cleared[lot] if auctions.is_uniform else candidates[candidate] * mwh[lot]
            )
    for lot in range(lots):
        gains[lot, 0] += _TIE_WEIGHT * max(gains[lot, 0], 0.0)
        if prices[order[0]] < candidates[-2]:
            gains[lot, -2] = _TIE_WEIGHT * (candidates[-2] * mwh[lot] + rest[lot] - NO_MWH)
    return gains


@compiled
def _step_tables(gains: Array, steps: int) -> Array:
    """The most that each lot and all after it can add (lots, layers, candidates), from a candidate at rising prices.

    Layer k may raise the price k more times. With a step for every lot there is one layer, which always may.
    """
    lots, count = gains.shape
    layers = 1 if steps >= lots else steps
    tables = np.zeros((lots + 1, layers, count))
    for lot in range(lots - 1, -1, -1):
        for layer in range(layers):
            raised, layer_after = -np.inf, layer if steps >= lots else layer - 1
            for candidate in range(count - 1, -1, -1):
                tables[lot, layer, candidate] = gains[lot, candidate] + max(tables[lot + 1, layer, candidate], raised)
                if layer_after >= 0:
                    raised = max(raised, tables[lot + 1, layer_after, candidate])
    return tables


@compiled_step
def _trace(tables: Array, candidate: int, steps: int, candidates: Array, curve: Array) -> None:
    """Write the prices that `_step_tables` found. Among equals the highest is taken, since it risks least."""
    layer = tables.shape[1] - 1
    curve[0] = candidates[candidate]
    for lot in range(1, len(curve)):
        best, layer_after, held = tables[lot, layer, candidate], layer if steps >= len(curve) else layer - 1, candidate
        for higher in range(held + 1, len(candidates) if layer_after >= 0 else 0):
            if tables[lot, layer_after, higher] >= best:
                best, candidate = tables[lot, layer_after, higher], higher
        layer = layer if candidate == held else layer_after
        curve[lot] = candidates[candidate]


@compiled_step
def _accepted(auctions: Auctions, now: int, side: int, curves: Array, price: float) -> tuple[float, float]:
    """The MWh of a curve that a clearing price takes, and the pay for all of them."""
    mwh = pay = 0.0
    for lot in range(curves.shape[1]):
        if curves[side, lot] > price:
            break
        lot_mwh = auctions.limits.hours[now] * auctions.edges_mw[now, side, lot + 1] - mwh
        mwh, pay = mwh + lot_mwh, pay + lot_mwh * (price if auctions.is_uniform else curves[side, lot])
    return mwh, pay


@compiled_step
def _pay_for_part(auctions: Auctions, now: int, side: int, curves: Array, price: float, mwh: float) -> float:
    """The pay for the first MWh of a curve."""
    if auctions.is_uniform:
        return price * mwh
    pay = paid_mwh = 0.0
    for lot in range(curves.shape[1]):
        lot_mwh = min(auctions.limits.hours[now] * auctions.edges_mw[now, side, lot + 1], mwh) - paid_mwh
        if lot_mwh < NO_MWH:
            break
        pay, paid_mwh = pay + lot_mwh * curves[side, lot], paid_mwh + lot_mwh
    return pay


@compiled
def outcomes(auctions: Auctions, now: int, curves: Array, prices: Array, charges: Array) -> tuple[Array, Array]:
    """The profit of each side (sides, scenarios, cases) and the next charge, at ``prices`` (sides, scenarios).

    ``charges`` has some cases for each scenario, or one row of them for all.
    """
    limits, shape = auctions.limits, (prices.shape[1], charges.shape[1])
    profits, after = np.zeros((2, *shape)), np.empty(shape)
    for scenario in range(shape[0]):
        for case in range(shape[1]):
            after[scenario, case] = (
                charges[min(scenario, len(charges) - 1), case] + limits.hours[now] * limits.inflow_mw[now]
            )
        for side in (SELL, BUY):
            stored_per_mwh, wear = (-1.0, limits.wear[now]) if side == SELL else (limits.efficiency, 0.0)
            awarded_mwh, whole_pay = _accepted(auctions, now, side, curves, prices[side, scenario])
            for case in range(shape[1] if awarded_mwh else 0):
                mwh, pay = min(awarded_mwh, reach_mwh(limits, now, side, after[scenario, case])), whole_pay
                if mwh < awarded_mwh:
                    pay = _pay_for_part(auctions, now, side, curves, prices[side, scenario], mwh)
                profits[side, scenario, case] = pay - wear * mwh - limits.penalty * (awarded_mwh - mwh)
                after[scenario, case] += stored_per_mwh * mwh
    return profits, np.minimum(after, limits.energy_mwh)


@compiled
def values_before(auctions: Auctions, now: int, curves: Array, values: Array, outside_cost: float) -> Array:
    """Each scenario's value of every charge of the grid before a period, from that after it, with these curves."""
    per_mwh = (values.shape[1] - 1) / auctions.limits.energy_mwh
    grid = np.arange(values.shape[1]).reshape(1, -1) / per_mwh
    profits, after = outcomes(auctions, now, curves, auctions.prices[now], grid)
    for scenario in range(len(after)):
        later = values[min(scenario, len(values) - 1)]
        for point in range(len(later)):
            worth = value_at(later, per_mwh, after[scenario, point]) - outside_cost * outside_mwh(
                auctions.limits, now, point, per_mwh
            )
            after[scenario, point] = profits[SELL, scenario, point] + profits[BUY, scenario, point] + worth
    return after
