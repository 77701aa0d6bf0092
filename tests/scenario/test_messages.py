"""What a user is told where a scenario may not mean what it seems to."""

import pytest

import cosim
from cosim.report import answers
from support import CHEAP, DEAR, problems, scenario, solve

PLAIN = {"hours": 1, "units": [CHEAP], "loads": [{"mw": 10}]}
LINE = {"name": "L", "from_bus": 1, "to_bus": 2, "x_pu": 0.1}


@pytest.mark.parametrize(
    ("sections", "said"),
    [
        ({"units": [CHEAP | {"marginal_cost": 5}]}, "Did you mean cost_per_mwh?"),
        ({"units": [CHEAP | {"PMAX": 5}]}, "Did you mean p_max_mw?"),
        ({"units": [CHEAP | {"ramp_limit_up": 0.5}]}, "Did you mean ramp_up_mw_per_h? It is in MW, not per unit."),
        ({"renewables": [{"name": "W", "forecast_mw": 1, "p_nom": 5}]}, "Did you mean capacity_mw?"),
        ({"loads": [{"mw": 1, "p_set": 5}]}, "Did you mean mw?"),
        ({"grid": {"buses": [1, 2], "lines": [LINE | {"rateA": 5}]}}, "Did you mean limit_mw?"),
        ({"generators": []}, "Did you mean units?"),
    ],
)
def test_the_names_of_other_tools(sections, said):
    assert said in problems(lambda: scenario(**PLAIN | sections))


@pytest.mark.parametrize(
    ("sections", "fix"),
    [
        ({"uncertainty": {"deviation": 40}}, "For 40 %, write 0.4."),
        ({"uncertainty": {"load_deviation": 3}}, "For 3 %, write 0.03."),
        ({"uncertainty": {"reliability": 99}}, "For 99 %, write 0.99."),
        ({"security": {"rating": 120}}, "For 120 %, write 1.2."),
        ({"operator": {"name": "deterministic", "reserve_load_share": 5}}, "For 5 %, write 0.05."),
    ],
)
def test_a_share_in_per_cent_is_refused(sections, fix):
    assert fix in problems(lambda: scenario(**PLAIN, **sections))


def test_add_joins_what_it_extends(tmp_path):
    unit = "{{name: {}, p_max_mw: 50, cost_per_mwh: 1}}".format
    (tmp_path / "a.yaml").write_text(f"loads: [{{mw: 10}}]\nadd: {{units: [{unit('A')}, {unit('B')}]}}")
    (tmp_path / "b.yaml").write_text(f"extends: a.yaml\nadd: {{units: [{unit('B').replace('50', '70')}, {unit('C')}]}}")
    (tmp_path / "c.yaml").write_text("extends: b.yaml\nadd: {loads: [{mw: 5}]}")
    found = cosim.load(tmp_path / "c.yaml").changed({"hours": 2})
    assert [(unit.name, unit.p_max_mw) for unit in found.spec.units] == [("A", 50), ("B", 70), ("C", 50)]
    assert len(found.spec.loads) == 2 and found.warnings == []


def test_edits_and_unit_tables_beside_series_files(tmp_path):
    (tmp_path / "a.csv").write_text("mw\n80\n")
    (tmp_path / "b.csv").write_text("mw\n60\n")
    (tmp_path / "units.csv").write_text("name,min_up_h\nA,3\n")
    (tmp_path / "s.yaml").write_text(
        "hours: 1\nloads: [{mw: {file: a.csv, column: mw}}]\nunit_table: {file: units.csv}\n"
        "units: [{name: A, p_max_mw: {file: a.csv, column: mw}, cost_per_mwh: 1}]\nedits: {loads.1.mw.file: b.csv}"
    )
    spec = cosim.load(tmp_path / "s.yaml", {"units.A.cost_per_mwh": 7}).spec
    unit = spec.units[0]
    assert (unit.p_max_mw, unit.min_up_h, unit.cost_per_mwh, spec.loads[0].mw) == ([80], 3, 7, [60])


@pytest.mark.parametrize(
    ("load_mw", "far_unit", "is_tight"), [(90, DEAR, True), (90, DEAR | {"cost_per_mwh": 12}, False)]
)
def test_a_full_dc_line_is_tight_only_if_more_of_it_would_pay(load_mw, far_unit, is_tight):
    link = {"name": "DC", "from_bus": 1, "to_bus": 2, "limit_mw": 50, "fixed_mw": 50, "cost_per_mwh": 2}
    grid = {"buses": [1, 2], "dc_lines": [link]}
    results = solve(hours=1, grid=grid, units=[CHEAP, far_unit | {"bus": 2}], loads=[{"bus": 2, "mw": load_mw}])
    assert ("Line DC was at its limit in 1 hour." in answers.tight(results)) == is_tight
