import pandas as pd
import pytest

import fits
import paybid
from paybid import HeatRateCost, MarketRules, QuadraticCost, Unit

RULES = MarketRules.preset("de-afrr", max_segments=3, period_minutes=240)
GAS = Unit("Gas", 100, HeatRateCost([100], [2], 10), min_load_mw=20)


def schedule(*rows):
    table = pd.DataFrame(rows, columns=["unit", "start", "end", "capacity_mw", "fuel_price"])
    return paybid.read_schedule(table, timezone="Europe/Berlin")


def test_each_unit_bids_its_own_product_and_money_adds_up_by_the_hour(make_forecast):
    forecast = make_forecast("2024-03-31", products=["NEG", "POS"])
    up = Unit("Up", 50, QuadraticCost(20, 0.2), product="pos")
    bids = paybid.bid_fleet(up, forecast, RULES)
    alone = [paybid.optimize(up, forecast.distribution[row], RULES).expected_profit for row in range(1, 12, 2)]
    assert set(bids.to_frame()["product"]) == {"POS"}
    assert bids.expected_profit == pytest.approx(3 * alone[0] + 4 * sum(alone[1:]))
    assert bids.by_unit()["expected_profit"].sum() == pytest.approx(bids.expected_profit)


def test_outages_deratings_and_fuel_prices_act_on_their_periods(make_forecast):
    changes = schedule(
        ("Gas", "2024-05-01 03:00", "2024-05-01 05:00", 60, None),
        ("Gas", "2024-05-01 04:00", "2024-05-01 12:00", 80, None),
        ("Gas", "2024-05-01 12:00", "2024-05-01 16:00", 10, None),
        ("Gas", "2024-05-01 20:00", "2024-05-02 00:00", None, 30),
    )
    bids = paybid.bid_fleet(GAS, make_forecast(), RULES, schedule=changes)
    table = bids.by_period()
    assert dict(zip(table["start"].dt.hour, table["offered_mw"], strict=True)) == {
        0: 60,
        4: 60,
        8: 80,
        16: 100,
        20: 100,
    }
    assert table["first_price"].iloc[-1] > 60 > table["first_price"].iloc[-2]
    outage = "the DataFrame, row 3: 10 MW from 2024-05-01 12:00 to 2024-05-01 16:00"
    assert bids.remarks == (f"Gas: no bid in 1 period, by the schedule ({outage}).",)


def test_a_fleet_that_is_out_all_day_bids_nothing(make_forecast):
    out = schedule(("Gas", "2024-05-01", "2024-05-02", 0, None))
    bids = paybid.bid_fleet(GAS, make_forecast(), RULES, schedule=out)
    assert bids.to_frame().empty
    assert bids.summary()["expected_profit"] == 0
    assert "no bid in 6 periods" in bids.report().html()


@pytest.mark.parametrize(
    ("units", "options", "change", "message"),
    [
        ([GAS, GAS], {}, None, '2 units are named "Gas"'),
        ([], {}, None, "no units"),
        ([GAS], {"products": ["NEG", "POS"]}, None, 'product is not set. Choose from "NEG", "POS"'),
        ([GAS], {"hours": 1}, None, "not one of the market's 240-minute periods"),
        ([GAS], {}, ("Gaz", "2024-05-01", "2024-05-02", 0, None), 'no unit "Gaz". Did you mean "Gas"'),
        ([GAS], {}, ("Gas", "2024-05-01", "2024-05-01", 0, None), "end is not after start"),
        ([GAS], {}, ("Gas", "2024-05-01", "2024-05-02", -1, None), "capacity_mw is -1"),
        ([Unit("Gas", 9, QuadraticCost(1))], {}, ("Gas", "2024-05-01", "2024-05-02", None, 3), "heat rates"),
    ],
)
def test_a_fleet_that_does_not_fit_is_refused(make_forecast, units, options, change, message):
    with pytest.raises(fits.InputError, match=message):
        paybid.bid_fleet(units, make_forecast(**options), RULES, schedule=schedule(change) if change else None)
