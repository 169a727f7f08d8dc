import pytest

from regulation.market.problem import Problem
from regulation.optimisers.bilevel.exact import PlaneSearch
from regulation.settlement.surface import pay_surfaces


def test_the_dual_bound_is_never_below_the_linear_program_and_finds_its_optimum(markets):
    for seed in range(80):
        problem = Problem.to_bid(*markets.random(seed))
        plane = PlaneSearch(problem, pay_surfaces(problem))
        for index in range(min(len(plane.crossings.bounds), 8)):
            bound, _ = plane._dual_bound(index)
            assert bound >= plane._search_at(index).root.objective - 1e-7, seed
        assert plane.bound(max_programs=2000) == pytest.approx(plane.best().bound, abs=1e-4), seed
