"""Synthetic instances in the formats of UnitCommitment.jl, Egret and Prescient, with costs worked out on paper."""

import copy
import gzip
import json
import re
import shutil

import pytest

import cosim
from support import ROOT, column, problems, run

EXACT = {"name": "deterministic", "mip_gap": 0}

# Two like lines of 40 MW, and 60 after the loss of the other, so coal sends 60 MW at most.
# Hour 1: the wind gives 20 of 70 MW, and coal 50 for 500.
# Hour 2: coal gives 60 for 700. Gas starts after 3 hours off for 200, and gives 50 for 100 + 50 * 40.
COST = 500 + 700 + 200 + 2100
JL_LINE = {"Source bus": "b1", "Target bus": "b2", "Susceptance (S)": 10}
JL_LINE |= {"Normal flow limit (MW)": 40, "Emergency flow limit (MW)": 60}
JL = {
    "Parameters": {"Version": "0.4", "Time horizon (h)": 2},
    "Buses": {"b1": {"Load (MW)": 0}, "b2": {"Load (MW)": [70, 110]}},
    "Generators": {
        "coal": {"Bus": "b1", "Type": "Thermal", "Initial status (h)": 5, "Initial power (MW)": 50}
        | {"Production cost curve (MW)": [20, 50, 100], "Production cost curve ($)": [200, 500, 1500]},
        "gas": {"Bus": "b2", "Type": "Thermal", "Initial status (h)": -2, "Initial power (MW)": 0}
        | {"Production cost curve (MW)": [10, [60, 80]], "Production cost curve ($)": [500, [2500, 3300]]}
        | {"Startup delays (h)": [1, 3], "Startup costs ($)": [100, 200], "Reserve eligibility": ["r1"]}
        | {"Ramp up limit (MW)": 30},
        "wind": {"Bus": "b2", "Type": "Profiled", "Maximum power (MW)": [20, 0], "Cost ($/MW)": 0},
    },
    "Transmission lines": {"l1": JL_LINE, "l2": JL_LINE},
    "Contingencies": {"c1": {"Affected lines": ["l1"]}},
    "Reserves": {"r1": {"Type": "spinning", "Amount (MW)": [0, 30]}},
}


def series(*values):
    return {"data_type": "time_series", "values": list(values)}


EGRET_LINE = {"from_bus": "b1", "to_bus": "b2", "reactance": 0.1, "rating_long_term": 40, "rating_emergency": 60}
THERMAL = {
    "generator_type": "thermal",
    "min_up_time": 1,
    "min_down_time": 1,
    "ramp_down_60min": 200,
    "in_service": True,
}
EGRET = {
    "system": {"baseMVA": 100, "time_keys": ["2025-01-06 00:00", "2025-01-06 01:00"], "time_period_length_minutes": 60}
    | {"reserve_requirement": series(0, 30), "reference_bus": "b1", "reference_bus_angle": 0},
    "elements": {
        "bus": {"b1": {"base_kv": 230}, "b2": {}},
        "load": {"wind": {"bus": "b2", "p_load": series(70, 110)}},
        "generator": {
            "coal": THERMAL
            | {
                "bus": "b1",
                "p_min": 20,
                "p_max": 100,
                "ramp_up_60min": 200,
                "initial_status": 5,
                "initial_p_output": 50,
            }
            | {"p_fuel": {"data_type": "fuel_curve", "values": [[20, 100], [50, 250], [100, 750]]}, "fuel_cost": 2},
            "gas": THERMAL
            | {"bus": "b2", "p_min": 10, "p_max": series(60, 80), "ramp_up_60min": 140, "initial_status": -2}
            | {"p_cost": {"data_type": "cost_curve", "cost_curve_type": "polynomial", "values": {"0": 100, "1": 40}}}
            | {"startup_cost": [[1, 100], [3, 200]], "initial_p_output": 0},
            "condenser": THERMAL | {"bus": "b2", "p_max": 0, "initial_status": 1},
            "wind": {"generator_type": "renewable", "bus": "b2", "p_min": 0, "p_max": series(20, 0), "fuel": "W"},
        },
        "branch": {"l1": EGRET_LINE, "l2": EGRET_LINE},
        "contingency": {"c1": {"branch_contingency": "l1"}},
    },
}


@pytest.fixture
def read(tmp_path):
    def scenario(document, changes=None, **sections):
        document = json.loads(json.dumps(document))
        for path, value in (changes or {}).items():
            *parents, key = path.split(">")
            owner = document
            for parent in parents:
                owner = owner.setdefault(parent, {})
            owner[key] = copy.deepcopy(value)
        (tmp_path / "instance.json.gz").write_bytes(gzip.compress(json.dumps(document).encode()))
        return cosim.build(**{"grid": {"file": tmp_path / "instance.json.gz"}, "operator": EXACT} | sections)

    return scenario


@pytest.mark.parametrize("operator", [EXACT, {"name": "radp", "mip_gap": 0}])
@pytest.mark.parametrize("document", [JL, EGRET], ids=["jl", "egret"])
def test_the_instance_costs_what_it_should(document, operator, read):
    scenario = read(document, operator=operator)
    assert run(scenario).summary["total_cost"] == pytest.approx(COST)
    assert [line.partition(" is not modelled")[0] for line in scenario.warnings] == [
        "The ramp that reserve shares with the change of output"
    ]


def test_version_0_2_with_a_load_that_stops_at_a_price_and_no_lines(read):
    """The load of 10 MW pays 30, and is served in hour 1, where coal's last MW costs 20."""
    generators = {
        name: JL["Generators"][name] | {"Type": None, "Reserve eligibility": None} for name in ("coal", "gas")
    }
    old = {"Parameters": {"Time (h)": 2}, "Buses": JL["Buses"], "Generators": generators}
    old["Reserves"] = {"Spinning (MW)": [20, 0]}
    old["Price-sensitive loads"] = {"p": {"Bus": "b2", "Revenue ($/MW)": [30, 5], "Demand (MW)": 10}}
    results = run(read(old))
    assert column(results, "units", "p", "mw") == pytest.approx([-10, 0])
    assert results.summary["total_cost"] == pytest.approx(1100 - 300 + 1500 + 200 + 500)


def test_version_0_5_has_branches_with_an_impedance(read):
    """0.02 / (0.04^2 + 0.02^2) is 10, so the two branches are still alike."""
    limits = {"Source bus": "b1", "Target bus": "b2", "Normal flow limit (MVA)": 40, "Emergency flow limit (MVA)": 60}
    branches = {"l1": limits | {"Susceptance (p.u.)": 10}}
    branches["l2"] = limits | {"Resistance (p.u.)": 0.04, "Reactance (p.u.)": 0.02, "Phase shift (rad)": 0.1}
    changes = {"Transmission lines": None, "Branches": branches, "Contingencies>c1": {"Affected branches": ["l1"]}}
    scenario = read(JL, changes | {"Parameters>Base MVA": 100, "Buses>b2>Load (MVAr)": 9})
    assert [line.x_pu for line in scenario.spec.grid.lines] == pytest.approx([0.1, 0.1])
    assert run(scenario).summary["total_cost"] == pytest.approx(COST)
    assert [line.partition(" is not modelled")[0] for line in scenario.warnings][1:] == ["Branches.Phase shift (rad)"]


def test_stores_and_hours_off(read):
    """Coal is off in hour 1, so gas gives 30 then, and the store its 25 MWh at 80 %."""
    jl_store = {"Bus": "b2", "Maximum level (MWh)": 50, "Initial level (MWh)": 25, "Discharge efficiency": 0.8}
    jl_store |= {"Maximum charge rate (MW)": 0, "Maximum discharge rate (MW)": 20, "Discharge cost ($/MW)": [1, 1]}
    egret_store = {"bus": "b2", "energy_capacity": 50, "end_state_of_charge": 0, "discharge_efficiency": 0.8}
    egret_store |= {"max_discharge_rate": 20, "discharge_cost": 1}
    for scenario in (
        read(JL, {"Storage units>S": jl_store, "Generators>coal>Commitment status": [False, None]}),
        read(EGRET, {"elements>storage>S": egret_store, "elements>generator>coal>fixed_commitment": series(0, None)}),
    ):
        results = run(scenario)
        assert column(results, "units", "coal", "mw") == pytest.approx([0, 60])
        assert results.summary["total_cost"] == pytest.approx(700 + 100 + 2 * 100 + 80 * 40 + 20)


@pytest.mark.parametrize(
    ("document", "path", "value", "named"),
    [
        (JL, "Generators>coal>Must run?", [True, False], "must be on in some hours only"),
        (JL, "Generators>coal>Production cost curve ($)", [200, 500, [1500, 1600]], "bent cost curve"),
        (JL, "Generators>coal>Emissions", 3, "Generators.Emissions"),
        (JL, "Reserves>flex", {"Type": "flexiramp", "Amount (MW)": 5}, "of the type flexiramp"),
        (JL, "Contingencies>c2", {"Affected units": ["coal"]}, "The loss of a unit"),
        (JL, "Transmission lines>l1>Normal flow limit (MW)", [40, 50], "its lowest holds"),
        (JL, "Interfaces", {"i": {}}, "Interfaces is not modelled"),
        (EGRET, "elements>interface>i", {"lines": ["l1"]}, "An interface"),
        (EGRET, "elements>area>A", {"regulation_up_requirement": 5}, "area.regulation_up_requirement"),
        (EGRET, "system>spinning_reserve_requirement", series(5, 5), "spinning_reserve_requirement"),
        (EGRET, "elements>generator>coal>startup_curve", [5, 10], "generator.startup_curve"),
        (EGRET, "elements>hydro>h", {"bus": "b1"}, "hydro is not modelled"),
    ],
)
def test_what_is_not_modelled_is_named(document, path, value, named, read):
    assert any(named in line for line in read(document, {path: value}).warnings)


@pytest.mark.parametrize(
    ("document", "path", "value", "said"),
    [
        (JL, "Parameters>Time step (min)", 15, "steps of 15 minutes"),
        (JL, "Buses>b2>Load (MW)", [70], "Buses b2: Load (MW) is [70], with 1 values for 2 hours"),
        (JL, "Generators>coal>Initial status (h)", "5", "coal: Initial status (h) is 5, but should be one finite"),
        (JL, "Generators>coal>Bus", None, "Generators coal: Bus is missing"),
        (JL, "Generators>coal>Bus", "b9", "unit coal is at bus b9"),
        (JL, "Contingencies>c1>Affected lines", ["l9"], "names l9"),
        (EGRET, "elements>generator>coal>p_max", "big", "generator coal: p_max is big, but should hold numbers"),
        (EGRET, "elements>generator>gas>p_cost", 5, "in a form that its format does not allow"),
    ],
)
def test_bad_instances(document, path, value, said, read):
    assert said in problems(lambda: read(document, {path: value}))


def test_a_prescient_folder_with_its_initial_state_stamps_and_own_types(tmp_path):
    """The unit gave 20 MW and can rise by 30, so 10 MW of hour 1 are shed."""
    folder = shutil.copytree(ROOT / "tests" / "cases" / "downloads" / "rts_layout_in_one_folder", tmp_path / "grid")
    generators = folder / "gen.csv"
    generators.write_text(generators.read_text().replace("A,1,CT,G,100,20,1,1,10,", "A,1,GEO,G,100,20,1,1,0.5,"))
    (folder / "initial_status.csv").write_text("A\n24\n20\n")
    stamps = [f"2025-01-06 0{hour}:{minute}" for hour in (0, 1) for minute in ("00", "30")]
    rows = (f"{stamp},{mw}" for stamp, mw in zip(stamps, (50, 70, 80, 80), strict=True))
    (folder / "load.csv").write_text("\n".join(["DateTime,1", *rows]))
    with (folder / "timeseries_pointers.csv").open("a") as file:
        file.write("DAY_AHEAD,Generator,A,PMax MW,derating.csv\n")
    scenario = cosim.build(start="2025-01-06", hours=2, grid={"file": folder}, uncertainty={"deviation": 0})
    assert column(run(scenario), "units", "A", "mw") == pytest.approx([50, 80])
    assert "PMax MW of A" in scenario.warnings[0]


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


def test_pypsa_names_each_kind_on_its_own(tmp_path):
    source = ROOT / "tests" / "cases" / "downloads" / "pypsa_line_and_transformer_named_alike"
    folder = shutil.copytree(source, tmp_path / "grid")
    (folder / "links.csv").write_text("name,bus0,bus1,p_nom\n1,a,c,5\n")
    (folder / "lines.csv").write_text("name,bus0,bus1,x,s_nom,num_parallel\n1,a,b,10,500,2\n")
    (folder / "storage_units.csv").write_text("name,bus,p_nom\nS,a,5\n")
    (folder / "stores.csv").write_text("name,bus,e_nom\nS,a,5\n")
    spec = cosim.build(hours=1, grid={"file": folder}).spec
    names = [item.name for item in (*spec.grid.lines, *spec.grid.dc_lines, *spec.storage)]
    assert names == ["1", "transformer 1", "link 1", "S", "store S"]
    assert spec.grid.lines[0].circuits == 2
