"""Synthetic prices in the layouts of whole downloads, as public programs that read those downloads describe them."""

import pytest

from fits.reading import read_prices

EMI_PREAMBLE = ["Wholesale price trends", "", "From www.emi.ea.govt.nz", "Run at: 20240701120000", "", "Parameters"]


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27", "2024-03-04"])
@pytest.mark.parametrize("names", [["Data", "Ora", "€/MWh"], ["Date", "Hour", "€/MWh"]])
def test_gme_export_of_one_price(day, names, synthetic, save_workbook, holds):
    periods = synthetic("Europe/Rome", day, 1)
    rows = [[f"{p.start:%d/%m/%Y}", str(p.number), f"{p.comma}0000"] for p in periods]
    holds(read_prices(save_workbook({"MGP-PUNPUN": [names, *rows]})), periods)


@pytest.mark.parametrize("day", ["2025-03-30", "2025-10-26", "2025-11-04"])
@pytest.mark.parametrize(
    ("title", "names"),
    [
        ("Výsledky denního trhu ČR", ["Hodina", "Cena (EUR/MWh)", "Množství\n(MWh)", "Saldo DT"]),
        ("Day-Ahead Market CZ Results", ["Hour", "Price (EUR/MWh)", "Volume\n(MWh)", "Balance"]),
        ("Výsledky denního trhu ČR", ["Perioda", "Časový interval", "15 min cena (EUR/MWh)", "60 min cena (EUR/MWh)"]),
        (
            "Day-Ahead Market CZ Results",
            ["Period", "Time interval", "15 min price (EUR/MWh)", "60 min price (EUR/MWh)"],
        ),
    ],
)
def test_ote_day_under_its_indexes(day, title, names, synthetic, save_workbook, holds):
    def clock(time):
        mark = "ab"[time.fold] if len(periods) == 100 and time.hour == 2 else ""
        return f"{time:%H}{mark}:{time:%M}"

    quarters = "interval" in names[1]
    periods = synthetic("Europe/Prague", day, 1, 15 if quarters else 60)
    date = f"{periods[0].start:%d.%m.%Y}"
    rows = [[], [], [f"SPOT MARKET INDEX - {date}"], [], ["Index", "EUR/MWh", "%"]]
    rows += [[f"{name} LOAD", 80.5, 1.5] for name in ("BASE", "PEAK", "OFFPEAK")]
    rows += [[], [f"{title} - {date}"], [], names, []]
    for p in periods:
        span = f"{clock(p.start)}-{clock(p.end)}".replace("-00:00", "-24:00")
        rows.append([p.number, span, p.price, 70.5] if quarters else [p.number, p.price, 3000.5, -20.5])
    holds(read_prices(save_workbook({title: [*rows, ["Celkem", "", 72012.5, 9.5]]})), periods)


@pytest.mark.parametrize("header", ["Tarih;Saat;PTF (TL/MWh);PTF (USD/MWh)", "Date;Hour;MCP (TL/MWh);MCP (USD/MWh)"])
def test_epias_day_whose_date_fits_both_orders(header, synthetic, save, holds):
    periods = synthetic("Europe/Istanbul", "2024-03-04", 1)
    holds(read_prices(save([header, *(f"{p.start:%d/%m/%Y;%H:%M};{p.comma};44,16" for p in periods)])), periods)


@pytest.mark.parametrize("day", ["2024-04-07", "2024-09-29"])
def test_emi_final_prices_and_report(day, synthetic, save, holds):
    periods = synthetic("Pacific/Auckland", day, 1, 30)
    rows = [f"{day},{p.number},ABC2201,{p.price}" for p in periods]
    holds(read_prices(save(["Trading_date,Trading_period,Node,Price", *rows])), periods)
    lines = [*EMI_PREAMBLE, "Time scale,Trading period", "", "Period start,Period end,Region ID,Region,Price ($/MWh)"]
    lines += [f"{p.start:%d/%m/%Y %X},{p.end:%d/%m/%Y %X},NZ,New Zealand,{p.price}" for p in periods]
    holds(read_prices(save(lines)), periods)


@pytest.mark.parametrize("encoding", ["utf-8", "cp932"])
@pytest.mark.parametrize("blocks", [8, 48])
def test_eprx_gives_the_highest_price_in_the_country(blocks, encoding, synthetic, save, holds):
    periods = synthetic("Asia/Tokyo", "2024-05-01", 2, 1440 // blocks)
    lines = [
        "H,取引結果,対象年月,商品区分,ブロック数",
        f"P,速報値,202405,三次,{blocks}",
        "TT,取引情報,東京,関西,九州,合計",
    ]
    for p in periods:
        code = f"{p.start:%Y%m%d}B{p.number:02}"
        lines += [f"{code},募集量[MW],1,2,3,6", f"{code},最高落札価格(電源属地別)[円/kW・30分],0,0,0,{p.price}"]
    history = read_prices(save([*lines, "E"], encoding=encoding))
    holds(history, periods)
    assert "one kW and 30 minutes" in " ".join(history.remarks)


def test_eprx_own_file_has_the_published_mean(shared):
    results = read_prices(shared / "data/other-auctions/202304_3-2_prompt.csv").results
    assert (len(results), results["price"].mean()) == (240, pytest.approx(20.608708))
    assert results["start"][1].isoformat() == "2023-04-01T03:00:00+09:00"


@pytest.mark.parametrize("day", ["2024-03-31", "2024-10-27", "2024-03-04"])
def test_regelleistung_energy_overview(day, synthetic, save, holds):
    periods = synthetic("Europe/Berlin", day, 1, 15)
    prices = [f"GERMANY_{kind}_ENERGY_PRICE_[EUR/MWh]" for kind in ("AVERAGE", "MARGINAL")]
    header = ",".join(["DELIVERY_DATE", "TYPE_OF_RESERVES", "PRODUCT", *prices])
    holds(read_prices(save([header, *(f"{day},aFRR,POS_{p.number:03},1.5,{p.price}" for p in periods)])), periods)
