"""cuts.csv: the planes under a plan's value functions, with a row for each term that is not 0."""

import numpy as np
import pandas as pd

from cosim.agents.protocol import Plan
from cosim.arrays import unpack
from cosim.system.system import System

FUNCTIONS = ("worst", "mean")


def _terms(system: System) -> pd.DataFrame:
    """A plane's columns. A limit's quota is in the limit's own unit. Quotas that take turns are numbered."""
    storage, sources = system.storage, system.sources
    terms = [("constant", ""), *(("unit_mw", name) for name in system.units.names)]
    for store, name in enumerate(storage.names):
        turn = storage.names[: store + 1].count(name)
        terms.append(("energy_mwh", name) if storage.on_grid[store] else ("quota_left", f"{name} ({turn})"))
    terms += [("available_mw", name) for name in sources.names[: sources.renewables]]
    terms += [("load_mw", name) for name in sources.names[sources.renewables :]]
    scale = np.append(system.grid.limits.scale, 1)[storage.quota_limit]
    scale = np.concatenate([np.ones(1 + len(system.units)), scale, np.ones(len(sources))])
    return pd.DataFrame(terms, columns=["term", "element"]).assign(scale=scale)


def cut_table(system: System, plan: Plan) -> pd.DataFrame | None:
    """None for an operator that trains no cuts."""
    if not all(f"{function}_cuts" in plan.arrays for function in FUNCTIONS):
        return None
    terms, money = _terms(system), float(plan.arrays.get("money_unit", 1))
    parts = []
    for function in FUNCTIONS:
        for hour, planes in enumerate(unpack(plan.arrays, f"{function}_cuts"), 1):
            cut, term = np.nonzero((planes != 0) | (terms.term == "constant").to_numpy())
            own = terms.iloc[term]
            keys = {"hour": hour, "function": function, "cut": cut + 1, "term": own.term, "element": own.element}
            parts.append(pd.DataFrame(keys | {"value": money * planes[cut, term] / own.scale}))
    return pd.concat(parts, ignore_index=True)
