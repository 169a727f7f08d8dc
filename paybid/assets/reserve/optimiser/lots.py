"""What the optimisers of reserve take and give."""

import math
from typing import NamedTuple

import numpy as np

from fits.arrays import Array
from paybid.market.curves import BidCurve
from paybid.market.rules import MarketRules
from paybid.optimisers.prices import Lattice
from paybid.optimisers.scenario_steps import CandidatePrices


class Lot(NamedTuple):
    """One direction in one block. ``activation_pay`` is per MW and hour."""

    block: int
    side: int
    hours: float
    most_mw: float
    activation_pay: float
    candidates: CandidatePrices

    def best_pay(self, weights: Array) -> float:
        """The most that one MW can expect, if it costs nothing."""
        pay = self.candidates.pay_per_mw(weights) + self.activation_pay * self.candidates.accepted(weights)
        return self.hours * float(pay.max())


class ReservePlan(NamedTuple):
    """For each lot its curve, if it has MW to offer, and its part of the ceiling; and the gain in each scenario."""

    curves: list[BidCurve | None]
    ceilings: list[float]
    profits: Array


def even_points(offered_mw: float, count: int, rules: MarketRules) -> Array:
    """From 0 to ``offered_mw`` in up to ``count`` nearly equal steps of the market's grid."""
    lattice = Lattice.of(rules.quantity_step_mw)
    last = float(lattice.index_nearest(offered_mw))
    return lattice.at(np.unique(np.linspace(0, last, min(count, math.ceil(last)) + 1).round()))
