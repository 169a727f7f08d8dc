"""The papers' cases. Where ours differ from the printed values, docs/regulation-papers.md says why."""

from dataclasses import replace

import numpy as np
import pytest

from regulation import AgcScenarios, Dynamics, Unit, optimize, solve_milp, sweep

# Revenue, capacity price, mileage price, and the firm's capacity and mileage awards.
OPTIMA = {
    "small-high": (719.15, 8.5, 2.5, 40, 160),
    "small-medium": (552.68, 10, 2, 40, 80),
    "small-low": (480.00, 12, 0, 40, None),
    "large": (2418.17, 13, 1.5, 150, 440),
    "six-low": (754.00, 5.8, 0, 130, None),
    "six-high": (939.97, 5.0387, 0.7613, 130, 351),
}


@pytest.mark.parametrize("name", OPTIMA)
def test_both_solvers_find_the_optimum(paper_case, markets, name):
    case, (revenue, *prices, capacity_mw, mileage_mw) = paper_case(name), OPTIMA[name]
    exact = optimize(case.units, case.market, case.agc)
    for found in (exact, solve_milp(case.units, case.market, case.agc, [exact.mileage_price])):
        assert (found.revenue, found.bound) == pytest.approx((revenue, revenue), abs=0.005)
        assert [found.capacity_price, found.mileage_price] == pytest.approx(prices, abs=5e-5)
        assert found.settlement.capacity_mw.sum() == pytest.approx(capacity_mw)
        assert mileage_mw is None or found.settlement.mileage_mw.sum() == pytest.approx(mileage_mw)
        assert markets.Reference(case.market, found.offers[: len(case.units)]).accepts(found)


def test_the_2016_papers_point_is_the_best_at_its_mileage_price(paper_case):
    case = paper_case("six-high")
    # R5's low-mileage line, at a sum of 5.8, crosses R3's high-mileage line.
    found = solve_milp(case.units, case.market, case.agc, [(5 + 2.3 * 0.9 - 5.8) / (2.3 - 1)])
    assert (found.capacity_price, found.mileage_price, found.revenue) == pytest.approx((4.82, 0.98, 884.00), abs=0.005)


def test_on_the_real_signal_the_two_solvers_are_close(paper_case):
    case = paper_case("real-signal")
    exact = optimize(case.units, case.market, case.agc)
    paper = solve_milp(case.units, case.market, case.agc, [exact.mileage_price])
    assert exact.bound - 0.1 < exact.revenue >= paper.revenue - 1e-6 > 0.99 * exact.revenue


def test_the_offers_switch_at_the_papers_accuracies(small):
    # Journal paper, section IV-A-2: at 76.1% and 25.2%.
    table = sweep(*small, "accuracy", [0.765, 0.755, 0.256, 0.25])
    assert table[["capacity_price", "mileage_price"]].to_numpy().tolist() == [[8.5, 2.5], [10, 2], [10, 2], [12, 0]]


def test_making_the_price_matters_only_for_a_large_unit(small):
    # Journal paper, Fig. 6.
    table = sweep(*small, "capacity_mw", [5, 40, 80])
    maker, taker = table["guaranteed_revenue"].to_numpy(), table["price_taker_revenue"].to_numpy()
    assert maker[0] == pytest.approx(taker[0], rel=0.02)
    assert (np.diff(maker - taker) > 100).all()
    assert (maker <= table["revenue"] + 1e-6).all()


def test_a_slowdown_stretches_every_time_constant(small, waves):
    unit, agc = Unit("G1", 40, 4, dynamics=Dynamics.steam(1, 4)), AgcScenarios(waves.set_points_mw / 2)
    table = sweep([unit], small[1], agc, "slowdown", [1, 3])
    slow = optimize([replace(unit, dynamics=Dynamics.steam(3, 12))], small[1], agc)
    assert table["revenue"][0] > table["revenue"][1] == pytest.approx(slow.revenue)
