"""A whole result in a NetCDF-4 file. docs/results.md describes the layout.

Every later release must open a file of any earlier `netcdf_files.FORMAT`. To change the layout, raise the number, keep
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
from rxdsl.formats.names import plain_names
from rxdsl.graphs.columns import label_array
from rxdsl.model.families import Family, Index
from rxdsl.model.records.data import Calendar
from rxdsl.results.data import EventLog, NodeStateLog, Origin, Places, ResultData, stacked
from rxdsl.results.netcdf.files import creating, labels_in, plain, put, put_alone, put_labels
from rxdsl.results.netcdf.graphs import read_history, write_history
from rxdsl.results.netcdf.states import format_of, read_state, write_state

_GROUPS = ("final", "runs", "events", "places")
_LATER_GROUPS = ("parameters", "state", "history")


def _is_valid(name: str) -> bool:
    is_plain = re.fullmatch(r"\w[^/\s]*", name) is not None and name.isprintable() and len(name.encode()) < 200
    return is_plain and unicodedata.is_normalized("NFC", name)


def attributes(origin: Origin) -> dict[str, Any]:
    """Texts and small integers, which every format can hold. A seed may have any number of digits."""
    found: dict[str, Any] = {
        name: json.dumps(plain(getattr(origin, name))) for name in ("parameters", "initial", "options")
    }
    found |= {"model": origin.model, "method": origin.method, "rxdsl_version": origin.version}
    found |= {"max_events": origin.max_events} if origin.max_events else {}
    seed = origin.seed if origin.seed < 2**63 else str(origin.seed)
    return found | {"seed": seed, "exact": int(origin.exact), "partial": int(origin.partial), "seconds": origin.seconds}


def _described(family: Family, data: ResultData) -> dict[str, Any]:
    """For the attribute `families`. Stacked with others, a member of whole numbers may become floats."""
    whole = [name for name in family.names if name in data.final and data.final[name].dtype.kind == "i"]
    return {"indices": family.indices, "members": family.members, "whole": whole}


def _format_for(data: ResultData) -> int:
    """The oldest that holds the result, so that older releases open whatever they can."""
    if data.state:
        return max(format_of(data.state), 5 if data.node_states else 4)
    if data.node_states:
        return 5
    if data.history:
        return 4
    if data.calendar or data.params.keys() - data.axes.keys():
        return 3
    return 2 if data.families or (data.places and data.places.variables) else 1


def _fill(file: Any, data: ResultData) -> None:
    """Write a whole result into an open file."""
    coordinates = data.sample_coordinates | data.run_coordinates
    variables = data.grouped(data.samples)
    version = _format_for(data)
    of_indices = {
        title: label_array(own)
        for family in filter(None, variables.values())
        for title, own in family.dimensions.items()
    }
    groups = _GROUPS + _LATER_GROUPS * (version > 2) + ("trail",) * (version > 4)
    names = plain_names([*coordinates, *of_indices, *variables], _is_valid, groups)
    sweep = json.dumps([names[axis] for axis in data.axes])
    file.setncatts(attributes(data.origin) | {"format_version": version, "sweep": sweep})
    if data.families:
        file.families = json.dumps({name: _described(family, data) for name, family in data.families.items()})
        file.recorded = json.dumps(list(data.samples))
    for name, values in (coordinates | of_indices).items():
        file.createDimension(names[name], len(values))
        put(file, names[name], values, (names[name],), name)
    by_sample, by_run = (tuple(names[name] for name in one) for one in (data.sample_coordinates, data.run_coordinates))
    final = file.createGroup("final")
    runs = file.createGroup("runs")
    for name, family in variables.items():
        own = tuple(names[title] for title in family.dimensions) if family else ()
        put(file, names[name], stacked(family, data.samples) if family else data.samples[name], by_sample + own, name)
        put(final, names[name], stacked(family, data.final) if family else data.final[name], by_run + own, name)
    put(runs, "stop_time", data.stop_times, by_run)
    put(runs, "event_count", data.event_counts, by_run)
    if data.increments:
        file.increments = json.dumps(data.increments)
    if data.calendar:
        file.calendar = json.dumps(data.calendar)
    if version > 2:
        group = file.createGroup("parameters")
        for number, (name, values) in enumerate(data.params.items()):
            put(group, f"parameter_{number}", values, by_run, name)
    if data.state:
        write_state(file.createGroup("state"), data.state)
    if data.history:
        write_history(file.createGroup("history"), data.history)
    if data.node_states:
        group = file.createGroup("trail")
        put_alone(group, "rules", data.node_states.rules)
        put_alone(group, "placings", data.node_states.placings)
    if data.log:
        events = file.createGroup("events")
        events.rules = json.dumps(data.log.labels)
        events.createDimension("event", len(data.log.runs))
        for name, values in zip(("point", "run", "time", "rule", "node", "partner"), data.log[1:], strict=True):
            put(events, f"event_{name}", values, ("event",))
    if data.places:
        group = file.createGroup("places")
        kind, labels, species, detail, of_places = data.places
        group.setncatts({"kind": kind, "species": json.dumps(species)})
        own = tuple(
            group.createDimension(f"place {name}", size).name
            for name, size in (("moment", len(data.times) + 1), ("number", len(labels)), ("species", len(species)))
        )
        put_labels(group, "label", labels, own[1])
        if detail is not None:
            put(group, "state", detail, (*by_run, *own)[: detail.ndim])
        for number, (name, values) in enumerate(of_places.items()):
            put(group, f"variable_{number}", values, (*by_run, *own[:2]), name)


def write_result(data: ResultData, path: Path) -> None:
    with creating(path) as file:
        _fill(file, data)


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


def origin_in(file: Any) -> Origin:
    """The reverse of `attributes`."""
    return Origin(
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


def read_result(file: Any) -> ResultData:
    """The reverse of `_fill`."""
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
        labels = labels_in(group["label"])
        states = group.variables.get("state")
        detail = None if states is None else np.asarray(states[:])
        variables = _titled(group.variables, (name for name in group.variables if name.startswith("variable_")))
        places = Places(group.kind, labels, json.loads(group.species), detail, variables)
    return ResultData(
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
        origin=origin_in(file),
        families=families,
        params=_titled(drawn.variables, drawn.variables) if (drawn := groups.get("parameters")) else {},
        increments=tuple(json.loads(getattr(file, "increments", "[]"))),
        state=read_state(groups["state"]) if "state" in groups else None,
        calendar=Calendar(*json.loads(file.calendar)) if "calendar" in file.ncattrs() else None,
        node_states=NodeStateLog(*(np.asarray(own[name][:]) for name in NodeStateLog._fields))
        if (own := groups.get("trail"))
        else None,
        history=read_history(groups["history"], places.labels) if places and "history" in groups else None,
    )
