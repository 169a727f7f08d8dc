"""Expected capacities are worked out by hand."""

from dataclasses import replace

import pandas as pd
import pytest

import regulation
from regulation import AgcScenarios, Battery, Market, MarketRules, Offer, Unit

MARKET = Market([Offer("Rival", 200, 3, 10, 0)], 100, 100)
STILL = AgcScenarios([0.0] * 225)
SMALL = Unit("B", 50, 3, battery=Battery(5, 20))
# 1 MWh is stored and 3 are free, and 0.9 is kept each way.
LOW = Unit("B", 50, 3, battery=Battery(50, 4, state_of_charge=0.25, round_trip_efficiency=0.81))
SLOW = Unit("G", 50, 3, ramp_mw_per_min=2)


@pytest.mark.parametrize(
    ("unit", "direction", "rules", "offered_mw", "cause"),
    [
        (SMALL, "up", {}, 5, "power"),
        (SLOW, "up", {}, 20, "ramp_minutes"),
        (SLOW, "down", {"ramp_minutes": 5}, 10, "ramp_minutes"),
        (LOW, "up", {}, 3.6, "sustain_minutes"),
        (LOW, "down", {}, 13.333, "sustain_minutes"),
        (LOW, "up", {"sustain_minutes": 60}, 0.9, "sustain_minutes"),
        (replace(LOW, battery=Battery(50, 4, state_of_charge=0)), "up", {}, 0.001, "only 0 MW up"),
    ],
)
def test_a_unit_offers_what_it_can_deliver(unit, direction, rules, offered_mw, cause):
    bid = regulation.find_offers([unit], replace(MARKET, direction=direction, rules=MarketRules(**rules)), STILL)
    assert bid.offers[0].capacity_mw == offered_mw
    assert bid.guaranteed_revenue == pytest.approx(10 * offered_mw, rel=2e-3)
    assert any(cause in remark and "of its 50 MW" in remark for remark in bid.remarks)


def test_no_entry_promises_money_for_more():
    offers = [SMALL.offer(1, 0)]
    revenues = [
        regulation.optimize([SMALL], MARKET, STILL).revenue,
        regulation.hedge_offers([SMALL], [MARKET], STILL).guaranteed_revenue,
        regulation.guarantee([SMALL], offers, MARKET, STILL).revenue,
        regulation.settle([SMALL], regulation.clear(MARKET, offers), STILL).revenue,
        *regulation.sweep([SMALL], MARKET, STILL, "capacity_mw", [80]).loc[0, ["revenue", "price_taker_revenue"]],
    ]
    assert revenues == pytest.approx([5 * 10] * 6, rel=2e-3)


@pytest.mark.parametrize(("directions", "opposite_mw"), [(["up"], [0]), (["up", "down"], [13.333, 3.6])])
def test_a_day_knows_what_is_offered_the_other_way(directions, opposite_mw):
    start = pd.Timestamp("2025-06-02 08:00")
    hour = {"start": start, "end": start + pd.Timedelta(hours=1)}
    needed = pd.DataFrame({"direction": directions, "capacity_requirement_mw": 100, "mileage_requirement_mw": 100})
    day = regulation.bid_day([LOW], MARKET.rivals, needed.assign(**hour), STILL)
    assert day.to_frame()["capacity_mw"].tolist() == [3.6, 13.333][: len(directions)]
    assert [bid.guarantee.settlement.units[0].opposite_mw for bid in day.bids] == opposite_mw
