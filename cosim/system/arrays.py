"""Array types. Shapes use T hours, B buses, L lines, G units, S stores, R renewables and N sources."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
