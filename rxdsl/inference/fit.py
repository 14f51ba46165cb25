"""What `fit` returns."""

import functools
import os
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from rxdsl.arrays import Array
from rxdsl.diagnostics import counted, listed
from rxdsl.formats.files.output import path_for
from rxdsl.results import frames
from rxdsl.results.data import stacked
from rxdsl.results.fits import FitData, write_fit
from rxdsl.results.netcdf.results import attributes
from rxdsl.results.result import ENDINGS
from rxdsl.results.state import State

if TYPE_CHECKING:
    import matplotlib.figure
    import pandas
    import xarray

FEWEST_DRAWS = 8  # of a chain, for R-hat and the effective size


class Fit:
    """Draws from a posterior. `particles` has the number that each chain used."""

    def __init__(self, data: FitData) -> None:
        self._data = data
        self.method = data.origin.method
        self.seed = data.origin.seed
        self.partial = data.origin.partial
        self.particles = data.particles

    def __repr__(self) -> str:
        data = self._data
        extent = (
            f"{counted(len(data.chains), 'draw')} of {listed(data.draws)} in {counted(len(set(data.chains)), 'chain')}"
        )
        return f"<rxdsl fit: {'partial, ' * self.partial}{extent}; method {self.method}, seed {self.seed}>"

    def _repr_html_(self) -> str:
        return str(self.summary().to_html(float_format="{:.4g}".format))

    @property
    def draws(self) -> "pandas.DataFrame":
        """A column for each fitted parameter, and a row for each draw, chain after chain."""
        import pandas

        return pandas.DataFrame(self._data.draws)

    @property
    def state(self) -> State:
        """For each draw, a state at the last observation, with its parameters."""
        return State(self._data.state)

    @functools.cached_property
    def _statistics(self) -> list[list[float]]:
        from arviz_stats.base import array_stats

        rows = []
        for values in self._data.draws.values():
            chains = self._data.by_chain(values)
            if len(chains) == 1:  # R-hat compares chains, so its halves stand for two
                chains = chains[0, : chains.size // 2 * 2].reshape(2, -1)
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):  # of a chain that never moves
                is_long = chains.shape[1] >= FEWEST_DRAWS
                checks = [array_stats.ess(chains), array_stats.rhat(chains)] if is_long else [np.nan, np.nan]
                rows.append([values.mean(), values.std(ddof=1), *np.quantile(values, [0.025, 0.5, 0.975]), *checks])
        return rows

    def summary(self) -> "pandas.DataFrame":
        """For each parameter some statistics, ArviZ's bulk effective size, and its rank-normalised R-hat."""
        import pandas

        titles = ["mean", "sd", "2.5%", "median", "97.5%", "ess", "r_hat"]
        return pandas.DataFrame(self._statistics, list(self._data.draws), titles, float)

    def plot(self) -> "matplotlib.figure.Figure":
        """The data within the bands of new measurements along the fitted paths, and each posterior beside its prior."""
        from rxdsl.views import figures, fits

        return figures.shown(lambda figure: fits.draw_fit(figure, self._data))

    def _grouped(self, arrays: Mapping[str, Array]) -> dict[str, Array]:
        families = {name: family for name, family in self._data.families.items() if family.names[0] in arrays}
        members = {member for family in families.values() for member in family.names}
        single = {name: values for name, values in arrays.items() if name not in members}
        return single | {name: stacked(family, arrays) for name, family in families.items()}

    def to_arviz(self) -> "xarray.DataTree":
        """The posterior, the prior, the data and the estimates of the log-likelihood, as ArviZ takes them."""
        import arviz_base

        data = self._data
        groups: dict[str, Any] = {
            "posterior": self._grouped({name: data.by_chain(values) for name, values in data.draws.items()}),
            "sample_stats": {"log_likelihood_estimate": data.by_chain(data.log_likelihoods)},
            "prior": self._grouped({name: values[None] for name, values in data.prior.items()}),
            "observed_data": self._grouped(data.observed),
        }
        dimensions = {name: list(family.dimensions) for name, family in data.families.items()}
        dimensions |= {name: ["time", *dimensions.get(name, ())] for name in groups["observed_data"]}
        labels = {title: list(own) for family in data.families.values() for title, own in family.dimensions.items()}
        return arviz_base.from_dict(groups, coords={"time": data.times, **labels}, dims=dimensions)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole fit as `.nc`, which `rxdsl.load_result` opens; or its draws as `.csv` or `.parquet`."""
        frames.check_destination(path := path_for("save", path), ENDINGS)
        if path.suffix.lower() == ".nc":
            write_fit(self._data, path)
        else:
            frames.write_tables([self.draws], path, attributes(self._data.origin))
