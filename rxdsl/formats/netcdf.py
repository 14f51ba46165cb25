"""A whole result in a NetCDF-4 file. docs/formats.md describes the layout.

Every later release must open a file of any earlier `FORMAT`. To change the layout, raise the number, keep
reading the old one here, and add a file of the new one to tests/formats/saved/.
"""

import json
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.errors import ArgumentError, DataError
from rxdsl.formats.names import plain_names
from rxdsl.formats.output import writing
from rxdsl.formats.results import Data, EventLog, Origin, Places, stacked
from rxdsl.graphs.columns import label_array
from rxdsl.model.families import Family, Index

FORMAT = 2  # which only families and the variables of places need; any other result is written as format 1
_GROUPS = ("final", "runs", "events", "places")


def _is_valid(name: str) -> bool:
    is_plain = re.fullmatch(r"\w[^/\s]*", name) is not None and name.isprintable() and len(name.encode()) < 200
    return is_plain and unicodedata.is_normalized("NFC", name)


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


def attributes(origin: Origin) -> dict[str, Any]:
    """Texts and small integers, which every format can hold. A seed may have any number of digits."""
    found: dict[str, Any] = {
        name: json.dumps(plain(getattr(origin, name))) for name in ("parameters", "initial", "options")
    }
    found |= {"model": origin.model, "method": origin.method, "rxdsl_version": origin.version}
    found |= {"max_events": origin.max_events} if origin.max_events else {}
    seed = origin.seed if origin.seed < 2**63 else str(origin.seed)
    return found | {"seed": seed, "exact": int(origin.exact), "partial": int(origin.partial), "seconds": origin.seconds}


def _put(group: Any, name: str, values: Array, dimensions: tuple[str, ...], title: str | None = None) -> None:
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


def _described(family: Family, data: Data) -> dict[str, Any]:
    """For the attribute `families`. Stacked with others, a member of whole numbers may become floats."""
    whole = [name for name in family.names if name in data.final and data.final[name].dtype.kind == "i"]
    return {"indices": family.indices, "members": family.members, "whole": whole}


def _fill(file: Any, data: Data) -> None:
    """Write a whole result into an open file."""
    coordinates = data.sample_coordinates | data.run_coordinates
    variables = data.grouped(data.samples)
    of_indices = {
        title: label_array(own)
        for family in filter(None, variables.values())
        for title, own in family.dimensions.items()
    }
    names = plain_names([*coordinates, *of_indices, *variables], _is_valid, _GROUPS)
    sweep = json.dumps([names[axis] for axis in data.axes])
    version = FORMAT if data.families or (data.places and data.places.variables) else 1
    file.setncatts(attributes(data.origin) | {"format_version": version, "sweep": sweep})
    if data.families:
        file.families = json.dumps({name: _described(family, data) for name, family in data.families.items()})
        file.recorded = json.dumps(list(data.samples))
    for name, values in (coordinates | of_indices).items():
        file.createDimension(names[name], len(values))
        _put(file, names[name], values, (names[name],), name)
    by_sample, by_run = (tuple(names[name] for name in one) for one in (data.sample_coordinates, data.run_coordinates))
    final = file.createGroup("final")
    runs = file.createGroup("runs")
    for name, family in variables.items():
        own = tuple(names[title] for title in family.dimensions) if family else ()
        _put(file, names[name], stacked(family, data.samples) if family else data.samples[name], by_sample + own, name)
        _put(final, names[name], stacked(family, data.final) if family else data.final[name], by_run + own, name)
    _put(runs, "stop_time", data.stop_times, by_run)
    _put(runs, "event_count", data.event_counts, by_run)
    if data.log:
        events = file.createGroup("events")
        events.rules = json.dumps(data.log.labels)
        events.createDimension("event", len(data.log.runs))
        for name, values in zip(("point", "run", "time", "rule", "node", "partner"), data.log[1:], strict=True):
            _put(events, f"event_{name}", values, ("event",))
    if data.places:
        group = file.createGroup("places")
        kind, labels, species, detail, of_places = data.places
        group.setncatts({"kind": kind, "species": json.dumps(species)})
        own = tuple(
            group.createDimension(f"place {name}", size).name
            for name, size in (("moment", len(data.times) + 1), ("number", len(labels)), ("species", len(species)))
        )
        texts = np.array([json.dumps(plain(label)) for label in labels], object) if labels.dtype == object else labels
        _put(group, "label", texts, own[1:2])
        if detail is not None:
            _put(group, "state", detail, (*by_run, *own)[: detail.ndim])
        for number, (name, values) in enumerate(of_places.items()):
            _put(group, f"variable_{number}", values, (*by_run, *own[:2]), name)


def write_result(data: Data, path: Path) -> None:
    import netCDF4

    with writing(path) as draft:
        try:
            with netCDF4.Dataset(draft, "w") as file:
                _fill(file, data)
        except RuntimeError as cause:  # which is what a full disk raises
            raise ArgumentError.of(f"cannot write {path}: {cause}") from None


def _titled(variables: Mapping[str, Any], names: Any) -> dict[str, Array]:
    return {variables[name].long_name: np.asarray(variables[name][:]) for name in names}


def _by_member(
    arrays: dict[str, Array], described: Mapping[str, Any], order: list[str] | None, keeps_floats: bool = False
) -> dict[str, Array]:
    """The reverse of `stacked`."""
    for name in described.keys() & arrays.keys():
        own = described[name]
        whole = set() if keeps_floats else set(own["whole"])
        values = arrays.pop(name)
        values = values.reshape(*values.shape[: -len(own["indices"])], len(own["members"]))
        for place, member in enumerate(own["members"]):
            if member:
                arrays[member] = values[..., place].astype(np.int64 if member in whole else values.dtype)
    return arrays if order is None else {name: arrays[name] for name in order}


def _read(file: Any) -> Data:
    """The reverse of `_fill`."""
    file.set_auto_mask(False)
    axes = json.loads(file.sweep)
    groups = file.groups
    final = file.groups["final"].variables
    described = json.loads(getattr(file, "families", "{}"))
    order = json.loads(getattr(file, "recorded", "null"))
    families = {
        name: Family(tuple(Index(title, tuple(labels)) for title, labels in own["indices"]), tuple(own["members"]))
        for name, own in described.items()
    }
    of_indices = {title for family in families.values() for title in family.dimensions}
    rows = [
        name
        for name in file.dimensions
        if name not in (*axes, "run", "time") and file[name].long_name not in of_indices
    ]
    log = places = None
    if events := groups.get("events"):
        log = EventLog(json.loads(events.rules), *(np.asarray(column[:]) for column in events.variables.values()))
    if group := groups.get("places"):
        labels = np.asarray(group["label"][:])
        states = group.variables.get("state")
        labels = labels if labels.dtype.kind == "i" else label_array([_label(json.loads(text)) for text in labels])
        detail = None if states is None else np.asarray(states[:])
        variables = _titled(group.variables, (name for name in group.variables if name.startswith("variable_")))
        places = Places(group.kind, labels, json.loads(group.species), detail, variables)
    origin = Origin(
        **{name: json.loads(file.getncattr(name)) for name in ("parameters", "initial", "options")},
        model=file.model,
        method=file.method,
        exact=bool(file.exact),
        seed=int(file.seed),
        version=file.rxdsl_version,
        seconds=float(file.seconds),
        max_events=int(getattr(file, "max_events", 0)) or None,
        partial=bool(file.partial),
    )
    return Data(
        axes=_titled(file.variables, axes),
        runs=np.asarray(file["run"][:]),
        times=np.asarray(file["time"][:]),
        statistics=tuple(file[rows[0]][:]) if rows else (),
        samples=_by_member(_titled(file.variables, final), described, order, keeps_floats=bool(rows)),
        final=_by_member(_titled(final, final), described, order),
        stop_times=np.asarray(groups["runs"]["stop_time"][:]),
        event_counts=np.asarray(groups["runs"]["event_count"][:]),
        log=log,
        places=places,
        origin=origin,
        families=families,
    )


def read_result(path: Path) -> Data:
    import netCDF4

    hint = "only a file saved as `.nc` holds a whole result; pandas reads CSV and Parquet"
    try:
        with path.open("rb") as stream:  # which also keeps the library from taking the name for a URL
            is_netcdf = stream.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02")
        if not is_netcdf:
            raise DataError.of(f"{path} is not a NetCDF file", hint)
        with netCDF4.Dataset(path.absolute()) as file:
            if not {"format_version", "rxdsl_version"} <= set(file.ncattrs()):
                raise DataError.of(f"{path} was not saved by rxdsl")
            if file.format_version > FORMAT:
                message = f"{path} has format {file.format_version}, and this rxdsl reads formats up to {FORMAT}"
                raise DataError.of(message, f"upgrade to rxdsl {file.rxdsl_version} or later")
            return _read(file)
    except OSError as cause:
        reason = (cause.strerror or "").lower() if (cause.errno or 0) > 0 else "the file is damaged"
        raise DataError.of(f"cannot read {path}: {reason}") from None
    except (RuntimeError, LookupError, AttributeError, TypeError, ValueError) as cause:
        raise DataError.of(f"cannot read {path}: the file is damaged ({cause})") from None
