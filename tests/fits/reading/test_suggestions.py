"""Every option that a message of the reader suggests is taken out of the message and pasted, in each form it shows.

A scenario names its message by some words. The last test finds the suggesting messages in the source, and fails for
one that no scenario names.
"""

import ast
import io
import json
import re
import shlex
import tomllib
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import pytest
import xlsxwriter

import fits
from fits.errors import InputError
from fits.reading import read_prices, read_table
from fits.reading.drivers import add_drivers
from fits.reading.forecasts import read_forecast
from paybid.cases.case import read_case
from paybid.files.schedule import read_schedule

ROOT = Path(fits.__file__).parents[1]
BERLIN = "Europe/Berlin"
STRING = r'"(?:[^"\\]|\\.)*"'
DAY = "2024-05-14"
LONG = "Day-ahead auction, " * 5


def hours(first=DAY, count=24, zone=None, spelling="%F %H:%M"):
    return list(pd.date_range(first, periods=count, freq="h", tz=zone).strftime(spelling))


def table(header, times, *tails):
    """The lines of a file, with a row for each time and tail."""
    return [header, *(f"{time},{tail}" for time in times for tail in tails)]


def by_label(column, one, other):
    cells = ['"' + text.replace('"', '""') + '"' for text in (column, one, other)]
    return {"a.csv": table(f"time,{cells[0]},price", hours(), f"{cells[1]},5", f"{cells[2]},7")}


def sheet(header, *tail):
    return [header, *([time, *tail] for time in hours())]


def stacked(**prices):
    return [row for title, price in prices.items() for row in ([title], *sheet(["time", "EUR/MWh"], price), [])]


def days_across(title):
    return [title, "Hour,03/04,04/03", *(f"{hour},5,5" for hour in range(1, 25)), ""]


@dataclass
class Scenario:
    """A message, and the prices that following it must give.

    Attributes:
        words: They stand in this message and in no other.
        option: The option to follow, where the message has several, or names it in words.
        pick: Which of the values that the message offers is taken.
        own_value: What the user knows, where the message offers no value.
        start: The first start, in UTC.
    """

    words: str
    files: dict
    option: str = "where"
    given: dict = field(default_factory=dict)
    pick: int = 0
    own_value: object = None
    start: str = DAY
    count: int = 24
    price: float = 5


PLAIN = {"a.csv": table("time,price", hours(), 5)}
NODES = by_label("Node", "A", "B")
AUTUMN = {"a.csv": table("date,hour,price", [f"2024-10-27,{hour}" for hour in range(1, 26)], 5)}
IN_UTC = {"a.csv": table("time,price", hours("2024-05-13 22:00"), 5)}
TWO_PRICES = {"a.csv": table("time,Price north,Price south", hours(), "5,7")}
TWO_SHEETS = {"a.xlsx": {"DK1": sheet(["time", "price"], 5), "DK2": sheet(["time", "price"], 7)}}
TWO_TABLES = {"a.xlsx": {"Day": stacked(North=5, South=7), "Other": stacked(East=8, West=9)}}
BIDS = "time,Country,price,accepted MW"
LOCAL_DAY = "2024-05-13 22:00"
LONG_DAY = {"start": "2024-10-26 22:00", "count": 25}
IN_BERLIN = {"timezone": BERLIN}
WITH_LOAD = {"known_ahead": ["load"]}

SCENARIOS = [
    # Rows
    Scenario("there are rows for", NODES),
    Scenario("there are rows for", by_label("Node", "North\nhub", "B")),
    Scenario("there are rows for", by_label("Node", 'The "old" hub', "B")),
    Scenario("there are rows for", by_label("Node", "US$HUB `a` \\ it's", "B")),
    Scenario("there are rows for", by_label("Node", LONG + "A", LONG + "B")),
    Scenario("there are rows for", by_label("Zone (N=north)", "N=1", "S")),
    Scenario("there are rows for", NODES | {"b.csv": table("time,load", hours(), 900)}, given=WITH_LOAD),
    Scenario("there are rows for", NODES | {"b.xlsx": {"Load": sheet(["time", "load"], 900)}}, given=WITH_LOAD),
    Scenario(
        "there are rows for",
        {"a.csv": table("time,Node,Auction,price", hours(), "A,first,5", "A,second,6", "B,first,7")},
        given={"where": {"Node": "A"}},
    ),
    Scenario(
        "To keep one, set",
        {"a.csv": table("time,Type,price", hours(), "Actual,5") + table("", hours("2024-05-15"), "Forecast,7")[1:]},
    ),
    Scenario("nothing is converted. Choose", {"a.csv": table("time,price,Unit", hours(), "5,$/MWh", "7,EUR/MWh")}),
    Scenario(
        "for several values of", {"a.csv": table(BIDS, hours(), "DE,3,1", "DE,4,1", "DE,5,1", "AT,6,1", "AT,7,1")}
    ),
    Scenario("Choose among {choices_of(sheets)}", TWO_SHEETS),
    Scenario("under each other. Choose among", TWO_TABLES),
    Scenario(
        "To read another, set",
        {"a.xlsx": {name: [*stacked(Price=7), [name], *sheet(["time", "value"], 5)] for name in ("Base", "Peak")}},
    ),
    Scenario(
        "Else choose rows with",
        {"a.csv": table("date,run,price", [DAY], "1,5", "2,7")},
        own_value={"run": "1"},
        count=1,
    ),
    Scenario(
        "Else remove the wrong row", {"a.csv": table("time,run,price", hours(), "1,5", "2,7")}, own_value={"run": "1"}
    ),
    Scenario(
        "keep only accepted bids",
        {"a.csv": table("time,won,price,MW", hours(), "1,5,10", "0,6,10", "0,7,10")},
        own_value={"won": "1"},
    ),
    # Columns
    Scenario("the price can be in", TWO_PRICES, "price"),
    Scenario("the price can be in", {"a.csv": table(f'time,"{LONG}price A","{LONG}price B"', hours(), "5,7")}, "price"),
    Scenario("no column is named like a price", {"a.csv": table("time,load,volume", hours(), "5,7")}, "price"),
    Scenario("Give more of the name", TWO_PRICES, "price", {"price": "Price"}, pick=1),
    # Spellings
    Scenario(
        "no other row settles it",
        {"a.csv": table("time,price", hours("2024-04-03", spelling="%d/%m/%Y %H:%M"), 5)},
        "date_order",
        start="2024-04-03",
    ),
    Scenario("fit both ways", {"2024.csv": days_across("Prices")}, "date_order", start="2024-03-04", count=48),
    Scenario(
        "fit both ways",
        {"2024.csv": days_across("Prices") + days_across("Volumes")},
        "date_order",
        start="2024-03-04",
        count=48,
    ),
    Scenario("no other cell", {"a.csv": table("time,price", hours(), '"5,000"')}, "decimal", pick=1),
    Scenario("no other cell", {"a.csv": table(BIDS, hours(), 'DE,4,"1,000"', 'DE,5,"2,000"')}, "decimal"),
    Scenario("per hour already", {"a.csv": table("time,price [EUR/MW]", hours()[::4], 5)}, "paid_per", count=6),
    Scenario(
        "If each is for its period",
        {"a.csv": table("time,price [EUR/MW]", [f"{DAY} 00:{minute:02}" for minute in (0, 15, 30, 45)], 1.25)},
        "paid_per",
        count=4,
    ),
    # Sides
    Scenario("Each was taken as the", {"a.csv": table("time,price", hours(f"{DAY} 01:00", 12), 5)}, "stamps", count=12),
    Scenario(
        "which leaves open whether",
        {"a.csv": table("date,hour,price", [f"{DAY},{hour}" for hour in range(8, 12)], 5)},
        "stamps",
        pick=1,
        start=f"{DAY} 07:00",
        count=4,
    ),
    Scenario(
        "look like the ends of periods",
        {
            "a.csv": table("time,price", hours(f"{DAY} 01:00"), 5),
            "b.csv": table("time,price", hours("2024-05-15 01:00", 6), 5),
        },
        "stamps",
        pick=1,
        count=30,
    ),
    # Zones
    Scenario("No time zone is stated", PLAIN, "timezone", own_value=BERLIN, start=LOCAL_DAY),
    Scenario("No time zone is stated", PLAIN, "file_timezone"),
    Scenario("would make whole days", IN_UTC, "file_timezone", IN_BERLIN, start=LOCAL_DAY),
    Scenario("does not have 24 hours", AUTUMN, "timezone", **LONG_DAY),
    Scenario("past the 24 hours", AUTUMN, "timezone", {"timezone": "Asia/Tokyo"}, own_value=BERLIN, **LONG_DAY),
    Scenario(
        "Else remove the wrong row",
        {"a.csv": ["time,price", *(f"{t},{5 + i}" for i, t in enumerate(hours("2024-10-27", 25, BERLIN)))]},
        "timezone",
        {"timezone": "Asia/Tokyo"},
        own_value=BERLIN,
        price=17,
        **LONG_DAY,
    ),
    Scenario(
        "clock never changes",
        {"a.csv": ["time (CET),price", *(f"{t},{i * i}" for i, t in enumerate(hours("2024-03-31", 5)))]},
        "file_timezone",
        pick=1,
        start="2024-03-30 23:00",
        count=5,
        price=6,
    ),
    Scenario(
        "an offset as in other rows",
        {"a.csv": table("time,price", [f"{DAY} 00:00+02:00", *hours()[1:]], 5)},
        "timezone",
        own_value=BERLIN,
        start=LOCAL_DAY,
    ),
    *(
        Scenario(
            "states no time zone, while",
            IN_UTC | {"b.csv": table("time (CET),price", hours("2024-05-15"), 5)},
            option,
            own_value=zone,
            start=start,
            count=48,
        )
        for option, zone, start in [("timezone", BERLIN, "2024-05-13 20:00"), ("file_timezone", "UTC", LOCAL_DAY)]
    ),
    Scenario(
        "Days are counted in",
        {"a.csv": table("time,price", hours(zone="UTC", spelling="%F %H:%M%z"), 5)},
        "timezone",
        own_value=BERLIN,
    ),
]
# The option is not one of `paybid read`, or is a mistyped one whose right value the message offers.
IN_WORDS = [
    Scenario(
        "If nothing was bought",
        {"a.csv": table("time,price", hours(), 5) + table("", hours("2024-05-15"), "")[1:]},
        "missing",
        count=48,
        price=-float("inf"),
    ),
    Scenario("Give a name such as", PLAIN, "timezone", {"timezone": "Berlin"}, start=LOCAL_DAY),
    Scenario("{quoted(wanted)}. {suggest", TWO_PRICES, "price", {"price": "Price nort h!"}),
    Scenario("no row has", by_label("Node", "North", "South"), given={"where": {"Node": "Nort"}}),
    Scenario("There is no {kind}", TWO_SHEETS, given={"where": {"sheet": "DK3"}}),
    Scenario("There is no {kind}", TWO_TABLES, given={"where": {"table": "Nord"}}),
]


def write(files):
    for name, content in files.items():
        if isinstance(content, list):
            Path(name).write_text("\n".join(content) + "\n", encoding="utf-8")
            continue
        with xlsxwriter.Workbook(name) as workbook:
            for title, rows in content.items():
                worksheet = workbook.add_worksheet(title)
                for number, row in enumerate(rows):
                    worksheet.write_row(number, 0, row)
    return list(files)


def message_with(words, read):
    """The refusal or the remark that has these words. What stands in braces may be anything."""
    try:
        messages = read().remarks
    except InputError as error:
        messages = [str(error)]
    pattern = ".*".join(map(re.escape, re.split(r"\{[^}]*\}?", words)))
    found = [message for message in messages if re.search(pattern, message)]
    assert found, messages
    return found[0]


def toml_value(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(name)} = {json.dumps(one)}" for name, one in value.items()) + "}"
    return json.dumps(value)


def flags_of(options):
    words = [f"--where={column}={value}" for column, value in options.get("where", {}).items()]
    return words + [f"--{name.replace('_', '-')}={value}" for name, value in options.items() if name != "where"]


def shell_words(text):
    """As a shell splits a line. It would expand a dollar sign or a backtick between double quotes."""
    assert not re.search(r"[$`]", re.sub(r"'[^']*'", "", text))
    return shlex.split(text)


@dataclass
class Pasted:
    """A suggestion as the text of a case key, of an argument and of a flag."""

    key: str
    argument: str
    flag: str | None = None


def taken_from(message, scenario):
    option, own = scenario.option, scenario.own_value
    if match := re.search(r"(where = \{.*\}) \(in paybid read: (--where .*); in Python: (where=\{.*\})\)", message):
        return Pasted(key=match[1], flag=match[2], argument=match[3])
    match = re.search(rf"\b{option}(?: = (.*?))? \(in paybid read: (--[a-z-]+)(.*?)\)", message)
    if own:
        flag = " ".join([match[2], *(shlex.quote(word.partition("=")[2]) for word in flags_of({option: own}))])
        return Pasted(f"{option} = {toml_value(own)}", f"{option} = {own!r}", flag)
    # The values follow the option, or else the message lists them, at last after "such as".
    offered = (match and match[1]) or message.rpartition("such as")[2]
    value = re.findall(STRING, offered)[scenario.pick]
    flag_value = re.findall(STRING, match[3])[scenario.pick] if match and match[1] else value
    return Pasted(f"{option} = {value}", f"{option} = {value}", f"{match[2] if match else '--' + option} {flag_value}")


def taken_from_words(message, scenario):
    if match := re.search(rf"set ({scenario.option} = {STRING})", message):
        return Pasted(match[1], match[1])
    value = re.search(rf"(?:Did you mean|Choose from) ({STRING})", message)[1]
    if scenario.option != "where":
        return Pasted(f"{scenario.option} = {value}", f"{scenario.option} = {value}", f"--{scenario.option} {value}")
    (column,) = scenario.given["where"]
    return Pasted(f"where = {{ {column} = {value} }}", f"where = {{'{column}': {value}}}", f"--where {column}={value}")


def assert_right(results, scenario):
    found = pd.Timestamp(results["start"].iloc[0]), len(results), results["price"].mean()
    assert found == (pd.Timestamp(scenario.start, tz="UTC"), scenario.count, scenario.price)


@pytest.mark.parametrize("scenario", SCENARIOS + IN_WORDS, ids=lambda scenario: scenario.words)
def test_a_suggestion_works_as_an_argument_a_case_key_and_a_flag(scenario, paybid_command):
    files = write(scenario.files)
    message = message_with(scenario.words, lambda: read_prices(files, **scenario.given))
    is_in_words = scenario in IN_WORDS
    pasted = (taken_from_words if is_in_words else taken_from)(message, scenario)
    others = {name: value for name, value in scenario.given.items() if name != scenario.option}

    name, _, value = pasted.argument.partition("=")
    history = read_prices(files, **others, **{name.strip(): ast.literal_eval(value.strip())})
    assert_right(history.results, scenario)
    assert message not in history.remarks

    keys = [f"{name} = {toml_value(value)}" for name, value in {"files": files, **others}.items()]
    Path("case.toml").write_text("\n".join(["[prices]", *keys, pasted.key]), encoding="utf-8")
    assert_right(read_case("case.toml").history.results, scenario)

    if pasted.flag and "known_ahead" not in others:
        kept = flags_of(others if is_in_words else scenario.given)
        run = paybid_command("read", *files, *kept, *shell_words(pasted.flag))
        assert run.status == 0, run.err
        assert_right(pd.read_csv(io.StringIO(run.out)), scenario)


FOLLOWED_APART = []


def follows(*words):
    """Mark a test as the one that follows the messages with these words."""

    def mark(test):
        FOLLOWED_APART.extend(words)
        return test

    return mark


def offered_value(words, read):
    return json.loads(re.search(rf"Did you mean ({STRING})", message_with(words, read))[1])


@follows("has no sheet {quoted(sheet)}", "{quoted(column)}. {suggest", "is not known. {suggest", "Name one, or save")
def test_names_that_are_offered_for_a_list(save_workbook):
    path = save_workbook({"Units": [["name", "capacty"], ["A", 5]], "Notes": [["name", "text"], ["A", "new"]]})
    first_listed = re.search(r'"(.*?)"', message_with("Name one, or save", lambda: read_table(path)))[1]
    assert offered_value("has no sheet", lambda: read_table(path, sheet="Unit")) == first_listed
    units = read_table(path, sheet=first_listed)
    assert units.text(offered_value("has no column", lambda: units.text("nam"))) == ["A"]
    known = ["name", "capacity"]
    renamed = offered_value("is not known", lambda: units.check_columns(known))
    read_table(pd.DataFrame({"name": ["A"], renamed: [5]})).check_columns(known)


@follows("the times have no offset", "in a case under [fleet]")
def test_the_options_of_a_schedule(save):
    path = save(["unit,start,end,capacity_mw", "A,03/04/2024 00:00,04/04/2024 00:00,0"], "schedule.csv")
    key = re.search(rf"set (date_order = {STRING})", message_with("under [fleet]", lambda: read_schedule(path)))[1]
    order = tomllib.loads(key)
    option = re.search(r"or set (\w+)", message_with("have no offset", lambda: read_schedule(path, **order)))[1]
    save(PLAIN["a.csv"])
    case = ["[prices]", 'files = "prices.csv"', f'{option} = "{BERLIN}"', "[fleet]", 'schedule = "schedule.csv"', key]
    case += ["[[units]]", 'name = "A"', "capacity_mw = 5", "cost = { a = 1 }"]
    for schedule in (read_schedule(path, **order, **{option: BERLIN}), read_case(save(case, "case.toml")).schedule):
        assert schedule.spans["start"][0] == pd.Timestamp("2024-04-03", tz=BERLIN)


@follows("Choose one with where", "or raise lag_days", "Raise lag_days", "change its lag", "out of known_ahead")
def test_the_options_of_drivers(save):
    prices = save(table("time,price", hours(count=48), 5))
    history = read_prices(prices)
    gas = save(table("time,product,gas", hours(count=48), "base,30", "peak,40"), "gas.csv")
    option = re.search(r"with (\w+)", message_with("Choose one", lambda: add_drivers(history, gas, columns="gas")))[1]
    chosen = {"columns": "gas", option: {"product": "base"}}
    for words, source, given in [("or raise", gas, chosen), ("Raise", prices, {"columns": "price"})]:
        message = message_with(words, lambda: add_drivers(history, source, **given))  # noqa: B023
        option = re.search(r"aise (\w+)", message)[1]
        assert words not in " ".join(add_drivers(history, source, **given, **{option: 3}).remarks)
    once = add_drivers(history, gas, **chosen)
    option = re.search(r"with (\w+) =", message_with("change its lag", lambda: add_drivers(once, gas, **chosen)))[1]
    assert add_drivers(once, gas, **chosen, **{option: 1}).known_ahead.max().tolist() == [30, 30]
    message_with("out of known_ahead", lambda: read_prices(prices, price="price", known_ahead=["price"]))
    assert len(read_prices(prices, price="price", known_ahead=[])) == 48


@pytest.mark.parametrize(
    ("lines", "words", "mended", "start"),
    [
        (table("time,q10,q90", hours(f"{DAY} 01:00", 12), "4,6"), '"start" or "end"', "end,q10,q90", LOCAL_DAY),
        (table("time,q10,q90", hours(LOCAL_DAY), "4,6"), '"start (UTC)"', "start (UTC),q10,q90", LOCAL_DAY),
        (table("time,Node,q10,q90", hours(), "A,4,6", "B,5,7"), "Keep only the wanted rows", None, None),
        (table("time,q10,q90", hours(), '"4,000","6,000"'), "Save the numbers", None, None),
    ],
)
def test_a_forecast_is_offered_no_option_that_it_lacks(lines, words, mended, start, save):
    message = message_with(words, lambda: read_forecast(save(lines), timezone=BERLIN))
    assert "--" not in message
    if mended:
        periods = read_forecast(save([mended, *lines[1:]]), timezone=BERLIN).periods
        assert periods["start"][0] == pd.Timestamp(start, tz="UTC")


def test_a_file_of_prices_that_lacks_the_column_of_where_is_refused(paybid_command):
    files = write(NODES | {"b.csv": table("time,price", hours("2024-05-15"), 7)})
    with pytest.raises(InputError, match=r'b\.csv has no column "Node"'):
        read_prices(files, where={"Node": "A"})


_OPTIONS = "where|timezone|file_timezone|date_order|decimal|stamps|missing|known_ahead|lag_days|price|sheet"
_BY_HAND = re.compile(
    rf"\b([Ss]et|[Rr]aise|with|out of) ({_OPTIONS})\b|\b[Ss]et \w+ =|(?<!\S)--[a-z]"
    r"|Choose from|Name one|more of the name"
)


def suggests(node, *, in_reader):
    if isinstance(node, ast.Call):
        name = getattr(node.func, "id", "")
        return name in ("setting", "where_setting") or (in_reader and name == "suggest")
    return in_reader and isinstance(node, ast.Constant) and bool(_BY_HAND.search(str(node.value)))


def simple_statements(tree):
    """Each statement that is no docstring and holds no other, with the one after it if it is an assignment."""
    blocks = [block for node in ast.walk(tree) for _, block in ast.iter_fields(node) if isinstance(block, list)]
    for block in blocks:
        for place, statement in enumerate(block):
            is_docstring = isinstance(statement, ast.Expr) and isinstance(statement.value, ast.Constant)
            if isinstance(statement, ast.stmt) and not hasattr(statement, "body") and not is_docstring:
                yield statement, block[place + 1 : place + 2] if isinstance(statement, ast.Assign) else []


def suggesting_statements():
    """The source of each statement that suggests an option, in the reader or through its phrases."""
    for path in (path for package in ("fits", "paybid", "regulation") for path in (ROOT / package).rglob("*.py")):
        in_reader = ROOT / "fits" / "reading" in path.parents and path.name != "wording.py"
        for statement, its_use in simple_statements(ast.parse(path.read_text(encoding="utf-8"))):
            if any(suggests(node, in_reader=in_reader) for node in ast.walk(statement)):
                yield ast.unparse([statement, *its_use])


def test_every_suggesting_message_is_followed():
    statements = list(suggesting_statements())
    followed = {scenario.words for scenario in SCENARIOS + IN_WORDS} | set(FOLLOWED_APART)
    named = {words: [statement for statement in statements if words in statement] for words in followed}
    assert {words: found for words, found in named.items() if len(found) != 1} == {}
    assert [statement for statement in statements if [statement] not in named.values()] == []
