"""DC links: their checks, and the way back of one that has losses or costs."""

import numpy as np

from cosim import tolerances
from cosim.arrays import Floats
from cosim.scenario.hourly import link_range
from cosim.scenario.plant_faults import Faults, in_which_hour
from cosim.schema.elements import DcLine
from cosim.schema.sections import ScenarioFile


def _needs_a_way_back(link: DcLine) -> bool:
    """As a flow under 0, it would gain what it should lose, and earn what it should cost."""
    return bool(link_range(link)[0].min() < 0 and (link.efficiency != 1 or link.cost_per_mwh))


def _name_of_the_way_back(link: DcLine) -> str:
    return f"{link.name} (reverse)"


def link_faults(spec: ScenarioFile, link: DcLine) -> Faults:
    low, high = link_range(link)
    size = np.maximum(-low, high)
    links = {other.name: other for other in spec.grid.dc_lines}
    if (wrong := low > high).any():
        values = f"min_mw {low[wrong][0]:g}, above its most, {high[wrong][0]:g}"
        yield "min_mw", f"has {values}{in_which_hour(wrong)}. Lower it."
    elif (wrong := size > link.limit_mw + tolerances.POWER_MW).any():
        values = f"{size[wrong][0]:g} MW{in_which_hour(wrong)}, past limit_mw {link.limit_mw:g}"
        yield "limit_mw", f"has {values}. Raise limit_mw."
    elif _needs_a_way_back(link) and (link.efficiency > 1 or link.cost_per_mwh < 0):
        key = "efficiency" if link.efficiency > 1 else "cost_per_mwh"
        yield (
            key,
            f"has {key} {getattr(link, key):g} and can flow backwards, so it gains both ways. Set min_mw: 0.",
        )
    elif _needs_a_way_back(link) and _name_of_the_way_back(link) in links:
        yield "name", f"can flow backwards, but the name {_name_of_the_way_back(link)} is taken. Rename that link."
    if link.reverse_of is not None:
        there = links.get(link.reverse_of)
        joins_the_same_buses = there and (there.from_bus, there.to_bus) == (link.to_bus, link.from_bus)
        if not (there and joins_the_same_buses and min(low.min(), link_range(there)[0].min()) >= 0):
            fix = "Name a link between the same buses the other way, and give both min_mw: 0."
            yield "reverse_of", f"is the reverse_of {link.reverse_of}, but they are no pair of one-way links. {fix}"


def _one_way(low_mw: Floats, high_mw: Floats) -> dict[str, object]:
    """The part of this range that is over 0, as the keys of a link."""
    least, most = (np.maximum(mw, 0).tolist() if len(mw) > 1 else max(0.0, float(mw[0])) for mw in (low_mw, high_mw))
    return {"min_mw": least, "max_mw": most, "fixed_mw": None}


def split_links(spec: ScenarioFile, notes: list[str]) -> None:
    """Each way then has the link's efficiency and cost, and its limit at the end that sends."""
    two_way = [link for link in spec.grid.dc_lines if _needs_a_way_back(link)]
    for link in two_way:
        low_mw, high_mw = link_range(link)
        back = {"name": _name_of_the_way_back(link), "reverse_of": link.name, "outage_rate": 0.0}
        back |= {"from_bus": link.to_bus, "to_bus": link.from_bus}
        spec.grid.dc_lines.append(link.model_copy(update=back | _one_way(-high_mw, -low_mw)))
        for key, value in _one_way(low_mw, high_mw).items():
            setattr(link, key, value)
    if two_way:
        notes.append(
            "These links have their losses and costs either way, and their flow backwards has rows of its own, as "
            f"NAME (reverse): {', '.join(link.name for link in two_way)}."
        )
