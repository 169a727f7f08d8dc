"""Every kind of report as a browser shows and prints it, and the gallery's scripts that make some of them."""

import ast
import html
import json
import os
import re
import runpy
import shutil
import subprocess
from pathlib import Path

import pytest

import fits
import paybid
from fits.output.report import Section
from paybid.cases.starter import synthetic_prices

ROOT = Path(__file__).resolve().parents[1]
NAME = "<script>alert(1)</script>$x$"
BROWSER = shutil.which("chromium") or shutil.which("chromium-browser")
# In CSS pixels. A laptop of 1366 by 768 leaves this height under a browser's bars, and A4 this width within margins.
PHONE, LAPTOP, PAPER = (380, 700), (1366, 660), (718, 1040)

# A report runs no script, so it is measured from a page that holds it in a frame.
MEASURE = """
<script>
onload = () => document.body.textContent = JSON.stringify([...document.querySelectorAll("iframe")].map(frame => {
  const page = frame.contentDocument, all = selector => [...page.querySelectorAll(selector)], charts = all("svg");
  const outside = (inner, outer) => inner.left < outer.left - 2 || inner.right > outer.right + 2
    || inner.top < outer.top - 2 || inner.bottom > outer.bottom + 2;
  const bottom = selector => page.querySelector(selector)?.getBoundingClientRect().bottom ?? null;
  return {
    name: frame.name,
    size: [+frame.width, +frame.height],
    text: page.body.textContent,
    overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
    chartWidths: charts.map(chart => chart.getBoundingClientRect().width),
    cutOff: charts.flatMap(chart => [...chart.querySelectorAll("text")]
      .filter(text => outside(text.getBoundingClientRect(), chart.getBoundingClientRect()))
      .map(text => text.textContent)),
    active: all("script, link, iframe, object, [src]").length,
    aboveFigures: [...page.querySelector("main").children].slice(0, 3).map(element => element.tagName),
    answer: page.querySelector(".answer").textContent,
    figures: Object.fromEntries(all(".numbers div").map(tile => [...tile.children].map(one => one.textContent))),
    warnings: all(".warnings li").map(item => item.textContent),
    lead: page.querySelector(".lead").textContent,
    bottoms: [".numbers", ".lead > svg", ".lead .table"].map(bottom),
    scrollsSideways: all(".lead .table").some(table => table.scrollWidth > table.clientWidth + 1),
    hiddenTables: all(".table").filter(table => table.scrollHeight > table.clientHeight + 1).length,
  };
}));
</script>
"""


def browse(*arguments):
    if not BROWSER and not os.environ.get("CI"):
        pytest.skip("Chromium is not installed")
    flags = ["--headless", "--disable-gpu", "--disable-background-networking", f"--user-data-dir={Path.cwd()}/profile"]
    flags += ["--no-sandbox"] if os.name == "posix" and os.geteuid() == 0 else []
    return subprocess.run([BROWSER, *flags, *arguments], capture_output=True, check=True, timeout=120).stdout


def shown_in_browser(reports):
    """What each report measures on a phone, on a laptop, and at the width of paper under its styles for print."""
    frames = [
        f'<iframe name="{name}" width="{size[0]}" height="{size[1]}" srcdoc="{html.escape(styled)}"></iframe>'
        for name, page in reports.items()
        for size, styled in ((PHONE, page), (LAPTOP, page), (PAPER, page.replace("@media print", "@media all")))
    ]
    Path("frames.html").write_text('<meta charset="utf-8">' + MEASURE + "".join(frames), encoding="utf-8")
    dom = browse("--dump-dom", Path("frames.html").resolve().as_uri())
    measured = json.loads(html.unescape(re.search(r"<body>(.*)</body>", dom.decode(), re.DOTALL)[1]))
    assert len(measured) == len(frames)
    return measured


def check_layout(page):
    where = page["name"], page["size"]
    assert (page["overflow"], page["cutOff"], page["active"]) == (0, [], 0), where
    assert min(page["chartWidths"]) > 300, where
    assert page["aboveFigures"] == ["H1", "P", "DL"], where
    assert len(re.findall(r"\.(?: |$)", page["answer"])) == 1, where
    assert not [warning for warning in page["warnings"] if 'Read "' in warning or "prices from" in warning], where
    assert not re.search(r"\b(nan|inf|None)\b|-[\d.]+% of|\b([\d,.]+) to \2\)", page["text"]), where
    if tuple(page["size"]) == LAPTOP:
        assert max(page["bottoms"]) <= LAPTOP[1], where
        assert not page["scrollsSideways"], where
    if tuple(page["size"]) == PAPER:
        assert page["hiddenTables"] == 0, where


def large_fleet_report():
    units = [paybid.Unit(f"{NAME} {i}", 100 + i, paybid.QuadraticCost(30 + i / 2, 0.1)) for i in range(100)]
    forecast = fits.forecast(fits.read_prices(synthetic_prices(days=40, minutes=60)), model="normal")
    bids = paybid.bid_fleet(units, forecast, paybid.MarketRules(max_segments=10, price_tick=0.1, quantity_step_mw=1))
    return bids.report(simulation=bids.simulate(1000)).html()


def test_every_report_fits_the_screen_and_keeps_names_as_text(command):
    command("paybid", "init", "desk")
    command("regbid", "init", "firm")
    for path in (*Path("desk").iterdir(), *Path("firm").iterdir()):
        path.write_text(re.sub("Hydro", NAME, path.read_text(encoding="utf-8")), encoding="utf-8")
    runs = {
        "fit": ["paybid", "fit", "desk/case.toml"],
        "bid": ["paybid", "bid", "desk/case.toml"],
        "backtest": ["paybid", "backtest", "desk/case.toml", "--from", "2025-06-24", "--to", "2025-06-30", "--jobs", 1],
        "risk": ["paybid", "risk", "desk/case.toml", "--bids", "bid/bids.csv"],
        "regulation": ["regbid", "bid", "firm/case.toml"],
    }
    reports = {"fleet": large_fleet_report()}
    assert len(reports["fleet"]) < 2_000_000
    for name, arguments in runs.items():
        assert command(*arguments, "--out", name).status == 0
        reports[name] = Path(name, "report.html").read_text(encoding="utf-8")
        assert "case.toml  sha256:" in reports[name]
        assert json.loads(Path(name, "summary.json").read_text())["format_version"] == 1

    for page in shown_in_browser(reports):
        check_layout(page)
        assert NAME in page["text"], page["name"]
        assert "Version" in page["text"], page["name"]

    browse("--print-to-pdf=bid.pdf", Path("bid/report.html").resolve().as_uri())
    assert 2 <= len(re.findall(rb"/Type /Page\b", Path("bid.pdf").read_bytes())) <= 8


def test_each_desks_script_runs_and_its_report_answers_on_the_first_screen(command):
    gallery, reports = (ROOT / "docs" / "gallery.md").read_text(encoding="utf-8"), {}
    for script in sorted((ROOT / "examples" / "gallery").glob("*.py")):
        shutil.rmtree("desk", ignore_errors=True)
        first_step = ast.get_docstring(ast.parse(script.read_text(encoding="utf-8"))).partition("First: ")[2]
        assert command(*first_step.split()).status == 0
        runpy.run_path(str(script))
        assert Path(f"{script.stem}.png").stat().st_size > 10_000
        assert all(f"{name})" in gallery for name in (script.name, f"{script.stem}.png"))
        reports[script.stem] = Path(f"{script.stem}.html").read_text(encoding="utf-8")
    assert len(reports) == 5

    for page in shown_in_browser(reports):
        check_layout(page)
        expected, by_rule, bad_day = [label for label in page["figures"] if label != "With the change in store"][:3]
        assert (expected, bad_day) == ("Expected profit", "Bad day (CVaR, worst 5%)")
        assert by_rule in ("Best simple rule", "Offers at cost")
        assert all(part in page["lead"] for part in ("What to send", "Median", "Bids to", "MW expected to be"))


def test_many_long_warnings_leave_the_picture_on_the_first_screen_and_none_is_lost(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    warnings = [f"Unit {number}: {'its state is old. ' * 8}Add a later one." for number in range(7)]
    bid = paybid.optimize(paybid.Unit("A", 100, paybid.QuadraticCost(20, 0.1)), fits.Normal(30, 6))
    lead = Section("What to send", charts=[bid.plot], table=bid.to_frame())
    report = fits.Report("Title", "An answer.", {"Profit": "1"}, remarks=['Read "price".', *warnings], lead=lead)
    for page in shown_in_browser({"warned": report.html()}):
        check_layout(page)
        assert page["warnings"] == [*warnings[:3], "And 4 more, under the picture.", *warnings[3:]]
        assert 'Read "price".' in page["text"]
