"""The tables in other tools, read back by those tools."""

import openpyxl
import pandapower
import pandas as pd
import pytest

import cosim
from cosim.csv_text import with_timestamps
from cosim.results.exports import files
from support import CHEAP, DEAR, THREE_BUS, problems, solve, triangle

NAMES = ["=1+1", "#N/A"]


@pytest.fixture
def results():
    return cosim.run(
        cosim.load(THREE_BUS, {"units.coal.name": NAMES[0], "units.gas.name": NAMES[1], "storage.battery.name": "007"})
    )


def test_a_workbook_keeps_text_as_text(results, monkeypatch):
    monkeypatch.setattr(files, "SHEET_ROWS", 10)
    book = openpyxl.load_workbook(results.export())
    assert [(cell.value, cell.data_type) for cell in book["units"]["C"][1:3]] == [(name, "s") for name in NAMES]
    assert book["storage"]["C2"].value == "007"
    assert [cell.value for sheet in ("units", "units 2") for cell in book[sheet]["E"][1:]] == results[
        "units"
    ].mw.tolist()
    assert dict(book["summary"].values)["total_cost"] == results.summary["total_cost"]
    with pytest.raises(cosim.OutputError, match="exists already"):
        results.export()


def test_parquet_holds_each_table(results, tmp_path):
    folder = results.export(tmp_path / "tables", format="parquet")
    for name in results.tables:
        found, wanted = with_timestamps(pd.read_parquet(folder / f"{name}.parquet", engine="pyarrow")), results[name]
        assert found.to_csv() == wanted.to_csv() and found.dtypes.equals(wanted.dtypes)
    assert "Choose from: xlsx, parquet" in problems(lambda: results.export(format="ods"))


def test_an_hour_as_a_solved_net():
    grid = triangle(60)
    grid["lines"][0] |= {"tap": 1.05, "shift_deg": 2, "limit_mw": 200}
    grid["lines"][1] |= {"tap": 0.95, "limit_mw": 300}
    grid["dc_lines"] = [{"name": "DC", "from_bus": 3, "to_bus": 1, "limit_mw": 10, "min_mw": -10, "efficiency": 0.9}]
    store = {"name": "S", "bus": 2, "charge_mw": 9, "discharge_mw": 9, "capacity_mwh": 40, "final_mwh": 0}
    results = solve(
        hours=2,
        grid=grid,
        units=[CHEAP, DEAR | {"bus": 3, "p_max_mw": 40}],
        storage=[store],
        renewables=[{"name": "W", "bus": 2, "forecast_mw": 20}],
        loads=[{"bus": 3, "mw": 150}],
        uncertainty={"deviation": 0},
        events=[{"hour": 2, "outage": "L23"}],
    )
    assert results.summary["shed_mwh"] > 0
    for hour in (1, 2):
        net, lines = results.network(hour), results["lines"].query("hour == @hour").set_index("line")
        for _ in range(2):
            flows = [*net.res_trafo.p_hv_mw.fillna(0), *net.res_line.p_from_mw]
            assert [*net.trafo.name, *net.line.name] == ["L12", "L23", "L13"]
            assert flows == pytest.approx(lines.flow_mw[:3].tolist(), abs=1e-4)
            loading = [*net.res_trafo.loading_percent.fillna(0), *net.res_line.loading_percent]
            assert loading == pytest.approx((100 * lines.flow_mw.abs() / lines.limit_mw)[:3].tolist(), abs=1e-3)
            assert net.res_ext_grid.p_mw.abs().sum() < 1e-4
            assert net.res_gen.p_mw.tolist() == pytest.approx(
                results["units"].query("hour == @hour").mw.tolist(), abs=1e-4
            )
            pandapower.rundcpp(net)  # as a user would
    assert "from 1 to 2" in problems(lambda: results.network(0))


def test_a_notebook_shows_text_as_text():
    scenario = cosim.load(THREE_BUS, {"reserves": [{"name": "<b>", "mw": 1}], "currency": "<i>"})
    for shown, words in ((scenario, "&lt;b&gt;"), (cosim.run(scenario), "&lt;i&gt;")):
        assert words in (html := shown._repr_html_()) and html.startswith("<table") and html.count("<tr>") < 15
