"""What the bid report says of plants with starts."""

import math

import pandas as pd

import paybid
from fits.output.remarks import warnings_and_notes
from paybid.assets.thermal.sections.report import loss_warning, plant_sections, plants_answer, with_why


def running(unit="Gas", **columns):
    """A made-up day of six periods."""
    edges = pd.date_range("2025-03-01", periods=7, freq="4h", tz="UTC")
    chances = {"chance_of_sale": 0.8, "chance_of_running": 0.9, "expected_starts": 0.1, "expected_surplus_mwh": 5.0}
    first_step = {"first_price": 25.0, "first_cost": 30.0, "under_cost_mw": 100.0, "gain_under_cost": 500.0}
    periods = {"unit": unit, "product": "", "start": edges[:-1], "end": edges[1:]}
    return pd.DataFrame(periods | chances | first_step | columns)


def test_only_a_clear_loss_near_midnight_is_put_down_to_tomorrow():
    day = running(under_cost_mw=[100, 0, 100, 100, 100, 100], gain_under_cost=[500, 0, -500, 3, -3, -500])
    assert with_why(day)["why"].tolist() == [
        "saves starts or unsold output",
        "",
        *["no clear gain"] * 3,
        "keeps it on for tomorrow",
    ]


def test_a_plant_that_is_held_on_is_not_said_to_stay_off():
    off = [running(name, chance_of_sale=0.0, chance_of_running=0.0) for name in ("Oil", "Peat")]
    held_on = running("Coal", chance_of_sale=0.0, chance_of_running=[1, 0, 0, 0, 0, 0])
    answer = plants_answer(pd.concat([*off, held_on]))
    assert "Oil and Peat are priced out of the whole day, and stay off." in answer
    assert "Coal is priced out of the whole day, and runs only until it can stop." in answer


def warnings_on(plant, forecast):
    bids = paybid.bid_fleet(plant, forecast)
    return bids, warnings_and_notes(bids.report(simulation=bids.simulate(200)).remarks)[0]


def test_a_plant_that_is_held_on_at_a_loss_is_given_that_cause(make_forecast):
    """It must run for the first period of six hours, at 40 MW or more that cost 100 each, while prices are near 30."""
    plant = paybid.Unit(
        "Gas", 100, paybid.QuadraticCost(100), min_load_mw=40, min_up_hours=7, initial_mw=40, initial_hours=1
    )
    bids, (warning,) = warnings_on(plant, make_forecast(hours=6))
    assert warning.endswith("Its limits hold it on: with no sale it would lose 24,000.")
    assert math.isnan(bids.summary(bids.simulate(200))["share_of_ceiling"])


def test_a_loss_with_no_known_cause_is_given_none_and_a_profit_no_warning(make_forecast):
    assert loss_warning(running(), -900, 0, "EUR") == "Gas should lose 900 EUR on this day."
    for_tomorrow = running(under_cost_mw=100, gain_under_cost=-500)
    assert loss_warning(for_tomorrow, -900, 0, "EUR").endswith("to be on for tomorrow.")
    plant = paybid.Unit("Gas", 100, paybid.QuadraticCost(5), min_load_mw=40, start_cost=50)
    assert warnings_on(plant, make_forecast(hours=6))[1] == []


def test_a_large_fleet_has_charts_only_for_the_plants_that_expect_the_most():
    names = [f"P{number}" for number in range(20)]
    by_unit = pd.DataFrame({"unit": names, "product": "", "expected_profit": range(20)})
    overview, *plants = plant_sections(pd.concat(map(running, names)), by_unit, "EUR")
    assert overview.table["unit"].tolist() == names
    assert [section.title.partition(":")[0] for section in plants] == names[-6:]


def test_a_callers_changes_to_the_table_of_running_do_not_reach_the_report(make_forecast):
    plant = paybid.Unit("Gas", 100, paybid.QuadraticCost(22, 0.02), min_load_mw=40, start_cost=500)
    bids = paybid.bid_fleet(plant, make_forecast(), paybid.MarketRules(max_segments=3, price_tick=0.01))
    simulation = bids.simulate(500)
    del bids.running()["unit"]
    assert len(bids.summary(simulation)["running"]) == 6
    assert "Gas: running and starts" in bids.report(simulation=simulation).html()
