"""The type of an array, and the number in one."""

from typing import Any

import numpy as np

Array = np.ndarray[Any, Any]


def plain_number(value: Any) -> Any:
    """The Python number in one of NumPy's or xarray's. Anything else stays as it is."""
    return value.item() if getattr(value, "shape", None) == () else value
