"""The journal paper's own method (eq. 51): a mixed-integer program for each mileage price on a grid.

It is kept for comparison. `optimize` is faster, and needs neither the grid nor assumption (30).
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fits.arrays import Array, Indices
from fits.errors import InputError, check_number
from fits.programs import Program, Term
from regulation.market.agc.scenarios import AgcScenarios
from regulation.market.conditions import Market
from regulation.market.offer import OfferBook
from regulation.market.problem import Problem
from regulation.market.units.unit import Unit, unit_costs
from regulation.optimisers.bilevel.outcome import Outcome
from regulation.settlement.performance import simulate_performance

# The paper's epsilon in eq. 35: smaller traces of the initial condition are dropped.
_EPSILON = 2e-6


class _Variables(NamedTuple):
    """The program's variables: one capacity price, and one of the others for each resource, the firm's first."""

    capacity_price: Indices
    capacity: Indices
    mileage: Indices
    capacity_offer: Indices
    mileage_offer: Indices
    scarcity: Indices  # xi, the dual variable of eq. 12


def check_no_limits(units: Sequence[Unit]) -> None:
    """Refuse units that the paper's program cannot describe."""
    limited = [unit.name for unit in units if unit.has_limits]
    if limited:
        raise InputError(f"{limited[0]}: the paper's method has no ramp limits or batteries. Use optimize.")


def best_on_grid(problem: Problem, mileage_prices: Iterable[float]) -> Outcome:
    """Solve eq. 51 at each of ``mileage_prices``, and return the outcome with the best objective."""
    solved = [outcome for price in mileage_prices if (outcome := _solve_at_mileage_price(problem, price))]
    if not solved:
        raise InputError("the paper's program has no solution at any of these mileage prices. Try others, and 0.")
    return max(solved, key=lambda outcome: outcome.profit)


def _solve_at_mileage_price(problem: Problem, mileage_price: float) -> Outcome | None:
    units, market, rules = problem.units, problem.market, problem.market.rules
    check_number("a mileage price", mileage_price, at_least=0, at_most=problem.price_ceiling)
    program = Program()
    floors, caps = zip(*problem.offer_ranges, strict=True)
    lowest = OfferBook.of([*problem.offers_at(floors), *market.rivals])
    highest = OfferBook.of([*problem.offers_at(caps), *market.rivals])
    variables = _add_optimality_conditions(program, problem, lowest, highest, mileage_price)
    terms = _profit_terms(program, problem, variables, lowest, mileage_price)
    solution = program.maximize(*terms)
    if solution is None:
        return None

    constant = rules.capacity_share * market.mileage_requirement_mw * mileage_price
    profit = constant + sum(np.sum(solution[np.asarray(which)] * weights) for which, weights in terms)
    firm = slice(len(units))
    offered = np.column_stack([solution[variables.capacity_offer[firm]], solution[variables.mileage_offer[firm]]])
    return Outcome(
        profit=float(profit),
        prices=(solution[variables.capacity_price].item(), mileage_price),
        capacity_mw=np.maximum(solution[variables.capacity], 0),
        mileage_mw=np.maximum(solution[variables.mileage], 0),
        offers=np.clip(offered, floors, caps).tolist(),
    )


def _profit_terms(
    program: Program, problem: Problem, variables: _Variables, book: OfferBook, mileage_price: float
) -> list[Term]:
    """The firm's profit for an interval (eq. 38), less its costs and without the constant R^M MCP^M.

    Strong duality turns its capacity pay, a product of two variables, into a sum over units i and rivals j:

        R^C MCP^C + R^M MCP^M - sum_i r^M_i MCP^M - sum_j (xi_j U_j + O^C_j r^C_j + O^M_j r^M_j)
    """
    units, market = problem.units, problem.market
    firm, rivals = slice(len(units)), slice(len(units), None)
    share = market.rules.capacity_share
    capacity_cost, mileage_cost = unit_costs(units, market).T
    terms: list[Term] = [
        (variables.capacity_price, share * market.capacity_requirement_mw),
        (variables.mileage[firm], -share * mileage_price - mileage_cost),
        (variables.capacity[firm], -share * capacity_cost),
        (variables.scarcity[rivals], -share * book.capacity_mw[rivals]),
        (variables.capacity[rivals], -share * book.capacity_price[rivals]),
        (variables.mileage[rivals], -share * book.mileage_price[rivals]),
    ]
    if mileage_price > 0:
        for row, unit in enumerate(units):
            paid = _paid_mileage_terms(program, problem, unit, variables.capacity[row], variables.mileage[row])
            terms += [(which, np.multiply(mileage_price, weights)) for which, weights in paid]
    return terms


def _add_optimality_conditions(
    program: Program, problem: Problem, lowest: OfferBook, highest: OfferBook, mileage_price: float
) -> _Variables:
    """Add the clearing's KKT conditions (eq. 17-26), with complementary slackness by binaries (eq. 39-50).

    Each resource offers between ``lowest`` and ``highest``, which are equal for a rival. Every big-M is the largest
    value that its quantity can take for such offers, with the two prices under their ceiling.
    """
    size_mw, multiplier, count = lowest.capacity_mw, lowest.mileage_multiplier, len(lowest.capacity_mw)
    market, top_price = problem.market, problem.price_ceiling - mileage_price
    most_scarcity = np.maximum(np.maximum(*lowest.surpluses(top_price, mileage_price)), 0)
    most_unused = np.maximum(-np.maximum(*highest.surpluses(0.0, mileage_price)), 0)
    most_at_low = np.maximum(highest.mileage_price - mileage_price, 0)
    most_at_high = np.maximum(mileage_price - lowest.mileage_price, 0)

    price = program.add_variables(1, upper=top_price)
    capacity, mileage = program.add_variables(count, upper=size_mw), program.add_variables(count)
    capacity_offer = program.add_variables(count, lower=lowest.capacity_price, upper=highest.capacity_price)
    mileage_offer = program.add_variables(count, lower=lowest.mileage_price, upper=highest.mileage_price)
    # The dual variables of eq. 11 to 14: mu, xi, gamma and eta as eq. 18-25 name them.
    unused, scarcity, at_low, at_high = (program.add_variables(count) for _ in range(4))

    def complementary(slack: list[Term], offset: float, most_slack: float, dual: Indices, most_dual: float) -> None:
        """Keep ``slack + offset`` at 0 or more, and let only one of it and ``dual`` be above 0."""
        is_slack = program.add_binaries(1)
        program.require(*slack, at_least=-offset)
        program.require(*slack, (is_slack, -most_slack), at_most=-offset)
        program.require((dual, 1.0), (is_slack, most_dual), at_most=most_dual)

    required_mw = market.capacity_requirement_mw
    complementary([(capacity, 1.0)], -required_mw, max(size_mw.sum() - required_mw, 0), price, top_price)
    required_mw = market.mileage_requirement_mw
    program.require((mileage, 1.0), at_least=required_mw, at_most=required_mw if mileage_price > 0 else np.inf)
    for j in range(count):
        duals = (unused[j], -1.0), (scarcity[j], 1.0), (at_low[j], 1.0), (at_high[j], -multiplier[j])
        # The gradient conditions, eq. 18 and 19.
        program.require_equal((capacity_offer[j], 1.0), (price, -1.0), *duals, to=0.0)
        program.require_equal((mileage_offer[j], 1.0), (at_low[j], -1.0), (at_high[j], 1.0), to=mileage_price)
        # The four bounds on the resource's awards, eq. 43-50.
        extra_mw = (multiplier[j] - 1) * size_mw[j]
        complementary([(capacity[j], 1.0)], 0.0, size_mw[j], unused[j], most_unused[j])
        complementary([(capacity[j], -1.0)], size_mw[j], size_mw[j], scarcity[j], most_scarcity[j])
        complementary([(mileage[j], 1.0), (capacity[j], -1.0)], 0.0, extra_mw, at_low[j], most_at_low[j])
        complementary([(capacity[j], multiplier[j]), (mileage[j], -1.0)], 0.0, extra_mw, at_high[j], most_at_high[j])
    return _Variables(price, capacity, mileage, capacity_offer, mileage_offer, scarcity)


def _paid_mileage_terms(program: Program, problem: Problem, unit: Unit, capacity: int, mileage: int) -> list[Term]:
    """A unit's mean paid mileage in MW, as terms that are linear in its mileage award (eq. 33).

    Its set points are r^M AGC[t] / R^M (eq. 29), and may not exceed r^C (eq. 30).
    """
    market, agc = problem.market, problem.agc
    participation_per_mw = 1 / market.dispatched_mileage_mw
    if isinstance(agc, AgcScenarios):
        set_points_per_mw = participation_per_mw * agc.part(market.direction)
        program.require((mileage, set_points_per_mw.max()), (capacity, -1.0), at_most=0.0)
        if unit.dynamics and not unit.is_linear:
            return _initial_state_mileage_terms(program, unit, mileage, set_points_per_mw, market)
    unclipped = simulate_performance(problem, unit, np.array([np.inf]), np.array([participation_per_mw]))
    return [(mileage, unclipped.paid_mileage_mw.mean())]


def _initial_state_mileage_terms(
    program: Program, unit: Unit, mileage: int, set_points: Array, market: Market
) -> list[Term]:
    """Linear terms for paid mileage from an initial state, where a slot deviates by phi + award * psi (eq. 34).

    ``set_points`` are those of one MW of mileage award. As in the paper, accuracy is not floored at 0 here.
    """
    if market.rules.under_response_cut:
        raise InputError(
            f"{unit.name}: the paper's method has no under-response cut from an initial state. Use optimize."
        )
    scenarios, set_points = len(set_points), set_points[set_points.any(axis=1)]
    phi = -unit.respond(np.zeros(set_points.shape[1]))
    psi = set_points - unit.respond(set_points) - phi
    instructed = np.abs(np.diff(set_points)).sum(axis=1)
    penalty = instructed / set_points.sum(axis=1) / scenarios

    early = np.abs(phi) > _EPSILON * np.abs(phi).max()  # eq. 35
    late_penalty = penalty @ np.abs(psi[:, ~early]).sum(axis=1)  # eq. 36
    terms: list[Term] = [(mileage, instructed.sum() / scenarios - late_penalty)]
    for scenario_psi, scenario_penalty in zip(psi[:, early], penalty, strict=True):
        thetas = program.add_variables(int(early.sum()))
        for theta, offset, slope in zip(thetas, phi[early], scenario_psi, strict=True):  # eq. 37
            program.require((theta, 1.0), (mileage, -slope), at_least=offset)
            program.require((theta, 1.0), (mileage, slope), at_least=-offset)
        terms.append((thetas, -scenario_penalty))
    return terms
