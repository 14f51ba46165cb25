"""A fit as plain data, and in a NetCDF file. docs/results.md describes the layout."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.model.families import Family, Index
from rxdsl.results.data import Origin
from rxdsl.results.netcdf.files import creating, put
from rxdsl.results.netcdf.results import attributes, origin_in
from rxdsl.results.netcdf.states import format_of, read_state, write_state
from rxdsl.results.snapshots import Snapshot


@dataclass(frozen=True)
class FitData:
    """The draws of one chain follow those of the last."""

    draws: Mapping[str, Array]
    chains: Array  # per draw: the number of its chain
    log_likelihoods: Array
    prior: Mapping[str, Array]  # draws from it
    times: Array
    observed: Mapping[str, Array]  # NaN where nothing was measured
    predicted: Mapping[str, Array]  # [prediction, time]: new measurements along the paths of some draws
    particles: tuple[int, ...]  # per chain; none for the mean field
    warmup: int
    families: Mapping[str, Family]
    state: Snapshot
    origin: Origin

    def by_chain(self, values: Array) -> Array:
        """[chain, draw]. After Ctrl-C they are cut to one length, without any that is under half as long."""
        rows = [values[self.chains == chain] for chain in np.unique(self.chains)]
        rows = [row for row in rows if 2 * len(row) >= max(map(len, rows))]
        return np.array([row[: min(map(len, rows))] for row in rows])


# Each group, with the dimensions of its variables.
_GROUPS = {"draws": ("draw",), "prior": ("prior draw",), "observed": ("time",), "predicted": ("prediction", "time")}


def write_fit(fit: FitData, path: Path) -> None:
    with creating(path) as file:
        own = {"format_version": format_of(fit.state), "content": "fit", "warmup": fit.warmup}
        file.setncatts(attributes(fit.origin) | own)
        file.particles = json.dumps(fit.particles)
        file.families = json.dumps(fit.families)
        for title, dimensions in _GROUPS.items():
            group = file.createGroup(title)
            for number, (name, values) in enumerate(getattr(fit, title).items()):
                for dimension, size in zip(dimensions, values.shape, strict=True):
                    if dimension not in file.dimensions:
                        file.createDimension(dimension, size)
                put(group, f"variable_{number}", values, dimensions, name)
        put(file, "time", fit.times, ("time",))
        put(file, "chain", fit.chains, ("draw",))
        put(file, "log_likelihood", fit.log_likelihoods, ("draw",))
        write_state(file.createGroup("state"), fit.state)


def holds_a_fit(file: Any) -> bool:
    return getattr(file, "content", None) == "fit"


def read_fit(file: Any) -> FitData:
    groups: dict[str, Any] = {
        title: {one.long_name: np.asarray(one[:]) for one in file.groups[title].variables.values()} for title in _GROUPS
    }
    families = {
        name: Family(tuple(Index(title, tuple(labels)) for title, labels in indices), tuple(members))
        for name, (indices, members) in json.loads(file.families).items()
    }
    return FitData(
        **groups,
        chains=np.asarray(file["chain"][:]),
        log_likelihoods=np.asarray(file["log_likelihood"][:]),
        times=np.asarray(file["time"][:]),
        particles=tuple(json.loads(file.particles)),
        warmup=int(file.warmup),
        families=families,
        state=read_state(file.groups["state"]),
        origin=origin_in(file),
    )
