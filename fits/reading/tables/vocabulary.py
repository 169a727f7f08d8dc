"""The words by which a column's name gives away its role, in the languages of the markets that we know."""

import re

from fits.reading.cells.text import spaced_words


class Keywords:
    """Says whether a name has one of the whole words, or one of the stems anywhere. "_" stands for a space."""

    def __init__(self, whole: str = "", stems: str = "") -> None:
        choices = [rf"\b{word}\b" for word in whole.split()] + stems.split()
        self.pattern = re.compile("|".join(choices).replace("_", " ?"))

    def __call__(self, name: str) -> bool:
        return self.pattern.search(spaced_words(name)) is not None


# Time
START = Keywords(
    "from von ab van fra från desde od$ hb", "start begin anfang début inicio inizio początek başlang شروع"
)
END = Keywords(
    "to bis until till? tot fin ^fine$ fim hasta do$ he ende einde? slut koniec bitiş",
    r"end(ing)?(_time|_date)?(_utc|_gmt)?\b پایان",
)
_A_DATE = r"(on\b|\d|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
ENDING_TITLE = Keywords(stems=f"(hour|interval)s?_ending periods?_ending(?!_{_A_DATE})")
TIME = Keywords("dt ts mtu day tag dia jour den doba data index روز", "time date hour datum zeit fecha تاریخ 日")
BOOKKEEPING = Keywords(
    "run as_of version issued file stand",
    "creat updat publi modif generated export download retriev last_changed erstellt printed emisi creado descarg",
)
TRADING_DAY = Keywords(stems="trad auction auktion handel obrot")
AUCTION = Keywords("trade", "auction auktion gate_closure obrot")
DELIVERY = Keywords(stems="deliver liefer livra dostaw dodáv settle operat")
YEAR = Keywords("year yr jahr año ano anno année rok سال")
MONTH = Keywords("month monat mes mese mois ماه")
DAY = Keywords("day tag dia día giorno jour روز")
CALENDAR = Keywords("day month week weekday season holiday time")
HOUR = Keywords("hr he hb h ora hora heure uur godz saat óra ساعت час", r"stunde godzina hodina hour(s?\b|end|beg)")
SUBHOUR = Keywords("sp isp ptu mtu qh بازه دوره", "peri[oó]d interval quarter viertelstunde half_hour 時刻 コマ")
PERIOD = Keywords("slot block position time zeit uhrzeit")
MINUTE = Keywords("minutes? min دقیقه")
REPEAT_FLAG = Keywords(stems="repeated dst_flag")
ZONE = Keywords("tz", "time_zone zeitzone")
OFFSET = Keywords("^offset$", "(utc|gmt|tz|zone)_offset")

NOTE = Keywords("notes? remarks? comments? description reason owner notiz grund توضیحات", "bemerkung kommentar")

# What is priced
PRODUCT = Keywords("^product$ ^produkt$ ^product_name$ ^direction$ ^richtung$")
SERIES = Keywords(
    "area zone region node pnode name location hub market sequence auction country currency bzn point provider",
    "price_area geo_name region_id map_code settlement_point gebiet منطقه",
)
STATUS = Keywords("type typ status datentyp", "period_type")
UNIT = Keywords("^(currency|währung|units?|einheit|currency_unit_name)$")
PLAIN_PRICE = Keywords("^(price|preis|precio|prezzo|preço|prijs|prix|pris|cena|hinta|цена|قیمت)$")
PRICE = Keywords(
    "lmp lbmp mcp smp rrp spp hoep pun rce ptf usep prix cena ceny pris hinta цена ціна نرخ",
    "price preis precio prezzo preço prijs spotpris fiyat قیمت プライス 価格 价",
)
AREA_OF_PRICES = Keywords(stems="price_(area|zone)")
RESULT = Keywords("mcp lmp smp", "marginal clearing settlement average")
BID = Keywords("bids? offers? bidder provider participant company unit plant tranche rank", "gebot anbieter")
ACCEPTED = Keywords("accepted allocated awarded cleared", "bezuschlagt zuschlag")
PRICE_PART = Keywords(
    "mcc mlc mec loss(es)? ghg revenue turnover umsatz erlös forecast prognose predispatch",
    "congestion component ^energy$ system_energy_price",
)
QUANTITY = Keywords(
    "mw mwh kwh gwh kw load netzlast wind solar flow net_position count حجم بار",
    "volum demand quantit generation consumption production menge množství wolumen temperat 量",
)
IDENTIFIER = Keywords(
    "id$ ptid nr nbr number version code$ ^index$ group ^pos$ row sequence ^(year|month|week|weekday)$ ردیف",
    "(node|location|region|zone|geo)_id$",
)
