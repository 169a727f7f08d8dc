"""The export to regelleistung.net, and the German presets. All bids and prices are synthetic."""

import json
import re
from dataclasses import replace
from decimal import Decimal

import pandas as pd
import pytest

import fits
import paybid
from paybid import MarketRules

ZONE = "10YDE-VE-------2"
UNIT = paybid.Unit("Süd = 1", 20, paybid.QuadraticCost(1))
# The clock goes forward on the first, and back on the last: 23, 24 and 25 hours.
QUARTERS = {"2024-03-31": 92, "2024-06-12": 96, "2024-10-27": 100}
BLOCKS = ["00_04", "04_08", "08_12", "12_16", "16_20", "20_24"]
CASE = '[market]\npreset = "de-mfrr"\n[prices]\nfiles = "none.csv"\n[[units]]\nname = "Süd = 1"\ncapacity_mw = 20\n'


def steps_of(day, length="4h", zone="Europe/Berlin", **changes):
    """5 MW at 0.07 and 15 MW at 19.99 in each period, up and down. Neither price is exact in binary."""
    first, last = pd.Timestamp(day), pd.Timestamp(day) + pd.Timedelta(days=1)
    if length == "4h":
        edges = pd.date_range(first, last, freq=length).tz_localize(zone)
    else:
        edges = pd.date_range(first, last, freq=length, tz=zone)
    times = [edge.tz_convert("UTC").isoformat() for edge in edges]
    periods = pd.DataFrame({"unit": UNIT.name, "start": times[:-1], "end": times[1:]})
    steps = pd.DataFrame({"to_mw": [5, 20], "price": [0.07, 19.99]} | changes)
    return periods.merge(pd.DataFrame({"product": ["POS", "NEG"]}), how="cross").merge(steps, how="cross")


def exported(steps, preset="de-afrr", unit=UNIT, **rules):
    return paybid.export_bids(paybid.read_bids(steps, unit, MarketRules.preset(preset, **rules)), ZONE)


def bodies_of(upload):
    return [operation["body"] for request in upload.requests().values() for operation in request["ops"]]


@pytest.mark.parametrize("day", QUARTERS)
def test_blocks_are_named_by_the_clock_and_keep_their_hourly_price(day):
    bodies = bodies_of(exported(steps_of(day)))
    found = [(body["productName"], body["offeredQuantity"]["quantity"], body["prices"][0]["amount"]) for body in bodies]
    names = [f"{direction}_{block}" for direction in ("NEG", "POS") for block in BLOCKS]
    assert sorted(found) == [(name, *step) for name in names for step in [(5, 0.07), (15, 19.99)]]
    assert {(body["deliveryDate"], body["productType"]) for body in bodies} == {(day, "aFRR")}
    assert len({body["tag"] for body in bodies if re.fullmatch(r"Sud_1-\d+", body["tag"])}) == len(bodies)


@pytest.mark.parametrize(("day", "count"), QUARTERS.items())
def test_quarter_hours_are_counted_as_they_pass(day, count):
    upload = exported(steps_of(day, "15min"), "de-mfrr")
    names = [body["productName"] for body in bodies_of(upload) if body["productName"].startswith("POS")]
    assert names[::2] == [f"POS_{number:03d}" for number in range(1, count + 1)]
    # Two directions of two steps, in batches of 100.
    assert [len(request["ops"]) for request in upload.requests().values()] == [100, 100, 100, 4 * count - 300]


@pytest.mark.parametrize(("preset", "unit"), [("de-afrr", UNIT), ("de-mfrr", replace(UNIT, energy_price=-19.99))])
def test_the_files_fit_the_operators_schema(shared, tmp_path, preset, unit):
    import yaml
    from openapi_schema_validator import OAS30WriteValidator, oas30_format_checker

    text = (shared / "formats" / "bsp-api-v3-openapi.yaml").read_text(encoding="utf-8")
    components = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))["components"]
    schemas = components["schemas"]
    # In binary, 0.07 is no multiple of 0.01. So both sides are read as the decimals that are written.
    amount = schemas["Price"]["properties"]["amount"]
    amount["multipleOf"] = Decimal(str(amount["multipleOf"]))
    # BidModification requires nothing, so every bid fits both branches of this oneOf. A POST takes the first.
    schemas["BatchOperation_body"] = schemas["BatchOperation_body"]["oneOf"][0]
    schema = {"$ref": "#/components/schemas/BatchRequest", "components": components}
    validator = OAS30WriteValidator(schema, format_checker=oas30_format_checker)

    days = [steps_of("2024-03-31"), steps_of("2024-10-27"), steps_of("2025-10-26", "15min").tail(8)]
    *uploads, _ = exported(pd.concat(days), preset, unit).save(tmp_path)
    for path in uploads:
        request = json.loads(path.read_text(), parse_float=Decimal)
        validator.validate(request)
    request["ops"][0]["body"]["prices"][0]["amount"] = Decimal("0.075")
    assert not validator.is_valid(request)


@pytest.mark.parametrize(
    ("steps", "rules", "message"),
    [
        (steps_of("2024-06-12", price=[-1, 2]), {"price_floor": -5}, "refuse it.*below the floor of 0"),
        (steps_of("2024-06-12", price=[1.005, 2]), {"price_tick": 0.001}, "refuse it.*multiples of 0.01"),
        (steps_of("2024-06-12", to_mw=[5.5, 20]), {"quantity_step_mw": 0.5}, "refuse it.*multiple of 1 MW"),
        (steps_of("2024-06-12", price_from=[1, 3], price_to=[2, 4]), {"form": "linear"}, "refuse it.*one price"),
        (steps_of("2024-06-12", "1h"), {}, "no product for the period"),
        (steps_of("2024-06-12", zone="UTC"), {"timezone": "UTC"}, "no product for the period"),
        (steps_of("2024-06-12").replace("POS", "FCR"), {}, "neither up nor down"),
        (steps_of("2024-06-12"), {"currency": "USD"}, 'currency is "USD"'),
        (steps_of("2024-06-12"), {"reserve_type": None}, "Set preset"),
        (steps_of("2024-06-12", zone="UTC"), {}, "Correct .*timezone"),
        (steps_of("2024-06-12", "15min"), {"period_minutes": 240}, "market's 240-minute periods"),
    ],
)
def test_what_does_not_fit_is_refused(steps, rules, message):
    with pytest.raises(fits.InputError, match=message):
        exported(steps, **rules)


def test_the_command_writes_all_or_nothing_and_leaves_no_stale_upload(paybid_command, tmp_path):
    (tmp_path / "case.toml").write_text(CASE + "cost = { a = 1 }\n", encoding="utf-8")

    def export(steps, zone=ZONE):
        steps.to_csv("bids.csv", index=False)
        ran = paybid_command("export", "case.toml", "--bids", "bids.csv", "--zone", zone)
        return ran.status, sorted(path.name for path in tmp_path.glob("out/*"))

    assert export(steps_of("2024-06-12", "1h")) == (2, [])
    assert export(steps_of("2024-06-12"), zone="10YDE-VE-------3") == (2, [])
    assert len(export(steps_of("2024-06-12", "15min"))[1]) == 5  # 384 bids in four files, and the summary
    (tmp_path / "out" / "upload-notes.json").write_text("{}")
    assert export(steps_of("2024-06-12")) == (0, ["summary.json", "upload-1.json", "upload-notes.json"])
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert (summary["reserve_type"], summary["operations"], summary["bids"][0]["unit"]) == ("mFRR", 24, UNIT.name)


@pytest.mark.parametrize(("day", "count"), QUARTERS.items())
@pytest.mark.parametrize("in_quarters", [False, True])
def test_mfrr_results_are_read_and_bid_for_under_the_same_names(tmp_path, day, count, in_quarters):
    slices = [f"{number:03d}" for number in range(1, count + 1)] if in_quarters else BLOCKS
    names = [f"POS_{one}" for one in slices]
    prices = {f"{area}_MARGINAL_CAPACITY_PRICE_[(EUR/MW)/h]": price for area, price in [("TOTAL", 9), ("GERMANY", 4)]}
    results = pd.DataFrame({"DATE_FROM": day, "DATE_TO": day, "TYPE_OF_RESERVES": "mFRR", "PRODUCT": names} | prices)
    results.to_csv(tmp_path / "mFRR.csv", index=False)
    history = fits.read_prices(tmp_path / "mFRR.csv")
    assert set(history.results["price"]) == {4}

    forecast = fits.Forecast(history.results[["start", "end", "product"]], fits.Normal([4] * len(names), 1))
    rules = MarketRules.preset("de-mfrr", max_segments=1)
    upload = paybid.export_bids(paybid.bid_fleet(UNIT, forecast, rules), ZONE)
    assert upload.to_frame()["product_name"].tolist() == names
    assert rules.period_minutes == MarketRules.preset("de-afrr").period_minutes == 240


BOTH_WAYS = replace(UNIT, capacity_mw=40, reserve_mw={"up": 20, "down": 20})


@pytest.mark.parametrize(
    ("energy_price", "carried", "remark"),
    [
        (None, {}, 'No energy price is sent for "Süd = 1, NEG", "Süd = 1, POS"'),
        ({"down": 0}, {"NEG": (0, "GRID_TO_PROVIDER")}, 'No energy price is sent for "Süd = 1, POS"'),
        (
            {"up": 250.07, "down": -19.99},
            {"POS": (250.07, "GRID_TO_PROVIDER"), "NEG": (19.99, "PROVIDER_TO_GRID")},
            "Each bid carries its energy_price",
        ),
    ],
)
def test_a_capacity_bid_carries_its_energy_price_and_the_duty_is_stated(energy_price, carried, remark):
    upload = exported(steps_of("2024-06-12"), unit=replace(BOTH_WAYS, energy_price=energy_price))
    for body in bodies_of(upload):
        found = [(one["amount"], one["paymentDirection"]) for one in body["prices"] if one["measureUnit"] == "MWH"]
        assert found == [price for side, price in carried.items() if body["productName"].startswith(side)]
    (said,) = upload.remarks
    assert said.startswith("Whoever wins capacity must also bid energy")
    assert remark in said


def test_an_energy_price_comes_from_a_case_or_a_list_and_stands_in_the_report(tmp_path, make_forecast):
    (tmp_path / "units.csv").write_text("name,capacity_mw,a,reserve_down_mw,energy_price_down\nListed,40,1,20,0\n")
    text = CASE + 'cost = { a = 1 }\nenergy_price = 312.5\n[fleet]\nunits = "units.csv"\n'
    (tmp_path / "case.toml").write_text(text, encoding="utf-8")
    case = paybid.read_case(tmp_path / "case.toml")
    assert [unit.energy_price for unit in case.units] == [312.5, {"down": 0}]
    bids = paybid.bid_fleet(case.units[0], make_forecast(products=("POS",)), case.rules)
    assert re.search(r"must also bid energy.*>312\.5<", bids.report().html(), re.DOTALL)
    assert set(paybid.export_bids(bids, ZONE).to_frame()["energy_price"]) == {312.5}
    (tmp_path / "case.toml").write_text(text.replace('preset = "de-mfrr"', ""), encoding="utf-8")
    with pytest.raises(fits.InputError, match="energy_price is only sent to German auctions"):
        paybid.read_case(tmp_path / "case.toml")


@pytest.mark.parametrize(
    ("unit", "energy_price", "message"),
    [
        (BOTH_WAYS, 5, "one number for two directions"),
        (BOTH_WAYS, {"POS": 5}, "reserve_mw does not. Name it in both"),
        (UNIT, {"POS": 5}, "Give one number"),
        (UNIT, float("nan"), "Give a finite number"),
        (UNIT, 5.005, "whole cents"),
    ],
)
def test_an_energy_price_that_cannot_be_sent_is_refused(unit, energy_price, message):
    with pytest.raises(fits.InputError, match=message):
        exported(steps_of("2024-06-12"), unit=replace(unit, energy_price=energy_price))
