from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from fits import InputError
from regulation import AgcScenarios, MarketRules, bid_day, find_offers, optimize

RULES = MarketRules(capacity_price_per="hour", price_tick=0.5, capacity_price_cap=20, mileage_price_cap=5)


def requirements(hours, directions=("up", "down")):
    starts = pd.date_range("2025-06-02", periods=hours, freq="h", tz="America/Los_Angeles")
    rows = [(start, start + pd.Timedelta("1h"), direction, 70.0, 170.0) for start in starts for direction in directions]
    return pd.DataFrame(
        rows, columns=["start", "end", "direction", "capacity_requirement_mw", "mileage_requirement_mw"]
    )


def test_each_auction_takes_its_own_hour_and_direction_and_pays_four_intervals(small, waves):
    units, market, _ = small
    agc = AgcScenarios((waves.set_points_mw + 20) / 3, hours=np.array([0, 0, 1, 1]))
    day = bid_day(units, market.rivals, requirements(2), agc, rules=RULES)
    market = replace(market, capacity_requirement_mw=70, mileage_requirement_mw=170, direction="down", rules=RULES)
    last = find_offers(units, market, AgcScenarios(agc.set_points_mw[2:]))
    revenues = day.by_period()["guaranteed_revenue"]
    assert revenues.iloc[-1] == pytest.approx(4 * last.guaranteed_revenue)
    assert revenues.nunique() == len(day.to_frame()) == 4
    assert day.guaranteed_revenue == pytest.approx(revenues.sum())


def test_a_missing_requirement_is_left_out_and_named(small):
    table = requirements(3, ["up"])
    table.loc[1, "capacity_requirement_mw"] = np.nan
    day = bid_day(small[0], small[1].rivals, table, small[2], rules=RULES)
    assert len(day.bids) == 2
    assert day.remarks[0].startswith("No offers for up, 2025-06-02 01:00 to 02:00 (hour ending 2): it has no capacity")


def test_remarks_that_differ_only_in_figures_are_told_once(small):
    table = requirements(3, ["up"]).assign(capacity_requirement_mw=[70, 100, 110])
    remarks = bid_day(small[0], small[1].rivals, table, small[2], rules=RULES).remarks
    (pivotal,) = [remark for remark in remarks if "pivotal" in remark]
    assert "(hour ending 2), and likewise in 1 more" in pivotal


def test_an_hour_that_cannot_be_met_is_named_before_any_work(small):
    table = requirements(3, ["up"]).assign(capacity_requirement_mw=[70, 70, 135])
    with pytest.raises(InputError, match=r"hour ending 3\): all offers together are 5 MW short"):
        bid_day(small[0], small[1].rivals, table, small[2], bidder=pytest.fail)


@pytest.mark.parametrize(("minutes", "message"), [(-60, "no later end"), (np.nan, "no later end"), (90, "overlap")])
def test_periods_that_would_be_paid_wrongly_are_refused(small, minutes, message):
    table = requirements(2)
    table["end"] = table["start"] + pd.to_timedelta([minutes] * 4, "min")
    with pytest.raises(InputError, match=message):
        bid_day(small[0], small[1].rivals, table, small[2])


def test_a_bidder_must_return_offers_to_send(small):
    with pytest.raises(InputError, match="bidder's result cannot be"):
        bid_day(small[0], small[1].rivals, requirements(1), small[2], bidder=optimize)


def test_workers_do_not_change_the_offers(small):
    table = requirements(9, ["up"]).assign(capacity_requirement_mw=np.arange(62, 80, 2))
    one, two = (bid_day(small[0], small[1].rivals, table, small[2], rules=RULES, jobs=jobs) for jobs in (1, 2))
    pd.testing.assert_frame_equal(one.to_frame(), two.to_frame())
