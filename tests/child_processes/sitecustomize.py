"""Python runs this at the start of each process that a test starts, so that it begins as in a plain install.

These packages come with PyPSA, which only the tests need. pandapower loads them all if it finds them.
"""

import sys

for name in ("geopandas", "matplotlib", "polars", "pyproj", "seaborn", "shapely", "xarray"):
    sys.modules[name] = None
