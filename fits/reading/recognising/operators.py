"""What is special to each operator's files. A new operator is one more entry in `OPERATORS`.

An entry only supplies what the file leaves unsaid. What the file states, and the user's options, come first.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from fits.reading.cells.text import key
from fits.reading.recognising.blocks import with_blocks_as_times
from fits.reading.tables.table import Table


@dataclass(frozen=True)
class Operator:
    """Patterns are regular expressions, matched from the start of a name in lower case without spaces or underscores.

    Attributes:
        columns: A pattern for each column by which the layout is known.
        title: A pattern for a line above the header or for the file's name, if the layout is known by that.
        names: The columns of a file that has no header.
        zone: The market's zone, and the clock of times that state none.
        in_utc: Whether times that state no zone are UTC, and not on the market's clock.
        is_guess: Whether others use these column names too, so that the user's zone overrules ``zone``.
        date_order: The order of dates that fit both ways.
        ending: Whether a stamp marks the end of its period.
        ending_under_an_hour: Whether it does so only in the files whose periods are shorter than an hour.
        period_minutes: The length of a numbered period, where whole days do not show it.
        repeat_number: The number given to the repeated hour in autumn, if it is not counted in its place.
        price: Patterns for the price column. The first that matches is taken.
        companions: Further results, each with the text that replaces ``marginal`` in the price column's name.
        where: The rows to take when the file holds others too.
        area: A pattern for a column whose name, not its cells, says which area the file is for.
        blocks: The column of codes such as 20230401B01, for a day and a block of it.
        remark: What a user must know of every such file.
    """

    name: str
    columns: tuple[str, ...] = ()
    title: str = ""
    names: tuple[str, ...] = ()
    zone: str | None = None
    in_utc: bool = False
    is_guess: bool = False
    date_order: str | None = None
    ending: bool = False
    ending_under_an_hour: bool = False
    period_minutes: int | None = None
    repeat_number: int | None = None
    price: tuple[str, ...] = ()
    currency: str = ""
    companions: Mapping[str, str] = field(default_factory=dict)
    where: Mapping[str, str] = field(default_factory=dict)
    area: str = ""
    blocks: str = ""
    remark: str = ""


UNKNOWN = Operator("")
_REGELLEISTUNG = Operator(
    "regelleistung.net",
    columns=("datefrom$", "product(name)?$"),
    zone="Europe/Berlin",
    date_order="dmy",
    price=("germanymarginalcapacityprice", "(germany|de)settlementcapacityprice", "germanymarginalenergyprice"),
    currency="EUR",
    companions={"average_price": "average", "minimum_price": "min", "offered_mw": "sumofoffered"},
)
OPERATORS = (
    _REGELLEISTUNG,
    replace(_REGELLEISTUNG, columns=("deliverydate$", "typeofreserves$", "product$")),  # its energy market
    Operator("ENTSO-E", columns=(r"mtu\(",), date_order="dmy", price=("day-?aheadprice",), area=r"bzn\|"),
    Operator("ENTSO-E extract", columns=("datetime", "resolutioncode$", "areatypecode$", "mapcode$"), in_utc=True),
    Operator("SMARD", columns=(".*(auflösungen|(original|calculated)resolutions)$",), zone="Europe/Berlin"),
    Operator("SMARD", columns=("datum(von)?$", "datumbis$|anfang$", r".*\[€/mwh"), zone="Europe/Berlin", is_guess=True),
    Operator(
        "OMIE",
        title="marginalp[di]bc",
        names=("year", "month", "day", "period", "Portugal [EUR/MWh]", "Spain [EUR/MWh]"),
        zone="Europe/Madrid",
    ),
    Operator("OMIE", title="omie-mercado", zone="Europe/Madrid", date_order="dmy"),
    Operator("Nord Pool", columns=("hours$", "sys$|se[1-4]$|dk[12]$|oslo$"), zone="Europe/Oslo", date_order="dmy"),
    Operator("Nord Pool", columns=(r"deliverystart\(ce", r"deliveryend\(ce"), date_order="dmy"),
    Operator("EPEX SPOT", columns=("deliveryday$", "hour3a"), zone="Europe/Berlin", date_order="dmy"),
    Operator("Energinet", columns=("(hour|time)dk$", "pricearea$"), zone="Europe/Copenhagen"),
    Operator("GME", columns=("data", "ora", "pun|nord$"), zone="Europe/Rome", date_order="dmy", currency="EUR"),
    Operator("GME", columns=("data$", "ora$", "€/mwh$"), zone="Europe/Rome", date_order="dmy"),
    Operator("GME", columns=("date$", "hour$", "€/mwh$"), title="mgp-|_pun", zone="Europe/Rome", date_order="dmy"),
    Operator(
        "OTE", columns=("hodina$|perioda$", ".*cena"), zone="Europe/Prague", date_order="dmy", price=("15mincena",)
    ),
    Operator(
        "OTE", title="marketczresults", zone="Europe/Prague", date_order="dmy", price=("15minprice", r"price\(eur")
    ),
    Operator("PSE", columns=("data$|doba", "godzina$|oreb|udtczas", "rce|cro"), zone="Europe/Warsaw", currency="PLN"),
    Operator("PSE", columns=("dtime", "businessdate$"), zone="Europe/Warsaw", ending=True, currency="PLN"),
    Operator(
        "Elexon",
        columns=("settlementdate$", "settlementperiod$"),
        zone="Europe/London",
        is_guess=True,
        date_order="dmy",
        period_minutes=30,
    ),
    Operator(
        "CAISO OASIS",
        columns=("oprdt$", "oprhr$|he0?1$", "marketrunid$"),
        zone="America/Los_Angeles",
        date_order="mdy",
        repeat_number=25,
        price=("mw$", "prc$", "value$"),
        currency="USD",
        where={"LMP_TYPE": "LMP"},
    ),
    Operator(
        "PJM Data Miner",
        columns=("datetimebeginning(utc|ept)$",),
        zone="America/New_York",
        date_order="mdy",
        price=("totallmp", "mcp$"),
        currency="USD",
        where={"row_is_current": "True"},
    ),
    Operator(
        "ERCOT",
        columns=("deliverydate$", "hourending$|deliveryhour$", "repeatedhourflag$|dstflag$|settlementpoint"),
        zone="America/Chicago",
        date_order="mdy",
        currency="USD",
    ),
    Operator(
        "NYISO",
        columns=("timestamp$", "ptid$"),
        zone="America/New_York",
        date_order="mdy",
        ending_under_an_hour=True,
        price=("lbmp",),
        currency="USD",
    ),
    Operator(
        "ISO New England",
        columns=("date$", "hourending$", "locationid$"),
        zone="America/New_York",
        date_order="mdy",
        currency="USD",
    ),
    Operator(
        "MISO",
        columns=("node$", "type$", "value$", "he0?1$"),
        zone="-05:00",
        date_order="mdy",
        currency="USD",
        where={"Value": "LMP"},
    ),
    Operator("SPP", columns=("gmtinterval",), zone="America/Chicago", date_order="mdy", ending=True, currency="USD"),
    Operator("IESO", columns=("hoep",), zone="-05:00", price=("hoep",), currency="CAD"),
    Operator("IESO", columns=("deliveryhour$", "pricinglocation$"), zone="-05:00", price=("lmp$",), currency="CAD"),
    Operator(
        "AESO",
        columns=(r"date\(he\)", r"price\(\$\)"),
        zone="America/Edmonton",
        date_order="mdy",
        price=("price",),
        currency="CAD",
    ),
    Operator(
        "AEMO",
        columns=("settlementdate$", "rrp$"),
        zone="Australia/Brisbane",
        date_order="dmy",
        ending=True,
        price=("rrp$",),
        currency="AUD",
        where={"INTERVENTION": "0"},
    ),
    Operator(
        "AEMO dashboard",
        columns=("settlementdate$", "spotprice", "scheduleddemand"),
        zone="Australia/Brisbane",
        date_order="dmy",
        ending=True,
        price=("spotprice",),
        currency="AUD",
    ),
    Operator("JEPX", columns=("受渡日|年月日", "時刻コード"), zone="Asia/Tokyo", period_minutes=30, currency="JPY"),
    Operator(
        "EPİAŞ", columns=("tarih$", "saat$", "ptf|smf"), zone="Europe/Istanbul", date_order="dmy", price=(r"ptf\(tl",)
    ),
    Operator("EPİAŞ", columns=(r"[ms][cm]p\(tl/",), zone="Europe/Istanbul", date_order="dmy", price=(r"mcp\(tl",)),
    Operator(
        "EPRX",
        columns=("tt$", "取引情報$"),
        zone="Asia/Tokyo",
        price=("合計$",),
        currency="JPY",
        where={"取引情報": "最高落札価格(電源属地別)[円/kW・30分]"},
        blocks="TT",
        remark="The prices are for one kW and 30 minutes, not converted. Per MW and hour they are 2,000 times as high.",
    ),
    Operator("IEX", columns=("date$", r"mcp\(rs/"), zone="Asia/Kolkata", date_order="dmy"),
    Operator(
        "EMC",
        columns=("period$", "usep"),
        zone="Asia/Singapore",
        date_order="dmy",
        period_minutes=30,
        price=("usep",),
        currency="SGD",
    ),
    Operator(
        "EMI",
        columns=("tradingperiod$", "pointofconnection"),
        zone="Pacific/Auckland",
        date_order="dmy",
        period_minutes=30,
        price=("dollarspermegawatthour$",),
        currency="NZD",
    ),
    Operator(
        "EMI",
        columns=("tradingdate$", "tradingperiod$", "node$", "price$"),
        zone="Pacific/Auckland",
        is_guess=True,
        date_order="dmy",
        period_minutes=30,
        currency="NZD",
    ),
    Operator("EMI", title=r"emi\.ea\.govt\.nz", zone="Pacific/Auckland", date_order="dmy", currency="NZD"),
    Operator(
        "IEMOP", columns=("runtime$", "mkttype$", "timeinterval$"), zone="Asia/Manila", date_order="mdy", ending=True
    ),
    Operator("TenneT", columns=("timeintervalstartloc", "isp$"), zone="Europe/Amsterdam", currency="EUR"),
    Operator("RTE", columns=("heurededébut$", "déséquilibre"), zone="Europe/Paris", date_order="dmy"),
)


def recognise(table: Table) -> tuple[Operator, Table]:
    """The operator whose layout a table has, and the table with that operator's names if it came without any."""
    for operator in OPERATORS:
        titled = any(re.search(operator.title, key(text)) for text in (*table.titles, table.name, table.sheet))
        if not titled or not all(matching(table, pattern) for pattern in operator.columns):
            continue
        if operator.blocks:
            table = with_blocks_as_times(table, operator.blocks)
        if operator.remark:
            table = replace(table, remarks=(*table.remarks, operator.remark))
        if not operator.names:
            return operator, table
        if table.columns == tuple(f"column {place + 1}" for place in range(len(operator.names))):
            return operator, replace(table, cells=dict(zip(operator.names, table.cells.values(), strict=True)))
    return UNKNOWN, table


def matching(table: Table, pattern: str) -> list[str]:
    return [name for name in table.columns if re.match(pattern, key(name))]
