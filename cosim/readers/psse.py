"""PSS/E RAW files, which PowSyBl turns into a MATPOWER case."""

import math
import tempfile
from pathlib import Path
from typing import Any

from cosim.errors import InputError
from cosim.readers.files import check_size
from cosim.readers.matpower import read_matpower
from cosim.readers.source import Source


def _rate_in_mva(network: Any) -> None:
    """PowSyBl reads ratings as currents, and its MATPOWER export leaves out the factor of root 3 on the way back."""
    limits = network.get_operational_limits().reset_index()
    limits = limits[(limits["type"] == "CURRENT") & (limits.acceptable_duration == -1)]
    nominal_kv = network.get_voltage_levels().nominal_v
    kv = {
        (element, side): nominal_kv[level]
        for table in (network.get_branches(), network.get_3_windings_transformers())
        for number, side in enumerate(("ONE", "TWO", "THREE"), 1)
        for element, level in table.get(f"voltage_level{number}_id", {}).items()
    }
    rows = [row for row in limits.itertuples() if (row.element_id, row.side) in kv]
    if rows:
        network.create_operational_limits(
            element_id=[row.element_id for row in rows],
            side=[row.side for row in rows],
            value=[round(math.sqrt(3) * row.value * kv[row.element_id, row.side] / 1000, 6) for row in rows],
            type=["APPARENT_POWER"] * len(rows),
            name=["permanent_limit"] * len(rows),
            acceptable_duration=[-1] * len(rows),
        )


def read_psse(path: Path) -> Source:
    check_size(path)
    try:
        import pypowsybl
    except ImportError:
        raise InputError(f"{path}: reading PSS/E needs the extra `psse`. Run `pip install pypowsybl`.") from None
    with tempfile.TemporaryDirectory() as folder:
        case = Path(folder, "case.mat")
        try:
            network = pypowsybl.network.load(str(path))
            _rate_in_mva(network)
            network.save(str(case), format="MATPOWER")
        except pypowsybl.PyPowsyblError as error:
            raise InputError(f"{path} cannot be read as PSS/E RAW ({error}). Save it as version 33 or 35.") from None
        source = read_matpower(case)
    buses = network.get_buses()
    apart = set(buses.index[buses.synchronous_component != 0]) | {""}
    for kind, table in (("loads", network.get_loads()), ("generators", network.get_generators())):
        source.mention(table.index[table.bus_id.isin(apart)], f"Left out, as not joined to the main island: {kind}")
    source.notes.append("PowSyBl converted the RAW file. It keeps the main island and the branches in service.")
    return source
