"""Expected capacities are worked out by hand."""

from dataclasses import replace

import pandas as pd
import pytest

import fits
import regulation
from regulation import AgcScenarios, Battery, Market, MarketRules, Offer, Unit

MARKET = Market([Offer("Rival", 200, 3, 10, 0)], 100, 100)
STILL = AgcScenarios([0.0] * 225)
SMALL = Unit("B", 50, 3, battery=Battery(5, 20))
# 1 MWh is stored and 3 are free, and 0.9 is kept each way.
LOW = Unit("B", 50, 3, battery=Battery(50, 4, state_of_charge=0.25, round_trip_efficiency=0.81))
MANAGED = replace(LOW, battery=replace(LOW.battery, regulation_energy_management=True))
SLOW = Unit("G", 50, 3, ramp_mw_per_min=2)


@pytest.mark.parametrize(
    ("unit", "direction", "rules", "offered_mw", "cause"),
    [
        (SMALL, "up", {}, 5, "power"),
        (SLOW, "up", {}, 20, "ramp_minutes"),
        (SLOW, "down", {"ramp_minutes": 5}, 10, "ramp_minutes"),
        (LOW, "up", {}, 0.9, "60 minutes (sustain_minutes"),
        (LOW, "down", {}, 3.333, "60 minutes (sustain_minutes"),
        (LOW, "up", {"sustain_minutes": 15}, 3.6, "15 minutes (sustain_minutes)"),
        (MANAGED, "up", {}, 3.6, "15 minutes (regulation_energy_management)"),
        (MANAGED, "down", {"sustain_minutes": 30}, 13.333, "15 minutes (regulation_energy_management)"),
        (MANAGED, "up", {"sustain_minutes": 6}, 9, "6 minutes (sustain_minutes)"),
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
    day = regulation.bid_day([MANAGED], MARKET.rivals, needed.assign(**hour), STILL)
    assert day.to_frame()["capacity_mw"].tolist() == [3.6, 13.333][: len(directions)]
    assert [bid.guarantee.settlement.units[0].opposite_mw for bid in day.bids] == opposite_mw


@pytest.mark.parametrize(
    ("unit", "sustain_minutes", "offered_mw"),
    # 0.9 MWh for 60 minutes in the hour and 30 in the quarter hour, for 15 in both, and for a stated 45 in both.
    [(LOW, None, [0.9, 1.8]), (MANAGED, None, [3.6, 3.6]), (LOW, 45, [1.2, 1.2])],
)
def test_an_hour_is_day_ahead_and_a_quarter_hour_is_real_time(unit, sustain_minutes, offered_mw):
    starts = pd.to_datetime(["2025-06-02 08:00", "2025-06-03 08:00"], utc=True)
    periods = pd.DataFrame({"start": starts, "end": starts + pd.to_timedelta([60, 15], unit="min")})
    needed = periods.assign(direction="up", capacity_requirement_mw=100, mileage_requirement_mw=100)
    forecast = fits.Forecast(periods.assign(product="RU"), fits.Normal([8, 8], 1))
    rules = MarketRules(sustain_minutes=sustain_minutes)
    for bid in (
        regulation.bid_day([unit], MARKET.rivals, needed, STILL, rules=rules),
        regulation.bid_as_price_taker([unit], forecast, needed, STILL, rules=rules),
        regulation.bid_as_price_maker([unit], forecast, needed, STILL, rules=rules, scenarios=1, fresh_scenarios=1),
    ):
        assert bid.to_frame()["capacity_mw"].tolist() == offered_mw


@pytest.mark.parametrize(("market_run", "minutes"), [("DAM", None), ("rtm", 30), ("HASP", 30)])
def test_a_case_of_a_real_time_run_sustains_for_30_minutes(tmp_path, market_run, minutes):
    (tmp_path / "case.toml").write_text(f'[prices]\nfiles = "prices.csv"\nmarket_run = "{market_run}"')
    assert regulation.read_case(tmp_path / "case.toml").rules.sustain_minutes == minutes
