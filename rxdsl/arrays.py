"""The type of an array, for modules that have no other need of Numba."""

from typing import Any

import numpy as np

Array = np.ndarray[Any, Any]
