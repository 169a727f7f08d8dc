"""A plant's day over scenarios, as one subproblem of the search for each period that has MW to offer."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from fits.arrays import Array
from paybid.market.costs import CostCurve
from paybid.market.rules import ROUNDING_MW, MarketRules
from paybid.optimisers.coordinate_ascent import Coordinate, interpolation_on
from paybid.optimisers.prices import Lattice
from paybid.optimisers.scenario_steps import CandidatePrices
from paybid.settlement.commitment.day import PlantDay

# Ten steps on this many even points lose under a thousandth against the market's own MW steps.
_POINTS = 32
# A ramp's cost is evaluated at this many outputs of a period, and interpolated linearly between them.
_RAMP_NODES = 6


@dataclass(frozen=True, eq=False)
class OfferedDay:
    """``offered_mw`` and ``candidates`` have an element for each period of ``day``. A curve has at most ``steps``."""

    day: PlantDay
    offered_mw: Array
    candidates: Sequence[CandidatePrices]
    rules: MarketRules
    steps: int

    @cached_property
    def columns(self) -> list[int]:
        """The periods with MW to offer."""
        return np.flatnonzero(self.offered_mw).tolist()

    def cost_in(self, period: int) -> CostCurve:
        state = self.day.states[period]
        assert state is not None
        return state.supply

    def coordinates(self, further_mw: Array | None = None) -> list[Coordinate]:
        """The subproblems. A step may also end at each period's ``further_mw``."""
        coordinates = []
        for period in self.columns:
            further = 0.0 if further_mw is None else float(further_mw[period])
            points_mw, totals, *nodes = _quantity_grid(
                self.cost_in(period),
                float(self.offered_mw[period]),
                further,
                self.rules.quantity_step_mw,
                self.day.has_ramp,
            )
            hours = float(self.day.hours[period])
            coordinates.append(Coordinate(period, self.candidates[period], hours, points_mw, hours * totals, *nodes))
        return coordinates

    def sellable_mw(self, output_mw: Array) -> Array:
        """The most of each output (periods, ...) at which a step may end. The MW above must make a step too."""
        lattice, offered_mw, least_mw = (
            Lattice.of(self.rules.quantity_step_mw),
            self.offered_mw[:, None],
            self.rules.min_size_mw,
        )
        inner_mw = lattice.at(lattice.index_below(np.minimum(output_mw, offered_mw - least_mw) + ROUNDING_MW))
        is_step = (inner_mw >= np.maximum(self.day.min_load_mw[:, None], least_mw)) & (self.steps > 1)
        return np.where(output_mw >= offered_mw - ROUNDING_MW, offered_mw, inner_mw * is_step)


@lru_cache(maxsize=1024)
def _quantity_grid(
    cost: CostCurve, offered_mw: float, further_mw: float, step_mw: float | None, has_ramp: bool
) -> tuple[Array, Array, Array, Array]:
    """The MW at which a step may end and their costs, the nodes among them, and each point's weights on those.

    The points are 0, the cost's edges, and even ones from the minimum load.
    """
    lattice = Lattice.of(step_mw)
    wanted_mw = np.concatenate([np.linspace(cost.min_load_mw, offered_mw, _POINTS + 1), cost.edges_mw, [further_mw]])
    indices = np.append(lattice.index_nearest(wanted_mw), lattice.index_above(cost.min_load_mw))
    points_mw = np.unique(lattice.at(indices).clip(0, offered_mw))
    points_mw = np.union1d(0, points_mw[points_mw >= cost.min_load_mw])
    return points_mw, cost.total(points_mw), *interpolation_on(points_mw, _RAMP_NODES if has_ramp else 1)
