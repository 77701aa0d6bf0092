"""Folders in Prescient's layout, with costs worked out on paper."""

import re
import shutil

import pytest

import cosim
from support import EXACT, ROOT, column, data_folder, problems, run

RIVER = "river,1,HYDRO,H,0,0,50,0" + ",0" * 17


@pytest.fixture
def read(tmp_path):
    """A has 20 to 100 MW at 20, and B the same at 50. The load is 90 MW."""
    folder = shutil.copytree(ROOT / "tests" / "cases" / "formats" / "prescient_constant_reserve", tmp_path / "grid")
    (folder / "reserves.csv").unlink()

    def scenario(series=None, grid=None, **rows):
        for (simulation, name, parameter), mw in (series or {}).items():
            file = f"{simulation} {name} {parameter}.csv"
            (folder / file).write_text(f"DateTime,{name}\n2025-01-06 00:00,{mw[0]}\n2025-01-06 01:00,{mw[1]}\n")
            category = "Reserve" if parameter == "Requirement" else "Generator"
            with (folder / "timeseries_pointers.csv").open("a") as pointers:
                pointers.write(f"{simulation},{category},{name},{parameter},{file}\n")
        for name, text in rows.items():
            with (folder / f"{name}.csv").open("a") as table:
                table.write(f"{text}\n")
        return cosim.build(hours=2, grid={"file": folder} | (grid or {}), operator=EXACT)

    scenario.folder = folder
    return scenario


def cost(scenario):
    return run(scenario).summary["total_cost"]


def test_a_thermal_unit_follows_its_series(read):
    assert cost(read({("DAY_AHEAD", "A", "PMax MW"): (100, 60)})) == pytest.approx((1400 + 1000) + (1200 + 1500))


def test_only_the_part_under_a_least_output_must_be_taken(read):
    series = {("DAY_AHEAD", "river", "PMax MW"): (40, 30), ("DAY_AHEAD", "river", "PMin MW"): (10, 35)}
    found = [(item.name, item.forecast_mw, item.curtailable) for item in read(series, gen=RIVER).spec.renewables]
    assert found == [("river", [30, 0], True), ("river (must take)", [10, 30], False)]


def test_reserve_is_held_by_default_from_its_series(read):
    """B must stay on for it in hour 1."""
    series = {("DAY_AHEAD", "Spin_Up", "Requirement"): (30, 0)}
    assert cost(read(series)) == pytest.approx(1400 + 1000 + 1800)
    assert cost(read(grid={"reserves": False})) == pytest.approx(3600)


def test_a_constant_reserve_holds_only_if_it_is_listed(read):
    rows = {"reserves": "Reserve Product,Requirement (MW)\nSpin_Up_R1,30\nReg_Down,5"}
    scenario = read(**rows, simulation_objects='Reserve_Products,,"(Reg_Down, Reg_Up)",')
    assert [(item.name, item.direction, item.most_mw["A"]) for item in scenario.spec.reserves] == [
        ("Reg_Down", "down", 40)
    ]


@pytest.mark.parametrize(
    ("changes", "key"),
    [
        ({"series": {("DAY_AHEAD", "C", "PMax MW"): (1, 1)}}, "series"),
        ({"series": {("REAL_TIME", "A", "PMax MW"): (100, 60)}}, "real_time_limits"),
        ({"reserves": "Reserve Product,Requirement (MW)\nSpin_Up_R9,30"}, "reserves"),
        ({"gen": "cell,1,BATTERY,Storage,0,0,50,0"}, "generators"),
    ],
)
def test_what_cannot_be_modelled_stops_the_run_until_it_is_ignored(changes, key, read):
    assert problems(lambda: read(**changes)).endswith(f"set grid.ignore: [{key}]")
    assert cost(read(grid={"ignore": [key]})) == pytest.approx(3600)


@pytest.mark.parametrize("text", ["A,B\n5,5,\n20,20", "A,B\n5,5\n20,20,", "A,B,\n5,5,\n20,20,", "A,B\n5,5"])
def test_the_initial_state_may_end_in_commas_or_have_no_outputs(text, read):
    (read.folder / "initial_status.csv").write_text(text)
    assert [(unit.initial_h, unit.initial_mw) for unit in read().spec.units] == [(5, 20)] * 2


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("A,B\n5,5,5\n20,20", "more cells than its 2 headers"),
        ("A,B\n5,5,5,5", "more cells"),
        ("A,b\n5,5", "[initial_status]"),
        ("A,B\n5,\n20,20", "for B"),
    ],
)
def test_an_initial_state_that_does_not_fit_its_headers_is_refused(text, said, read):
    (read.folder / "initial_status.csv").write_text(text)
    assert said in problems(read)


def test_prescients_own_example_runs_as_it_is():
    scenario = cosim.build(grid={"file": data_folder("peers") / "prescient-5bus"})
    assert [item.name for item in scenario.spec.renewables if not item.curtailable] == ["2_RTPV", "1_HYDRO"]
    assert run(scenario).summary["shed_mwh"] == 0 and scenario.warnings == []


def test_a_prescient_folder_with_its_initial_state_stamps_and_own_types(tmp_path):
    """The unit gave 20 MW and can rise by 30, so 10 MW of hour 1 are shed."""
    folder = shutil.copytree(ROOT / "tests" / "cases" / "downloads" / "rts_layout_in_one_folder", tmp_path / "grid")
    generators = folder / "gen.csv"
    generators.write_text(generators.read_text().replace("A,1,CT,G,100,20,1,1,10,", "A,1,GEO,G,100,20,1,1,0.5,"))
    (folder / "initial_status.csv").write_text("A\n24\n20\n")
    stamps = [f"2025-01-06 0{hour}:{minute}" for hour in (0, 1) for minute in ("00", "30")]
    rows = (f"{stamp},{mw}" for stamp, mw in zip(stamps, (50, 70, 80, 80), strict=True))
    (folder / "load.csv").write_text("\n".join(["DateTime,1", *rows]))
    scenario = cosim.build(start="2025-01-06", hours=2, grid={"file": folder}, uncertainty={"deviation": 0})
    assert column(run(scenario), "units", "A", "mw") == pytest.approx([50, 80])


def _prescient(tmp_path, edit, names):
    folder = shutil.copytree(ROOT / "tests" / "cases" / "downloads" / "rts_layout_in_one_folder", tmp_path / "grid")
    for path in folder.glob(names):
        path.write_text(edit(path.read_text()))
    return cosim.build(start="2025-01-06", hours=2, grid={"file": folder}, uncertainty={"deviation": 0})


def test_a_prescient_folder_that_a_german_spreadsheet_has_saved(tmp_path):
    def saved(text):
        return re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";").replace(";60", ";60.5")) + ";;;;\n"

    spec = _prescient(tmp_path, saved, "*.csv").spec
    assert (spec.grid.lines[0].x_pu, spec.units[0].bus, spec.loads[0].mw) == (0.05, "1", [60.5, 80])


@pytest.mark.parametrize(
    ("name", "old", "new", "said"),
    [
        ("gen.csv", "G,100", "G,100 MW", "gen.csv, row 2: PMax MW is '100 MW', which is not a number"),
        ("gen.csv", "PMin MW", "Least", "gen.csv has no column PMin MW"),
        ("branch.csv", "0.05", "", "branch.csv, row 2: X is empty"),
        ("load.csv", ",80", ",eighty", "load.csv, row 3: 1 is 'eighty', not a number"),
        ("load.csv", "Period,1", "Period,east", "load.csv has no column 1"),
        ("load.csv", "2025,1,6,2", "2025,13,6,2", "load.csv has a date or a period that cannot be read"),
    ],
)
def test_a_fault_in_a_prescient_folder_is_named(name, old, new, said, tmp_path):
    assert said in problems(lambda: _prescient(tmp_path, lambda text: text.replace(old, new), name))
