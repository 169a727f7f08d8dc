"""Layouts of no known operator, and what must be refused rather than guessed."""

import datetime as dt
import random

import pandas as pd
import pytest

from fits.errors import InputError
from fits.reading import read_prices

BERLIN = "Europe/Berlin"


def stamped(periods, header="time,price"):
    return [header, *(f"{p.start:%Y-%m-%d %H:%M},{p.price}" for p in periods)]


def said(history):
    return " ".join(history.remarks)


ROWS = {
    "start": ("when,value", lambda p: f"{p.start:%Y-%m-%d %H:%M},{p.price}"),
    "true ends": ("Period end,Price", lambda p: f"{p.end:%Y-%m-%d %H:%M},{p.price}"),
    "ends by their run": ("time,price", lambda p: f"{p.end:%Y-%m-%d %H:%M},{p.price}"),
    "24:00": ("date,time,price", lambda p: f"{p.start:%d.%m.%Y},{p.start.hour + 1}:00,{p.price}"),
    "24:00 as 00:00": ("date,time,price", lambda p: f"{p.start:%d.%m.%Y},{(p.start.hour + 1) % 24}:00,{p.price}"),
    "hours from 0": ("date,hour,price", lambda p: f"{p.start:%Y%m%d},{p.start.hour},{p.price}"),
    "counted from 0": ("date,hour,price", lambda p: f"{p.start:%Y%m%d},{p.number - 1},{p.price}"),
    "an unknown language": ("Päivä,Tunti,Arvo", lambda p: f"{p.start:%Y-%m-%d},{p.number},{p.price}"),
    "a row number too": (",day,hour,price", lambda p: f"{p.utc:%j%H},{p.start:%Y-%m-%d},H{p.number},{p.price}"),
    "parts": ("Year,Month,Day,Hour,Price", lambda p: f"{p.start:%Y,%b,%d},{p.start.hour + 1},{p.price}"),
    "AM and PM": ("Date,Time,Price", lambda p: f"{p.start:%d %B %Y,%I %p},{p.price}"),
    "merged dates": ("Date,Hour,Price", lambda p: f"{p.start.date() if p.number == 1 else ''},{p.number},{p.price}"),
    "Unix time": ("timestamp,price", lambda p: f"{p.utc.timestamp():.0f},{p.price}"),
    "zone column": ("time,time zone,price", lambda p: f"{p.start:%Y-%m-%d %H:%M,%Z},{p.price}"),
    "UTC in the name": ("time (UTC),price", lambda p: f"{p.utc:%Y-%m-%d %H:%M},{p.price}"),
    "ends a second short": ("from,to,price", lambda p: f"{p.start:%F %H:%M},{p.start:%F %H}:59:59,{p.price}"),
    "2A and 2B": ("time,price", lambda p: f"{p.start:%F %H}{'AB'[p.start.fold] * (p.start.hour == 2)}:00,{p.price}"),
    "no header": (None, lambda p: f"{p.start:%Y-%m-%d %H:%M},{p.price}"),
    "other times": (
        "published,trade date,delivery date,hour,price",
        lambda p: f"2024-01-01 13:{p.number:02},2024-01-01,{p.start:%F},{p.number},{p.price}",
    ),
}


@pytest.mark.parametrize("first_day", ["2024-03-30", "2024-10-26"])
@pytest.mark.parametrize("way", ROWS)
def test_ways_to_write_time(way, first_day, synthetic, save, holds):
    header, row = ROWS[way]
    periods = synthetic(BERLIN, first_day, 3)
    holds(read_prices(save([*([header] if header else []), *map(row, periods)]), timezone=BERLIN), periods)


@pytest.mark.parametrize(
    ("zone", "day"), [("Asia/Tehran", "2021-03-21"), ("Asia/Tehran", "2021-09-20"), ("America/Havana", "2024-11-02")]
)
def test_clock_changes_at_midnight(zone, day, synthetic, save, holds):
    periods = synthetic(zone, day, 3)
    holds(read_prices(save(stamped(periods)), timezone=zone), periods)
    numbered = ["date,hour,price", *(f"{p.start:%F},{p.number},{p.price}" for p in periods)]
    holds(read_prices(save(numbered), timezone=zone), periods)


def test_a_spreadsheets_own_dates_and_times(synthetic, save_workbook, holds):
    periods = synthetic(BERLIN, "2024-10-26", 2)
    rows = [[p.start.date(), dt.timedelta(hours=p.start.hour + 1), p.price] for p in periods]
    holds(read_prices(save_workbook({"a": [["Date", "Time", "Price"], *rows]}), timezone=BERLIN), periods)


@pytest.mark.parametrize("names", [range(1, 26), [*range(1, 4), *range(3, 25)]])
def test_a_long_day_with_its_hours_across(names, synthetic, save, holds):
    periods = synthetic(BERLIN, "2024-10-27", 1)
    lines = [",".join(map(str, ["date", *names])), ",".join(map(str, ["2024-10-27", *(p.price for p in periods)]))]
    holds(read_prices(save(lines), timezone=BERLIN), periods)


def test_days_of_24_hours_are_taken_as_they_stand_and_that_is_said(synthetic, save, holds):
    periods = synthetic("UTC", "2024-03-30", 3)
    history = read_prices(save(stamped(periods)))
    holds(history, periods)
    assert "taken as they stand" in said(history)


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
@pytest.mark.parametrize("way", ["start", "true ends", "hours from 0", "counted from 0", "24:00"])
def test_a_clock_change_with_no_zone_asks_for_one(way, day, synthetic, save):
    header, row = ROWS[way]
    with pytest.raises(InputError, match="--timezone"):
        read_prices(save([header, *map(row, synthetic(BERLIN, day, 1))]))


def test_a_price_in_an_hour_that_the_zone_lacks_is_refused_unless_it_is_padding(synthetic, save):
    lines = stamped(synthetic("UTC", "2024-03-31", 1))
    with pytest.raises(InputError, match=r"line 4.*2024-03-31T02:00 does not exist in Europe/Berlin"):
        read_prices(save(lines), timezone=BERLIN)
    lines[3] = lines[2].replace(" 01:00", " 02:00")
    history = read_prices(save(lines), timezone=BERLIN)
    assert len(history) == 23
    assert "1 row for an hour that the day does not have" in said(history)


def test_a_repeated_hour_in_shuffled_rows_is_refused(synthetic, save):
    periods = synthetic(BERLIN, "2024-10-27", 1)
    random.Random(0).shuffle(periods)
    with pytest.raises(InputError, match="which pass is which"):
        read_prices(save(stamped(periods)), timezone=BERLIN)


def test_a_fixed_offset_in_the_header_is_doubted_when_the_clock_changes(synthetic, save, holds):
    periods = synthetic("America/New_York", "2024-03-09", 3)
    path = save(stamped(periods, "time (EST),price"))
    with pytest.raises(InputError, match="--timezone"):
        read_prices(path)
    holds(read_prices(path, timezone="America/New_York"), periods)


def test_a_local_column_beside_utc_gives_the_markets_zone(synthetic, save):
    rows = (f"{p.start:%F %H:%M},{p.utc:%F %H:%M},{p.price}" for p in synthetic("America/Chicago", "2024-03-09", 3))
    assert read_prices(save(["local,time_utc,price", *rows])).timezone == "America/Chicago"


@pytest.mark.parametrize(
    "write",
    [
        lambda p: f"{p.start:%F},{p.start:%H:%M}",
        lambda p: f"{p.start:%F},{p.start:%H.%M}",
        lambda p: f"{p.end:%F},{p.end:%H:%M}",
        lambda p: f"{p.start:%F},{p.number}",
    ],
)
def test_a_change_of_resolution_beside_a_gap(write, synthetic, save, holds):
    periods = synthetic(BERLIN, "2025-09-29", 2) + synthetic(BERLIN, "2025-10-01", 2, 15)
    del periods[100:103], periods[10]
    history = read_prices(save(["date,time,price", *(f"{write(p)},{p.price}" for p in periods)]), timezone=BERLIN)
    holds(history, periods)
    assert "1 hour, 15 minutes from 2025-10-01 00:00" in said(history)
    assert "2 gaps with no price: 1 hour from 2025-09-29 10:00, 45 minutes from 2025-10-01 13:00" in said(history)


def test_a_last_day_that_is_cut_short_keeps_its_resolution(synthetic, save, holds):
    periods = synthetic("UTC", "2024-05-01", 2, 30)[:72]
    holds(read_prices(save(["date,period,price", *(f"{p.start:%F},{p.number},{p.price}" for p in periods)])), periods)


@pytest.mark.parametrize(
    ("lines", "hours"),
    [
        (["day,price", "2024-03-30,1.5", "2024-03-31,2.5", "2024-04-02,3.5"], [24, 23, 24]),
        (["from,to,price", "2024-03-18,2024-03-24,1.5", "2024-03-25,2024-03-31,2.5"], [168, 167]),
        (["from,to,price", "2024-03-18,2024-03-25,1.5", "2024-03-25,2024-04-01,2.5"], [168, 167]),
        (
            [
                "time,price",
                "2024-03-30 20:00+01:00,1",
                *(f"2024-03-31 {h:02}:00+0{1 + (h > 0)}:00,1" for h in (0, 4, 8)),
            ],
            [4, 3, 4, 4],
        ),
    ],
)
def test_days_weeks_and_blocks_have_their_real_length(lines, hours, save):
    results = read_prices(save(lines), timezone=BERLIN).results
    assert list((results["end"] - results["start"]) / pd.Timedelta(hours=1)) == hours


@pytest.mark.parametrize(("side", "first_hour"), [("start", 8), ("end", 7)])
def test_hours_that_can_start_or_end_need_the_stamps_option(side, first_hour, save):
    path = save(["date,hour,price", *(f"2024-05-01,{hour},1.5" for hour in range(8, 20))])
    with pytest.raises(InputError, match="--stamps"):
        read_prices(path)
    assert read_prices(path, stamps=side).results["start"][0].hour == first_hour


@pytest.mark.parametrize("line", [1, 2, 12, 24])
@pytest.mark.parametrize("time", ["2024-05-32 10:00", "2024-05-01 1O:00"])
def test_a_spoiled_time_is_refused_wherever_it_stands(time, line, synthetic, save):
    lines = stamped(synthetic("UTC", "2024-05-01", 1))
    lines[line] = f"{time},1.5"
    with pytest.raises(InputError, match=f"line {line + 1}.*{time}"):
        read_prices(save(lines))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["a,b,price", "2024-05-01 10:00,2024-05-02 10:00,1", "2024-05-01 11:00,2024-05-02 11:00,2"], "any of"),
        (["time,price", "2024-05-01 10:00+02:00,1", "2024-05-01 11:00,2"], "an offset as in other rows"),
        (["date,period,price", "2024-05-01,1,1.5", "2024-05-01,2,2.5"], "length is not known"),
        (["date,hour,price", "2024-04-30 22:00,1,1.5", "2024-04-30 22:00,2,2.5"], "gives the time again"),
        (["date,hour,price", "2024-05-01,24,1.5", "2024-05-01,25,2.5"], "past the 24 hours"),
        (["hour,price", "1,1.5", "2,2.5"], "no column of dates"),
    ],
)
def test_times_that_cannot_be_settled(lines, message, save):
    with pytest.raises(InputError, match=message):
        read_prices(save(lines))


@pytest.mark.parametrize("first_minute", [0, 15])
def test_minutes_beside_an_hour_are_starts_from_0_and_ends_from_15(first_minute, synthetic, holds, save):
    periods = synthetic(BERLIN, "2024-05-14", 1, 15)
    rows = (f"{p.start:%F},{p.start.hour},{p.start.minute + first_minute},{p.price}" for p in periods)
    holds(read_prices(save(["date,hour,minute,price", *rows]), timezone=BERLIN), periods)


def test_a_column_that_says_only_cet_names_the_local_clock_in_summer_too(synthetic, holds, save):
    periods = synthetic(BERLIN, "2024-07-14", 1)
    holds(read_prices(save(["time,time zone,price", *(f"{p.start:%F %R},CET,{p.price}" for p in periods)])), periods)
