"""Times that a file shows only by the way. The samples have operators' layouts and synthetic numbers."""

import csv
from pathlib import Path

import pandas as pd
import pytest

from fits.errors import InputError
from fits.output.text import table_text
from fits.reading import read_prices, read_table

SAMPLES = Path(__file__).parent / "samples"
EXPECTED = list(csv.DictReader((SAMPLES / "expected.csv").read_text(encoding="utf-8").splitlines()))
BERLIN = "Europe/Berlin"


def said(history):
    return " ".join(history.remarks)


@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: row["file"])
def test_samples(row):
    column, _, value = row["where"].partition("=")
    where = {column: value} if column else None
    results = read_prices(SAMPLES / row["file"], price=row["price"], where=where, timezone=row["timezone"]).results
    assert (len(results), results["price"].mean()) == (int(row["count"]), pytest.approx(float(row["mean"])))
    assert results["start"].iloc[0] == pd.Timestamp(row["first_start_utc"])
    if row["last_start_utc"]:
        assert results["start"].iloc[-1] == pd.Timestamp(row["last_start_utc"])


@pytest.mark.parametrize(
    ("minutes", "rows"), [(5, slice(31)), (15, slice(30)), (30, slice(7, None)), (5, slice(120, 144))]
)
def test_an_edge_shows_that_stamps_are_ends(minutes, rows, synthetic, save, holds):
    periods = synthetic("UTC", "2024-05-14", 1, minutes)[rows]
    history = read_prices(save(["time,price", *(f"{p.end:%F %H:%M},{p.price}" for p in periods)]))
    holds(history, periods)
    assert "taken as the end" in said(history)


@pytest.mark.parametrize(
    ("minutes", "rows", "is_open"),
    [
        (15, slice(1, None), True),
        (15, slice(97), True),
        (60, slice(1, 30), True),
        (5, slice(7, 33), True),
        (15, slice(30), False),
        (15, slice(30, None), False),
    ],
)
def test_starts_that_are_cut_stay_starts(minutes, rows, is_open, synthetic, save, holds):
    periods = synthetic("UTC", "2024-05-14", 2, minutes)[rows]
    history = read_prices(save(["time,price", *(f"{p.start:%F %H:%M},{p.price}" for p in periods)]))
    holds(history, periods)
    assert ("taken as the start" in said(history)) == is_open


def test_nyiso_real_time_has_ends_wherever_it_is_cut(synthetic, save, holds):
    periods = synthetic("America/New_York", "2024-05-14", 1, 5)[7:33]
    rows = (f"{p.end:%m/%d/%Y %X},WEST,1,{p.price}" for p in periods)
    holds(read_prices(save(["Time Stamp,Name,PTID,LBMP ($/MWHr)", *rows])), periods)


@pytest.mark.parametrize("header", ["settlementDate,settlementPeriod,price", "date,period,price"])
@pytest.mark.parametrize("count", [6, 24, 25, 46, 47, 48, 49])
def test_a_long_day_cut_short(header, count, synthetic, save, holds):
    periods = synthetic("Europe/London", "2024-10-26", 2, 30)[: 48 + count]
    path = save([header, *(f"{p.start:%F},{p.number},{p.price}" for p in periods)])
    holds(read_prices(path, timezone="Europe/London"), periods)


@pytest.mark.parametrize("padded", [2, 3, 24])
def test_a_zero_for_the_hour_that_spring_skips(padded, synthetic, save, holds):
    periods = synthetic(BERLIN, "2024-03-31", 1)
    prices = [p.price for p in periods]
    prices.insert(padded - 1, 0)
    path = save(["date,hour,price", *(f"2024-03-31,{hour},{price}" for hour, price in enumerate(prices, 1))])
    holds(read_prices(path, timezone=BERLIN), periods)


@pytest.mark.parametrize("name", ["OR 30 Min", "Hour 1 Predispatch", "Min"])
@pytest.mark.parametrize("small", [lambda n: 0.3, lambda n: n % 4 + 1.25, lambda n: n % 3, lambda n: n * 0.07])
@pytest.mark.parametrize("time", ["{0.number}", "{0.start:%H.%M}"])
def test_small_prices_are_not_times_of_day(name, small, time, synthetic, save):
    periods = synthetic("UTC", "2024-05-14", 2)
    rows = (f"{p.start:%F},{time.format(p)},{small(p.number):.2f}" for p in periods)
    results = read_prices(save([f"Date,Hour,{name}", *rows]), price=name).results
    assert list(results["start"]) == [p.start for p in periods]
    assert list(results["price"]) == pytest.approx([small(p.number) for p in periods])


@pytest.mark.parametrize("spelling", ["%m%d%Y", "%d%m%Y"])
@pytest.mark.parametrize("as_number", [str, int])
def test_dates_with_no_marks_and_the_year_last(spelling, as_number, synthetic, save, holds):
    periods = synthetic("UTC", "2015-01-09", 5)
    rows = (f"{as_number(p.start.strftime(spelling))},{p.number},{p.price}" for p in periods)
    holds(read_prices(save(["date,hour,price", *rows])), periods)


@pytest.mark.parametrize("name", ["day_15_06_2022", "2022_06_15_v2", "day_15_June_2022", "day_15062022"])
def test_the_date_in_a_files_name(name, synthetic, save, holds):
    periods = synthetic("UTC", "2022-06-15", 1)
    holds(read_prices(save(["hour,price", *(f"{p.number},{p.price}" for p in periods)], f"{name}.csv")), periods)


@pytest.mark.parametrize("spelling", ["%a %d/%m", "%m/%d", "%d.%m.", "%d %b", "%a, %b %d"])
@pytest.mark.parametrize("title", ["2023-12-28", "2024-01-03"])
def test_days_across_with_no_year(spelling, title, synthetic, save_workbook, holds):
    periods = synthetic(BERLIN, "2023-12-28", 7)
    header = ["Hours", *(p.start.strftime(spelling) for p in periods[::24])]
    rows = [[f"H{hour + 1}", *(p.price for p in periods[hour::24])] for hour in range(24)]
    holds(read_prices(save_workbook({"a": [[title], [], header, *rows]}), timezone=BERLIN), periods)


@pytest.mark.parametrize("date", ["2924-05-01 01:00", "01.05.0224 01:00", "1 May 1899 01:00"])
def test_a_year_out_of_range_is_refused_with_the_range(date, save):
    path = save(["time,price", "2024-05-01 00:00,1.5", f"{date},2.5", "2024-05-01 02:00,3.5"])
    with pytest.raises(InputError, match=r"line 3.*1900 to 2199"):
        read_prices(path)
    with pytest.raises(InputError, match=r"line 3.*1900 to 2199"):
        read_table(path).times("time")


def test_a_long_gap_is_given_in_days(synthetic, save):
    periods = synthetic("UTC", "2024-05-01", 5, 15)
    del periods[10 : 10 + 3 * 96 + 9]
    history = read_prices(save(["time,price", *(f"{p.start:%F %H:%M},{p.price}" for p in periods)]))
    assert "3 days 2 hours 15 minutes from 2024-05-01 02:30" in said(history)


def test_a_table_tells_the_two_passes_through_an_hour_apart():
    starts = pd.date_range("2024-10-27 01:00", periods=3, freq="h", tz=BERLIN)
    _, rows, _ = table_text(pd.DataFrame({"start": starts}), 3)
    assert rows == [["2024-10-27 01:00"], ["2024-10-27 02:00 CEST"], ["2024-10-27 02:00 CET"]]


def with_late_repeats(periods, delay):
    return ["time,price", *(f"{p.start.replace(tzinfo=None) + p.start.fold * delay},{p.price}" for p in periods)]


@pytest.mark.parametrize("delay", [pd.Timedelta(minutes=1), pd.Timedelta(seconds=1)])
@pytest.mark.parametrize("minutes", [60, 15])
@pytest.mark.parametrize(("zone", "day"), [(BERLIN, "2024-10-26"), ("America/Chicago", "2024-11-02")])
def test_a_repeated_hour_that_is_stamped_late(zone, day, minutes, delay, synthetic, save, holds):
    periods = synthetic(zone, day, 3, minutes)
    header, *rows = with_late_repeats(periods, delay)
    for ordered in (rows, sorted(rows), rows[::-1]):
        history = read_prices(save([header, *ordered]), timezone=zone)
        holds(history, periods)
        assert "second pass" in said(history)


def test_a_late_repeat_needs_a_zone(synthetic, save):
    with pytest.raises(InputError, match="2024-10-27 does not have 24 hours"):
        read_prices(save(with_late_repeats(synthetic(BERLIN, "2024-10-27", 1), pd.Timedelta(minutes=1))))


def test_prices_by_the_minute_are_not_late(synthetic, save, holds):
    periods = synthetic(BERLIN, "2024-10-27", 1, 1)
    holds(read_prices(save(with_late_repeats(periods, pd.Timedelta(0))), timezone=BERLIN), periods)


def test_a_late_stamp_in_an_hour_that_is_not_repeated_stays(save):
    rows = [f"2024-10-20 {time},5" for time in ("00:00", "01:00", "02:00", "02:01", "03:00")]
    assert read_prices(save(["time,price", *rows]), timezone=BERLIN).results["start"][3].minute == 1


@pytest.mark.parametrize("day", ["2024-03-30", "2024-07-01", "2024-10-26"])
@pytest.mark.parametrize(
    ("zone", "time"),
    [
        (BERLIN, "{0.start:%F %H:%M} - {0.end:%F %H:%M} (CET/CEST)"),
        (BERLIN, "{0.start:%F %H:%M} - {0.end:%H:%M} CET/CEST"),
        (BERLIN, "{0.start:%F %H:%M} - {0.end:%F %H:%M} (CET)"),
        (BERLIN, "{0.start:%F %H:%M} - {0.end:%F %H:%M%z}"),
        (BERLIN, "{0.utc:%F %H:%M} - {0.utc_end:%F %H:%M} (UTC)"),
        ("Europe/Helsinki", "{0.start:%F %H:%M} (EET/EEST)"),
        ("Europe/London", "{0.start:%F %H:%M} (GMT/BST)"),
    ],
)
def test_a_zone_at_the_end_of_a_cell_holds_for_all_of_it(zone, time, day, synthetic, save, holds):
    periods = synthetic(zone, day, 3)
    path = save(["time,price", *(f"{time.format(p)},{p.price}" for p in periods)])
    holds(read_prices(path), periods)
    holds(read_prices(path, timezone="Asia/Tokyo"), periods)


def test_a_list_keeps_the_clock_that_its_cells_name(save):
    table = read_table(save(["unit,start", "A,2024-07-01 12:00 (CET/CEST)"]))
    assert table.times("start", "Europe/London")[0] == pd.Timestamp("2024-07-01 10:00Z")


def test_a_row_with_an_empty_utc_offset_is_not_taken_for_utc():
    hours = pd.date_range("2024-01-15", periods=24, freq="h")
    table = pd.DataFrame({"Time": hours, "UTC offset": ["+01:00"] * 23 + [""], "Price": 5.0})
    assert list(read_prices(table, timezone=BERLIN).results["start"]) == list(hours.tz_localize(BERLIN))
    with pytest.raises(InputError, match=r"row 24, .* an offset as in other rows"):
        read_prices(table)


def test_a_date_without_its_offset_is_refused_under_its_own_column():
    dates = ["2024-01-15+01:00"] * 24 + ["2024-01-16"] * 24
    with pytest.raises(InputError, match='row 25, column "Date": the cell holds "2024-01-16"'):
        read_prices(pd.DataFrame({"Date": dates, "Hour": [*range(1, 25)] * 2, "Price": 5.0}))
