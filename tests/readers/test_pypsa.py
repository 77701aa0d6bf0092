"""PyPSA's files: random networks against its own optimum, and small ones that are worked out on paper."""

import json
import shutil
import subprocess
from pathlib import Path

import pytest

import cosim
from support import EXACT, ROOT, column, problems, pypsa_python, run

SEEDS = (0, 8)  # benchmarks/home_tools.py has 80
NETWORK = {
    "snapshots": ",snapshot\n0,2030-01-01 00:00\n1,2030-01-01 01:00",
    "buses": "name\na\nb",
    "lines": "name,bus0,bus1,x,s_nom\nL,a,b,1,500",
    "generators": "name,bus,p_nom,marginal_cost,carrier\nA,a,100,10,coal\nB,b,200,50,gas",
    "loads": "name,bus,p_set\nD,b,80",
}
THREE_HOURS = {"snapshots": ",snapshot,objective,stores,generators\n0,2030-01-01 00:00,3,3,3\n1,2030-01-01 03:00,3,3,3"}
QUARTERS = {"snapshots": "\n".join([",snapshot,objective", *(f"{n},2030-01-01 00:{15 * n:02},0.25" for n in range(4))])}
COAL = {"carriers": "name,co2_emissions,water\ncoal,0.5,2"}


def with_a(**cells):
    keys, values = ",".join(cells), ",".join(map(str, cells.values()))
    header, first, second = NETWORK["generators"].split("\n")
    return {"generators": f"{header},{keys}\n{first},{values}\n{second}"}


@pytest.fixture
def read(tmp_path):
    def scenario(files, ignore=(), **sections):
        for name, text in (NETWORK | files).items():
            (tmp_path / f"{name}.csv").write_text(text)
        return cosim.build(grid={"file": tmp_path, "ignore": list(ignore)}, **{"operator": EXACT} | sections)

    return scenario


def test_random_networks_cost_what_optimize_says(tmp_path):
    script = Path(__file__).with_name("pypsa_networks.py")
    subprocess.run([pypsa_python(), script, tmp_path, *map(str, SEEDS)], check=True, capture_output=True)
    optima = json.loads((tmp_path / "optima.json").read_text())
    assert len(optima) >= 5 and any(answer["cap_t"] for answer in optima.values())
    for seed, answer in optima.items():
        scenario = cosim.build(grid={"file": answer["file"]}, operator=EXACT)
        summary = run(scenario).summary
        assert summary["total_cost"] == pytest.approx(answer["cost"], rel=1e-6), seed
        assert answer["cap_t"] is None or summary["co2_t"] == pytest.approx(answer["cap_t"], rel=1e-5), seed
        assert scenario.warnings == []


@pytest.mark.parametrize(
    ("files", "cost"),
    [
        (COAL | {"global_constraints": "name,carrier_attribute,sense,constant\nriver,water,<=,200"}, 1000 + 60 * 50),
        (COAL | {"global_constraints": "name,constant\nexactly,40"}, 800 + 80 * 50),
        ({"global_constraints": "name,type,constant\nwires,transmission_volume_expansion_limit,1"}, 1600),
        ({"lines": "name,bus0,bus1,x,s_nom\nL,a,b,1,500\nM,a,b,1,0"}, 8000),  # M holds the two angles together
        ({"lines": "name,bus0,bus1,x,s_nom_extendable,s_nom_opt\nL,a,b,1,True,30"}, 2 * (300 + 2500)),
        ({"snapshots": ",snapshot,objective\n0,0,2\n1,1,5"}, 7 * 800),
        ({"snapshots": ",snapshot,objective,stores\n0,2030-01-01 00:00,1,9\n1,2030-01-01 01:00,1,9"}, 1600),
        (with_a(committable=True, start_up_cost=70, down_time_before=1, min_down_time=2), 4000 + 70 + 800),
        (with_a(e_sum_max=240) | THREE_HOURS, 2400 + 240 * 50),
    ],
)
def test_the_cost_is_right(files, cost, read):
    scenario = read(files)
    assert run(scenario).summary["total_cost"] == pytest.approx(cost) and scenario.warnings == []


def test_a_quadratic_cost_beside_a_series_of_prices(read):
    """A's cost rises by 10 + p, and then by 30 + p. It meets B's 50 at 40 MW, and then at 20 MW."""
    results = run(read(with_a(marginal_cost_quadratic=0.5) | {"generators-marginal_cost": ",A\n0,10\n1,30"}))
    assert results.summary["total_cost"] == pytest.approx((1200 + 2000) + (800 + 3000), rel=0.004)


def test_a_price_of_co2_meets_an_efficiency_that_changes(read):
    """A MWh of A gives off 1 t, and then 2 t. At 30 for each, B is the cheaper in hour 2."""
    results = run(read(COAL | {"generators-efficiency": ",A\n0,0.5\n1,0.25"}, co2_price_per_t=30))
    assert column(results, "units", "A", "co2_t") == pytest.approx([80, 0])


def test_a_part_of_the_snapshots_has_its_share_of_each_sum(read):
    cap = {"global_constraints": "name,sense,constant\ncap,<=,60"}
    spec = read(COAL | cap | with_a(e_sum_min=20, e_sum_max=150), hours=1).spec
    assert (spec.units[0].energy_min_mwh, spec.units[0].energy_limit_mwh, spec.limits[0].max) == (10, 75, 30)


@pytest.mark.parametrize(
    ("files", "key"),
    [
        (with_a(p_nom_extendable=True), "extendable"),
        (with_a(maintainable=True), "generators.maintainable"),
        (with_a(committable=True, p_nom_mod=20), "generators.p_nom_mod"),
        (with_a(committable=True, p_min_pu=-1), "generators.committable"),
        (with_a(committable=True, p_min_pu=0.5, ramp_limit_start_up=0.2), "generators.ramp_limit_start_up"),
        (with_a(p_min_pu=-1, e_sum_min=5), "generators.e_sum_min"),
        (with_a(p_min_pu=-1) | COAL, "emissions"),
        (with_a(ramp_limit_up=0.1) | THREE_HOURS, "long_snapshots"),
        ({"generators-ramp_limit_up": ",A\n0,0.1\n1,0.2"}, "generators.ramp_limit_up"),
        (
            {"generators-efficiency-pw": "name,A,A\nattribute,p_pu,efficiency\n0,0,0.3\n1,1,0.4"},
            "generators.efficiency",
        ),
        ({"generators-marginal_cost": ",A\n0,1\n1,2\n2,3\n3,4"} | QUARTERS, "changes_within_the_hour"),
        ({"snapshots": ",snapshot,objective\n0,2030-01-01 00:00,3\n1,2030-01-01 01:00,3"}, "weightings"),
        ({"lines": "name,bus0,bus1,x\nL,a,b,1"}, "zero_ratings"),
        ({"transformers": "name,bus0,bus1,x,s_nom,phase_shift_max\nT,a,b,0.1,50,20"}, "phase_shifters"),
        ({"links": "name,bus0,bus1,bus2,p_nom\nK,a,b,a,5"}, "links.bus2"),
        ({"stores": "name,bus,e_nom,e_min_pu\nS,a,5,-1"}, "stores.e_min_pu"),
        (
            {"storage_units": "name,bus,p_nom\nS,a,5", "storage_units-marginal_cost": ",S\n0,1\n1,2"},
            "storage_units.marginal_cost",
        ),
        (
            COAL | {"stores": "name,bus,e_nom,carrier\nS,a,5,coal", "global_constraints": "name,sense\ncap,<="},
            "global_constraints",
        ),
    ],
)
def test_what_cannot_be_modelled_stops_the_run_until_it_is_ignored(files, key, read):
    assert problems(lambda: read(files)).endswith(f"set grid.ignore: [{key}]")
    assert any("is not modelled, so" in line for line in read(files, [key]).warnings)


def test_what_is_ignored_or_unknown_is_named_wherever_results_are_read(read, tmp_path, cli):
    read(with_a(water_use=3, maintainable=True), ["generators.maintainable"])
    Path("s.yaml").write_text("grid: {file: ., ignore: [generators.maintainable]}")
    said = [cli("check", "s.yaml")[2], cli("run", "s.yaml", "--out", "o")[2], Path("o/report.html").read_text()]
    assert all("water_use" in text and "no maintenance is planned: A" in text for text in said)


def test_snapshots_that_fit_no_hours_are_refused(read):
    stamps = ",snapshot\n0,2030-01-01 00:00\n1,2030-01-01 01:00\n2,2030-01-01 01:40"
    assert "01:00:00 and 2030-01-01 01:40:00 are not as far apart" in problems(lambda: read({"snapshots": stamps}))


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


@pytest.mark.parametrize(
    ("files", "said"),
    [
        (
            {"global_constraints": "name;sense;constant\ncap;<=;5"},
            "global_constraints.csv begins with 'name;sense;constant'",
        ),
        ({"loads": "Our loads,,\nname,bus,p_set\nD,b,80"}, "loads.csv begins with 'Our loads'"),
        (
            {"generators-marginal_cost": ",a\n0,1\n1,2"},
            "generators-marginal_cost has a column a, which is not in generators",
        ),
    ],
)
def test_a_table_that_would_be_misread_is_refused(files, said, read):
    assert said in problems(lambda: read(files))


def test_headers_may_have_capitals_and_spaces(read):
    assert read({"loads": "Load, Bus ,P_set\nD, b, 70\n,,"}).spec.loads[0].mw == [70, 70]
