"""Whether the installed packages can work together. pip only warns when a later install breaks a pin."""

from functools import cache
from importlib.metadata import requires, version

from packaging.requirements import Requirement

from cosim.errors import CosimError


@cache
def check_pandas() -> None:
    """A recent PyPSA brings a pandas that pandapower cannot run on."""
    for need in map(Requirement, requires("pandapower") or []):
        applies = need.name == "pandas" and (need.marker is None or need.marker.evaluate({"extra": ""}))
        if applies and not need.specifier.contains(found := version("pandas"), prereleases=True):
            raise CosimError(
                f"pandapower {version('pandapower')} cannot run on pandas {found}. Run `pip install "
                f'"pandas{need.specifier}"`, and add "pypsa<1.3" to it if you use PyPSA.'
            )
