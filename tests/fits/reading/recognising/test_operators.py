"""Synthetic prices in each operator's layout, through both clock changes. The expected periods are those written."""

import datetime as dt
from itertools import groupby

import pytest

from fits.errors import InputError
from fits.reading import read_prices

LAYOUTS = {}
EUROPE, AMERICA = ("2024-03-30", "2024-10-26"), ("2024-03-09", "2024-11-02")


def layout(zone, minutes=60, **options):
    def register(write):
        LAYOUTS[write.__name__] = write, zone, minutes, options
        return write

    return register


def by_day(periods):
    return [(day, list(group)) for day, group in groupby(periods, lambda period: period.start.date())]


def an_hour_on(time):
    return time.replace(tzinfo=None) + dt.timedelta(hours=1)


@layout("Europe/Berlin")
def entsoe_old(periods):
    yield '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|XX"'
    for p in periods:
        yield f'"{p.start:%d.%m.%Y %H:%M} - {an_hour_on(p.start):%d.%m.%Y %H:%M}","{p.price}","EUR"'
        if p.end.hour - p.start.hour == 2:
            yield f'"{p.start:%d.%m.%Y} 02:00 - {p.start:%d.%m.%Y} 03:00","",""'


@layout("Europe/Berlin", 15, where={"sequence": "Sequence 1"})
def entsoe_new(periods):
    def stamp(time):
        return f"{time:%d/%m/%Y %H:%M:%S}" + (f" ({time:%Z})" if time.day in (27, 31) and time.hour in (2, 3) else "")

    yield '"MTU (CET/CEST)","Area","Sequence","Day-ahead Price (EUR/MWh)","Intraday Price (EUR/MWh)"'
    for p in periods:
        for sequence in (1, 2):
            yield f'"{stamp(p.start)} - {stamp(p.end)}","BZN|XX","Sequence {sequence}","{p.price * sequence}",""'


@layout("Europe/Berlin", price="Dänemark 1")
def smard(periods):
    yield "\ufeffDatum von;Datum bis;Dänemark 1 [€/MWh] Originalauflösungen;Dänemark 2 [€/MWh] Originalauflösungen"
    for p in periods:
        end = an_hour_on(p.start) - dt.timedelta(days=p.end.hour - p.start.hour == 2)
        yield f"{p.start:%d.%m.%Y %H:%M};{end:%d.%m.%Y %H:%M};{p.comma};-"


@layout("Europe/Berlin")
def smard_with_times_apart(periods):
    yield "Datum;Anfang;Ende;Deutschland/Luxemburg [€/MWh]"
    yield from (f"{p.start:%d.%m.%Y;%H:%M};{p.end:%H:%M};{p.comma}" for p in periods)


@layout("Europe/Madrid", 15, price="Spain")
def omie(periods):
    yield "MARGINALPDBC;"
    yield from (f"{p.start:%Y;%m;%d};{p.number};1.5;{p.price};" for p in periods)
    yield "*"


@layout("Europe/Oslo", price="SE3")
def nord_pool_yearly(periods):
    yield from ["Elspot Prices in EUR/MWh;;;", "Data was last updated 31-12-2024;;;", ";Hours;SYS;SE3"]
    for p in periods:
        yield f"{p.start:%d-%m-%Y;%H}\u00a0-\u00a0{an_hour_on(p.start):%H};1,5;{p.comma}"
        if p.end.hour - p.start.hour == 2:
            yield f"{p.start:%d-%m-%Y};02 - 03;;"


@layout("Europe/Berlin", 15, price="NO1")
def nord_pool_portal(periods):
    yield "Delivery Start (CET);Delivery End (CET);NO1 Price (EUR);NO2 Price (EUR)"
    yield from (f"{p.start:%d.%m.%Y %H:%M:%S};{p.end:%d.%m.%Y %H:%M:%S};{p.price};2.5" for p in periods)


@layout("Europe/Berlin")
def epex(periods):
    hours = ["1", "2", "3A", "3B", *map(str, range(4, 25))]
    yield "# 12/31/2024 12:50:00 PM : Prices - EPEX Spot Market Auction - germany_luxembourg - Currency: EUR"
    yield "Delivery day," + ",".join(f"Hour {hour}" for hour in hours) + ",Minimum,Baseload,Peakload"
    for day, group in reversed(by_day(periods)):
        prices = {f"{p.start.hour + 1}{'AB'[p.start.fold] * (p.start.hour == 2)}": str(p.price) for p in group}
        yield f"{day:%d/%m/%Y}," + ",".join(prices.get(hour, "") for hour in hours) + ",1.5,2.5,3.5"


@layout("Europe/Berlin", 15)
def epex_quarters(periods):
    names = [f"{hour} Q{q}" for hour in ["1", "2", "3A", "3B", *range(4, 25)] for q in (1, 2, 3, 4)]
    yield "Delivery day," + ",".join(f"Hour {name}" for name in names)
    for day, group in by_day(periods):
        prices = {
            f"{p.start.hour + 1}{'AB'[p.start.fold] * (p.start.hour == 2)} Q{p.start.minute // 15 + 1}": str(p.price)
            for p in group
        }
        yield f"{day:%d/%m/%Y}," + ",".join(prices.get(name, "") for name in names)


@layout("Europe/Copenhagen", price="EUR", where={"PriceArea": "DK1"})
def energinet(periods):
    yield "HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR"
    for p in reversed(periods):
        yield f"{p.utc:%Y-%m-%d %H:%M};{p.start:%Y-%m-%d %H:%M};DK1;7,5;{p.comma}"
        yield f"{p.utc:%Y-%m-%d %H:%M};{p.start:%Y-%m-%d %H:%M};DK2;7,5;1,0"


@layout("Europe/Rome", price="PUN")
def gme(periods):
    yield '"Data/Date\n(YYYYMMDD)";"Ora\n/Hour";PUN;NORD;CNOR'
    yield from (f"{p.start:%Y%m%d};{p.number};{p.comma};1,5;2,5" for p in periods)


@layout("Europe/Prague", price="EUR")
def ote(periods):
    yield "Den;Hodina;Množství (MWh);Marginální cena ČR (EUR/MWh);Marginální cena ČR (Kč/MWh)"
    yield from (f"{p.start.day}.{p.start.month}.{p.start.year};{p.number};3 100,5;{p.comma};9,5" for p in periods)


@layout("Europe/Warsaw")
def pse_hourly(periods):
    yield "Data;Godzina;RCE"
    for p in periods:
        hour = "2A" if p.start.hour == 2 and p.end.fold else p.start.hour + 1
        yield f"{p.start:%Y%m%d};{hour};{p.comma}"


@layout("Europe/Warsaw", 15)
def pse_quarters(periods):
    yield "dtime,period,rce_pln,dtime_utc,business_date,publication_ts"
    for p in periods:
        period = f"{p.start:%H:%M} - {p.end:%H:%M}"
        yield f"{p.end:%Y-%m-%d %X},{period},{p.price},{p.utc_end:%Y-%m-%d %X},{p.start:%Y-%m-%d},2024-01-01 14:00:01"


@layout("Europe/London", 30, price="sell")
def elexon(periods):
    yield "Settlement Date,Settlement Period,System Sell Price(£/MWh),System Buy Price(£/MWh),Net Imbalance Volume(MWh)"
    yield from (f"{p.start:%d/%m/%Y},{p.number},{p.price},1.5,-20.25" for p in periods)


@layout("America/Los_Angeles", where={"NODE": "A_1"})
def caiso(periods):
    yield "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL,NODE,MARKET_RUN_ID,LMP_TYPE,MW,GROUP"
    for p in sorted(periods, key=lambda p: p.price):
        for node, part, price in (("A_1", "LMP", p.price), ("A_1", "MCC", 0.5), ("B_2", "LMP", 1.5)):
            times = f"{p.utc:%Y-%m-%dT%X}-00:00,{p.utc_end:%Y-%m-%dT%X}-00:00,{p.start:%Y-%m-%d}"
            yield f"{times},{25 if p.start.fold else p.start.hour + 1},0,{node},DAM,{part},{price},1"


@layout("America/Los_Angeles")
def caiso_hours_across(periods):
    yield "OPR_DT,MARKET_RUN_ID,NODE,LMP_TYPE," + ",".join(f"HE{hour:02}" for hour in range(1, 26))
    for day, group in by_day(periods):
        prices = {25 if p.start.fold else p.start.hour + 1: str(p.price) for p in group}
        yield f"{day},DAM,A_1,LMP," + ",".join(prices.get(hour, "") for hour in range(1, 26))


@layout("America/New_York")
def pjm(periods):
    yield (
        "datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,system_energy_price_da,total_lmp_da,"
        "congestion_price_da,row_is_current,version_nbr"
    )
    for p in periods:
        times = ",".join(f"{t.month}/{t.day}/{t.year} {t.hour % 12 or 12}:00:00 {t:%p}" for t in (p.utc, p.start))
        yield f"{times},1,RTO,20.5,9.5,0.5,False,1"
        yield f"{times},1,RTO,20.5,{p.price},0.5,True,2"


@layout("America/Chicago")
def ercot(periods):
    yield "Delivery Date,Hour Ending,Repeated Hour Flag,Settlement Point,Settlement Point Price"
    for p in sorted(periods, key=lambda p: p.price):
        yield f"{p.start:%m/%d/%Y},{p.start.hour + 1:02}:00,{'NY'[p.start.fold]},HB_X,{p.price}"


@layout("America/Chicago", 15)
def ercot_real_time(periods):
    yield "DeliveryDate,DeliveryHour,DeliveryInterval,SettlementPointName,SettlementPointPrice,DSTFlag"
    for p in periods:
        yield f"{p.start:%m/%d/%Y},{p.start.hour + 1},{p.start.minute // 15 + 1},HB_X,{p.price},{'NY'[p.start.fold]}"


@layout("America/New_York", where={"Name": "N.Y.C."})
def nyiso(periods):
    yield "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr),Marginal Cost Congestion ($/MWHr)"
    for p in periods:
        yield f"{p.start:%m/%d/%Y %H:%M},N.Y.C.,11111,{p.price},0.5,-1.5"
        yield f"{p.start:%m/%d/%Y %H:%M},WEST,22222,3.5,0.5,-1.5"


@layout("America/New_York", 5)
def nyiso_real_time(periods):
    yield "Time Stamp,Name,PTID,LBMP ($/MWHr)"
    yield from (f"{p.end:%m/%d/%Y %X},WEST,22222,{p.price}" for p in periods)


@layout("America/New_York", where={"Location ID": 4000})
def iso_new_england(periods):
    yield '"C","Day-Ahead Energy Market Hourly LMP Report"'
    yield '"C","Report generated: 03/16/2024 13:07:54 EDT"'
    yield '"H","Date","Hour Ending","Location ID","Location Name","Locational Marginal Price","Energy Component"'
    yield '"H","Date","HE","String","String","Number","Number"'
    for p in periods:
        hour = "02X" if p.start.fold else "03" if p.end.hour - p.start.hour == 2 else f"{p.start.hour + 1:02}"
        yield f'"D","{p.start:%m/%d/%Y}","{hour}","4000",".H.HUB",{p.price},1.5'
        yield f'"D","{p.start:%m/%d/%Y}","{hour}","4001",".Z.MAINE",2.5,1.5'
    yield f'"T","{2 * len(periods)} lines"'


@layout("America/Chicago")
def spp(periods):
    yield "Interval,GMTIntervalEnd,Settlement Location,Pnode,LMP,MLC,MCC,MEC"
    yield from (f"{p.end:%m/%d/%Y %X},{p.utc_end:%m/%d/%Y %X},HUB,HUB_H,{p.price},0.5,1.5,2.5" for p in periods)


@layout("Etc/GMT+5")
def ieso(periods):
    yield from [r"\\Yearly HOEP OR Predispatch Report,,,,", r"\\Created at 2025-01-31 08:02:20,,,,", r"\\For 2024,,,,"]
    yield "Date,Hour,HOEP,Hour 1 Predispatch,OR 10 Min Sync"
    yield from (f'{p.start:%Y-%m-%d},{p.number},"{p.price:,.2f}",1.5,0.25' for p in periods)


@layout("America/Edmonton")
def aeso(periods):
    yield from ["Pool Price", "", '""', "", "Date (HE),Price ($),30Ravg ($),AIL Demand (MW)"]
    for p in reversed(periods):
        hour = "02*" if p.start.fold else "03" if p.end.hour - p.start.hour == 2 else f"{p.start.hour + 1:02}"
        yield f'"{p.start:%m/%d/%Y} {hour}","{p.price}","50.08","9914.0"'


@layout("Australia/Brisbane", 30)
def aemo(periods):
    yield "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE"
    yield from (f"XX1,{p.end:%Y/%m/%d %X},7000.5,{p.price},TRADE" for p in periods)


@layout("Australia/Brisbane", 5)
def aemo_archive(periods):
    yield "C,NEMP.WORLD,DVD_DISPATCHPRICE,AEMO,PUBLIC,2024/12/07,15:05:08,1,,1"
    yield "I,DISPATCH,PRICE,5,SETTLEMENTDATE,RUNNO,REGIONID,INTERVENTION,RRP,LASTCHANGED"
    for p in periods:
        for intervention, price in enumerate((p.price, 1.5)):
            yield f'D,DISPATCH,PRICE,5,"{p.end:%Y/%m/%d %X}",1,XX1,{intervention},{price},"{p.start:%Y/%m/%d %X}"'
    yield 'C,"END OF REPORT",1731'


@layout("Asia/Tokyo", 30, price="東京")
def jepx(periods):
    yield "受渡日,時刻コード,約定総量(kWh),システムプライス(円/kWh),エリアプライス東京(円/kWh)"
    yield from (f"{p.start:%Y/%m/%d},{p.number},11414250,13.50,{p.price}" for p in periods)


@layout("America/Chicago", 15)
def gridstatus(periods):
    yield ",Time,Interval Start,Interval End,Market,Location,Location Type,LMP,Energy,Congestion,Loss"
    for row, p in enumerate(periods):
        yield f"{row},{p.start},{p.start},{p.end},REAL_TIME_15_MIN,HUB,Hub,{p.price},1.5,2.5,3.5"


@layout("Europe/Berlin")
def entsoe_py(periods):
    yield ",0"
    yield from (f"{p.start},{p.price}" for p in periods)


@layout("Europe/Berlin")
def energy_charts(periods):
    yield from ["Date (GMT+1),Day Ahead Auction (DE-LU)", ',"Price (EUR/MWh, EUR/tCO2)"']
    yield from (f"{p.start.isoformat(timespec='minutes')},{p.price}" for p in periods)


@layout("UTC")
def entsoe_extract(periods):
    yield "DateTime\tResolutionCode\tAreaTypeCode\tMapCode\tPrice\tCurrency\tUpdateTime"
    yield from (f"{p.utc:%Y-%m-%d %X}.000\tPT60M\tBZN\tXX\t{p.price}\tEUR\t2024-01-01 13:00:00" for p in periods)


@layout("Europe/Istanbul")
def epias(periods):
    yield "Tarih;Saat;PTF (TL/MWh);PTF (USD/MWh);PTF (EUR/MWh)"
    yield from (f"{p.start:%d.%m.%Y;%H:%M};{p.comma};44,16;39,91" for p in periods)


@layout("Asia/Kolkata", 15)
def iex_with_merged_dates_and_a_summary(periods):
    yield from ["Market Snapshot", "", "Date,Hour,Time Block,MCV (MW),MCP (Rs/MWh) *"]
    for p in periods:
        day, hour = f"{p.start:%d-%m-%Y}" * (p.number == 1), str(p.start.hour + 1) * (p.start.minute == 0)
        yield f"{day},{hour},{p.start:%H:%M} - {p.end:%H:%M},50.5,{p.price}"
    yield from ["", "Date,Summary,,MCV,MCP", *["01-01-2024,Max (MW),,1.5,2.5", ",Avg (MW),,1.5,2.5"] * 15]


@layout("Asia/Singapore", 30)
def emc(periods):
    yield "INFORMATION TYPE,DATE,PERIOD,USEP ($/MWh),LCP ($/MWh),DEMAND (MW)"
    yield from (f"USEP,{p.start:%d %b %Y},{p.number},{p.price},0.00,6000.125" for p in periods)


@layout("Pacific/Auckland", 30)
def emi(periods):
    yield "TradingDate,TradingPeriod,PointOfConnection,DollarsPerMegawattHour"
    yield from (f"{p.start:%Y-%m-%d},{p.number},ABC2201,{p.price}" for p in periods)


@layout("Asia/Manila", 5)
def iemop(periods):
    yield "RUN_TIME,MKT_TYPE,TIME_INTERVAL,REGION_NAME,LWAP,"
    for p in periods:
        end = f"{p.end:%m/%d/%Y %I:%M:%S %p}".removesuffix(" 12:00:00 AM")
        yield f"{p.start:%m/%d/%Y %I:%M:%S %p},RTD,{end},CLUZ,{p.price},"
    yield "EOF"


@layout("Europe/Amsterdam", 15, price="shortage")
def tennet(periods):
    yield "Timeinterval Start Loc;Timeinterval End Loc;Isp;Price Shortage;Price Surplus;Regulation State"
    yield from (f"{p.start:%Y-%m-%dT%H:%M};{p.end:%Y-%m-%dT%H:%M};{p.number};{p.price};1.5;1" for p in periods)


@layout("Europe/Paris", 30, price="positifs")
def rte(periods):
    yield "Prix de règlement des écarts"
    yield "Heure de début;Heure de fin;Déséquilibre(MWh);Ecarts Positifs (Euros/MWh);Ecarts Négatifs (Euros/MWh)"
    yield from (f"{p.start:%d/%m/%Y %H:%M};{p.end:%d/%m/%Y %H:%M};12.5;{p.price};1.5" for p in periods)


# No operator is declared for the layouts from here on.


@layout("Europe/Berlin", 15)
def elia(periods):
    yield "Datetime;Resolution code;Quality status;Net regulation volume;Imbalance price"
    yield from (f"{p.start.isoformat()};PT15M;Validated;1.5;{p.price}" for p in reversed(periods))


@layout("Europe/Berlin")
def esios(periods):
    yield "id;name;geoid;geoname;value;datetime"
    yield from (f"600;Precio mercado SPOT Diario;3;España;{p.price};{p.start.isoformat()}" for p in periods)


@layout("Europe/Berlin", 15)
def netztransparenz(periods):
    yield "Datum;Zeitzone;von;bis;Einheit;reBAP"
    yield from (f"{p.start:%d.%m.%Y;%Z;%H:%M};{p.end:%H:%M};EUR/MWh;{p.comma}" for p in periods)


@layout("Europe/Berlin")
def offsets_in_a_column(periods):
    yield "Timestamp,UTC offset,Price"
    yield from (f"{p.start:%Y-%m-%d %H:%M},{p.start.isoformat()[-6:]},{p.price}" for p in periods)


@layout("Europe/Berlin")
def zones_as_offsets_in_a_column(periods):
    yield "Timestamp,Time zone,Price"
    yield from (f"{p.start:%Y-%m-%d %H:%M},UTC+{p.start.utcoffset().seconds // 3600},{p.price}" for p in periods)


@layout("America/Mexico_City", price="marginal", timezone="America/Mexico_City")
def cenace_with_more_fields_than_names(periods):
    yield from [
        '"Centro Nacional de Control de Energia"',
        "",
        '"Fecha","Hora","Clave del nodo","Precio marginal local"',
    ]
    yield from (f'"{p.start:%Y-%m-%d}","{p.number}","01AAA-85","{p.price}","0","1"' for p in periods)


@layout("Europe/Budapest", 15, timezone="Europe/Budapest")
def hupx(periods):
    yield "DeliveryDay,ProductQH,Region,Price,Volume"
    yield from (f"{p.start:%Y-%m-%d}T00:00:00Z,{p.number},HU,{p.price},2000.5" for p in periods)


@layout("Europe/Berlin", timezone="Europe/Berlin")
def hours_as_products(periods):
    yield "Date;Product;Price (EUR/MWh)"
    yield from (f"{p.start:%Y-%m-%d};PH {p.number};{p.price}" for p in periods)


@layout("Europe/Berlin", 30, timezone="Europe/Berlin")
def times_without_colons(periods):
    yield "Date,Time,Price"
    yield from (f"{p.start:%Y-%m-%d},{p.start.hour * 100 + p.start.minute},{p.price}" for p in periods)


@layout("Europe/Berlin", timezone="Europe/Berlin")
def auction_time_beside_delivery_date(periods):
    yield "Auction time,Auction ID,Delivery date,Hour,Price"
    for p in periods:
        auction = f"{p.start - dt.timedelta(days=1):%Y-%m-%d} 12:{p.start.day + 9}:00"
        yield f"{auction},{p.start.day},{p.start:%Y-%m-%d},{p.number},{p.price}"


@pytest.mark.parametrize("season", [0, 1], ids=["spring", "autumn"])
@pytest.mark.parametrize("name", LAYOUTS)
def test_each_layout_gives_the_periods_that_were_written(name, season, synthetic, save, holds):
    write, zone, minutes, options = LAYOUTS[name]
    periods = synthetic(zone, (AMERICA if zone.startswith("America") else EUROPE)[season], 3, minutes)
    history = read_prices(save(write(periods), encoding="cp932" if name == "jepx" else "utf-8"), **options)
    holds(history, periods)
    assert [start.utcoffset() for start in history.results["start"]] == [p.start.utcoffset() for p in periods]


@pytest.mark.parametrize("name", [name for name, (*_, options) in LAYOUTS.items() if options.keys() - {"timezone"}])
def test_no_layout_picks_a_node_or_a_column_unasked(name, synthetic, save):
    write, zone, minutes, options = LAYOUTS[name]
    with pytest.raises(InputError, match=f"--{next(iter(options))}"):
        read_prices(save(write(synthetic(zone, "2024-06-20", 1, minutes))))


def test_miso_has_its_date_in_the_title_and_stays_on_standard_time(synthetic, save, holds):
    periods = synthetic("Etc/GMT+5", "2024-07-04", 1)
    lines = ["Day Ahead Market ExPost LMPs", "07/04/2024", "", ",,,All Hours-Ending are Eastern Standard Time (EST)"]
    lines += ["Node,Type,Value," + ",".join(f"HE {hour}" for hour in range(1, 25))]
    lines += ["A.HUB,Hub,LMP," + ",".join(str(p.price) for p in periods), "A.HUB,Hub,MCC" + ",-.48" * 24]
    lines += ["B.HUB,Hub,LMP" + ",1.5" * 24]
    holds(read_prices(save(lines), where={"Node": "A.HUB"}), periods)


def test_nord_pool_with_days_across_and_summary_rows(synthetic, save, holds):
    periods = synthetic("Europe/Oslo", "2024-06-17", 3)
    days = by_day(periods)[::-1]
    lines = ["EUR/MWh;" + ";".join(f"{day:%d-%m-%Y}" for day, _ in days)]
    lines += [f"{h:02} - {(h + 1) % 24:02};" + ";".join(group[h].comma for _, group in days) for h in range(24)]
    lines += ["", *(f"{name};1,5;1,5;1,5" for name in ("Min", "Max", "Average", "Peak", "Off-peak 1"))]
    holds(read_prices(save(lines), timezone="Europe/Oslo"), periods)


def test_ote_day_sheet_with_an_index_table_above_the_hours(synthetic, save_workbook, holds):
    periods = synthetic("Europe/Prague", "2024-10-27", 1)
    rows = [[], ["Výsledky denního trhu ČR - 27.10.2024"], [], ["Index", "EUR/MWh", "Změna (%)"]]
    rows += [["BASE LOAD", 80.5, 1.5], ["PEAK LOAD", 90.5, 2.5], ["OFFPEAK LOAD", 70.5, 3.5], []]
    rows += [["Hodina", "Cena (EUR/MWh)", "Množství (MWh)", "Saldo DT (MWh)"]]
    rows += [[p.number, p.price, 3000.5, -20.5] for p in periods] + [["Celkem", "", 75012.5, -512.5]]
    holds(read_prices(save_workbook({"DT": rows})), periods)


def test_ieso_names_the_day_of_delivery_after_the_day_of_creation(synthetic, save, holds):
    periods = synthetic("Etc/GMT+5", "2025-06-05", 1)
    lines = ["CREATED AT 2025/06/04 12:33:00 FOR 2025/06/05", "Delivery Hour,Pricing Location,LMP,Energy Loss Price"]
    holds(read_prices(save([*lines, *(f"{p.number},A.B,{p.price},0.5" for p in periods)])), periods)


def test_omie_day_report_with_a_row_for_each_series(synthetic, save, holds):
    periods = synthetic("Europe/Madrid", "2024-06-05", 1)
    lines = ["OMIE - Mercado de electricidad;Fecha Emisión :04/06/2024 - 13:10;;05/06/2024;Precio (EUR/MWh);", ""]
    lines += [";" + ";".join(str(p.number) for p in periods), "Portugal" + ";1,50" * 24]
    path = save([*lines, "España;" + ";".join(p.comma for p in periods)], encoding="cp1252")
    holds(read_prices(path, where={"column 1": "España"}), periods)
    with pytest.raises(InputError, match="column 1=Portugal"):
        read_prices(path)


def test_opcom_has_a_narrower_table_of_averages_first(synthetic, save, holds):
    periods = synthetic("Europe/Berlin", "2024-06-15", 1)
    lines = ["PIP pentru ziua de livrare: 15/06/2024", "", ",Pret mediu [lei/MWh],Volum [MWh]", "Base,4.5,3.5"]
    lines += ["Peak,5.5,3.5", "", "Zona,Interval,Pret [lei/MWh],Volum [MWh]"]
    lines += [f"Romania,{p.number},{p.price},1000.5" for p in periods]
    holds(read_prices(save(lines), timezone="Europe/Berlin"), periods)


def test_times_that_look_like_utc_are_pointed_out(synthetic, save):
    periods = synthetic("Europe/Berlin", "2024-06-15", 2)
    for clock, is_pointed_out in (("utc", True), ("start", False)):
        path = save(["time,price", *(f"{getattr(p, clock):%Y-%m-%d %X},{p.price}" for p in periods)])
        assert ("if they were UTC" in " ".join(read_prices(path, timezone="Europe/Berlin").remarks)) == is_pointed_out


def test_iranian_days_with_hours_across_in_persian_digits(synthetic, save, holds):
    periods = synthetic("Asia/Tehran", "2024-03-19", 3)  # 1403 began on 20 March 2024, and 1402 had no leap day
    lines = ["قیمت بازار برق (ریال بر مگاوات ساعت)", "ردیف,تاریخ," + ",".join(f"ساعت {hour}" for hour in range(1, 25))]
    for row, (date, (_, group)) in enumerate(
        zip(["1402/12/29", "1403/01/01", "1403/01/02"], by_day(periods), strict=True)
    ):
        prices = (f"{p.price:,.2f}".translate({44: 0x066C, 46: 0x066B}) for p in group)
        lines.append(f"{row + 1},{date}," + ",".join(prices))
    persian = "\n".join(lines).translate({48 + digit: 0x06F0 + digit for digit in range(10)})
    history = read_prices(save(persian), timezone="Asia/Tehran")
    holds(history, periods)
    assert history.currency == "IRR"


AFRR_NAMES = [
    f"{area}_{statistic}_CAPACITY_PRICE_[(EUR/MW)/h]"
    for area in ("TOTAL", "GERMANY")
    for statistic in ("MIN", "AVERAGE", "MARGINAL")
]


def afrr(day):
    yield ";".join(["DATE_FROM;DATE_TO;TYPE_OF_RESERVES;PRODUCT", *AFRR_NAMES, "GERMANY_SUM_OF_OFFERED_CAPACITY_[MW]"])
    for product in ("POS", "NEG"):
        for hour in range(0, 24, 4):
            yield f"{day};{day};aFRR;{product}_{hour:02}_{hour + 4:02};0,1;0,2;0,3;1,5;2,5;{hour + 3},5;4000,00"


@pytest.mark.parametrize(("day", "first_block_hours"), [("31/03/2024", 3), ("27/10/2024", 5), ("03/04/2024", 4)])
def test_afrr_blocks_have_their_real_length_and_the_german_results(day, first_block_hours, save):
    history = read_prices(save(afrr(day)))
    assert (history.products, history.currency, f"{history.last_day:%d/%m/%Y}") == (("NEG", "POS"), "EUR", day)
    up = history.results.query("product == 'POS'")
    assert list((up["end"] - up["start"]).dt.total_seconds() / 3600) == [first_block_hours, 4, 4, 4, 4, 4]
    assert list(up["price"] - up["start"].dt.hour) == [3.5] * 6
    assert up.iloc[0][["minimum_price", "average_price", "offered_mw"]].tolist() == [1.5, 2.5, 4000]


def test_afrr_companions_follow_the_chosen_area_and_a_product_can_be_picked(save):
    results = read_prices(save(afrr("13/04/2024")), price="total marginal", where={"product": "neg"}).results
    assert results[["product", "price", "average_price"]].drop_duplicates().to_numpy().tolist() == [["NEG", 0.3, 0.2]]
    assert "offered_mw" not in results


def test_fcr_is_one_product_and_its_price_for_a_whole_block_is_converted(save):
    lines = ["DATE_FROM,DATE_TO,PRODUCT_TYPE,TENDER_NUMBER,PRODUCTNAME,GERMANY_SETTLEMENTCAPACITY_PRICE_[EUR/MW]"]
    lines += [f"2024-05-01,2024-05-01,FCR,1,NEGPOS_{hour:02}_{hour + 4:02},60.5" for hour in range(0, 24, 4)]
    history = read_prices(save(lines))
    assert (len(history), history.products) == (6, ("",))
    assert "whole block" in " ".join(history.remarks)
    assert (set(history.results["price"]), history.stated_auction) == ({60.5 / 4}, "FCR capacity")
    with pytest.raises(InputError, match="TENDER_NUMBER=1"):
        read_prices(save([*lines, "2024-05-01,2024-05-01,FCR,2,NEGPOS_00_04,70.5"]))
