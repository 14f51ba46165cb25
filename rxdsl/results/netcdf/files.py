"""What all NetCDF files of rxdsl share: how they are opened, and how variables and labels are stored."""

import contextlib
import json
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.errors import ArgumentError, DataError
from rxdsl.formats.files.output import writing
from rxdsl.graphs.columns import label_array

# 2 brought families and the variables of places; 3 the parameters of runs, states and fits; 4 layers and histories;
# 5 the states of nodes in a log; 6 the names of rules and layers in a state.
FORMAT = 6
_LIBRARY = threading.RLock()  # netCDF4 releases the GIL, and the C libraries under it are not safe for threads


def plain(value: Any) -> Any:
    """As JSON can hold it. What it cannot becomes text."""
    value = value.tolist() if isinstance(value, np.generic | np.ndarray) else value
    if hasattr(value, "items"):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, tuple | list | set | range):
        return [plain(item) for item in value]
    return value if isinstance(value, str | int | float | None) else str(value)


def _label(value: Any) -> Any:
    return tuple(map(_label, value)) if isinstance(value, list) else value


def put(group: Any, name: str, values: Array, dimensions: tuple[str, ...], title: str | None = None) -> None:
    """Write one variable. `title` is its name in the model."""
    is_text = values.dtype == object
    if is_text:
        how = {}
    else:
        how = {"compression": "zlib" if values.size > 1000 else None, "complevel": 1, "fill_value": False}
    variable = group.createVariable(name, str if is_text else values.dtype, dimensions, **how)
    if values.size:
        variable[:] = values
    if title:
        variable.long_name = title


def put_labels(group: Any, name: str, labels: Array, dimension: str) -> None:
    """Whole numbers as they are, and any others as JSON."""
    texts = np.array([json.dumps(plain(label)) for label in labels], object) if labels.dtype == object else labels
    put(group, name, texts, (dimension,))


def labels_in(variable: Any) -> Array:
    labels = np.asarray(variable[:])
    return labels if labels.dtype.kind == "i" else label_array([_label(json.loads(text)) for text in labels])


def put_alone(group: Any, name: str, values: Array) -> None:
    """With dimensions of its own."""
    dimensions = (group.createDimension(f"{name}_{axis}", size).name for axis, size in enumerate(values.shape))
    put(group, name, values, tuple(dimensions))


@contextlib.contextmanager
def creating(path: Path) -> Iterator[Any]:
    import netCDF4

    with writing(path) as draft:
        try:
            with _LIBRARY, netCDF4.Dataset(draft, "w") as file:
                yield file
        except RuntimeError as cause:  # which is what a full disk raises
            raise ArgumentError.of(f"cannot write {path}: {cause}") from None


@contextlib.contextmanager
def opening(path: Path) -> Iterator[Any]:
    """Whatever goes wrong while it is read is taken for damage."""
    import netCDF4

    hint = "only a file saved as `.nc` holds a whole result; pandas reads CSV and Parquet"
    try:
        with path.open("rb") as stream:  # which also keeps the library from taking the name for a URL
            is_netcdf = stream.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02")
        if not is_netcdf:
            raise DataError.of(f"{path} is not a NetCDF file", hint)
        with _LIBRARY, netCDF4.Dataset(path.absolute()) as file:
            if not {"format_version", "rxdsl_version"} <= set(file.ncattrs()):
                raise DataError.of(f"{path} was not saved by rxdsl")
            if file.format_version > FORMAT:
                message = f"{path} has format {file.format_version}, and this rxdsl reads formats up to {FORMAT}"
                raise DataError.of(message, f"upgrade to rxdsl {file.rxdsl_version} or later")
            file.set_auto_mask(False)
            yield file
    except OSError as cause:
        reason = (cause.strerror or "").lower() if (cause.errno or 0) > 0 else "the file is damaged"
        raise DataError.of(f"cannot read {path}: {reason}") from None
    except (RuntimeError, LookupError, AttributeError, TypeError, ValueError) as cause:
        raise DataError.of(f"cannot read {path}: the file is damaged ({cause})") from None
