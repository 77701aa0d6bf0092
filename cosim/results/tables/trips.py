"""With `security.units`: the trips that came, and what would have replaced each listed unit."""

import numpy as np
import pandas as pd

from cosim.csv_text import DECIMALS
from cosim.results.tables.rows import Rows
from cosim.simulation.replacements import Replaced
from cosim.simulation.window import Window


def tripped_column(window: Window, every: int) -> dict[str, list[str]]:
    """The first unit that trips in each so many steps."""
    names = window.problem.system.units.names
    tripped = ["" if status.tripped is None else names[status.tripped] for status in window.statuses]
    first = [next(filter(None, tripped[step : step + every]), "") for step in range(0, len(tripped), every)]
    return {"tripped": first} if window.problem.system.trips else {}


def replacement_table(window: Window, rows: Rows, replaced: list[Replaced]) -> pd.DataFrame:
    """A row for each unit, store and link that moves after a loss."""
    system = window.problem.system
    kinds = {"unit": system.units.names, "storage": system.storage.names, "dc_line": system.grid.dc_lines}
    kind = np.array([kind for kind, names in kinds.items() for _ in names], dtype=object)
    element = np.array([name for names in kinds.values() for name in names], dtype=object)
    steps = np.array([step.step for step in replaced for _ in step.lost], dtype=int)
    lost = np.array([unit for step in replaced for unit in step.lost], dtype=int)
    moves = np.vstack([np.zeros((0, len(kind))), *(step.moves for step in replaced)])
    moves[np.arange(len(lost)), lost] = 0
    loss, mover = np.nonzero(moves.round(DECIMALS))
    when = {name: values[steps[loss]] for name, values in rows.keys.items()}
    who = {"lost_unit": element[lost[loss]], "kind": kind[mover], "element": element[mover]}
    return pd.DataFrame(when | who | {"mw": moves[loss, mover]})
