"""A DC link that has losses or costs becomes one link for each way."""

import numpy as np

from cosim.arrays import Floats
from cosim.scenario.checking.plant import name_of_the_way_back, needs_a_way_back
from cosim.scenario.hourly import link_range
from cosim.schema.sections import ScenarioFile


def _one_way(low_mw: Floats, high_mw: Floats) -> dict[str, object]:
    """The part of this range that is over 0, as the keys of a link."""
    least, most = (np.maximum(mw, 0).tolist() if len(mw) > 1 else max(0.0, float(mw[0])) for mw in (low_mw, high_mw))
    return {"min_mw": least, "max_mw": most, "fixed_mw": None}


def split_links(spec: ScenarioFile, notes: list[str]) -> None:
    """Each way then has the link's efficiency and cost, and its limit at the end that sends."""
    two_way = [link for link in spec.grid.dc_lines if needs_a_way_back(link)]
    for link in two_way:
        low_mw, high_mw = link_range(link)
        back = {"name": name_of_the_way_back(link), "reverse_of": link.name, "outage_rate": 0.0}
        back |= {"from_bus": link.to_bus, "to_bus": link.from_bus}
        spec.grid.dc_lines.append(link.model_copy(update=back | _one_way(-high_mw, -low_mw)))
        for limit in (limit for limit in spec.limits if link.name in limit.flow):
            limit.flow = limit.flow | {name_of_the_way_back(link): -limit.flow[link.name]}
        for key, value in _one_way(low_mw, high_mw).items():
            setattr(link, key, value)
    if two_way:
        notes.append(
            "These links have their losses and costs either way, and their flow backwards has rows of its own, as "
            f"NAME (reverse): {', '.join(link.name for link in two_way)}."
        )
