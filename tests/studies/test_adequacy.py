"""Each trace's own outages, and the hours and the energy of lost load."""

import numpy as np
import pytest
from scipy.stats import binomtest

import cosim
from cosim.studies.statistics import rare_mean_interval
from support import CHEAP, DEAR, run, scenario

UNITS = [CHEAP | {"outage_rate": 0.2, "repair_h": 5}, DEAR | {"p_max_mw": 100, "outage_rate": 0.1, "repair_h": 3}]


def failing(**more):
    return scenario(**{"hours": 3, "units": UNITS, "loads": [{"mw": 120}], "draw_outages": True} | more)


def test_the_figures_are_those_of_the_capacity_outage_table():
    """One unit is out with a chance of 0.26, and 20 MW are shed. Both are with 0.02, and 120 MW are."""
    summary = cosim.validate(failing(), 400).summary
    for key, known in (("lole_h", 3 * 0.28), ("eens_mwh", 3 * (0.26 * 20 + 0.02 * 120))):
        low, high = summary[f"{key}_ci"]
        assert low < summary[key] < high and low < known < high < 1.5 * known, key


def test_the_interval_of_the_cost_holds_a_loss_of_load_that_no_trace_met():
    """An hour costs 2,000. With a chance of 0.002, A is out: B gives 100 MW for 5,000, and 20 MW are shed."""
    given = failing(units=[CHEAP | {"outage_rate": 0.002}, DEAR | {"p_max_mw": 100}])
    summary = cosim.validate(given, 10).summary
    known = 3 * (0.998 * 2000 + 0.002 * (5000 + 20 * given.system.penalties.shed))
    low, high = summary["mean_cost_ci"]
    assert summary["max_cost"] == pytest.approx(6000) and low == pytest.approx(6000) and known < high


def test_every_hour_has_the_long_run_share_of_outages():
    given = failing(hours=7)
    out = np.zeros(12)
    for number in range(1, 4001):
        for event in (event for event in given.events_of_trace(number) if event.outage == "A"):
            out[event.hour - 1 :][: event.duration_h] += 1
    assert out[:7] / 4000 == pytest.approx(0.2, abs=0.02)


def test_a_runs_outages_for_a_seed_are_those_of_the_first_release():
    drawn = [(event.outage, event.hour) for event in failing(hours=60, seed=1).spec.events]
    assert drawn == [("A", 33), ("B", 45), ("B", 58)]


def test_all_operators_meet_the_same_outages_for_any_number_of_workers():
    compared = cosim.compare(failing(), ["radp", "deterministic"], 30)
    shed = compared["traces"].pivot(index="trace", columns="operator", values="shed_mwh")
    assert shed.radp.tolist() == shed.deterministic.tolist() and shed.radp.nunique() > 3
    assert compared["compare"].eens_mwh.tolist() == pytest.approx([shed.radp.mean()] * 2)
    assert cosim.validate(failing(), 30, jobs=2)["traces"].shed_mwh.tolist() == shed.radp.tolist()


@pytest.mark.parametrize("replan_on_event", [False, True])
def test_a_trace_is_replayed_with_its_own_outages(replan_on_event):
    """The spare unit is started only by a plan that knows of an outage."""
    spare = DEAR | {"name": "spare", "must_run": False, "no_load_cost_per_h": 50, "cost_per_mwh": 60}
    tested = cosim.validate(failing(units=[*UNITS, spare], operator={"replan_on_event": replan_on_event}), 12)
    rows = tested["traces"].set_index("trace")
    assert rows.shed_mwh.any() != replan_on_event
    for number in rows.total_cost.nlargest(2).index:
        replayed = cosim.replay(tested, number)
        assert cosim.audit(replayed) == [] and replayed.summary["total_cost"] == pytest.approx(rows.total_cost[number])


def test_a_studys_resolved_scenario_gives_the_same_study_and_the_same_run():
    tested = cosim.validate(failing(seed=2), 8)
    again = cosim.load(tested.folder / "scenario.resolved.yaml")
    assert cosim.validate(again, 8)["traces"].equals(tested["traces"])
    assert run(again).summary["total_cost"] == run(failing(seed=2)).summary["total_cost"]


@pytest.mark.parametrize("failures", [0, 1, 7, 200])
def test_the_interval_of_a_share_is_clopper_pearsons(failures):
    values = 24 * (np.arange(200) < failures)
    assert rare_mean_interval(values, 24) == pytest.approx(24 * np.array(binomtest(failures, 200).proportion_ci()))


@pytest.mark.parametrize("chance", [0.002, 0.02, 0.3])
def test_the_interval_holds_the_mean_when_most_traces_shed_nothing(chance):
    """Shedding is mostly small, with a long tail. Student's interval misses the mean in most of the rarest studies."""
    random = np.random.default_rng(1)
    studies = 100 * (random.random((600, 100)) < chance) * random.beta(0.5, 4.5, (600, 100))
    ends = np.array([rare_mean_interval(study, 100) for study in studies])
    assert ((ends[:, 0] <= 10 * chance) & (10 * chance <= ends[:, 1])).mean() >= 0.95
