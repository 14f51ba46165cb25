"""Where the result of `rxdsl run` goes."""

import sys
from pathlib import Path
from typing import NamedTuple

from rxdsl.cli import summary
from rxdsl.errors import ArgumentError
from rxdsl.formats import frames, netcdf
from rxdsl.runtime.result import ENDINGS, Result
from rxdsl.views import figures, html


class Outputs(NamedTuple):
    """The files that were asked for."""

    samples: Path | None
    events: Path | None
    plot: Path | None
    per_node: bool = False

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
        paths = self.samples, self.places, self.events, self.plot
        for path, endings in zip(paths, (ENDINGS, frames.TABLES, frames.TABLES, figures.PICTURES), strict=True):
            if path:
                frames.check_destination(path, endings)
        if self.plot and swept:
            from rxdsl.views.plots import check_axes

            check_axes(swept)

    def write(self, result: Result) -> None:
        data = result._data
        if self.samples:
            result.save(self.samples)
        if self.places:
            frames.write_tables(data.tables_by_place(), self.places, netcdf.attributes(data.origin), missing="NaN")
            print(f"wrote each node or patch to {self.places}", file=sys.stderr)
        if self.events:
            frames.write_tables([result.events], self.events, netcdf.attributes(data.origin))
        try:
            self._show(result)
        finally:  # a reader such as `head` may close the pipe
            if self.plot:
                from rxdsl.views.plots import draw_result

                figures.save(lambda figure: draw_result(figure, data, None, None), self.plot)

    def _show(self, result: Result) -> None:
        """A summary on a terminal, or CSV into a pipe unless a file takes it."""
        data = result._data
        try:
            if sys.stdout.isatty():
                summary.show(data)
            elif not self.samples:
                frames.write_csv(data.tables(), sys.stdout, "NaN")
            sys.stdout.flush()
        finally:
            print(html.footer(data), file=sys.stderr)
