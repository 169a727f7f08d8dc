"""Each piece of advice about time is followed, and must lead to the right periods."""

import random
import re

import pytest

from fits.errors import InputError
from fits.reading import read_prices
from paybid.cases.case import read_case

BERLIN = "Europe/Berlin"
STAMP, NUMBER = "{0.start:%F %H:%M}", "{0.start:%F},{0.number}"
IN_UTC, WITH_OFFSET = "{0.utc:%F %H:%M}", "{0.start:%F %H:%M%z}"


def lines(header, time, periods):
    return [f"{header},price", *(f"{time.format(p)},{p.price}" for p in periods)]


def advice(source, **options):
    """The refusal, or else the remarks."""
    try:
        return " ".join(read_prices(source, **options).remarks)
    except InputError as error:
        return str(error)


def offered(text, option):
    """The values that a message offers for an option."""
    return re.findall(r'"([^"]+)"', re.search(rf"\b{option} = ([^(]+)", text)[1])


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27"])
@pytest.mark.parametrize(("header", "time"), [("time", STAMP), ("date,hour", NUMBER)])
def test_the_zone_that_is_named(day, header, time, synthetic, save, holds):
    periods = synthetic(BERLIN, day, 1)
    path = save(lines(header, time, periods))
    holds(read_prices(path, timezone=re.search(r'such as "(.+?)"', advice(path))[1]), periods)


def test_another_zone_for_a_row_past_24_hours(synthetic, save, holds):
    periods = synthetic(BERLIN, "2024-10-27", 1)
    path = save(lines("date,hour", NUMBER, periods))
    assert "set timezone" in advice(path, timezone="America/Chicago")
    holds(read_prices(path, timezone=BERLIN), periods)


@pytest.mark.parametrize("day", ["2024-03-30", "2024-05-14", "2024-10-26"])
@pytest.mark.parametrize("zone", [None, BERLIN])
def test_stamps_in_utc_for_a_local_day(day, zone, synthetic, save, holds):
    periods = synthetic(BERLIN, day, 3)
    path = save(lines("time", IN_UTC, periods))
    file_zone = offered(advice(path, timezone=zone), "file_timezone")[0]
    history = read_prices(path, timezone=BERLIN, file_timezone=file_zone)
    holds(history, periods)
    assert history.timezone == BERLIN


def test_a_clock_that_stays_on_winter_time(synthetic, save, holds):
    periods = synthetic("Etc/GMT-1", "2024-03-30", 3)
    path = save(lines("time (CET)", STAMP, periods))
    file_zone = offered(advice(path, timezone=BERLIN), "file_timezone")[1]
    holds(read_prices(path, timezone=BERLIN, file_timezone=file_zone), periods)


def test_removing_a_row_that_fills_the_day(synthetic, save, holds):
    periods = synthetic(BERLIN, "2024-03-31", 1)
    rows = lines("time", STAMP, periods)
    rows.insert(3, "2024-03-31 02:00,9999")
    del rows[int(re.search(r"line (\d+).*remove it", advice(save(rows), timezone=BERLIN))[1]) - 1]
    holds(read_prices(save(rows), timezone=BERLIN), periods)


def test_a_file_with_no_zone_beside_one_that_has_one(synthetic, save, holds):
    periods = synthetic(BERLIN, "2024-05-14", 2)
    paths = [save(lines("time", IN_UTC, periods[:24]), "a.csv"), save(lines("time (CET)", STAMP, periods[24:]))]
    assert "--file-timezone" in advice(paths)
    holds(read_prices(paths, timezone=BERLIN, file_timezone="UTC"), periods)


def test_offsets_for_shuffled_rows(synthetic, save, holds):
    periods = synthetic(BERLIN, "2024-10-27", 1)
    shuffled = random.Random(0).sample(periods, len(periods))
    assert "give each stamp its offset" in advice(save(lines("time", STAMP, shuffled)), timezone=BERLIN)
    holds(read_prices(save(lines("time", WITH_OFFSET, shuffled)), timezone=BERLIN), periods)


def test_a_zone_for_the_rows_with_no_offset(synthetic, save, holds):
    periods = synthetic(BERLIN, "2024-05-14", 1)
    path = save(lines("time", WITH_OFFSET, periods[:5]) + lines("time", STAMP, periods[5:])[1:])
    assert "--timezone" in advice(path)
    holds(read_prices(path, timezone=BERLIN), periods)


@pytest.mark.parametrize(
    ("minutes", "time", "rows"),
    [(60, "{0.end:%F %H:%M}", slice(12)), (5, "{0.end:%F %H:%M}", slice(7, 33)), (15, STAMP, slice(1, 30))],
)
def test_the_other_side_of_a_period(minutes, time, rows, synthetic, save, holds):
    periods = synthetic("UTC", "2024-05-14", 1, minutes)[rows]
    path = save(lines("time", time, periods))
    (side,) = offered(advice(path), "stamps")
    holds(read_prices(path, stamps=side), periods)


@pytest.mark.parametrize(
    ("header", "time", "words", "mended"),
    [
        ("a,b", "{0.utc:%F %H:%M},{0.start:%F %H:%M}", 'Rename the right column to "start"', "a,start"),
        ("date,period", NUMBER, 'name the column "hour"', "date,hour"),
        ("date,n", NUMBER, 'name it "hour"', "date,hour"),
    ],
)
def test_renaming_a_column(header, time, words, mended, synthetic, save, holds):
    periods = synthetic(BERLIN, "2024-05-14", 1)[:10]
    assert words in advice(save(lines(header, time, periods)), timezone=BERLIN)
    holds(read_prices(save(lines(mended, time, periods)), timezone=BERLIN), periods)


@pytest.mark.parametrize(
    ("header", "time", "words"),
    [("hour", "{0.number}", "Add one"), ("date,hour", "2024-05-13 22:00,{0.number}", "or plain dates")],
)
def test_giving_plain_dates(header, time, words, synthetic, save, holds):
    periods = synthetic(BERLIN, "2024-05-14", 1)
    assert words in advice(save(lines(header, time, periods)))
    holds(read_prices(save(lines("date,hour", NUMBER, periods)), timezone=BERLIN), periods)


def days_across(periods, spelling):
    header = ",".join(["Hour", *(p.start.strftime(spelling) for p in periods[::24])])
    return [header, *(",".join(map(str, [hour + 1, *(p.price for p in periods[hour::24])])) for hour in range(24))]


def test_a_year_for_days_across(synthetic, save, holds):
    periods = synthetic("UTC", "2023-06-13", 7)
    assert "Put it in the file's name" in advice(save(days_across(periods, "%a %d/%m")))
    holds(read_prices(save(days_across(periods, "%a %d/%m"), "prices-2023.csv")), periods)


@pytest.mark.parametrize(("spelling", "days"), [("%a", 7), ("%A %d", 7), ("%d", 30)])
def test_full_dates_for_days_across(spelling, days, synthetic, save, holds):
    periods = synthetic("UTC", "2023-06-01", days)
    assert "full date" in advice(save(days_across(periods, spelling), "2023-06-30.csv"))
    holds(read_prices(save(days_across(periods, "%F"), "2023-06-30.csv")), periods)


def test_file_timezone_in_the_command_and_in_each_table_of_a_case(synthetic, save, holds, paybid_command):
    periods = synthetic(BERLIN, "2024-05-14", 2)
    path = save(lines("time", IN_UTC, periods))
    assert "2024-05-14 00:00" in paybid_command("read", path, "--timezone", BERLIN, "--file-timezone", "UTC").err
    table = 'files = "prices.csv"\nfile_timezone = "UTC"'
    case = f'[prices]\n{table}\ntimezone = "{BERLIN}"\n[spot]\n{table}\n[[drivers]]\n{table}\ncolumns = "price"\n'
    history = read_case(save(case, "case.toml")).history
    holds(history, periods)
    holds(history.spot, periods)
    assert history.known_ahead.index[0] == periods[0].utc
