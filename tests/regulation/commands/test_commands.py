import json
import re
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import pandas as pd
import pytest

from fits.cases.loading import CaseTable
from fits.output.text import about, money
from regulation.cases.spec import CaseSpec
from regulation.cases.starter import starter_files

ROOT = Path(__file__).resolve().parents[3]
SMALL = (ROOT / "examples/regulation/small.toml").read_text(encoding="utf-8")
COARSE = "[market]\nprice_tick = 0.5\ncapacity_price_cap = 20\nmileage_price_cap = 5"


@pytest.fixture
def regbid(command):
    return partial(command, "regbid")


@pytest.fixture(scope="session")
def starter(tmp_path_factory):
    folder = tmp_path_factory.mktemp("starter")
    for name, text in starter_files().items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def case(*changes, text=SMALL):
    for old, new in changes:
        assert old in text
        text = text.replace(old, new, 1)
    Path("case.toml").write_text(text, encoding="utf-8")
    return "case.toml"


def summary():
    return json.loads(Path("out/summary.json").read_text(encoding="utf-8"))


def test_bid_writes_offers_that_clear_to_their_guarantee(regbid):
    assert "at least 718.77 USD" in regbid("bid", case()).out
    bid = summary()
    assert bid["format_version"] == 1
    optimum = [bid["optimistic"][key] for key in ("revenue", "capacity_price", "mileage_price")]
    assert optimum == pytest.approx([719.15, 8.5, 2.5], abs=0.005)
    assert Path("out/offers.csv").read_text().startswith("unit,capacity_mw,capacity_price,mileage_price\nG1,40,")
    page = Path("out/report.html").read_text(encoding="utf-8")
    assert all(word in page for word in ("regbid bid case.toml", "sha256:", "Seed", "The price plane", "market-power"))

    assert regbid("clear", "case.toml", "--offers", "out/offers.csv").status == 0
    assert summary()["guaranteed_revenue"] == pytest.approx(bid["guaranteed_revenue"])
    assert pd.read_csv("out/awards.csv")["capacity_mw"].sum() == pytest.approx(80)


COSTLY = ("accuracy =", "capacity_cost = 5, accuracy =")


@pytest.mark.parametrize(
    ("arguments", "headline"),
    # The paper's 719.15 and the guaranteed 718.77 are for all 40 MW, which cost 200.
    [
        (["bid"], "a profit of at least 518.77 USD"),
        (["bid"], "every tie goes our way 519.15"),
        (["milp", "--mileage-prices", "2.5"], "profit is 519.15"),
        (["sweep", "--parameter", "accuracy", "--values", "0.9603"], "profit in an interval runs from 519.15"),
    ],
)
def test_a_headline_gives_profit(regbid, arguments, headline):
    command, *options = arguments
    assert headline in " ".join(regbid(command, case(COSTLY), *options).out.split())


def test_a_headline_calls_a_loss_a_loss(regbid):
    # The rivals leave 20 MW, which cost 400 each. With no mileage required, both caps together get 300 for them, and
    # the offer at cost that clear takes gets the cap of 250.
    changes = [("accuracy =", "capacity_cost = 400, accuracy ="), ("mw = 80", "mw = 110"), ("mw = 200", "mw = 0")]
    for command, loss in (("bid", 20 * (400 - 300)), ("clear", 20 * (400 - 250))):
        assert f"a loss of at most {loss:,}.00 USD" in " ".join(regbid(command, case(*changes)).out.split())


@pytest.mark.parametrize(
    ("name", "addition", "key"),
    [
        ("case.toml", "", "guaranteed"),
        ("day.toml", "", "guaranteed"),
        ("price-taker.toml", "", "expected"),
        ("day.toml", "[uncertainty]\navailability = 0.99\nscenarios = 1\nfresh_scenarios = 1", "expected"),
    ],
)
def test_pages_lead_with_profit_and_tell_offers_from_clearing_prices(regbid, starter, name, addition, key):
    shutil.copytree(starter, "demo")
    pd.read_csv("demo/synthetic-requirements.csv").iloc[[0, 24]].to_csv("demo/synthetic-requirements.csv", index=False)
    path = Path("demo", name)
    path.write_text(path.read_text(encoding="utf-8") + addition, encoding="utf-8")
    terminal = " ".join(regbid("bid", path).out.split())
    page = Path("out/report.html").read_text(encoding="utf-8")
    amount_text = about if key == "expected" else money
    profit, revenue = (amount_text(summary()[f"{key}_{kind}"], "USD") for kind in ("profit", "revenue"))
    assert (profit in terminal, revenue in terminal) == (True, False)
    assert page.index(profit) < page.index(revenue)
    assert "capacity offer" in page
    assert not re.search("(capacity|mileage) price", terminal + page, re.IGNORECASE)


def test_clear_takes_the_units_own_prices_and_tells_of_ties(regbid):
    ran = regbid("clear", case(("accuracy =", "capacity_price = 8.5, mileage_price = 2.5, accuracy =")))
    assert "The awards are not unique" in ran.err
    assert (summary()["unique_awards"], round(summary()["guaranteed_revenue"])) == (False, 120)


@pytest.mark.parametrize("name", ["=1+1", "<script>$x^$"])
def test_a_name_stays_text_and_reads_back(regbid, name):
    regbid("bid", case(('"G1"', f'"{name}"'), ('"R1"', f'"{name} 2"')), "--xlsx")
    assert "<script>" not in Path("out/report.html").read_text(encoding="utf-8")
    assert "\n=" not in Path("out/offers.csv").read_text(encoding="utf-8")
    for file in ("offers.csv", "offers.xlsx"):
        assert name in regbid("clear", "case.toml", "--offers", f"out/{file}", "--out", "cleared").out


def test_the_real_signal(regbid, shared):
    assert regbid("bid", shared / "cases/regulation-real-signal.toml").status == 0
    assert summary()["guaranteed_revenue"] > 0.998 * summary()["optimistic"]["revenue"]
    page = Path("out/report.html").read_text(encoding="utf-8")
    # Four intervals of this day have no set point up, and earn the capacity pay of the firm's 150 MW alone.
    assert f"earns {150 * summary()['capacity_price']:,.2f} USD in the worst" in page
    assert "Set point" in page


def test_a_large_guarantee_is_not_rounded_up(regbid):
    ran = regbid("bid", case(("capacity_requirement_mw = 80", "capacity_requirement_mw = 130")))
    assert summary()["guaranteed_revenue"] > 10_000
    assert f"at least {summary()['guaranteed_revenue']:,.2f} USD" in ran.out


def test_a_day_from_the_real_requirements_names_the_missing_hour(regbid, shared):
    text = SMALL + f"[requirements]\nfiles = '{shared}/data/oasis/as-req-*.csv'\n"
    stated = "[market]\ncapacity_requirement_mw = 80\nmileage_requirement_mw = 200"
    ran = regbid("bid", case((stated, COARSE), ("capacity_mw = 50", "capacity_mw = 900"), text=text), "--jobs", 1)
    assert "(hour ending 20): it has no capacity_requirement_mw" in ran.err
    assert len(pd.read_csv("out/offers.csv")) == len(summary()["periods"]) == 23
    assert summary()["left_out"][0]["start"] == "2023-01-01T19:00:00-08:00"


def test_scenarios_from_a_table_hold_a_quarter_out(regbid):
    rows = [f"{day},R{rival},50,3,{8 + rival + day / 10},2" for day in range(20) for rival in (1, 2)]
    Path("days.csv").write_text(
        "\n".join(["scenario,name,capacity_mw,mileage_multiplier,capacity_price,mileage_price", *rows])
    )
    ran = regbid(
        "bid", case(("[market]", COARSE), text=SMALL + '[uncertainty]\nfile = "days.csv"\n[risk]\ncvar_weight = 0.5')
    )
    found = summary()["uncertainty"]
    assert (found["scenarios"], found["judged_on"], found["cvar_weight"]) == (15, 5, 0.5)
    assert "Perfect information" in ran.out


def test_the_starters_price_taker_and_telemetry(regbid, starter):
    assert regbid("bid", starter / "price-taker.toml").status == 0
    assert len(pd.read_csv("out/offers.csv")) == 48
    assert 0 < summary()["expected_profit"] < summary()["expected_revenue"]
    assert regbid("telemetry", starter / "synthetic-telemetry.csv").status == 0
    # The starter draws that record from these dynamics.
    assert list(summary()["dynamics"].values())[1:] == pytest.approx([9, 6], rel=0.05)


def test_the_starters_day_on_its_first_hour(regbid, starter):
    shutil.copytree(starter, "demo")
    pd.read_csv("demo/synthetic-requirements.csv").iloc[[0, 24]].to_csv("demo/synthetic-requirements.csv", index=False)
    assert "(hours ending 2 to 24)" in regbid("bid", "demo/day.toml").err
    assert pd.read_csv("out/offers.csv")["direction"].tolist() == ["up"] * 3 + ["down"] * 3
    assert len(summary()["left_out"]) == 46


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (("mileage_multiplier = 4", "mileage_multiplier = 0.5"), "G1: mileage_multiplier is 0.5"),
        (("capacity_price = 8", "capacity_price = 300"), "R1: capacity_price 300 is above"),
        (("accuracy = 0.9603", "dynamics = { kind = 'non-reheat', time_constant_s = -1 }"), "G1: .*unstable"),
        (("accuracy = 0.9603", "dynamics = { kind = 'nonreheat' }"), 'Did you mean "non-reheat"'),
        (("capacity_requirement_mw = 80", "capacity_requirement_mw = 135"), "5 MW short"),
        (("[market]", "[market]\nprice_tik = 1"), 'Did you mean "price_tick"'),
        (("[market]", "[market]\ndirection = 'both'"), "one auction has one direction"),
        (("[market]", "[risk]\ncvar_weight = 1\n[market]"), "weighs the scenarios of"),
        (("[market]", "[uncertainty]\nscenarios = 9\n[market]"), "give either file"),
        (("mileage_mw = 197.41", "files = 'kw.csv'"), "Is it in kW"),
        (("mileage_mw = 197.41", "mileage_mw = 1\nscale_mw = 1"), "no effect beside"),
    ],
)
def test_bad_input_gets_one_message_and_writes_nothing(regbid, change, message):
    pd.DataFrame({"seconds": range(0, 900, 4), "signal": 40_000}).to_csv("kw.csv", index=False)
    ran = regbid("bid", case(change))
    assert (ran.status, ran.out, ran.err.count("\n")) == (2, "", 1)
    assert re.match(f"Error: case.toml.*{message}", ran.err)
    assert not Path("out").exists()


def test_help_loads_no_heavy_library():
    code = "import sys, regulation.commands.app; print({'numpy', 'pandas', 'highspy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def keys_of(table):
    for name, field in table.model_fields.items():
        kinds = [field.annotation, *getattr(field.annotation, "__args__", ())]
        inner = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, CaseTable)]
        # The keys of tables from `fits` are on that package's pages.
        yield from [key for kind in inner if kind.__module__ == table.__module__ for key in keys_of(kind)] or [name]


def test_every_case_key_is_documented():
    text = (ROOT / "docs/regulation-case-keys.md").read_text(encoding="utf-8")
    assert [key for key in keys_of(CaseSpec) if f"`{key}`" not in text and f"`[{key}]`" not in text] == []


def test_clear_without_any_offers_takes_the_units_costs_and_says_so(regbid):
    ran = regbid("clear", case())
    assert (ran.status, "each offers its cost" in ran.err) == (0, True)
    awards = pd.read_csv("out/awards.csv").set_index("unit")
    assert awards.loc["G1", ["capacity_offer", "mileage_offer"]].tolist() == [0, 0]


def test_clear_refuses_offers_for_the_other_direction(regbid):
    Path("down.csv").write_text("unit,capacity_price,mileage_price,direction\nG1,3,0,down\n", encoding="utf-8")
    ran = regbid("clear", case(), "--offers", "down.csv")
    assert ran.status != 0
    assert "line 2: this offer is for regulation down" in " ".join(ran.err.split())


def test_milp_finds_the_papers_optimum_and_says_what_a_coarse_grid_misses(regbid):
    regbid("milp", case(), "--mileage-prices", "2:3:0.5")
    assert [summary()[key] for key in ("revenue", "mileage_price")] == pytest.approx([719.15, 2.5], abs=0.005)
    assert "more profit" in " ".join(regbid("milp", case(), "--mileage-prices", "2").out.split())


def test_sweep_moves_the_price_from_mileage_to_capacity_as_in_the_journals_figure_5(regbid):
    regbid("sweep", case(), "--parameter", "accuracy", "--values", "0.9,0.5,0.2")
    assert pd.read_csv("out/sweep.csv")["capacity_price"].tolist() == [8.5, 10, 12]


@pytest.mark.parametrize("values", ["", "1;2", "1:2", "2:1:1", "0:1:0", "0:1e9:1", "0:nan:1"])
def test_values_that_are_no_list_or_range_are_refused(regbid, values):
    assert "--values is" in regbid("sweep", case(), "--parameter", "accuracy", "--values", values).err


def test_a_case_takes_a_shock_that_all_rivals_share(regbid):
    shock = '[uncertainty]\nscenarios = 5\nshared_price_factor = { family = "normal", mean = 1, std = 0.2 }'
    assert regbid("bid", case(("[market]", f"{shock}\nfresh_scenarios = 20\n{COARSE}"))).status == 0
    judged = summary()["uncertainty"]
    assert judged["cvar"]["at_cost"] < 0.9 * judged["expected_profit"]["at_cost"]
