"""A model as an MPS or an LP file, in which each column and row is named `family(block,member)`."""

import re
import tempfile
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from cosim.errors import OutputError
from cosim.solver.bridge import Bridge, Place

SUFFIXES = (".mps", ".lp")
SECTIONS = ((b"bin", b"binary"), (b"gen", b"general"), (b"semi", b""))  # CBC takes HiGHS's short words for names
LONGEST_LABEL = 80  # readers take 255 characters for a whole name


def _plain(text: object) -> str:
    """What both formats allow in a name."""
    return re.sub(r"[^A-Za-z0-9]+", "_", str(text))[:LONGEST_LABEL]


def _distinct(names: Iterable[str]) -> list[str]:
    """The second of one name ends with .2, and so on."""
    seen, found = Counter[str](), []
    for name in names:
        seen[name] += 1
        found.append(name if seen[name] == 1 else f"{name}.{seen[name]}")
    return found


def _names(bridge: Bridge, places: list[Place]) -> list[str]:
    blocks = bridge.model.all_blocks
    titles = dict(zip(map(id, blocks), _distinct(_plain(block.title) for block in blocks), strict=True))
    names = []
    for block, family, members in places:
        labels = block.labels.get(family) or range(1, members.stop + 1)
        names += [f"{family}({titles[id(block)]},{_plain(labels[member])})" for member in members]
    return _distinct(names)


def model_file(bridge: Bridge, suffix: str, cost_unit: float) -> bytes:
    """The MILP with the rows that it has now, and with its costs times `cost_unit`."""
    lp = bridge.lp.copy()
    lp.cost *= cost_unit
    lp.set_integer(np.flatnonzero([variable.is_binary() for variable in bridge.variables]))
    lp.highs.changeObjectiveOffset(cost_unit * lp.offset)
    named = lp.highs.getLp()
    named.col_names_, named.row_names_ = _names(bridge, bridge.column_places), _names(bridge, bridge.row_places)
    lp.highs.passModel(named)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / f"model{suffix}"
        lp.highs.writeModel(str(path))
        if not path.exists():
            raise OutputError(f"HiGHS could not write the model to {folder}. Make room there.")
        text = path.read_bytes()
    for short, word in SECTIONS if suffix == ".lp" else ():
        text = re.sub(rb"(?m)^%b(?=\r?$)" % short, word, text)
    return text
