import numpy as np
import pandas as pd
import pytest

from regulation import AgcScenarios, MarketRules, Unit, bid_day, clear, settle
from regulation.bidding.remarks import told_once


def test_a_day_warns_of_each_unit_that_is_named_by_a_number(small):
    units = [Unit("Unit 1", 20, 4, accuracy=0.1), Unit("Unit 2", 20, 4, accuracy=0.2)]
    starts = pd.date_range("2025-06-02", periods=2, freq="h", tz="America/Los_Angeles")
    needed = pd.DataFrame({"start": starts, "end": starts + pd.Timedelta("1h"), "direction": "up"})
    # The rivals' 90 MW leave the firm 30 MW, so both units are needed.
    needed = needed.assign(capacity_requirement_mw=120, mileage_requirement_mw=200)
    remarks = bid_day(units, small[1].rivals, needed, small[2], rules=MarketRules(price_tick=1)).remarks
    assert [remark[:6] for remark in remarks if "may bar it" in remark] == ["Unit 1", "Unit 2"]


def test_a_backtest_tells_of_each_unit_once():
    remarks = ["Unit 1 scores 10.0%.", "Unit 12 scores 20.0%.", "Unit 1 scores 12.5%.", "Unit 2 scores 1.5%."]
    assert told_once(remarks, ["Unit 1", "Unit 2", "Unit 12"]) == [remarks[0], remarks[1], remarks[3]]


@pytest.mark.parametrize(("times", "remarked"), [(1, False), (12, True)])
def test_a_signal_with_far_more_mileage_than_is_required_is_remarked(small, times, remarked):
    units, market, _ = small
    # Each of the 224 steps has the same size, and the peak stays plausible.
    zigzag = AgcScenarios(20 + np.arange(225) % 2 * times * market.mileage_requirement_mw / 224)
    remarks = settle(units, clear(market, [units[0].offer(0, 0)]), zigzag).remarks
    assert any(f"{times:.1f} times the mileage requirement" in remark for remark in remarks) == remarked
