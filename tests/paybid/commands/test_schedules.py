"""What a schedule or a list of units states is checked as a unit's own key is, and an outage is named."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import fits
import paybid

ZONE = "Europe/Berlin"
RULES = paybid.MarketRules(max_segments=2, timezone=ZONE)
GAS = paybid.Unit("Gas", 100, paybid.HeatRateCost([200], [2], fuel_price=12))
PLANT = replace(GAS, min_load_mw=40, min_down_hours=8)
RESERVE = replace(GAS, min_load_mw=40, reserve_mw={"POS": 20})
BATTERY = paybid.Unit("Gas", 100, paybid.QuadraticCost(1), battery=paybid.Battery(400), reserve_mw={"POS": 20})
OUTAGE = r"by the schedule \(schedule.csv, line 2: {} MW from 2024-05-01 09:00 to 2024-05-01 10:00\)"


@pytest.fixture
def schedule_of(tmp_path):
    def read(start="2024-05-01 09:00", end="2024-05-01 10:00", **values):
        pd.DataFrame({"unit": ["Gas"], "start": start, "end": end, **values}).to_csv(path, index=False)
        return paybid.read_schedule(path, timezone=ZONE)

    path = tmp_path / "schedule.csv"
    return read


@pytest.fixture
def forecast(make_forecast):
    return make_forecast(products=("POS",)).with_spot(make_forecast(hours=1))


def checks_in(result):
    return [remark for remark in result.remarks if remark.startswith("Check")]


@pytest.mark.parametrize("column", ["capacity_mw", "fuel_price"])
@pytest.mark.parametrize("text", ["N/A", "NA", "n.a.", "k.A.", "null", "None", "nan", "?", "..", "#N/A"])
def test_a_word_for_no_value_is_refused_in_a_schedule(schedule_of, column, text):
    with pytest.raises(fits.InputError, match=f'schedule.csv, line 2, column "{column}"'):
        schedule_of(**{column: text})


def test_an_empty_cell_of_a_schedule_changes_nothing(schedule_of, forecast):
    bids = paybid.bid_fleet(GAS, forecast, RULES, schedule=schedule_of(capacity_mw=np.nan, fuel_price=""))
    assert bids.to_frame().equals(paybid.bid_fleet(GAS, forecast, RULES).to_frame())


def test_a_word_for_no_value_in_a_list_of_units_gets_a_remark(tmp_path):
    (tmp_path / "units.csv").write_text("name,capacity_mw,a,min_load_mw,start_cost\nGas,100,60,40,N/A\n")
    prices = '[prices]\ndistribution = { family = "normal", mean = 70, sd = 5 }\n'
    (tmp_path / "case.toml").write_text(prices + '[fleet]\nunits = "units.csv"\n')
    (remark,) = paybid.read_case(tmp_path / "case.toml").reading
    assert remark.startswith('Check [dash] units.csv, line 2, column "start_cost": "N/A"')


@pytest.mark.parametrize("unit", [GAS, PLANT, RESERVE], ids=["simple", "plant", "reserve"])
@pytest.mark.parametrize("fuel_price", [0.026, 2600])
def test_a_cost_on_another_scale_gets_the_same_remark_from_a_schedule(schedule_of, forecast, unit, fuel_price):
    typed = replace(unit, cost=replace(unit.cost, fuel_price=fuel_price))
    (from_key,) = checks_in(paybid.bid_fleet(typed, forecast, RULES))
    schedule = schedule_of("2024-05-01", "2024-05-02", fuel_price=fuel_price)
    (from_schedule,) = checks_in(paybid.bid_fleet(unit, forecast, RULES, schedule=schedule))
    assert from_schedule == from_key.replace("] unit", "] schedule.csv, line 2, unit")
    on_another_day = schedule_of("2024-04-01", "2024-04-02", fuel_price=fuel_price)
    assert not checks_in(paybid.bid_fleet(unit, forecast, RULES, schedule=on_another_day))


def test_a_backtest_checks_the_schedules_costs(schedule_of):
    prices = pd.Series(50 + np.arange(120.0) % 7, pd.date_range("2024-04-12", periods=120, freq="4h", tz=ZONE))
    schedule = schedule_of("2024-05-01", "2024-05-02", fuel_price=0.026)
    day, history = "2024-05-01", fits.read_prices(prices)
    (remark,) = checks_in(paybid.backtest(GAS, history, RULES, day, day, model="normal", schedule=schedule))
    assert "schedule.csv, line 2" in remark


@pytest.mark.parametrize(
    ("values", "message"),
    [({"capacity_mw": 250}, "cost table ends at 200"), ({"carbon_price": 80}, "without emission_factor")],
)
def test_what_a_unit_would_refuse_is_refused_with_the_schedules_line(schedule_of, forecast, values, message):
    with pytest.raises(fits.InputError, match=f"schedule.csv, line 2: .*{message}"):
        paybid.bid_fleet(GAS, forecast, RULES, schedule=schedule_of(**values))


@pytest.mark.parametrize("unit", [GAS, PLANT, RESERVE, BATTERY], ids=["simple", "plant", "reserve", "battery"])
def test_every_kind_of_unit_names_its_outage_and_a_raised_capacity(schedule_of, forecast, unit):
    remarks = " ".join(paybid.bid_fleet(unit, forecast, RULES, schedule=schedule_of(capacity_mw=0)).remarks)
    assert re.search(OUTAGE.format(0), remarks)
    assert "deliverable" not in remarks
    raised = paybid.bid_fleet(unit, forecast, RULES, schedule=schedule_of(capacity_mw=150))
    assert "Gas: the schedule raises its 100 MW to 150 MW." in raised.remarks


@pytest.mark.parametrize(
    ("unit", "capacity_mw", "hour", "to_mw"),
    [(GAS, 0, 8, 100), (GAS, 50, 8, 100), (RESERVE, 50, 8, 20), (BATTERY, 10, 8, 20), (PLANT, 0, 12, 100)],
)
def test_a_bid_that_an_outage_rules_out_is_refused_with_it(schedule_of, unit, capacity_mw, hour, to_mw):
    span = {"start": f"2024-05-01 {hour:02}:00", "end": f"2024-05-01 {hour + 4}:00"}
    bids = pd.DataFrame([{"unit": "Gas", "product": "POS", "to_mw": to_mw, "price": 30, **span}])
    with pytest.raises(fits.InputError, match=OUTAGE.format(capacity_mw)):
        paybid.read_bids(bids, unit, RULES, schedule=schedule_of(capacity_mw=capacity_mw))


def test_a_plant_with_too_many_periods_a_day_is_refused_by_every_route():
    minutes = pd.date_range("2024-05-01", "2024-05-10", freq="4min", tz=ZONE, inclusive="left")
    history = fits.read_prices(pd.Series(50 + np.arange(len(minutes)) % 7, minutes))
    message = "at most 300 periods a day, and 2024-05-09 has 360. Give prices for periods of five minutes or longer"
    with pytest.raises(fits.InputError, match=message):
        paybid.backtest(PLANT, history, RULES, "2024-05-09", "2024-05-09", model="normal")
    with pytest.raises(fits.InputError, match=message):
        paybid.bid_fleet(PLANT, fits.forecast(history, "2024-05-09", model="normal"), RULES)


def test_a_schedule_sets_a_plain_cost_the_minimum_load_and_the_reserve(schedule_of, forecast):
    span = "2024-05-01 08:00", "2024-05-01 12:00"
    changed = paybid.bid_fleet(GAS, forecast, RULES, schedule=schedule_of(*span, marginal_cost=28, min_load_mw=70))
    typed = paybid.bid_fleet(replace(GAS, cost=paybid.QuadraticCost(28), min_load_mw=70), forecast, RULES)
    usual = paybid.bid_fleet(GAS, forecast, RULES)
    expected = [(typed if period == 2 else usual).bids[period].expected_profit for period in range(6)]
    assert [bid.expected_profit for bid in changed.bids] == expected
    for reserve_mw in (5, 35):
        bids = paybid.bid_fleet(RESERVE, forecast, RULES, schedule=schedule_of(reserve_up_mw=reserve_mw))
        assert bids.by_period()["offered_mw"].tolist() == [20, 20, reserve_mw, 20, 20, 20]
        assert len(paybid.read_bids(bids.to_frame(), RESERVE, RULES, schedule=bids.schedule).offers) == 6


def test_a_unit_without_starts_that_must_run_sells_its_minimum_load_at_a_loss(schedule_of, make_forecast):
    unit, schedule = paybid.Unit("Gas", 100, paybid.QuadraticCost(90), min_load_mw=40), schedule_of(must_run="yes")
    running = paybid.bid_fleet(unit, make_forecast(), RULES, schedule=schedule).running()
    assert running["chance_of_running"].tolist() == [0, 0, 1, 0, 0, 0]
    assert running["first_price"][2] < 32


def test_a_plant_does_not_stop_so_late_that_it_misses_a_must_run_after_midnight(schedule_of, make_forecast):
    # It may stop at 16:00 to be free by midnight, and no later.
    schedule = schedule_of("2024-05-02 00:00", "2024-05-02 04:00", must_run=1)
    sale = pd.DataFrame(
        [{"unit": "Gas", "start": "2024-05-01 16:00", "end": "2024-05-01 20:00", "to_mw": 100, "price": 1}]
    )
    history = fits.PriceHistory(make_forecast().periods.assign(price=30.0))
    settled = paybid.settle(paybid.read_bids(sale, PLANT, RULES, schedule=schedule), history)
    assert settled["output_mw"].tolist() == [0, 0, 0, 0, 100, 40]


@pytest.mark.parametrize(
    ("unit", "values", "message"),
    [
        (GAS, {"must_run": "perhaps"}, 'line 2, column "must_run".*yes, no'),
        (GAS, {"must_run": 1}, "line 2.*must_run is for a seller with a minimum load"),
        (GAS, {"reserve_up_mw": 5}, "line 2.*reserve_up_mw is for a unit that sells reserve"),
        (RESERVE, {"reserve_down_mw": 5}, "the schedule sets reserve_down_mw"),
        (PLANT, {"start_cost": -5}, "line 2.*start_cost"),
        (PLANT, {"min_load_mw": -5}, "line 2.*min_load_mw"),
        (PLANT, {"min_load_mw": 150}, "line 2.*min_load_mw"),
        (PLANT, {"min_load_mw": 0}, "line 2.*min_load_mw"),
    ],
)
def test_a_value_that_its_unit_cannot_have_is_refused(schedule_of, forecast, unit, values, message):
    with pytest.raises(fits.InputError, match=message):
        paybid.bid_fleet(unit, forecast, RULES, schedule=schedule_of(**values))
