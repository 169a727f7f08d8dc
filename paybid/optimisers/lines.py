"""One straight line over the whole capacity, in each of the paper's forms. Khorasani et al. (2018), problem (9)."""

from dataclasses import dataclass

import numpy as np

from fits.arrays import Array
from fits.errors import InputError
from fits.modelling.distributions import PriceDistribution
from paybid.market.costs import CostCurve
from paybid.market.curves import BidCurve, Segments
from paybid.optimisers.newton import newton_ascent
from paybid.optimisers.profit import segment_profits

# The scan need only find the basin of the global maximum. For a free line it tries every pair of these prices.
_LEVELS = np.linspace(0.005, 0.995, 60)
_EVEN_PRICES = 60
# The distance between these quantiles is a change in price that matters.
_SCALE_LEVELS = (0.1, 0.9)


@dataclass(frozen=True, eq=False)
class LineProblem:
    """Choose the prices at the two ends of a line, within the floor and the cap: by a scan, then Newton's method.

    That is ``max over alpha, beta of E[profit]`` with ``alpha + beta * capacity <= cap``. ``ends`` is always the pair
    of prices at the first and the last MW, in money per MWh.

    With ``covers_cost``, only among lines that lose money at no clearing price, as far as the cap and the form allow.
    """

    cost: CostCurve
    mcp: PriceDistribution
    floor: float
    cap: float
    covers_cost: bool = False

    def free(self) -> BidCurve:
        """The line with the best intercept and slope."""
        prices = self._trial_prices()
        rising_pairs = prices[np.column_stack(np.triu_indices(len(prices)))]  # (trials, 2)
        least_ends = [self.cost.starts[0], self.cost.ends[-1]] if self.covers_cost else -np.inf
        lower = np.clip(least_ends, self.floor, self.cap)
        trials = np.maximum(rising_pairs, lower)
        start = trials[self._profit(trials).argmax()]
        best = newton_ascent(self._profit, start, lower, self.cap, self._price_scale)
        return self._line(np.sort(best))

    def with_slope(self, slope: float) -> BidCurve:
        """The line with the best intercept for a given slope.

        A slope of 0 gives one step, at ``alpha - a = S(alpha) / f(alpha)``. Khorasani et al. (2018), eq. 7.
        """
        rise = slope * self.cost.capacity_mw
        if rise > self.cap - self.floor:
            raise InputError(f"a line of slope {slope:g} does not fit between the floor and the cap. Lower the slope.")
        trials = np.append(self._trial_prices(), self._trial_prices() - rise)
        return self._best_along(
            origin=np.array([0, rise]), direction=np.ones(2), trials=trials, lower=self.floor, upper=self.cap - rise
        )

    def with_intercept(self, intercept: float) -> BidCurve:
        """The line with the best slope for a given intercept."""
        if not self.floor <= intercept <= self.cap:
            raise InputError("intercept is outside the floor and the cap. Move it between them.")
        return self._best_along(
            origin=np.array([intercept, 0]),
            direction=np.array([0, 1]),
            trials=self._trial_prices(),
            lower=intercept,
            upper=self.cap,
        )

    def proportional(self) -> BidCurve:
        """The best multiple of a marginal cost that is one straight line."""
        ends = np.array([self.cost.starts[0], self.cost.ends[0]])
        if ends[0] * ends[1] < 0 or not ends.any():
            raise InputError('slope = "proportional" needs a marginal cost above 0. Use slope = "free".')
        # The variable is the price at the end further from 0, so that it has a price's scale.
        direction = ends / abs(ends).max()
        with np.errstate(divide="ignore", invalid="ignore"):
            least_for_ends, most_for_ends = np.sort(np.array([self.floor, self.cap])[:, None] / direction, axis=0)
        lower, upper = np.nanmax([0, *least_for_ends]), np.nanmin(most_for_ends)
        if lower > upper:
            raise InputError('no multiple of the marginal cost fits between the floor and the cap. Use slope = "free".')
        trials = np.concatenate([self._trial_prices() / share for share in direction if share])
        return self._best_along(origin=np.zeros(2), direction=direction, trials=trials, lower=lower, upper=upper)

    @property
    def _price_scale(self) -> float:
        return float(np.ptp(self.mcp.quantile(_SCALE_LEVELS))) or 1.0

    def _best_along(self, origin: Array, direction: Array, trials: Array, lower: float, upper: float) -> BidCurve:
        """The best line whose ends are ``origin + amount * direction``, for an amount from ``lower`` to ``upper``."""

        def profit(amounts: Array) -> Array:
            return self._profit(origin + amounts * direction)

        if self.covers_cost:
            lower, upper = np.clip(self._cost_covering_range(origin, direction), lower, upper)
        amounts = np.clip(trials, lower, upper)[:, None]
        best = newton_ascent(profit, amounts[profit(amounts).argmax()], lower, upper, self._price_scale)
        return self._line(origin + best * direction)

    def _cost_covering_range(self, origin: Array, direction: Array) -> tuple[float, float]:
        """The least and the greatest amount at which no MW is priced under its cost. A flat line is sold whole."""
        cost = self.cost
        # Both ends of each piece of the cost, as shares of the capacity.
        along = np.append(cost.edges_mw[:-1], cost.edges_mw[1:]) / cost.capacity_mw
        is_flat = np.ptp(origin) == 0 and np.ptp(direction) == 0
        costs = cost.total(cost.capacity_mw) / cost.capacity_mw if is_flat else np.append(cost.starts, cost.ends)
        shortfalls = costs - np.interp(along, [0, 1], origin)
        rise_per_amount = np.interp(along, [0, 1], direction)
        break_even = shortfalls / np.where(rise_per_amount == 0, 1, rise_per_amount)
        least = break_even[rise_per_amount > 0].max(initial=-np.inf)
        greatest = break_even[rise_per_amount < 0].min(initial=np.inf)
        return least, greatest

    def _trial_prices(self) -> Array:
        """Quantiles, and even prices over twice the range of prices and costs, for a steep line's end."""
        likely = self.mcp.quantile(_LEVELS)
        low, high = min(likely[0], self.cost.lowest), max(likely[-1], self.cost.highest)
        even = np.linspace(low, 2 * high - low, _EVEN_PRICES)
        return np.unique(np.clip(np.append(likely, even), self.floor, self.cap))

    def _profit(self, ends: Array) -> Array:
        """The expected profit per hour of each line in ``ends`` (lines, 2)."""
        lines = Segments(
            from_mw=np.array(0.0),
            to_mw=np.array(self.cost.capacity_mw),
            price_from=ends.min(axis=1),
            price_to=ends.max(axis=1),
        )
        return segment_profits(lines, self.cost, self.mcp)

    def _line(self, ends: Array) -> BidCurve:
        return BidCurve([0], [self.cost.capacity_mw], ends[:1], ends[1:])
