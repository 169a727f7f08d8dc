"""The words by which a column's name gives away its role, in the languages of the markets that we know."""

import re

from fits.reading.cells.text import words


class Words:
    """Says whether a name has one of the whole words, or one of the stems anywhere. "_" stands for a space."""

    def __init__(self, whole: str = "", stems: str = "") -> None:
        choices = [rf"\b{word}\b" for word in whole.split()] + stems.split()
        self.pattern = re.compile("|".join(choices).replace("_", " ?"))

    def __call__(self, name: str) -> bool:
        return self.pattern.search(words(name)) is not None


# Time
START = Words("from von ab van fra från desde od$ hb", "start begin anfang début inicio inizio początek başlang شروع")
END = Words(
    "to bis until till? tot fin ^fine$ fim hasta do$ he ende einde? slut koniec bitiş",
    r"end(ing)?(_time|_date)?(_utc|_gmt)?\b پایان",
)
_A_DATE = r"(on\b|\d|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
ENDING_TITLE = Words(stems=f"(hour|interval)s?_ending periods?_ending(?!_{_A_DATE})")
TIME = Words("dt ts mtu day tag dia jour den doba data index روز", "time date hour datum zeit fecha تاریخ 日")
BOOKKEEPING = Words(
    "run as_of version issued file stand",
    "creat updat publi modif generated export download retriev last_changed erstellt printed emisi creado descarg",
)
TRADING_DAY = Words(stems="trad auction auktion handel obrot")
AUCTION = Words("trade", "auction auktion gate_closure obrot")
DELIVERY = Words(stems="deliver liefer livra dostaw dodáv settle operat")
YEAR = Words("year yr jahr año ano anno année rok سال")
MONTH = Words("month monat mes mese mois ماه")
DAY = Words("day tag dia día giorno jour روز")
CALENDAR = Words("day month week weekday season holiday time")
HOUR = Words("hr he hb h ora hora heure uur godz saat óra ساعت час", r"stunde godzina hodina hour(s?\b|end|beg)")
SUBHOUR = Words("sp isp ptu mtu qh بازه دوره", "peri[oó]d interval quarter viertelstunde half_hour 時刻 コマ")
PERIOD = Words("slot block position time zeit uhrzeit")
MINUTE = Words("minutes? min دقیقه")
REPEAT_FLAG = Words(stems="repeated dst_flag")
ZONE = Words("tz", "time_zone zeitzone")
OFFSET = Words("^offset$", "(utc|gmt|tz|zone)_offset")

NOTE = Words("notes? remarks? comments? description reason owner notiz grund توضیحات", "bemerkung kommentar")

# What is priced
PRODUCT = Words("^product$ ^produkt$ ^product_name$ ^direction$ ^richtung$")
SERIES = Words(
    "area zone region node pnode name location hub market sequence auction country currency bzn point provider",
    "price_area geo_name region_id map_code settlement_point gebiet منطقه",
)
STATUS = Words("type typ status datentyp", "period_type")
UNIT = Words("^(currency|währung|units?|einheit|currency_unit_name)$")
PLAIN_PRICE = Words("^(price|preis|precio|prezzo|preço|prijs|prix|pris|cena|hinta|цена|قیمت)$")
PRICE = Words(
    "lmp lbmp mcp smp rrp spp hoep pun rce ptf usep prix cena ceny pris hinta цена ціна نرخ",
    "price preis precio prezzo preço prijs spotpris fiyat قیمت プライス 価格 价",
)
AREA_OF_PRICES = Words(stems="price_(area|zone)")
RESULT = Words("mcp lmp smp", "marginal clearing settlement average")
BID = Words("bids? offers? bidder provider participant company unit plant tranche rank", "gebot anbieter")
ACCEPTED = Words("accepted allocated awarded cleared", "bezuschlagt zuschlag")
PRICE_PART = Words(
    "mcc mlc mec loss(es)? ghg revenue turnover umsatz erlös forecast prognose predispatch",
    "congestion component ^energy$ system_energy_price",
)
QUANTITY = Words(
    "mw mwh kwh gwh kw load netzlast wind solar flow net_position count حجم بار",
    "volum demand quantit generation consumption production menge množství wolumen temperat 量",
)
IDENTIFIER = Words(
    "id$ ptid nr nbr number version code$ ^index$ group ^pos$ row sequence ^(year|month|week|weekday)$ ردیف",
    "(node|location|region|zone|geo)_id$",
)
