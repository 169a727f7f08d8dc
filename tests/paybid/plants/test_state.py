"""The dated state from morning to morning, and bids that a trip leaves short. All prices are synthetic."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import fits
import paybid

from .random_days import periods_of

CASE = """
[market]
max_segments = 2
price_tick = 0.01
quantity_step_mw = 1
timezone = "UTC"
{market}
[prices]
files = ["prices.csv"]
[model]
own_forecast = ["forecast.csv"]
[risk]
draws = 200
[fleet]
{fleet}
[[units]]
name = "Coal"
capacity_mw = 500
min_load_mw = 200
cost = {{ a = 50 }}
start_cost = 30000
min_down_hours = 4
ramp_mw_per_min = 1
{unit}
"""
COAL = paybid.Unit(
    "Coal", 500, paybid.QuadraticCost(50), min_load_mw=200, start_cost=30000, min_down_hours=4, ramp_mw_per_min=1
)
# Four days of blocks at 90, from 1 May. The plant ramps by 240 MW a block, and each MWh gains 40.
BLOCKS = periods_of(24, 4)
HISTORY = fits.PriceHistory(BLOCKS.assign(price=90.0))
FULL_DAY = 24 * 500 * 40
FIRST_DAY = 4 * (240 + 480 + 4 * 500) * 40 - 30000
STATE = 'state = "out/state.csv"'


def bids_for(*days, first_mw=(240, 480)):
    """All that the plant can reach if it starts on 1 May."""
    table = BLOCKS.drop(columns="product").assign(unit="Coal", to_mw=[*first_mw, *[500] * 22], price=90)
    return table[table["start"].dt.day.isin(days)]


def state_at(day, output_mw, hours=None, unit="Coal"):
    return pd.DataFrame([{"unit": unit, "at": f"2024-05-{day:02}T00:00Z", "output_mw": output_mw, "hours": hours}])


@pytest.fixture
def run(paybid_command):
    BLOCKS[["start", "end"]].assign(price=90).to_csv("prices.csv", index=False)
    BLOCKS[["start", "end"]].assign(s1=90, s2=90).to_csv("forecast.csv", index=False)
    for day in range(1, 5):
        bids_for(day).to_csv(f"sent-{day}.csv", index=False)
    bids_for(1, 2, 3, 4).to_csv("all.csv", index=False)

    def run(command, *options, market="", fleet="", unit=""):
        Path("case.toml").write_text(CASE.format(market=market, fleet=fleet, unit=unit))
        return paybid_command(command, "case.toml", *options)

    return run


def summary(folder="out"):
    return json.loads(Path(folder, "summary.json").read_text())


def test_a_past_day_settles_the_same_whenever_it_is_settled(run):
    assert run("settle", "--bids", "sent-1.csv").status == 0
    for day, profit in [(2, FULL_DAY), (1, FIRST_DAY), (3, FULL_DAY), (2, FULL_DAY)]:
        assert run("settle", "--bids", f"sent-{day}.csv", fleet=STATE, unit="initial_mw = 300").status == 0
        assert summary()["profit"] == profit
    states = pd.read_csv("out/state.csv")
    assert list(states) == ["unit", "at", "output_mw", "hours", "charge_mwh"]
    assert states[["output_mw", "hours"]].fillna(-1).to_numpy().tolist() == [[0, -1], [500, 24], [500, 48], [500, 72]]


@pytest.mark.parametrize("fleet", ["", 'state = "first.csv"'])
def test_the_later_days_of_a_file_go_on_from_its_earlier_ones(run, fleet):
    state_at(1, 0).to_csv("first.csv", index=False)
    assert run("settle", "--bids", "all.csv", "--from", "2024-05-03", fleet=fleet).status == 0
    assert summary()["profit"] == 2 * FULL_DAY


@pytest.mark.parametrize(
    ("keys", "first_mw", "said"),
    [
        ({}, 240, "its latest state is 24 h old, of 2024-05-02 00:00. It is taken to have sold nothing since"),
        ({"fleet": 'sent_bids = "sent-*.csv"'}, 500, "deliver its awards of 2024-05-02, with no trip"),
        ({"fleet": 'sent_bids = "sent-*.csv"', "market": "lead_days = 2"}, 500, "results of 2024-05-02 are not out"),
    ],
)
def test_a_bid_before_yesterday_is_settled_says_what_it_assumes(run, keys, first_mw, said):
    run("settle", "--bids", "sent-1.csv")
    keys = keys | {"fleet": f"{STATE}\n{keys.get('fleet', '')}"}
    assert said in run("bid", "--date", "2024-05-03", "--out", "bid", **keys).err
    assert pd.read_csv("bid/bids.csv")["to_mw"][0] == first_mw
    assert summary("bid")["state"][0]["output_mw"] == (500 if first_mw == 500 else 0)


def test_a_batch_carries_the_state_on_and_resumes(run):
    for statuses in (["done"] * 3, ["kept"] * 3):
        assert run("batch", "--from", "2024-05-01", "--to", "2024-05-03").status == 0
        table = pd.read_csv("out/batch.csv")
        assert table["status"].tolist() == statuses
        assert table["expected_profit"].tolist() == [FIRST_DAY, FULL_DAY, FULL_DAY]


def test_a_missing_state_is_refused_with_its_mend(run):
    ran = run("bid", "--date", "2024-05-02", fleet=STATE)
    assert ran.status == 2
    assert 'fleet, state: No file matches "out/state.csv"' in ran.err
    assert "To get a first one, run paybid settle" in ran.err


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (state_at(2, 0, unit="Cole"), 'unit "Coal" has no row in the state.*Cole'),
        (state_at(3, 0), 'first state of unit "Coal" is for 2024-05-03 00:00, which lies in the future'),
        (state_at(2, 600), r"Coal.*output_mw \(600\) is above capacity_mw \(500\)"),
        (state_at(2, 100), r"Coal.*output_mw \(100\) is under min_load_mw \(200\)"),
        (state_at(2, 200, -1), "hours"),
        (state_at(2, 200, "N/A"), '"N/A" can mean 0'),
        (pd.concat([state_at(2, 0), state_at(2, 200)]), "has another state for 2024-05-02 00:00"),
    ],
)
def test_a_state_that_cannot_be_used_is_refused_by_name(table, message):
    with pytest.raises(fits.InputError, match=message):
        paybid.read_bids(bids_for(2), COAL, state=paybid.read_state(table))


def test_days_without_bids_are_lived_through_and_a_plant_warms_up_for_the_next():
    # From 500 MW it makes 260 and 200 MW for a block each, and stops. It comes back the same way, with a start.
    book = paybid.read_bids(bids_for(2, 4), COAL, state=paybid.read_state(state_at(2, 500)))
    review, winding = paybid.review_bids(book, HISTORY), 4 * (260 + 200) * 50
    assert review.by_day()["profit"].tolist() == [FULL_DAY, -winding, FULL_DAY - winding - 30000]
    alone = paybid.review_bids(paybid.read_bids(bids_for(4), COAL, state=review.state), HISTORY)
    assert alone.profit == review.by_day()["profit"].iloc[-1] <= alone.perfect_foresight_profit


def test_a_plant_with_no_bid_in_the_file_still_winds_down():
    hydro, state = paybid.Unit("Hydro", 500, paybid.QuadraticCost(90)), paybid.read_state(state_at(2, 500))
    review = paybid.review_bids(paybid.read_bids(bids_for(2).assign(unit="Hydro"), [hydro, COAL], state=state), HISTORY)
    assert review.profit == -4 * (260 + 200) * 50
    assert review.state.to_frame()[["output_mw", "hours"]].iloc[-1].tolist() == [0, 16]


def test_a_corrected_state_is_used_in_the_middle_of_a_file_with_a_remark():
    state = paybid.read_state(pd.concat([state_at(1, 0), state_at(2, 260, 24)]))
    review = paybid.review_bids(paybid.read_bids(bids_for(1, 2), COAL, state=state), HISTORY)
    assert "the state has it at 260 MW, on for 24 h, and its awards leave it at 500 MW" in " ".join(review.remarks)


TRIP = pd.DataFrame({"unit": ["Coal"], "start": "2024-05-02T08:00Z", "end": "2024-05-02T12:00Z", "capacity_mw": 0})


@pytest.mark.parametrize(
    ("unit", "short_mw", "start_cost"),
    [(replace(COAL, initial_mw=500), 500 + 260 + 20, 30000), (COAL.each_period, 500, 0)],
    ids=["plant", "simple"],
)
def test_bids_are_settled_after_a_trip(unit, short_mw, start_cost):
    schedule = paybid.read_schedule(TRIP)
    with pytest.raises(fits.InputError, match=r"out of service.*set shortfall_penalty"):
        paybid.read_bids(bids_for(2), unit, schedule=schedule)
    book = paybid.read_bids(bids_for(2), unit, paybid.MarketRules(shortfall_penalty=70), schedule=schedule)
    review = paybid.review_bids(book, HISTORY)
    assert review.profit == FULL_DAY - 4 * short_mw * (40 + 70) - start_cost
    assert review.perfect_foresight_profit == FULL_DAY - 4 * short_mw * 40 - start_cost
    assert f"Coal: {4 * short_mw:,} MWh were sold and not delivered, first on 2024-05-02 08:00" in " ".join(
        review.remarks
    )
    with pytest.raises(fits.InputError, match="only 0 MW from 2024-05-02T08:00"):
        paybid.assess_risk(book, fits.Forecast(BLOCKS, fits.Normal(np.full(24, 90), 1)).on(book.day))


@pytest.mark.parametrize("battery", [None, paybid.Battery(4000)])
def test_reserve_is_settled_after_a_trip(battery):
    # The spot price is the cost of energy, so only the pay and the penalty are left.
    unit = paybid.Unit("Coal", 500, paybid.QuadraticCost(90), reserve_mw={"up": 100}, battery=battery)
    rules, schedule = paybid.MarketRules(shortfall_penalty=70), paybid.read_schedule(TRIP.assign(capacity_mw=30))
    book = paybid.read_bids(bids_for(2).assign(to_mw=100), unit, rules, schedule=schedule)
    assert paybid.settle(book, HISTORY, spot=HISTORY)["profit"].sum() == pytest.approx(
        24 * 100 * 90 - 4 * 70 * (90 + 70)
    )


def test_with_a_longer_lead_no_bid_depends_on_a_result_that_was_not_out():
    forecast, rules = fits.Forecast(BLOCKS, fits.Normal(np.full(24, 90), 1)), paybid.MarketRules(lead_days=2)
    collapsed = fits.PriceHistory(BLOCKS.assign(price=np.where(BLOCKS["start"].dt.day == 2, 0.0, 90)))
    usual, other = (
        paybid.backtest(COAL, one, rules, "2024-05-02", "2024-05-03", model=forecast) for one in (HISTORY, collapsed)
    )
    assert usual.bids.equals(other.bids)
    assert other.settlements["starts"].sum() == 1
    assert other.profit <= other.settlements["perfect_foresight_profit"].sum()


def test_settling_day_by_day_counts_the_day_without_bids_once_and_again_alike(run):
    winding = 4 * (260 + 200) * 50
    run("settle", "--bids", "sent-1.csv")
    for _ in range(2):
        ran = run("settle", "--bids", "sent-3.csv", fleet=STATE)
        assert "the days since are settled too, with no sale" in ran.err
        assert [day["profit"] for day in summary()["by_day"]] == [-winding, FULL_DAY - winding - 30000]


def test_a_row_within_a_period_goes_on_through_the_sent_bids_and_old_files_do_no_harm(run):
    state_at(2, 500, 30).assign(at="2024-05-02T09:10Z").to_csv("now.csv", index=False)
    bids_for(1).assign(unit="Retired").to_csv("sent-1.csv", index=False)
    ran = run("bid", "--date", "2024-05-03", fleet='state = "now.csv"\nsent_bids = "sent-*.csv"')
    assert ran.status == 0
    assert summary()["state"][0]["output_mw"] == 500


def test_a_row_within_a_settled_day_gets_a_remark():
    state = paybid.read_state(pd.concat([state_at(2, 500), state_at(2, 0, 1).assign(at="2024-05-02T23:00Z")]))
    review = paybid.review_bids(paybid.read_bids(bids_for(2), COAL, state=state), HISTORY)
    assert "its state at 2024-05-02 23:00 lies within a day" in " ".join(review.remarks)


def test_plants_of_one_name_in_two_products_each_keep_their_state():
    units = [replace(COAL, product="north"), replace(COAL, product="south", initial_mw=500)]
    history = fits.PriceHistory(pd.concat([BLOCKS.assign(price=90.0, product=one.product) for one in units]))
    bids = pd.concat([bids_for(1).assign(product="north"), bids_for(2).assign(product="south")])
    bids.loc[bids["product"] == "south", ["start", "end"]] -= pd.Timedelta(days=1)
    state = paybid.review_bids(paybid.read_bids(bids, units), history).state
    table = paybid.read_state(state.to_frame()).to_frame()
    assert table.groupby("product")["output_mw"].agg(list).to_dict() == {"north": [0, 500], "south": [500, 500]}


def test_a_plant_that_sells_reserve_trades_on_the_spot_market_on_a_day_without_bids(run):
    state_at(1, 0).to_csv("first.csv", index=False)
    weeks = pd.concat([BLOCKS[["start", "end"]] - pd.Timedelta(days=4 * back) for back in range(10)]).sort_values(
        "start"
    )
    weeks.assign(price=90 + np.random.default_rng(0).normal(size=len(weeks))).to_csv("spot.csv", index=False)
    spot = 'reserve_mw = { up = 100 }\n[spot]\nfiles = ["spot.csv"]'
    ran = run("bid", "--date", "2024-05-03", fleet='state = "first.csv"', unit=spot)
    assert "trade on the spot market alone on 2 days with no sent bids" in ran.err
    assert summary()["state"][0]["output_mw"] == 500
