import numpy as np
import pandas as pd
import pytest

from fits.errors import InputError
from fits.output.files import csv_text
from fits.reading import read_prices

HOURS = pd.date_range("2024-10-26", periods=73, freq="h", tz="Europe/Berlin")
PRICES = np.arange(73) + 0.25


def frame(*names, **columns):
    numbers = {name: PRICES + 100 * place for place, name in enumerate(names)}
    return pd.DataFrame(numbers | columns, index=HOURS)


def said(history):
    return " ".join(history.remarks)


@pytest.mark.parametrize(
    "data",
    [
        pd.Series(PRICES, index=HOURS),
        pd.Series(PRICES, index=HOURS.as_unit("s"), name="NO_1", dtype="Float64"),
        frame("price").reset_index(),
        frame("price").reset_index().astype(object),
        frame("price").reset_index().astype(str),
        frame("price", node="A").set_index("node", append=True),
        frame("price", tags=[["a"]] * 73, node=pd.Categorical(["A"] * 73), final=True),
        frame("price").sample(frac=1, random_state=0),
        frame("price").set_axis(pd.MultiIndex.from_tuples([("DE", "price")]), axis=1),
    ],
)
def test_pandas_objects(data):
    before = data.copy()
    history = read_prices(data)
    assert (list(history.results["start"]), list(history.results["price"])) == (list(HOURS), list(PRICES))
    assert history.timezone == "Europe/Berlin"
    assert data.equals(before)


def test_a_history_and_our_own_csv_of_it_read_back_the_same(save):
    both = pd.concat([frame("price", "average_price", product=name, load=5.0) for name in ("POS", "-NEG")])
    both.iloc[[72, 145], :2] = np.nan
    history = read_prices(both, known_ahead=["load"])
    assert read_prices(history) is history
    pd.testing.assert_frame_equal(read_prices(save(csv_text(history.results))).results, history.results)
    shown_in_utc = read_prices(history, timezone="utc")
    assert (shown_in_utc.timezone, shown_in_utc.products) == ("UTC", ("-NEG", "POS"))
    assert list(shown_in_utc.known_ahead.index) == list(HOURS.tz_convert("UTC"))


@pytest.mark.parametrize(
    "names",
    [
        ("Price", "EUA", "TTF_Gas"),
        ("Spot price", "Volume (MWh)", "Version"),
        ("SE3", "Load"),
        ("LMP", "Energy", "Congestion", "Loss"),
        ("EUR/MWh", "MW"),
        ("price", "price forecast"),
    ],
)
def test_the_one_column_that_can_be_the_price_is_taken(names):
    assert read_prices(frame(*names)).results["price"][0] == 0.25


@pytest.mark.parametrize(
    "names",
    [
        ("Buy price", "Sell price"),
        ("Price", "Intraday price"),
        ("System price", "SE1"),
        ("NO_1", "SE_1"),
        ("North Hub", "South Hub"),
        ("OT", "Wind power forecast"),
        ("Volume",),
        ("Price", "Price "),
    ],
)
def test_otherwise_the_choices_are_listed(names):
    with pytest.raises(InputError, match=f'"{names[0]}".*--price'):
        read_prices(frame(*names))


def test_an_empty_price_column_does_not_pass_its_place_to_another():
    with pytest.raises(InputError, match="--price"):
        read_prices(frame("Intraday price", **{"Day-ahead price": np.nan}))
    with pytest.raises(InputError, match='"price" holds no price'):
        read_prices(frame("other", price=np.nan))


def test_price_takes_a_name_or_an_unambiguous_part():
    data = frame("North Hub", "North Hub West", "SE1 [EUR]", "SE10 [EUR]")
    assert [read_prices(data, price=part).results["price"][0] // 100 for part in ("north_hub", "west", "se1")] == [
        0,
        1,
        2,
    ]
    with pytest.raises(InputError, match='part of "North Hub", "North Hub West"'):
        read_prices(data, price="north")
    with pytest.raises(InputError, match='Did you mean "North Hub"'):
        read_prices(data, price="Nort Hubb")


def test_several_nodes_are_listed_even_if_their_periods_do_not_meet():
    data = frame("price", Node=["A"] * 30 + ["B"] * 43)
    with pytest.raises(InputError, match=r'2 values of "Node": "A", "B".*--where "Node=A"'):
        read_prices(data)
    assert len(read_prices(data, where={"node": " b"})) == 43
    assert len(read_prices(data, where={"node": ["A", "B"]})) == 73
    with pytest.raises(InputError, match=r'no row has "C" in "Node". Choose from "A", "B"'):
        read_prices(data, where={"node": "C"})


def test_any_label_that_tells_two_prices_apart_is_offered():
    with pytest.raises(InputError, match='--where "Flavour=first"'):
        read_prices(pd.concat([frame("price", Flavour="first"), frame("x", "price", Flavour="second")]), price="price")


def test_labels_that_are_not_series_do_no_harm():
    assert (
        len(read_prices(frame("price", **{"Day name": HOURS.day_name(), "Status": ["final"] * 70 + ["new"] * 3}))) == 73
    )


def test_overlapping_files_are_joined_in_any_order(save):
    early, late = frame("price")[:50].copy(), frame("price")[40:]
    early.iloc[45:] = np.nan
    history = read_prices([save(late.to_csv(), "b.csv"), save(early.to_csv(), "a.csv")])
    assert list(history.results["price"]) == list(PRICES)
    assert history.timezone == "Europe/Berlin"
    assert "5 rows that only repeated another" in said(history)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (frame("x", "price")[["price"]], r"two prices for 2024-10-26 00:00: 0.25 \(a.csv, line 2\) and 100.25 \(b.csv"),
        (frame("price").resample("15min").ffill(), "overlaps"),
        (frame("price [GBP/MWh]"), "a.csv is in EUR/MWh, but b.csv is in GBP/MWh|b.csv is in GBP/MWh, but a.csv"),
        (frame("price")[:5].tz_localize(None), "b.csv states no time zone"),
    ],
)
def test_files_that_disagree_are_refused(other, message, save):
    with pytest.raises(InputError, match=message):
        read_prices([save(frame("price [EUR/MWh]").to_csv(), "a.csv"), save(other.to_csv(), "b.csv")])


def test_one_file_settles_the_date_order_of_another(save):
    paths = [
        save(["time,price", f"{day}/04/2024 00:00,1", f"{day}/04/2024 01:00,2"], f"{day}.csv") for day in ("03", "13")
    ]
    assert read_prices(paths).results["start"].dt.month.tolist() == [4] * 4
    with pytest.raises(InputError, match=r'03.csv, line 2.*3 April 2024 or 4 March 2024.*date_order = "dmy" or "mdy"'):
        read_prices(paths[0])


def test_sheets_are_joined_passed_over_or_chosen(save_workbook):
    def sheet(day, price):
        return [["time", "price"], [f"{day} 00:00", price], [f"{day} 01:00", price]]

    notes = [["About these prices"], ["They are synthetic."]]
    history = read_prices(
        save_workbook({"Notes": notes, "May": sheet("2024-05-01", 1), "June": sheet("2024-06-01", 2)})
    )
    assert len(history) == 4
    assert 'Passed over: prices.xlsx, sheet "Notes"' in said(history)
    path = save_workbook({"DK1": sheet("2024-05-01", 1), "DK2": sheet("2024-05-01", 2)})
    with pytest.raises(InputError, match='--where "sheet=DK1"'):
        read_prices(path)
    assert list(read_prices(path, where={"sheet": "dk2"}).results["price"]) == [2, 2]
    with pytest.raises(InputError, match='no sheet "DK3"'):
        read_prices(path, where={"sheet": "DK3"})


def test_gaps_unpublished_hours_zeros_and_placeholders_are_reported():
    data = frame("price")
    data.iloc[5:7], data.iloc[30:50], data.iloc[60] = np.nan, 0.0, -9999.0
    remarks = said(read_prices(data.drop(HOURS[10])))
    assert "2 gaps with no price: 2 hours from 2024-10-26 05:00, 1 hour from 2024-10-26 10:00" in remarks
    assert "Left out 2 periods with no price" in remarks
    assert "1 long run of zeros, the longest for 20 hours" in remarks
    assert "1 price of -9999" in remarks


@pytest.mark.parametrize("apart", [False, True])
def test_known_ahead_reaches_past_the_last_price(apart):
    data = frame("OT", "Load forecast [MW]")
    data.iloc[49:, 0] = np.nan
    source = [data.iloc[:, [1]], data.iloc[:49, [0]]] if apart else data
    history = read_prices(source, known_ahead=["load forecast"])
    assert list(history.results["price"]) == list(PRICES[:49])
    assert list(history.known_ahead["load forecast"]) == list(PRICES + 100)
    assert len(history.before(HOURS[25].date()).known_ahead) == 49


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"timezone": "Europe/Berln"}, 'Did you mean "Europe/Berlin"'),
        ({"timezone": "Tehran"}, 'Did you mean "Asia/Tehran"'),
        ({"date_order": "dym"}, "date_order cannot be"),
        ({"where": "node=A"}, "Give a column and its value"),
        ({"where": {"nod": "A"}}, 'no column "nod"'),
        ({"known_ahead": ["wind"]}, 'no column "wind"'),
        ({"known_ahead": ["load"], "price": "cost"}, 'no column "cost"'),
        ({"known_ahead": ["price"], "price": "price"}, "Take it out of known_ahead"),
    ],
)
def test_wrong_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        read_prices(frame("price", "load"), **options)


@pytest.mark.parametrize(
    ("title", "column", "footnote", "zone", "first_start"),
    [
        ("Report for the period ending 2024-06-16", "time", "", "Europe/Paris", "10:00"),
        ("Prix zone Est", "time", "", "Europe/Paris", "10:00"),
        ("", "Time (PST)", "", "Asia/Manila", "10:00"),
        ("", "time", "All times in UTC", "Europe/Paris", "12:00"),
        ("", "time", "Times are hour ending", "Europe/Paris", "09:00"),
    ],
)
def test_only_notes_that_speak_of_the_times_move_them(save, title, column, footnote, zone, first_start):
    rows = [f"2024-06-16 {hour}:00,{hour}.5" for hour in range(10, 16)]
    history = read_prices(save([title, f"{column},price", *rows, footnote]), timezone=zone)
    assert f"{history.results['start'][0]:%H:%M}" == first_start


def test_a_part_of_a_name_does_not_cut_a_number(save):
    path = save(["time,Zone 12 price,SE3 2024", "2024-05-14 00:00,1.5,2.5", "2024-05-14 01:00,1.5,2.5"])
    assert read_prices(path, price="SE3").results["price"][0] == 2.5
    assert read_prices(path, price="zone12").results["price"][0] == 1.5
    for part in ("Zone 1", "2 price"):
        with pytest.raises(InputError, match=f'has no column "{part}"'):
            read_prices(path, price=part)
