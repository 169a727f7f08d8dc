"""Unit lists, bids and own won and lost bids, from small synthetic files."""

import numpy as np
import pandas as pd
import pytest

import fits
import paybid
from paybid import HeatRateCost, MarketRules, QuadraticCost, TableCost, Unit

RULES = MarketRules(max_segments=3, price_tick=0.01, quantity_step_mw=1, timezone="Europe/Berlin")
AWKWARD_NAMES = ["<script>", "=1+1", "'=1", "@x", "007", "NA", "-", "1,5", 'a;"b"', "نیروگاه", "$x_1$", "TRUE"]


@pytest.fixture
def written(tmp_path):
    def write(text):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return tmp_path / "table.csv"

    return write


def test_a_unit_list_mixes_kinds_of_cost(written):
    units = paybid.read_units(
        written(
            "Name;Capacity MW;a;b;to_mw;marginal_cost;heat_rate;fuel_price;side\n"
            "Hydro;80;5;0,25;;;;;\nCoal;300;;;100;30;;;\nCoal;;;;300;36,5;;;\nGas;50;;;;;2;25;\nPump;9;40;;;;;;Buy\n"
        )
    )
    assert units == [
        Unit("Hydro", 80, QuadraticCost(5, 0.25)),
        Unit("Coal", 300, TableCost([100, 300], [30, 36.5])),
        Unit("Gas", 50, HeatRateCost([1e6], [2], 25)),
        Unit("Pump", 9, QuadraticCost(40), side="buy"),
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,capacity_mw,a\nA,5,1\nB,-5,1\n", 'line 3: unit "B": capacity_mw is -5'),
        ("name,capacity_mw,a\nA,5,1\nA,6,1\n", "several rows"),
        ("name,capacity_mw,a\nA,5,1\nB,6,\n", "line 3: the cost is missing"),
        ("name,capacity_mw,a\nA,5,1\nB,,1\n", "line 3: capacity_mw is empty"),
        ("name,capacity_mw,a,heat_rate\nA,5,1,2\n", "heat_rate does not go with a"),
        ("name,capacity_mw,a,minload\nA,5,1,2\n", 'Did you mean "min_load_mw"'),
    ],
)
def test_faults_in_a_unit_list_are_placed(written, text, message):
    with pytest.raises(fits.InputError, match=message):
        paybid.read_units(written(text))


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("names", [AWKWARD_NAMES, ["007"], ["NA"], ["-"]])
def test_our_own_files_read_back_unchanged(tmp_path, make_forecast, suffix, names):
    units = [Unit(name, 20, QuadraticCost(20, 0.5)) for name in names]
    bids = paybid.bid_fleet(units, make_forecast("2024-10-27"), RULES)
    bids.save(tmp_path / f"bids{suffix}")
    again = paybid.read_bids(tmp_path / f"bids{suffix}", units, RULES)
    pd.testing.assert_frame_equal(again.to_frame(), bids.to_frame(), check_dtype=False)


def test_a_traders_short_form_is_read_in_order_of_output(written, genco):
    rows = "".join(f"GenCo,2024-05-01 08:00,2024-05-01 12:00,{row}\n" for row in ("200,40", "50,33.5"))
    book = paybid.read_bids(written("unit,start,end,to_mw,price\n" + rows), [genco, Unit("Idle", 5, genco.cost)], RULES)
    assert book.offers[0].curve.to_frame().to_numpy().tolist() == [[1, 0, 50, 33.5, 33.5], [2, 50, 200, 40, 40]]
    assert book.periods["start"][0].isoformat() == "2024-05-01T08:00:00+02:00"
    assert book.remarks == ("Idle: no bid in the file.",)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["GenCo,08:00,12:00,200,33.333"], 'line 2, unit "GenCo": Segment 1 must be priced in multiples of 0.01'),
        (["Genco 1,08:00,12:00,200,33"], 'line 2: there is no unit "Genco 1". Did you mean "GenCo"'),
        (["GenCo,08:00,12:00,200,33"] * 2, "Segment 2 must end above its start"),
        (["GenCo,08:00,12:00,200,33", "GenCo,10:00,14:00,200,33"], "overlaps"),
    ],
)
def test_bids_that_the_market_would_refuse_are_refused(written, genco, rows, message):
    dated = [row.replace(",08:", ",2024-05-01 08:").replace(",1", ",2024-05-01 1") for row in rows]
    with pytest.raises(fits.InputError, match=message):
        paybid.read_bids(written("\n".join(["unit,start,end,to_mw,price", *dated])), genco, RULES)


def test_own_won_and_lost_bids_give_a_forecast_for_each_period():
    random = np.random.default_rng(0)
    start = pd.date_range("2024-01-01", periods=160, freq="12h", tz="UTC")
    mcp = random.normal(np.where(start.hour == 0, 30, 50), 4)
    bids = pd.DataFrame({"start": start.repeat(5), "end": start.repeat(5) + pd.Timedelta(hours=12)})
    bids["price"] = random.uniform(15, 65, len(bids)).round(2)
    bids["won"] = np.where(bids["price"] <= mcp.repeat(5), "Yes", "No")
    forecast = paybid.forecast_from_bids(bids)
    assert forecast.periods["start"].tolist() == list(pd.date_range("2024-03-21", periods=2, freq="12h", tz="UTC"))
    assert forecast.distribution.mean() == pytest.approx([30, 50], abs=1.5)
    later_flipped = bids.assign(won=bids["won"].where(bids["start"] < "2024-03-10", "No"))
    before = [paybid.forecast_from_bids(table, "2024-03-10").distribution.mean() for table in (bids, later_flipped)]
    assert before[0].tolist() == before[1].tolist()


def test_a_schedule_is_read_in_the_zone_that_it_states(written):
    path = written("All times UTC\nunit,start,end,capacity_mw\nA,2025-07-01 08:00,2025-07-01 12:00,0")
    assert paybid.read_schedule(path, timezone="Europe/Berlin").to_frame()["start"][0].hour == 10


def test_the_end_of_a_span_can_settle_day_and_month(written):
    header = "unit,start,end,capacity_mw\n"
    schedule = paybid.read_schedule(written(header + "A,01/07/2025,13/07/2025,0"), timezone="UTC")
    assert schedule.to_frame()["start"][0].month == 7
    with pytest.raises(fits.InputError, match="Write the dates as"):
        paybid.read_schedule(written(header + "A,01/07/2025,02/07/2025,0"), timezone="UTC")


def test_a_schedule_may_be_empty_and_one_that_adds_capacity_is_remarked(written, genco, make_forecast):
    def bids(rows):
        schedule = paybid.read_schedule(written("unit,start,end,capacity_mw\n" + rows), timezone="Europe/Berlin")
        return paybid.bid_fleet(genco, make_forecast(), schedule=schedule)

    assert bids("").remarks == ()
    assert "raises its 200 MW to 2000 MW" in bids("GenCo,2020-01-01,2030-01-01,2000").remarks[0]


def test_a_unit_list_in_kilowatts_is_refused(written):
    with pytest.raises(fits.InputError, match='"capacity_mw" is in "kW"'):
        paybid.read_units(written("name,capacity_mw,a\n,kW,ct/kWh\nA,1000,3"))
