import pandas as pd
import pytest
from scipy.stats import norm

import fits
from regulation import StatedMileage, Unit, bid_as_price_taker

START = pd.Timestamp("2025-06-02 17:00", tz="America/Los_Angeles")


def forecast(**normals):
    periods = pd.DataFrame({"start": START, "end": START + pd.Timedelta("1h"), "product": list(normals)})
    return fits.Forecast(periods, fits.Normal(*zip(*normals.values(), strict=True)), model="stated")


def test_with_no_mileage_price_the_unit_offers_its_cost_and_earns_the_excess():
    unit = Unit("B", 10, 3, accuracy=0.9, capacity_cost=9)
    bid = bid_as_price_taker([unit], forecast(RU=(10, 2)), (350, 900), StatedMileage(800))
    (row,) = bid.table.itertuples()
    assert row.capacity_price + row.mileage_price == pytest.approx(9, abs=0.02)
    assert row.chance_of_award == pytest.approx(norm.sf(-0.5), abs=0.02)
    # E[max(price - 9, 0)] for a normal price, on 10 MW for an hour.
    assert bid.expected_profit == pytest.approx(10 * 2 * (norm.pdf(-0.5) + 0.5 * norm.sf(-0.5)), rel=0.05)
    assert "no mileage price" in bid.remarks[0]


@pytest.mark.parametrize(("mileage_cost", "mileage_mw"), [(0.1, 30), (0.9, 10)])
def test_high_mileage_is_sought_only_where_its_pay_covers_its_cost(mileage_cost, mileage_mw):
    # A MW of mileage award is paid 1 x 0.9 x 600 / 900 = 0.6 in each of four intervals.
    unit = Unit("B", 10, 3, accuracy=0.9, mileage_cost=mileage_cost)
    bid = bid_as_price_taker([unit], forecast(RD=(10, 0.01), RMD=(1, 0.001)), (350, 900), StatedMileage(600))
    assert bid.expected_revenue == pytest.approx(100 + 4 * 0.6 * mileage_mw, rel=1e-3)
    assert bid.to_frame()["direction"].tolist() == ["down"]


def test_a_large_unit_is_told_that_it_may_move_the_prices():
    bid = bid_as_price_taker([Unit("B", 90, 3, accuracy=1)], forecast(RU=(10, 2)), (350, 900), StatedMileage(800))
    assert "may move the prices" in bid.remarks[-1]
