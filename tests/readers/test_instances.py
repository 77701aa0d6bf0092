"""Synthetic instances in the formats of UnitCommitment.jl and Egret, with costs worked out on paper."""

import copy
import gzip
import json

import pytest

import cosim
from support import column, data_folder, problems, run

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
    def scenario(document, changes=None, ignore=(), **sections):
        document = json.loads(json.dumps(document))
        for path, value in (changes or {}).items():
            *parents, key = path.split(">")
            owner = document
            for parent in parents:
                owner = owner.setdefault(parent, {})
            owner[key] = copy.deepcopy(value)
        (tmp_path / "instance.json.gz").write_bytes(gzip.compress(json.dumps(document).encode()))
        return cosim.build(
            **{"grid": {"file": tmp_path / "instance.json.gz", "ignore": list(ignore)}, "operator": EXACT} | sections
        )

    return scenario


@pytest.mark.parametrize("operator", [EXACT, {"name": "radp", "mip_gap": 0}])
@pytest.mark.parametrize("document", [JL, EGRET], ids=["jl", "egret"])
def test_the_instance_costs_what_it_should(document, operator, read):
    scenario = read(document, operator=operator)
    assert run(scenario).summary["total_cost"] == pytest.approx(COST)
    assert scenario.warnings == []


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
    scenario = read(JL, changes | {"Parameters>Base MVA": 100, "Buses>b2>Load (MVAr)": 9}, ["branches.phase_shift"])
    assert [line.x_pu for line in scenario.spec.grid.lines] == pytest.approx([0.1, 0.1])
    assert run(scenario).summary["total_cost"] == pytest.approx(COST)
    assert [line.partition(" is not modelled")[0] for line in scenario.warnings] == ["Branches.Phase shift (rad)"]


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


ON_L1 = {"Branches": {"l1": 1}, "Net flow upper limit (MW)": 25}
SUPPLY = {"fuel_supply_type": "instantaneous", "fuel_available": series(1e100, 250)}
LESS_COAL = COST + 10 * (40 - 20)  # coal gives 50 MW in hour 2
NO_RESERVE = {"Reserves>r1>Amount (MW)": 0}


@pytest.mark.parametrize(
    ("document", "changes", "cost"),
    [
        (JL, {"Interfaces>i": ON_L1} | NO_RESERVE, LESS_COAL),
        (JL, {"Transmission lines>l2>Normal flow limit (MW)": [40, 25]} | NO_RESERVE, LESS_COAL),
        (JL, {"Generators>coal>Production cost curve ($)": [200, 500, [1500, 2000]]}, COST + 10 * 10),
        (
            JL,
            {"Generators>gas>Must run?": [True, False]} | NO_RESERVE,
            COST - 100 + 900 - 200,
        ),  # hot, and a ramp under 50
        (
            EGRET,
            {
                "elements>interface>i": {"lines": ["l1"], "line_orientation": [1], "maximum_limit": 25},
                "system>reserve_requirement": 0,
            },
            LESS_COAL,
        ),
        (
            EGRET,
            {
                "elements>fuel_supply>pit": SUPPLY,
                "elements>generator>coal>fuel_supply": "pit",
                "system>reserve_requirement": 0,
            },
            LESS_COAL,
        ),
        (EGRET, {"elements>generator>coal>fuel_cost": series(2, 3)}, COST + 350),
        (EGRET, {"elements>generator>gas>fixed_commitment": series(1, None)}, COST - 100 + 500 - 100),
        (
            EGRET,
            {"elements>generator>gas>initial_status": 0.5, "elements>generator>gas>initial_p_output": 4},
            COST - 200 + 500 - 100,
        ),
    ],
)
def test_what_the_file_says_is_modelled(document, changes, cost, read):
    scenario = read(document, changes)
    assert run(scenario).summary["total_cost"] == pytest.approx(cost) and scenario.warnings == []


def test_steps_of_half_an_hour(read):
    """Coal alone follows the load."""
    halves = {"Parameters>Time step (min)": 30, "Parameters>Time horizon (h)": 1, "Buses>b2>Load (MW)": [50, 60]}
    results = run(read(JL, halves | NO_RESERVE | {"Generators": {"coal": JL["Generators"]["coal"]}}))
    assert results["unit_steps"].mw.tolist() == pytest.approx([50, 60])


@pytest.mark.parametrize(
    ("document", "path", "value", "key"),
    [
        (JL, "Generators>coal>Emissions", 3, "generators.emissions"),
        (JL, "Reserves>flex", {"Type": "flexiramp", "Amount (MW)": 5}, "flexiramp"),
        (JL, "Contingencies>c2", {"Affected units": ["coal"]}, "contingencies"),
        (EGRET, "elements>generator>coal>startup_curve", [5, 10], "startup_curves"),
        (EGRET, "elements>generator>coal>aux_fuel_capable", True, "dual_fuel"),
    ],
)
def test_what_is_not_modelled_stops_the_run_until_it_is_ignored(document, path, value, key, read):
    assert problems(lambda: read(document, {path: value})).endswith(f"set grid.ignore: [{key}]")
    assert "is not modelled, so" in read(document, {path: value}, [key]).warnings[0]


def test_what_egret_does_not_read_either_is_only_named(read):
    assert "hydro is not modelled" in read(EGRET, {"elements>hydro>h": {"bus": "b1"}}).warnings[0]


@pytest.mark.parametrize("name", ["2", "8", "9", "12", "tc_3", "tc_5", "tc_6", "tc_9", "tc_10", "tc_11"])
def test_egrets_own_instances_cost_what_it_published(name):
    """benchmarks/home_tools.py has all 23, of which the others take longer or stop."""
    path = data_folder("peers") / "egret" / f"tiny_uc_{name}.json"
    published = json.loads(path.with_stem(f"{path.stem}_results").read_text())["system"]["total_cost"]
    results = run(cosim.build(grid={"file": path}, operator={"name": "deterministic", "mip_gap": 5e-4}))
    assert results.summary["total_cost"] == pytest.approx(published, rel=1e-3)


@pytest.mark.parametrize(
    ("document", "path", "value", "said"),
    [
        (JL, "Parameters>Time step (min)", 15, "with 2 values for 8 steps"),
        (JL, "Buses>b2>Load (MW)", [70], "Buses b2: Load (MW) is [70], with 1 values for 2 hours"),
        (JL, "Generators>coal>Initial status (h)", "5", "coal: Initial status (h) is 5, but should be one finite"),
        (JL, "Generators>coal>Bus", None, "Generators coal: Bus is missing"),
        (JL, "Generators>coal>Bus", "b9", "unit coal is at bus b9"),
        (JL, "Contingencies>c1>Affected lines", ["l9"], "there is no line l9"),
        (EGRET, "elements>generator>coal>p_max", "big", "generator coal: p_max is big, but should hold numbers"),
        (EGRET, "elements>generator>gas>p_cost", 5, "in a form that its format does not allow"),
    ],
)
def test_bad_instances(document, path, value, said, read):
    assert said in problems(lambda: read(document, {path: value}))
