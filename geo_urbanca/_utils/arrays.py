"""The types of arrays."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Complexes = NDArray[np.complex128]
#: Positions for compiled code. They are unsigned, so numba skips its check for negative indices.
Indices = NDArray[np.uint32]
#: Shapely geometries.
Shapes = NDArray[np.object_]
