"""Where the result of `rxdsl run` or `rxdsl fit` goes."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from rxdsl.diagnostics import joined, listed, printable
from rxdsl.errors import ArgumentError
from rxdsl.inference.fit import Fit
from rxdsl.results import frames
from rxdsl.results.data import ResultData
from rxdsl.results.netcdf.results import attributes
from rxdsl.results.result import ENDINGS, Result
from rxdsl.views import figures, html


class Outputs(NamedTuple):
    """The files that were asked for."""

    samples: Path | None
    events: Path | None
    plot: Path | None
    per_node: bool = False
    keep_state: bool = False
    data: Path | None = None  # to lay over the plot
    kind: str | None = None  # of the plot
    reading: Mapping[str, Any] = {}  # the arguments for the data

    @property
    def is_animated(self) -> bool:
        return self.plot is not None and self.plot.suffix.lower() in figures.ANIMATIONS

    @property
    def needs_nodes(self) -> bool:
        return self.is_animated or self.kind == "map"

    @property
    def needs_events(self) -> bool:
        return self.kind == "tree"

    @property
    def places(self) -> Path | None:
        """A table has no room for the nodes or patches, so theirs goes beside it."""
        if not (self.per_node and self.samples) or self.samples.suffix.lower() == ".nc":
            return None
        name = self.samples.name
        ending = next((one for one in frames.TABLES if name.lower().endswith(one)), "")
        return self.samples.with_name(f"{name[: len(name) - len(ending)]}.per_node{ending}")

    def check(self, swept: list[str]) -> None:
        """Before the simulation, so that none is wasted."""
        if self.per_node and not self.samples:
            raise ArgumentError.of("`--per-node` needs a file to write to", "add `-o result.nc` or `-o result.csv`")
        if self.keep_state and not (self.samples and self.samples.suffix.lower() == ".nc"):
            raise ArgumentError.of("`--keep-state` needs a `.nc` file to write to", "add `-o result.nc`")
        if self.data and not self.plot:
            raise ArgumentError.of("`--data` goes with `--plot`", "to fit a model to data, use `rxdsl fit`")
        if self.reading and not self.data:
            raise ArgumentError.of(f"{listed(self.reading)} is for reading data, so it goes with `--data`")
        if self.kind and not self.plot:
            raise ArgumentError.of("`--kind` goes with `--plot`")
        if self.kind:
            figures.check_kind(self.kind)
        if self.is_animated and (self.data or self.kind not in (None, "map")):
            raise ArgumentError.of("a `.gif` is always a map, so it takes no `--data` and no other `--kind`")
        if swept and (self.needs_nodes or self.needs_events):
            raise ArgumentError.of("a map or a tree shows one run, so it cannot go with `--sweep`", "use `--set`")
        paths = self.samples, self.places, self.events, self.plot
        pictures = figures.PICTURES + figures.ANIMATIONS
        for path, endings in zip(paths, (ENDINGS, frames.TABLES, frames.TABLES, pictures), strict=True):
            if path:
                frames.check_destination(path, endings)
        if self.plot and swept:
            from rxdsl.views.plots import check_axes

            check_axes(swept)

    def write(self, result: Result) -> None:
        data = result._data
        if self.samples:
            result.save(self.samples)
        if self.samples and self.samples.suffix.lower() != ".nc" and (missing := self._left_out(data)):
            print(f"note: {self.samples} leaves out {joined(missing)}; a `.nc` file keeps all", file=sys.stderr)
        if self.places:
            frames.write_tables(data.tables_by_place(), self.places, attributes(data.origin), missing="NaN")
            print(f"wrote each node or patch to {self.places}", file=sys.stderr)
        if self.events:
            frames.write_tables([result.events], self.events, attributes(data.origin))
        try:
            self._show(result)
        finally:  # a reader such as `head` may close the pipe
            if self.plot:
                self._draw(result, self.plot)

    def _draw(self, result: Result, path: Path) -> None:
        from rxdsl.views.kinds import Wishes, draw_result
        from rxdsl.views.overlays import measured_beside

        if self.is_animated:
            return result.animate(path, run=result._data.runs[0].item())
        measured = measured_beside(result._data, None, self.data, self.reading) if self.data else None
        wishes = Wishes(kind=self.kind, measured=measured)
        return figures.save(lambda figure: draw_result(figures.Canvas(figure), result._data, wishes), path)

    def _left_out(self, data: ResultData) -> list[str]:
        """What the result has, and no table that was asked for."""
        has_samples = data.stop_times.max() <= data.times[-1] and not data.statistics
        held = {
            "the final state of each run": not has_samples,
            "the parameters of each run": bool(data.params.keys() - data.axes.keys() - data.samples.keys()),
            "the events": data.log is not None and not (self.events or self.needs_events),
            "the changes to the network": bool(data.log and data.history and data.history.rows),
            "each node or patch": data.places is not None
            and data.places.detail is not None
            and not (self.places or self.needs_nodes),
            "the state to go on from": data.state is not None,
        }
        return [what for what, is_held in held.items() if is_held]

    def _show(self, result: Result) -> None:
        """A summary on a terminal, or CSV into a pipe unless a file takes it."""
        data = result._data
        try:
            if sys.stdout.isatty():
                from rxdsl.cli import summary

                summary.show(data)
            elif not self.samples:
                frames.write_csv(data.tables(), sys.stdout, "NaN")
            sys.stdout.flush()
        finally:
            print(html.footer(data), file=sys.stderr)


class FitOutputs(NamedTuple):
    """The files of `rxdsl fit`."""

    whole: Path | None
    plot: Path | None

    def check(self) -> None:
        for path, endings in (self.whole, ENDINGS), (self.plot, figures.PICTURES):
            if path:
                frames.check_destination(path, endings)

    def write(self, fit: Fit) -> None:
        """The files come first, so that a closed pipe loses nothing."""
        data = fit._data
        if self.whole:
            fit.save(self.whole)
        if self.plot:
            from rxdsl.views.fits import draw_fit

            figures.save(lambda figure: draw_fit(figure, data), self.plot)
        table = fit.summary().rename(index=printable)
        if sys.stdout.isatty():
            print(
                table.to_string(
                    float_format="{:.4g}".format, formatters={"ess": "{:.0f}".format, "r_hat": "{:.3f}".format}
                )
            )
        else:
            table.to_csv(sys.stdout, index_label="parameter", lineterminator="\n")
        ends = sorted({min(fit.particles), max(fit.particles)}) if fit.particles else []
        particles = f", {' to '.join(f'{end:,}' for end in ends)} particles" * bool(ends)
        draws = f"{len(data.chains):,} draws{' (partial)' * fit.partial}"
        print(
            f"{draws}, method {fit.method}{particles}, seed {fit.seed}, in {data.origin.seconds:.3g} s", file=sys.stderr
        )
