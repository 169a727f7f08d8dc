from dataclasses import replace

import numpy as np
import pytest

from fits import InputError
from regulation import AgcScenarios, Dynamics, Market, MarketRules, Offer, Unit, clear, generate_agc, settle
from regulation.settlement.performance import score_response

UNIT = Unit("G1", 20, 4, dynamics=Dynamics.non_reheat(7.5))


def cleared(unit=UNIT, direction="up", **rules):
    """The unit gets 20 MW and 80 of the 200 MW of mileage, at the prices that the rival offers: 8 and 3."""
    market = Market([Offer("R1", 100, 3, 8, 3)], 80, 200, direction=direction, rules=MarketRules(**rules))
    return clear(market, [unit.offer(0, 0)])


def mileage_pay(signal):
    """Eq. 1 and 15 of the journal paper, a slot at a time."""
    set_points = [min(20, 80 / 200 * max(value, 0)) for value in signal]
    output, missed = set_points[0], 0.0
    for set_point in set_points:
        output += (set_point - output) * (1 - np.exp(-4 / 7.5))
        missed += abs(set_point - output)
    return 3 * max(1 - missed / sum(set_points), 0) * np.abs(np.diff(set_points)).sum() if any(set_points) else 0


@pytest.mark.parametrize(("direction", "sign"), [("up", 1), ("down", -1)])
def test_pay_follows_the_papers_equation_with_the_clip(waves, direction, sign):
    agc = generate_agc(waves, 130)
    assert 80 / 200 * agc.part(direction).max() > 20
    table = settle([UNIT], cleared(direction=direction), agc).to_frame()
    assert table["mileage_pay"].tolist() == pytest.approx([mileage_pay(sign * row) for row in agc.set_points_mw])
    assert table["capacity_pay"].tolist() == pytest.approx([160] * 130)


def test_an_hourly_price_and_cost_pay_a_quarter(waves):
    unit = replace(UNIT, capacity_cost=2, mileage_cost=0.5)
    settlement = settle([unit], cleared(unit, capacity_price_per="hour"), waves)
    assert settlement.capacity_pay == pytest.approx([40])
    assert settlement.revenue - settlement.profit == pytest.approx(20 * 2 / 4 + 80 * 0.5)


def test_an_all_zero_interval_is_ordinary():
    settlement = settle([UNIT], cleared(), AgcScenarios(np.zeros((1, 225))))
    assert (settlement.revenue, settlement.remarks) == (pytest.approx(160), ())


def test_accuracy_stops_at_zero():
    assert score_response(np.array([0.0, 1, 0]), np.array([5.0, 5, 5])).accuracy == 0


def test_the_under_response_cut_takes_what_was_not_reached():
    # 3 short at the turn after the flat stretch; 5 short at the next, where the step back is only 2.
    set_points, output = np.array([0.0, 10, 10, 4, 6]), np.array([0.0, 5, 7, 9, 6])
    scores = score_response(set_points, output, under_response_cut=True)
    assert scores.paid_mileage_mw == pytest.approx((18 - 3 - 2) * (1 - 13 / 30))


def test_the_cut_is_a_rule_of_the_market(waves):
    plain, cut = (settle([UNIT], cleared(under_response_cut=on), waves).revenue for on in (False, True))
    assert 160 < cut < plain


def test_remarks_name_a_poor_follower_an_ideal_one_and_a_signal_out_of_scale(waves):
    assert settle([UNIT], cleared(), waves).remarks == ()
    assert "G1 would follow" in settle([UNIT], cleared(minimum_accuracy=0.95), waves).remarks[0]
    assert "follow exactly: G1" in settle([Unit("G1", 20, 4)], cleared(), waves).remarks[0]
    assert "Check that it is" in settle([UNIT], cleared(), AgcScenarios(waves.set_points_mw / 100)).remarks[0]


def test_dynamics_need_a_signal(small):
    with pytest.raises(InputError, match=r"G1: dynamics.*need an AGC signal"):
        settle([UNIT], cleared(), small[2])
