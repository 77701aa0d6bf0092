"""The defaults that depend on the scenario: penalties in its currency, and days on its clock."""

import pandas as pd
import pytest

import cosim
from support import CHEAP, DEAR, problems, run


def priced(per_mwh, **sections):
    units = [CHEAP | {"cost_per_mwh": per_mwh}, DEAR | {"cost_per_mwh": 2 * per_mwh}]
    return cosim.build(hours=1, units=units, loads=[{"mw": 50}], **sections)


@pytest.mark.parametrize(("per_mwh", "factor"), [(0.03, 1), (30, 1), (400, 1), (4000, 1e3), (2e6, 1e6)])
def test_the_penalties_are_in_the_scenarios_currency(per_mwh, factor):
    spec = priced(per_mwh, reserves=[{"name": "spin", "mw": 5}]).spec
    penalties = spec.penalties
    assert (penalties.shed_per_mwh, penalties.overload_per_mwh) == (5000 * factor, 50_000 * factor)
    assert (penalties.final_energy_per_mwh, spec.reserves[0].shortfall_per_mwh) == (1000 * factor, 500 * factor)


def test_an_overload_costs_ten_times_the_shedding_that_the_user_gives():
    assert priced(30, penalties={"shed_per_mwh": 9000}).spec.penalties.overload_per_mwh == 90_000


@pytest.mark.parametrize("price", [50, [50]])
def test_a_price_of_co2_that_reaches_no_unit_is_refused(price):
    assert "reaches no unit" in problems(lambda: priced(30, co2_price_per_t=price))


@pytest.mark.parametrize(
    ("start", "hours", "days"), [("2024-03-31", 23, 1), ("2024-03-31", 24, 2), ("2024-10-26", 49, 2)]
)
def test_a_budgets_days_are_those_of_the_clock(start, hours, days, tmp_path):
    """In London, 31 March has 23 hours, and 27 October has 25."""
    stamps = pd.date_range(start, periods=hours, freq="h", tz="Europe/London").strftime("%Y-%m-%d %H:%M")
    pd.DataFrame({"time": stamps, "mw": 80}).to_csv(path := tmp_path / "load.csv", index=False)
    dam = CHEAP | {"energy_limit_mwh": 60, "energy_period": "day"}
    load = {"mw": {"file": path, "column": "mw", "timezone": "Europe/London"}}
    case = cosim.build(
        start=start, hours=hours, units=[dam, DEAR], loads=[load], operator={"name": "deterministic", "mip_gap": 0}
    )
    results = run(case)
    assert results["units"].query("unit == 'A'").mw.sum() == pytest.approx(60 * days)
    again = run(cosim.load(results.folder / "scenario.resolved.yaml"))
    assert again.summary["total_cost"] == pytest.approx(results.summary["total_cost"])


@pytest.mark.parametrize("name", ["a\r=1+1", "a\nb", "a\x00b", "a\u2028b"])
def test_a_name_with_a_control_character_is_refused(name):
    assert "name" in problems(lambda: cosim.build(hours=1, units=[CHEAP | {"name": name}], loads=[{"mw": 50}]))
