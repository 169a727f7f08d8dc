"""Names for the array types that the mathematics passes around."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# Added to a divisor that may be 0, and far below any price or quantity that matters.
NEAR_ZERO = 1e-9
