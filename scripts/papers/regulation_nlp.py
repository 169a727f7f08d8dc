"""The journal paper's nonlinear program (eq. 27) under a local solver, from many starts.

    python scripts/papers/regulation_nlp.py [STARTS]

The solver is SLSQP. Complementary slackness (eq. 20-25) is one inequality: the sum of its products, none of which is
negative, may not exceed a bound that shrinks from round to round. The mileage is stated, so eq. 15 has no clip.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize
from threadpoolctl import threadpool_limits

import regulation

EXAMPLES = Path(__file__).resolve().parents[2] / "examples" / "regulation"
BLOCKS = ("capacity", "mileage", "capacity_offer", "mileage_offer", "mu", "xi", "gamma", "eta")
SLACKNESS_BOUNDS = (1.0, 1e-2, 1e-5)
Vector = NDArray[np.float64]


class Mpec:
    """The two prices, then each of `BLOCKS` for every resource. MW are counted in capacity requirements."""

    def __init__(self, units: tuple[regulation.Unit, ...], market: regulation.Market, mileage_mw: float) -> None:
        self.scale_mw, everyone = market.capacity_requirement_mw, [*units, *market.rivals]
        count, firm = len(everyone), len(units)
        size = np.array([each.capacity_mw for each in everyone]) / self.scale_mw
        multiplier = np.array([[each.mileage_multiplier] for each in everyone])
        # Each of these matrices picks its variables out of the vector of all.
        pick = np.eye(2 + len(BLOCKS) * count)
        self.prices = capacity_price, mileage_price = pick[:2]
        capacity, mileage, capacity_offer, mileage_offer, mu, xi, gamma, eta = np.split(pick[2:], len(BLOCKS))

        # Eq. 9-14 as slack @ x + offset >= 0, in the order of their dual variables.
        totals = [capacity.sum(axis=0), mileage.sum(axis=0)]
        self.slack = np.vstack([*totals, capacity, -capacity, mileage - capacity, multiplier * capacity - mileage])
        required = [1, market.mileage_requirement_mw / self.scale_mw]
        self.offset = np.concatenate([np.negative(required), np.zeros(count), size, np.zeros(2 * count)])
        self.duals = np.vstack([self.prices, mu, xi, gamma, eta])
        self.stationarity = np.vstack(  # eq. 18 and 19
            [
                capacity_offer - capacity_price - mu + xi + gamma - multiplier * eta,
                mileage_offer - mileage_price - gamma + eta,
            ]
        )
        paid = np.array([unit.accuracy for unit in units]) * mileage_mw / market.mileage_requirement_mw
        self.sold = np.array([capacity[:firm].sum(axis=0), paid @ mileage[:firm]])  # eq. 1 with Theorem 1

        self.lower, self.upper = np.zeros(len(pick)), np.full(len(pick), market.rules.price_ceiling)
        for block, name, cap in zip(
            (capacity_offer, mileage_offer), ("capacity_price", "mileage_price"), market.rules.caps, strict=True
        ):
            where, stated = block.argmax(axis=1), [getattr(rival, name) for rival in market.rivals]
            self.lower[where], self.upper[where] = [0] * firm + stated, [cap] * firm + stated

    def loss(self, x: Vector) -> tuple[float, Vector]:
        prices, sold = self.prices @ x, self.sold @ x
        return -prices @ sold, -(sold @ self.prices + prices @ self.sold)

    def slackness(self, x: Vector) -> float:
        return (self.slack @ x + self.offset) @ (self.duals @ x)

    def slackness_gradient(self, x: Vector) -> Vector:
        return (self.slack @ x + self.offset) @ self.duals + (self.duals @ x) @ self.slack

    def random_starts(self, count: int) -> Vector:
        return np.random.default_rng(0).uniform(0, 15, (count, len(self.lower)))

    def revenue_at(self, x: Vector) -> float:
        return -self.scale_mw * self.loss(x)[0]

    def revenue_from(
        self, x: Vector, *, mileage_price: float | None = None, on_iteration: Callable[[float], None] | None = None
    ) -> float:
        """The revenue where the solver stops, or NaN when that point is not feasible.

        A ``mileage_price`` is held fixed, and ``on_iteration`` is told the revenue of each iterate.
        """
        lower, upper = self.lower.copy(), self.upper.copy()
        if mileage_price is not None:
            lower[1] = upper[1] = mileage_price
        callback = on_iteration and (lambda iterate: on_iteration(self.revenue_at(iterate)))
        settings = {"method": "SLSQP", "callback": callback, "options": {"maxiter": 300}}
        linear = [LinearConstraint(self.slack, -self.offset), LinearConstraint(self.stationarity, 0, 0)]
        x, bounds = np.clip(x, lower, upper), Bounds(lower, upper)
        for most in SLACKNESS_BOUNDS:
            rows = [*linear, NonlinearConstraint(self.slackness, -np.inf, most, jac=self.slackness_gradient)]
            x = minimize(self.loss, x, jac=True, bounds=bounds, constraints=rows, **settings).x
        faults = [self.slackness(x), -(self.slack @ x + self.offset).min(), np.abs(self.stationarity @ x).max()]
        return self.revenue_at(x) if max(faults) < 1e-4 else np.nan


def compare(name: str, starts: int) -> None:
    case = regulation.read_case(EXAMPLES / f"{name}.toml")
    program = Mpec(case.units, case.market, case.agc.mileage_mw)
    began = time.perf_counter()
    revenues = np.array([program.revenue_from(start) for start in program.random_starts(starts)])
    seconds = (time.perf_counter() - began) / starts
    exact = regulation.optimize(case.units, case.market, case.agc).revenue
    print(
        f"{name}: the optimum is {exact:,.2f}. Of {starts} starts, {(revenues > exact - 0.1).sum()} reach it and "
        f"{np.isnan(revenues).sum()} end infeasible, at {seconds:.2f} s each."
    )
    print("  Feasible ends:", ", ".join(f"{revenue:z,.0f}" for revenue in np.sort(revenues[np.isfinite(revenues)])))


if __name__ == "__main__":
    with threadpool_limits(1):
        for example in ("small", "six", "large"):
            compare(example, int(sys.argv[1]) if len(sys.argv) > 1 else 20)
