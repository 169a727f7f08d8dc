"""State a unit's day of reserve as a problem over joint scenarios of both markets, and solve it."""

from collections.abc import Mapping

import numpy as np

from fits.arrays import Array
from paybid.assets.reserve.model import Direction
from paybid.assets.reserve.optimiser.battery import BatteryReserve
from paybid.assets.reserve.optimiser.committed import CommittedReserve
from paybid.assets.reserve.optimiser.lots import Lot, ReservePlan
from paybid.assets.reserve.optimiser.plant import PlantBlock, PlantReserve
from paybid.assets.reserve.settlement.committed import CommittedOpportunityCost
from paybid.assets.reserve.settlement.opportunity_cost import BatteryOpportunityCost, OpportunityCost
from paybid.assets.view import MarketView
from paybid.market.units import MAX_PRICE, Unit
from paybid.optimisers.mean_cvar import maximise_mean_cvar
from paybid.optimisers.prices import PriceGrid
from paybid.optimisers.scenario_steps import CandidatePrices
from paybid.optimisers.strategy import Strategy

# The choice of two first prices takes the square of their number.
_MOST_PRICES = 400
# A bid on the very highest scenarios would judge their cost by a day or two, so the highest is left above this level.
_HIGHEST_LEVEL = 0.98
# MW that are better not sold are priced this many times as high as any scenario's price or cost.
_OUT_OF_REACH = 2
# Under uniform pricing a cost may lie where no scenario does, so these shares of that price are tried too: 5% apart.
_UNIFORM_SHARES = np.append(0, np.geomspace(1e-3, 1, 140))


def best_plan(
    trader: OpportunityCost, direction_in: Mapping[int, Direction], view: MarketView, strategy: Strategy
) -> ReservePlan:
    """The best curve for each of the view's periods that ``direction_in`` names, in its order."""
    day, states, rules = trader.day, trader.states, trader.rules
    clearing, spot = view.scenarios.clearing, np.ascontiguousarray(view.scenarios.spot[:, day.spot_period])
    least_mw = min(direction.most_mw for direction in direction_in.values())
    out_of_reach = _out_of_reach_price(trader.unit, clearing, spot, least_mw, day.block_hours.min())
    trials, grid, block_hours = view.shared(_trial_prices), PriceGrid.of(rules), day.block_hours
    further = out_of_reach * (_UNIFORM_SHARES if rules.is_uniform else 1)
    most_by_block = {direction: trader.most_mw(direction) for direction in set(direction_in.values())}
    lots = []
    for row, direction in direction_in.items():
        block = int(day.block_of_period[row])
        candidates = CandidatePrices.of(np.append(trials[:, row], further), clearing[:, row], grid, rules.pricing)
        most_mw = most_by_block[direction][block] if states[block] else 0.0
        lots.append(Lot(block, direction.side, block_hours[block], most_mw, direction.activation_pay, candidates))

    steps = strategy.parts_under(rules)
    problem: BatteryReserve | PlantReserve | CommittedReserve
    if isinstance(trader, BatteryOpportunityCost):
        problem = BatteryReserve(trader.storage, spot, lots, rules, steps)
    else:
        blocks = {}
        for block in {lot.block for lot in lots}:
            slices = day.block == block
            blocks[block] = PlantBlock((states[block] or trader.unit).supply, spot[:, slices], day.hours[slices])
        problem = PlantReserve(blocks, lots, rules, steps)
        if isinstance(trader, CommittedOpportunityCost):
            problem = CommittedReserve(trader, spot, problem)
    for_mean = problem.solve(np.full(len(spot), 1 / len(spot)))
    return maximise_mean_cvar(for_mean, problem.solve, strategy.cvar_weight, strategy.cvar_tail)


def _trial_prices(view: MarketView) -> Array:
    """The prices to try in each of the auction's periods, of shape (trials, periods)."""
    thresholds = np.sort(view.stratified_scenarios.thresholds[:, : len(view.periods)], axis=0)
    highest = round(_HIGHEST_LEVEL * len(thresholds))
    return thresholds[np.linspace(0, highest, min(highest + 1, _MOST_PRICES)).round().astype(int)]


def _out_of_reach_price(unit: Unit, clearing: Array, spot: Array, least_mw: float, least_hours: float) -> float:
    """A price that no scenario reaches, and that would pay for the opportunity cost in any of them."""
    widest_margin = max(spot.max(), unit.supply.highest) - min(spot.min(), unit.supply.lowest)
    start_cost = max(cost for _, cost in unit.start_costs)
    forced_run = max(unit.min_up_hours / least_hours, 1)
    highest_cost = widest_margin * (1 + forced_run * unit.min_load_mw / least_mw) + start_cost / least_mw / least_hours
    return min(_OUT_OF_REACH * max(clearing.max(), highest_cost, 1), MAX_PRICE)
