"""Elements with `in_service: false`. Each keeps its rows in the tables, with nothing in them."""

from cosim.scenario.assembly import elements
from cosim.scenario.loading import ELEMENT_LISTS
from cosim.scenario.rules import LONG_H
from cosim.schema.sections import ScenarioFile


def retire(spec: ScenarioFile, notes: list[str]) -> None:
    """`apply_scale` scales the sources and the stores to nothing, and `build_outages` gives each unit its outage."""
    for unit in (unit for unit in elements(spec, "units") if not unit.in_service):
        unit.must_run = False
        unit.fixed_mw = unit.initial_mw = unit.energy_limit_mwh = unit.energy_min_mwh = None
        unit.initial_h = -max(LONG_H, unit.min_down_h)
    for link in (link for link in spec.grid.dc_lines if not link.in_service):
        link.min_mw = link.max_mw = 0.0
        link.fixed_mw = None
    for product in (product for product in spec.reserves if not product.in_service):
        product.mw = 0.0
    sections = [section for section in ELEMENT_LISTS if section != "grid.lines"]  # grid files have many open lines
    if names := [item.name for section in sections for item in elements(spec, section) if not item.in_service]:
        notes.append(f"Out of service for the whole run: {', '.join(names)}.")
    can_fail = [section for section in sections if section not in ("loads", "reserves")]
    retired = {item.name for section in can_fail for item in elements(spec, section) if not item.in_service}
    spec.events = [event for event in spec.events if event.outage not in retired]
