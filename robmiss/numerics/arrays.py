"""Names for the array types. Rows of data run along the last axis of every array."""

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Row = NDArray[np.float64]  # a vector that a compiled function writes into
Output = NDArray[np.float64]  # and such a matrix
Mask = NDArray[np.bool_]
Codes = NDArray[np.intp]
