import pytest

from fits import InputError
from regulation import Battery, Dynamics, Offer, Unit, read_markets, read_offers, read_rivals, read_units

RIVAL = "name,capacity_mw,mileage_multiplier,capacity_price,mileage_price"


@pytest.fixture
def table(tmp_path):
    def write(*lines):
        (tmp_path / "table.csv").write_text("\n".join(lines), encoding="utf-8")
        return tmp_path / "table.csv"

    return write


def test_units_with_dynamics_and_a_battery(table):
    header = "name;capacity_mw;mileage_multiplier;dynamics;time_constant_s;dead_time_s;power_mw;energy_mwh;note"
    assert read_units(table(header, "Gas;40;2,5;Non-reheat;7,5;4;;;old", "Store;10;6;;;;8;4;")) == [
        Unit("Gas", 40, 2.5, dynamics=Dynamics([1], [7.5, 1], dead_time_s=4)),
        Unit("Store", 10, 6, battery=Battery(8, 4)),
    ]


@pytest.mark.parametrize(
    ("columns", "cells", "message"),
    [
        ("power_mw", "5", "line 2: a battery needs both"),
        ("dynamics,water_s", "steam,1", "line 2: steam dynamics have water_s. Give them governor_s, turbine_s"),
        ("time_constant_s", "5", "line 2: the dynamics have no kind"),
        ("regulation_energy_management", "yes", "line 2: a battery needs .* or empty regulation_energy_management"),
        ("energy_cost", "0.04 USD/kWh", "line 2.*kWh"),
        ("capacity_cost", "4 EUR/MW", "line 2.*EUR"),
        ("energy_cost", "-", "line 2.*a dash"),
        ("capacity_cost", "N/A", 'line 2.*"N/A" can mean'),
        ("acuracy", "0.9", 'Did you mean "accuracy"'),
    ],
)
def test_a_faulty_unit_is_named_by_its_line(table, columns, cells, message):
    with pytest.raises(InputError, match=message):
        read_units(table(f"name,capacity_mw,mileage_multiplier,{columns}", f"G,40,3,{cells}"))


def test_only_a_store_is_under_regulation_energy_management(table):
    header = "name,capacity_mw,mileage_multiplier,power_mw,energy_mwh,regulation_energy_management"
    gas, store = read_units(table(header, "Gas,40,3,,,FALSE", "Store,10,6,8,4,TRUE"))
    assert (gas.battery, store.battery) == (None, Battery(8, 4, regulation_energy_management=True))


def test_rivals_in_another_currency_are_refused_unless_the_check_is_skipped(table):
    path = table(RIVAL, "A,1,1,8 EUR/MW,1")
    with pytest.raises(InputError, match=r"line 2.*EUR"):
        read_rivals(path)
    assert read_rivals(path, skip_checks=["currency"]) == [Offer("A", 1, 1, 8, 1)]


def test_rivals_by_direction_and_hour(table):
    path = table(f"{RIVAL},direction,hour", "A,1,1,1,1,Up,", "B,1,1,1,1,,17", "C,1,1,1,1,up,18")
    assert [offer.name for offer in read_rivals(path, direction="up", hour=17)] == ["A", "B"]
    with pytest.raises(InputError, match="no rival has an offer"):
        read_rivals(path, direction="down", hour=18)
    with pytest.raises(InputError, match="differ by hour"):
        read_rivals(path, direction="up")
    with pytest.raises(InputError, match="line 2: A: hour is 24"):
        read_rivals(table(f"{RIVAL},hour", "A,1,1,1,1,24"))


def test_scenarios_with_an_absent_rival_and_their_own_requirement(table, small):
    lines = [f"scenario,{RIVAL},capacity_requirement_mw", "Mon,A,9,2,8,1,70", "Mon,B,9,2,7,1,70", "Tue,B,9,2,6,1,"]
    monday, tuesday = read_markets(table(*lines), small[1])
    assert (len(monday.rivals), monday.capacity_requirement_mw, monday.mileage_requirement_mw) == (2, 70, 200)
    assert (tuesday.rivals, tuesday.capacity_requirement_mw) == ((Offer("B", 9, 2, 6, 1),), 80)
    with pytest.raises(InputError, match="line 5: scenario Mon has another"):
        read_markets(table(*lines, "Mon,C,9,2,6,1,75"), small[1])


def test_offers_are_matched_to_units_and_checked(table, small):
    header, units = "unit,capacity_mw,capacity_price,mileage_price", [Unit("Block A", 40, 4)]
    assert read_offers(table(header, "Block\u00a0A,30,8,2"), units, small[1]) == [Offer("Block A", 30, 4, 8, 2)]
    for row, message in [
        ("Block A,41,8,2", "at most 40"),
        ("Block A,,251,2", "above"),
        ("Block A,-,8,2", "a dash"),
        ("Blok A,,8,2", "Did you mean"),
    ]:
        with pytest.raises(InputError, match=f"line 2[:,] .*{message}"):
            read_offers(table(header, row), units, small[1])
