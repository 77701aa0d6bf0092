"""PSS/E RAW files, which PowSyBl turns into a MATPOWER case."""

import tempfile
from pathlib import Path

from cosim.errors import InputError
from cosim.readers.files import check_size
from cosim.readers.matpower import read_matpower
from cosim.readers.source import Source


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
