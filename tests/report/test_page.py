"""Reports in a real browser."""

import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import cosim
from support import CHEAP, DEAR, THREE_BUS, program, scenario

NASTY, FORMULA = "</script><b>", "=1+1"
OF_STEPS = "swing", "shed_steps", "calls"
OF_LONG_RUNS = "months", "load_duration", "price_duration"
QUIET = ["--disable-quic", "--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program("chromium"), args=QUIET)


def opened(browser, results):
    """The page, once every chart is drawn with no error and no fetch."""
    page, trouble = browser.new_page(), []
    page.on("console", lambda message: message.type == "error" and trouble.append(message.text))
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("request", lambda request: request.url.startswith(("file:", "data:", "blob:")) or trouble.append(request))
    page.goto((results.folder / "report.html").as_uri())
    drawn = [name for name in results.figures if results.figure(name) is not None and name != "bounds"]
    assert not page.locator("#bounds").count()  # they cap no cost of this page
    for name in drawn:
        page.wait_for_selector(f"#{name} .main-svg .trace, #{name} .main-svg .hm", state="attached")
        for axis in "xy":
            assert page.text_content(f"#{name} .{axis}title").endswith(")")
    assert drawn and not trouble
    return page


def test_a_run_with_hostile_names(browser, tmp_path):
    names = {"units.coal.name": NASTY, "units.gas.name": FORMULA, "storage.battery.name": NASTY + "S"}
    names |= {"currency": NASTY, "start": "2024-03-25T06:00+01:00"}
    names = {"units.coal.fuel": NASTY} | names | {"reserves": [{"name": NASTY, "mw": 5}]}
    scenario = cosim.load(
        THREE_BUS.with_name("secure_market.yaml"),
        names | {"description": NASTY, "renewables.wind.actual_mw": 0, "scale.load": 1.3, "security.rating": 1},
    )
    results = cosim.run(scenario, out=tmp_path / "run")
    page = opened(browser, results)
    assert all(results.figure(name).data for name in results.figures) and len(results.figures) > 12
    assert not any(name in results.figures or results.figure(name) for name in (*OF_STEPS, *OF_LONG_RUNS))
    assert NASTY in page.locator("#commitment .ytick").all_text_contents()
    assert page.locator("b").count() == 0
    assert f"cost {results.summary['total_cost']:,.0f}" in page.text_content(".answer")
    page.locator("#network .slider-rail-touch-rect").click(position={"x": 5, "y": 5})
    page.wait_for_selector("#network .slider-label:text-is('Hour 1 (25 Mar 06:00)')", state="attached")
    assert ",'=1+1," in (results.folder / "units.csv").read_text()
    assert set(results["units"].unit) == {NASTY, FORMULA} and cosim.audit(results) == []


def test_the_figures_show_the_tables():
    quick = {
        "units.gas.notice_h": 0,
        "operator.commit_for": "mean",
        "units.gas.fuel": "Natural Gas",
        "units.coal.fuel": "coal",
        "start": "2024-03-25",
    }
    wind = {"renewables.wind.actual_mw": [60, 70, 70, 84, 0, 60], "loads.town.mw": [120, 130, 170, 200, 200, 160]}
    results = cosim.run(cosim.load(THREE_BUS, quick | wind))
    units, stack = results["units"], {trace.name: trace for trace in results.figure("dispatch").data}
    gas = units[units.unit == "gas"]
    assert list(stack)[:3] == ["coal", "Natural Gas", "wind"] and list(stack["Natural Gas"].y) == gas.mw.tolist()
    assert pd.to_datetime(stack["coal"].x[1], unit="ms") == pd.Timestamp("2024-03-25 01:00")
    good, bad, *_ = results.figure("shortfall").data
    assert len(good.x) == results.summary["hours_guaranteed"] and 50 in bad.y
    heat = results.figure("commitment").data[0]
    states = [heat.colorbar.ticktext[int(state)] for state in heat.z[heat.y.index("gas")]]
    wanted = ["Started in the day" if row.on else "On call" if row.planned_on else "Off" for row in gas.itertuples()]
    assert states == wanted and set(wanted) == {"On call", "Started in the day"}


def test_studies(browser, tmp_path):
    scenario = cosim.load(THREE_BUS)
    for results, words in (
        (cosim.validate(scenario, 12, kind="wide", out=tmp_path / "validate"), "12 wide traces"),
        (cosim.compare(scenario, ["radp", "deterministic"], 5, out=tmp_path / "compare"), "2 operators"),
        (cosim.sweep(scenario, {"scale.storage": [0, 1]}, out=tmp_path / "sweep"), "2 cases"),
    ):
        assert words in opened(browser, results).text_content(".answer")


def test_a_long_run_has_its_months_curves_worst_days_and_seams(browser, tmp_path):
    """The load is 50 MW, at a cost of 10. On 1 February it is 150 MW for an hour, and 320 MW for another."""
    load_mw = [50] * 48 + [150, 320] + [50] * 46
    sections = {"start": "2024-01-30", "hours": 96, "units": [CHEAP, DEAR], "loads": [{"mw": load_mw}]}
    case = scenario({"name": "deterministic"}, **sections, segments={"length_h": 48, "warm_up_h": 1})
    results = cosim.run(case, out=tmp_path / "run")
    page = opened(browser, results)

    def rows(heading):
        table = page.locator(f"h2:has-text('{heading}') + section tr")
        return [row.locator("td").all_text_contents() for row in table.all()[1:]]

    assert rows("Month by month") == [
        ["Jan 2024", "48", "0", "0", "0", "0", "2,400", "24,000", "10"],
        ["Feb 2024", "48", "0", "1", "20", "0", "2,770", "37,500", "13.54"],
    ]
    assert rows("The worst days")[0][:5] == ["Thu 01 Feb 2024", "24", "0", "1", "20"]
    assert rows("seams") == [["49 (01 Feb 00:00)", "0", "", "0", "0", "0", "no"]]
    assert list(results.figure("load_duration").data[0].y) == sorted(load_mw, reverse=True)
    assert list(results.figure("price_duration").data[0].y[:3]) == pytest.approx([1000, 50, 10])
    assert list(results.figure("months").data[0].y) == [2400, 2750]
