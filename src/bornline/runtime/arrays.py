"""Names for the array types that pass between modules."""

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]  # one byte per bit, holding 0 or 1; column 0 is qubit 0
Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Complex = NDArray[np.complex128]
