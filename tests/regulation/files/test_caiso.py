import numpy as np
import pandas as pd
import pytest

from fits import InputError
from regulation import read_regulation_prices, read_requirements

ZONE = "America/Los_Angeles"


def oasis(day, hours, items, runs=("DAM",)):
    """A synthetic download in OASIS's layout, unsorted. Each value is its item's base plus the hour."""
    starts = pd.date_range(day, periods=hours, freq="h", tz=ZONE).tz_convert("UTC")
    rows = [
        {
            "INTERVALSTARTTIME_GMT": f"{start:%Y-%m-%dT%H:%M:%S}-00:00",
            "INTERVALENDTIME_GMT": f"{start + pd.Timedelta('1h'):%Y-%m-%dT%H:%M:%S}-00:00",
            "ANC_REGION": region,
            "MARKET_RUN_ID": run,
            "XML_DATA_ITEM": item,
            "MW": (base + hour) * (region == "AS_CAISO_EXP"),
        }
        for hour, start in enumerate(starts)
        for item, base in items.items()
        for region in ("AS_CAISO", "AS_CAISO_EXP")
        for run in runs
    ]
    return pd.DataFrame(rows).sample(frac=1, random_state=0)


REQUIRED = {"RD_REQ_MIN_MW": 300, "RMD_REQ_MIN_MW": 900, "RD_REQ_MAX_MW": 0, "SR_REQ_MIN_MW": 700}


@pytest.mark.parametrize(("day", "hours"), [("2025-03-09", 23), ("2025-11-02", 25)])
def test_requirements_are_the_systems_minimum_also_when_the_clock_changes(day, hours):
    table = read_requirements(oasis(day, hours, REQUIRED))
    assert table["capacity_requirement_mw"].tolist() == list(range(300, 300 + hours))
    assert table["mileage_requirement_mw"].tolist() == list(range(900, 900 + hours))
    assert set(table["direction"]) == {"down"}


def test_several_days_or_market_runs_need_a_choice():
    download = oasis("2025-06-02", 48, REQUIRED, runs=("DAM", "RTM"))
    with pytest.raises(InputError, match="Set market_run"):
        read_requirements(download)
    with pytest.raises(InputError, match="Choose one day"):
        read_requirements(download, market_run="DAM")
    assert read_requirements(download, market_run="DAM", day="2025-06-03")["capacity_requirement_mw"][0] == 324


def test_prices_come_from_the_system_region_and_zeros_are_remarked():
    download = oasis("2025-06-02", 24, {"RU_CLR_PRC": 5, "NR_CLR_PRC": 90})
    assert read_regulation_prices(download).results["price"].tolist() == list(range(5, 29))
    assert "AS_CAISO_EXP" in read_regulation_prices(download, region="AS_CAISO").remarks[-1]


def test_gridstatus_prices_with_a_missing_hour():
    starts = pd.date_range("2025-06-02", periods=72, freq="h", tz="US/Pacific").delete(30)
    table = pd.DataFrame({"Time": starts, "Interval Start": starts, "Interval End": starts + pd.Timedelta("1h")})
    values = {"Non-Spinning Reserves": 99.0, "Regulation Up": np.arange(71.0), "Regulation Mileage Up": 0.0}
    regions = [
        table.assign(Region="AS_CAISO_EXP", Market="DAM", **values),
        table.assign(Region="AS_CAISO", Market="DAM"),
    ]
    history = read_regulation_prices(pd.concat(regions))
    assert sorted(history.products) == ["RMU", "RU"]
    assert history.results.query("product == 'RU'")["price"].tolist() == list(range(71))
    assert any("2025-06-03 06:00" in remark for remark in history.remarks)


def test_the_real_downloads(shared):
    # The README of the shared data states the mean price and the missing hour.
    prices = read_regulation_prices(shared / "data/oasis/prc-as-rd-2021-03-31.csv").results["price"]
    assert (len(prices), prices.mean()) == (24, pytest.approx(11.909, abs=5e-4))
    table = read_requirements(shared / "data/oasis/as-req-2023-01-01.csv")
    assert len(table) == 24
    assert table[table.isna().any(axis=1)]["start"].dt.hour.tolist() == [19]


@pytest.mark.parametrize(("zone", "mean"), [("south", 11.909), ("north", 15.054)])
def test_a_zones_real_price(shared, zone, mean):
    # The file's mean is 11.909 for AS_CAISO_EXP, 3.145 for AS_NP26_EXP, and 0 for the other four regions.
    prices = read_regulation_prices(shared / "data/oasis/prc-as-rd-2021-03-31.csv", zone=zone).results["price"]
    assert (len(prices), prices.mean()) == (24, pytest.approx(mean, abs=5e-4))


def test_a_zone_sums_its_regions_and_a_share_alone_is_remarked():
    system = oasis("2025-06-02", 24, {"RU_CLR_PRC": 5})
    one_region = system.query("ANC_REGION == 'AS_CAISO'")
    shares = [one_region.assign(ANC_REGION=name, MW=mw) for name, mw in [("AS_NP26", 1), ("AS_NP26_EXP", 2)]]
    download = pd.concat([system, *shares])
    # A file given twice must not count twice.
    assert read_regulation_prices([download, download], zone="north").results["price"].tolist() == list(range(8, 32))
    assert "only that region's share" in read_regulation_prices(download, region="AS_NP26").remarks[1]
    assert "Set zone" in read_regulation_prices(download).remarks[1]
    with pytest.raises(InputError, match="needs the prices of AS_SP26_EXP or AS_SP26"):
        read_regulation_prices(download, zone="south")
    with pytest.raises(InputError, match="Keep one of the two"):
        read_regulation_prices(download, zone="north", region="AS_NP26")
