"""Sheets with several tables, and lists of single bids. Advice is tested by following it."""

import re

import pytest

from fits.errors import InputError
from fits.reading import read_prices

ZONE = "Europe/Berlin"


def advised_where(source, cause, **options):
    with pytest.raises(InputError, match=cause) as refusal:
        read_prices(source, **options)
    column, value = re.search(r'--where "(.*?)=(.*?)"', str(refusal.value)).groups()
    return {column: value}


def down(title, periods, value=None):
    return [title, "time,value", *(f"{p.start:%Y-%m-%d %H:%M},{value or p.price}" for p in periods)]


@pytest.mark.parametrize("gap", [[], ["", ""]])
@pytest.mark.parametrize("prices_first", [True, False])
def test_the_table_of_prices_is_read_wherever_it_stands(gap, prices_first, synthetic, save, holds):
    periods = synthetic(ZONE, "2024-06-14", 2)
    tables = [down("Prices (EUR/MWh)", periods), down("Volumes (MWh)", periods, 900.5)]
    first, second = tables if prices_first else tables[::-1]
    history = read_prices(save([*first, *gap, *second]), timezone=ZONE)
    holds(history, periods)
    assert 'Passed over "Volumes (MWh)"' in " ".join(history.remarks)


def test_rival_tables_are_offered_as_a_choice(synthetic, save, holds):
    periods = synthetic(ZONE, "2024-06-14", 1)
    path = save([*down("Prices North", periods), "", *down("Prices South", periods, 1.5)])
    holds(read_prices(path, where=advised_where(path, "several tables", timezone=ZONE), timezone=ZONE), periods)


def test_a_table_for_each_day_is_joined(synthetic, save, holds):
    periods, lines = synthetic(ZONE, "2024-06-14", 2), []
    for day in (periods[:24], periods[24:]):
        lines += [f"Results {day[0].start:%Y-%m-%d}", "Hour,Price", *(f"{p.number},{p.price}" for p in day), ""]
    holds(read_prices(save(lines), timezone=ZONE), periods)


def test_a_second_page_is_not_passed_over(synthetic, save, holds):
    periods = synthetic(ZONE, "2024-06-14", 2)
    holds(read_prices(save([*down("Prices", periods[:24]), *down("Page 2", periods[24:])]), timezone=ZONE), periods)


@pytest.mark.parametrize("other", ["Volumes (MWh)", "By technology"])
def test_another_table_never_stands_in_for_prices_that_cannot_be_read(other, synthetic, save):
    prices = [
        "Prices",
        "date," + ",".join(f"{hour} until {hour + 1}" for hour in range(24)),
        "2024-06-14" + ",1.5" * 24,
    ]
    with pytest.raises(InputError, match='table "Prices"'):
        read_prices(save([*prices, "", *down(other, synthetic(ZONE, "2024-06-14", 1))]))


def test_names_in_mid_table_are_given_as_the_cause(synthetic, save):
    lines = down("", synthetic(ZONE, "2024-06-14", 1))
    with pytest.raises(InputError, match=r"line 27 holds names.*several tables"):
        read_prices(save([*lines, "moment,volume", *lines[2:]]))


@pytest.mark.parametrize(
    ("file", "count", "mean"),
    [("stacked-prices-volumes.csv", 72, 50.385), ("sections-under-hours.xlsx", 24, 49.921667)],
)
def test_stacked_examples_give_the_figures_that_come_with_them(file, count, mean, shared):
    results = read_prices(shared / "inputs/prices" / file, timezone=ZONE).results
    assert (len(results), results["price"].mean()) == (count, pytest.approx(mean))
    assert results["start"][0].isoformat() == "2023-01-14T00:00:00+01:00"


def test_a_list_of_bids_gives_the_highest_accepted(synthetic, save, holds):
    periods = synthetic(ZONE, "2024-06-14", 1)
    bids = [("A", -2, 5), ("B", 0, 1), ("C", 9, 0)]
    rows = [f"{p.start.isoformat()},{who},{p.price + more},{mw}" for p in periods for who, more, mw in bids]
    with pytest.raises(InputError, match=r'lists single bids.*rename "mw" to "accepted MW"'):
        read_prices(save(["start,bidder,price,mw", *rows]))
    holds(read_prices(save(["start,bidder,price,accepted MW", *rows])), periods)
    assert advised_where(save(["start,service,price,accepted MW", *rows]), "3 values") == {"service": "A"}


def test_the_advice_on_the_german_list_of_bids_leads_to_the_published_prices(shared):
    bids, overview = shared / "data/afrr/*.zip", shared / "data/afrr/RESULT_OVERVIEW_*2024-12-31.xlsx"
    results = read_prices(bids, where=advised_where(bids, "lists single bids")).results
    assert len(results) == len(results.merge(read_prices(overview).results)) == 372
