"""Synthetic lists in the layout of Elexon's settlement stacks."""

import numpy as np
import pandas as pd
import pytest

import fits

HEADER = "settlementDate,settlementPeriod,id,bidOfferPairId,cadlFlag,soFlag,originalPrice,volume,finalPrice"


def read(tmp_path, *files):
    for number, rows in enumerate(files):
        (tmp_path / f"stack-{number}.csv").write_text("\n".join([HEADER, *rows]))
    return fits.read_prices(tmp_path / "*.csv", missing="no-sale")


OFFERS = [
    "2024-06-03,1,A,1,false,false,101.5,10,101.5",
    "2024-06-03,1,B,2,false,false,120.25,2.5,120.25",
    "2024-06-03,1,C,1,false,true,400,50,120.25",
    "2024-06-03,1,D,1,true,false,300,1,120.25",
    "2024-06-03,1,7,,,false,250,80,250",
    "2024-06-03,2,C,1,false,true,400,50,99",
]
BIDS = [
    "2024-06-03,1,E,-1,false,true,-80,-30,40",
    "2024-06-03,2,E,-1,false,false,55,-3,55",
    "2024-06-03,2,F,-2,false,false,-12.5,-4,-12.5",
]


@pytest.mark.parametrize("files", [[OFFERS + BIDS], [OFFERS, BIDS]], ids=["one list", "one for each side"])
def test_each_period_has_its_dearest_offer_and_lowest_bid_without_flagged_actions(tmp_path, files):
    history = read(tmp_path, *files)
    assert history.results["product"].tolist() == ["bid", "offer"] * 2
    assert history.results["price"].tolist() == [-np.inf, 120.25, -12.5, -np.inf]
    assert (history.currency, history.results["end"].max().isoformat()) == ("GBP", "2024-06-03T01:00:00+01:00")


@pytest.mark.parametrize(("day", "periods"), [("2024-03-31", 46), ("2024-10-27", 50)])
def test_periods_count_real_time_from_midnight(tmp_path, day, periods):
    rows = [f"{day},{number},A,1,false,false,{number},1,0" for number in range(1, periods + 2)]
    results = read(tmp_path, rows[:-1]).results
    assert results["start"].tolist() == list(pd.date_range(day, periods=periods, freq="30min", tz="Europe/London"))
    with pytest.raises(fits.InputError, match=f"line {periods + 2}.*a period that its day has"):
        read(tmp_path, rows)


@pytest.mark.parametrize(("day", "periods"), [("2024-03-31", 9), ("2024-10-27", 9), ("2024-10-27", 50)])
def test_plain_prices_by_settlement_period_may_end_within_a_day_on_which_the_clock_changes(tmp_path, day, periods):
    before = pd.Timestamp(day).date() - pd.Timedelta(days=1)
    rows = [f"{date},{n},{50 + n}" for date, count in ((before, 48), (day, periods)) for n in range(1, count + 1)]
    (tmp_path / "prices.csv").write_text("\n".join(["settlementDate,settlementPeriod,price", *rows]))
    starts = fits.read_prices(tmp_path / "prices.csv").results["start"]
    assert starts.tolist() == list(pd.date_range(before, periods=48 + periods, freq="30min", tz="Europe/London"))


def test_a_flag_that_is_neither_true_nor_false_is_refused(tmp_path):
    with pytest.raises(fits.InputError, match=r'line 2, column "soFlag".*true or false'):
        read(tmp_path, ["2024-06-03,1,A,1,false,maybe,101.5,10,101.5"])


def test_a_direction_with_no_action_bought_nothing_on_the_days_that_are_listed(tmp_path):
    offers = [f"2024-06-0{day},1,A,1,false,false,90,5,90" for day in (3, 5)]
    results = read(tmp_path, offers, ["2024-06-05,3,E,-1,false,false,55,-3,55"]).results
    assert results["start"].dt.day.value_counts().to_dict() == {3: 2 * 48, 5: 2 * 3}
    assert np.isfinite(results["price"]).sum() == 3


def test_an_action_in_merit_with_no_price_is_refused(tmp_path):
    with pytest.raises(fits.InputError, match=r'line 2, column "originalPrice"'):
        read(tmp_path, ["2024-06-03,1,A,1,false,false,,10,101.5"])
