"""Layouts that a user adds. The expected periods are those written."""

import pytest

from fits.errors import InputError
from fits.reading import read_prices
from fits.reading.cells.zones import find_zone
from fits.reading.recognising.operators import OPERATORS
from paybid.cases.case import read_case

VIENNA = "Europe/Vienna"
DESK = {"name": "Desk", "columns": ["booked", "Fixing (EUR)"], "price": ["Fixing (EUR)"], "timezone": VIENNA}
CASE = """
[prices]
files = "*.csv"

[[prices.layouts]]
name = "Desk"
columns = ["Booked", '/fixing\\(/']
price = ["Fixing (EUR)"]
timezone = "Europe/Vienna"
in_utc = true
stamps_are_ends = true
date_order = "mdy"
"""


@pytest.fixture
def desk_file(synthetic, save):
    return save(["Booked,Fixing (EUR)", *(f"{p.start:%F %R},{p.price}" for p in synthetic(VIENNA, "2024-03-04", 1))])


def test_a_layout_in_a_case_holds_only_for_the_files_that_it_fits(synthetic, holds, save):
    periods = synthetic(VIENNA, "2024-03-04", 2)[5:]
    rows = [f"{p.utc_end:%m/%d/%Y %R},{p.price},1.5" for p in periods[:10]]
    save(["Booked,Fixing (EUR),Fixing (EUR) before", *rows], "desk.csv")
    save(["start,price", *(f"{p.start.isoformat()},{p.price}" for p in periods[10:])], "exchange.csv")
    history = read_case(save(CASE, "case.toml")).history
    holds(history, periods)
    assert history.timezone == VIENNA
    assert "(Desk layout)" in " ".join(history.remarks)


def test_a_layout_names_the_columns_of_a_file_without_a_header(synthetic, holds, save):
    periods = synthetic(VIENNA, "2024-05-14", 1, 15)[:10]
    path = save([f"2024-05-14,{p.number},{p.price}" for p in periods], "desk_may.csv")
    layout = {"name": "Desk", "title": "Desk", "header": ["date", "period", "price"], "period_minutes": 15}
    history = read_prices(path, layouts=[layout | {"timezone": VIENNA, "currency": "CHF"}])
    holds(history, periods)
    assert history.currency == "CHF"


def test_a_layout_of_the_user_comes_before_a_known_one(save):
    path = save(["SETTLEMENTDATE,RRP", "2024-05-14 01:00,5", "2024-05-14 02:00,6"])
    own = {"name": "Ours", "columns": ["RRP"], "timezone": VIENNA}
    assert (read_prices(path).timezone, read_prices(path, layouts=[own]).timezone) == ("Australia/Brisbane", VIENNA)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"timezon": "UTC"}, 'layout no. 1: a key cannot be "timezon". Did you mean "timezone"'),
        ({"name": ""}, 'the key "name" is missing'),
        ({"columns": []}, "Give columns, a title or both"),
        ({"price": "Fixing"}, "price cannot be a str. Give a list"),
        ({"columns": [3]}, "the name 3 cannot be"),
        ({"in_utc": "yes"}, "Give true or false"),
        ({"columns": ["/fixing(/"]}, "is no regular expression"),
        ({"header": ["a", "A"]}, "header has a name twice"),
        ({"timezone": "Vienna"}, 'Did you mean "Europe/Vienna"'),
        ({"date_order": "dym"}, 'date_order cannot be "dym"'),
        ({"period_minutes": 0}, "must be at least 1"),
        ({"columns": ["Book"]}, '"Desk" was taken for no file.* prices.csv has the columns "Booked"'),
        ({"price": ["Fixing"]}, 'has its price in "Fixing", but prices.csv has the columns'),
    ],
)
def test_a_faulty_layout_is_refused(change, message, desk_file):
    with pytest.raises(InputError, match=message):
        read_prices(desk_file, layouts=[DESK | change])


def test_a_case_names_the_place_of_a_faulty_layout_when_it_is_opened(save):
    with pytest.raises(InputError, match=r"case\.toml, prices, layouts: layout no\. 1: date_order cannot be"):
        read_case(save(CASE.replace("mdy", "myd"), "case.toml"))


def test_each_shipped_layout_has_a_real_zone_and_a_mark_to_be_known_by():
    for operator in OPERATORS:
        find_zone(operator.timezone or "UTC")
        assert operator.columns or operator.title, operator.name
