"""The commands. Each imports what it needs, so that the light ones answer at once."""

import atexit
import contextlib
import enum
import gc
import os
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rxdsl.cli import flags, messages
from rxdsl.diagnostics import printable, suggest
from rxdsl.errors import ArgumentError, Error, ModelError, ModelWarning, SimulationError
from rxdsl.resources import shipped
from rxdsl.version import __version__

if TYPE_CHECKING:
    from rxdsl.api import Model

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"rxdsl {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, flags.option("Show the version.", "--version", callback=_show_version)] = False,
) -> None:
    """Compile and run stochastic models. Try: rxdsl examples sir > sir.rxn; rxdsl run sir.rxn"""


def _load(path: Path, encoding: str | None = None, size: float | None = None) -> "Model":
    from rxdsl.api import load

    name = path.name.removesuffix(".rxn")
    if not os.path.exists(path) and name in {example.stem for example in shipped("models").glob("*.rxn")}:
        hint = f"to get the example of that name, run `rxdsl examples {name} > {name}.rxn`"
        raise ModelError.of(f"cannot read {path}: no such file or directory", hint)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        model = load(path, size, encoding=encoding)
    messages.show(model._definition.warnings)
    return model


@app.command()
def run(
    file: flags.ModelFile,
    until: Annotated[float | None, flags.option("The end time; inf runs until nothing can change.")] = None,
    every: Annotated[float | None, flags.option("The time between samples.")] = None,
    times: Annotated[
        str | None, flags.option("The times of the samples, as in 0,1,5 or 0:10:11.", metavar="VALUES")
    ] = None,
    start: flags.Start = None,
    runs: Annotated[int | None, flags.option("How many runs.")] = None,
    seed: flags.Seed = None,
    method: flags.MethodName = None,
    options: flags.MethodOptions = None,
    threads: flags.Threads = None,
    values: flags.Values = None,
    record: Annotated[
        list[str] | None, flags.option("Keep only this variable; repeat for more.", metavar="NAME")
    ] = None,
    network: flags.Network = None,
    patches: flags.Patches = None,
    contacts: flags.Contacts = None,
    directed: flags.Directed = False,
    nodes: flags.Nodes = None,
    columns: flags.Columns = None,
    weight: flags.Weight = None,
    sheet: flags.Sheet = None,
    read: flags.Read = None,
    resolution: flags.Resolution = None,
    origin: flags.Origin = None,
    loop: flags.Loop = False,
    period: flags.Period = None,
    offset: flags.Offset = None,
    date_format: flags.DateFormat = None,
    sweep: Annotated[
        list[str] | None, flags.option("As in beta=0.1:0.5:9, or beta=0.1,0.3.", metavar="NAME=VALUES")
    ] = None,
    summary: Annotated[bool, flags.option("Keep statistics over the runs, not each run.", "--summary")] = False,
    per_node: Annotated[bool, flags.option("Also write each node or patch, with its variables.", "--per-node")] = False,
    max_events: Annotated[int | None, flags.option("End a run after so many firings, and mark it.")] = None,
    table: Annotated[Path | None, flags.option("A table with a row for each run.", "--params", metavar="FILE")] = None,
    keep_state: Annotated[
        bool, flags.option("Also write where each run ends, into a .nc file.", "--keep-state")
    ] = False,
    resume: Annotated[Path | None, flags.option("Go on from the state in this .nc file.", metavar="FILE")] = None,
    size: flags.Size = None,
    encoding: flags.Encoding = None,
    scheduler: flags.Scheduler = None,
    output: Annotated[Path | None, flags.option("Write the result as .csv, .nc or .parquet.", "--output", "-o")] = None,
    events: Annotated[Path | None, flags.option("Write every firing as .csv or .parquet.")] = None,
    plot: Annotated[Path | None, flags.option("Draw the result as .png, .svg or .pdf, or animate it as .gif.")] = None,
    kind: Annotated[str | None, flags.option("Of that plot: time, final, sweep, map or tree.")] = None,
    data: Annotated[Path | None, flags.option("Measurements to lay over that plot.", metavar="FILE")] = None,
) -> None:
    """Simulate a model. A terminal gets a summary, and a pipe gets CSV."""
    from rxdsl.cli import arguments
    from rxdsl.cli.outputs import Outputs
    from rxdsl.lowering.changing.space import CHANGING
    from rxdsl.runtime.remote import connection
    from rxdsl.runtime.result import Interrupted

    outputs = Outputs(output, events, plot, per_node, keep_state, data, kind)
    arguments.check_distinct(
        file, network, contacts, patches, nodes, table, resume, data, output, outputs.places, events, plot
    )
    axes = arguments.sweep(sweep or ())
    outputs.check([name for name, listed in axes.items() if len(listed) > 1])
    model = _load(file, encoding, size)
    params, initial = arguments.overrides(model._definition, values or ())
    if table:
        params = arguments.table_of_runs(model._definition, table, params)
    layout = {"columns": columns, "resolution": resolution, "origin": origin, "date_format": date_format}
    layout |= {"loop": loop or None, "period": period, "offset": offset, "weight": weight, "sheet": sheet}
    how = arguments.graph(
        directed, nodes, encoding, layout, read or (), network=network, contacts=contacts, patches=patches
    )
    how |= {"start": start, "runs": runs, "seed": seed, "threads": threads, "params": params, "initial": initial}
    how |= {"method": method, "options": arguments.assignments("--option", options or ()), "sweep": axes}
    # Only the log has the edges of each sample, if they change.
    needs_events = outputs.needs_events or (outputs.is_animated and model._pipeline.unplaced().space is CHANGING)
    how |= {
        "record": record or None,
        "times": None if times is None else arguments.series_of("--times", times),
        "events": bool(events) or needs_events or None,
        "summary": summary or None,
        "per_node": per_node or outputs.needs_nodes or None,
        "max_events": max_events,
        "keep_state": keep_state or None,
        "resume": resume,
    }
    try:
        with connection(scheduler) if scheduler else contextlib.nullcontext() as executor:
            result = model.run(until, every, executor=executor, **how)
    except Interrupted as interruption:
        if interruption.result and (output or events):
            outputs.write(interruption.result)
            print("saved the finished runs, marked as partial", file=sys.stderr)
        raise
    outputs.write(result)


@app.command()
def fit(
    file: flags.ModelFile,
    data: Annotated[Path, typer.Argument(metavar="DATA", help="A table of times and measurements.")],
    draws: Annotated[int, typer.Option(help="Of each chain.")] = 2000,
    chains: Annotated[int, typer.Option(help="How many chains.")] = 4,
    warmup: Annotated[int | None, flags.option("The steps in which a chain adapts.")] = None,
    particles: Annotated[int | None, flags.option("By default each chain tunes them.")] = None,
    start: flags.Start = None,
    seed: flags.Seed = None,
    method: flags.MethodName = None,
    options: flags.MethodOptions = None,
    threads: flags.Threads = None,
    values: flags.Values = None,
    read_data: Annotated[
        list[str] | None,
        flags.option("An argument for reading the data, as in origin=2024-01-31.", metavar="NAME=VALUE"),
    ] = None,
    network: flags.Network = None,
    patches: flags.Patches = None,
    contacts: flags.Contacts = None,
    directed: flags.Directed = False,
    nodes: flags.Nodes = None,
    columns: flags.Columns = None,
    weight: flags.Weight = None,
    sheet: flags.Sheet = None,
    read: flags.Read = None,
    resolution: flags.Resolution = None,
    origin: flags.Origin = None,
    loop: flags.Loop = False,
    period: flags.Period = None,
    offset: flags.Offset = None,
    date_format: flags.DateFormat = None,
    encoding: flags.Encoding = None,
    scheduler: flags.Scheduler = None,
    output: Annotated[
        Path | None, flags.option("Write the fit as .nc, or its draws as .csv.", "--output", "-o")
    ] = None,
    plot: Annotated[Path | None, flags.option("Draw the fit as .png, .svg or .pdf.")] = None,
) -> None:
    """Fit the parameters that have a `~` to data, and print a summary of their posterior."""
    from rxdsl.cli import arguments
    from rxdsl.cli.outputs import FitOutputs
    from rxdsl.runtime.remote import connection
    from rxdsl.runtime.result import Interrupted

    outputs = FitOutputs(output, plot)
    arguments.check_distinct(file, data, network, contacts, patches, nodes, output, plot)
    outputs.check()
    model = _load(file, encoding)
    params, initial = arguments.overrides(model._definition, values or ())
    layout = {"columns": columns, "resolution": resolution, "origin": origin, "date_format": date_format}
    layout |= {"loop": loop or None, "period": period, "offset": offset, "weight": weight, "sheet": sheet}
    how = arguments.graph(
        directed, nodes, encoding, layout, read or (), network=network, contacts=contacts, patches=patches
    )
    how |= {"start": start, "threads": threads, "params": params, "initial": initial, "encoding": encoding}
    how |= {"method": method, "options": arguments.assignments("--option", options or ())}
    how |= {"particles": particles, "warmup": warmup} | arguments.for_reading(read_data or ())
    try:
        with connection(scheduler) if scheduler else contextlib.nullcontext() as executor:
            found = model.fit(data, draws, chains, seed, executor=executor, **how)
    except Interrupted as interruption:
        if interruption.result:
            outputs.write(interruption.result)
        raise
    outputs.write(found)


class Emit(enum.StrEnum):
    """What `rxdsl compile` can write."""

    KERNEL = "kernel"
    GRAPH = "graph"
    EQUATIONS = "equations"
    PLAN = "plan"


@app.command("compile")
def compile_(
    file: flags.ModelFile,
    method: flags.MethodName = None,
    options: flags.MethodOptions = None,
    emit: Annotated[
        Emit, typer.Option(help="The Numba module, the dependency graph in DOT, the equations or the plan.")
    ] = Emit.KERNEL,
    output: Annotated[
        Path | None, flags.option("Write to a file; a graph may be .png, .svg or .pdf.", "--output", "-o")
    ] = None,
    size: flags.Size = None,
) -> None:
    """Show what the compiler makes of a model."""
    from rxdsl.cli import arguments
    from rxdsl.formats.dot import as_dot
    from rxdsl.formats.output import write_text
    from rxdsl.views import figures

    arguments.check_distinct(file, output)
    model = _load(file, size=size)
    if emit == Emit.GRAPH and output and output.suffix.lower() in figures.PICTURES:
        from rxdsl.views.dependencies import draw_dependencies

        figures.save(lambda figure: draw_dependencies(figure, model.dependency_graph()), output)
        return
    pipeline = model._pipeline.for_method(method if emit in (Emit.KERNEL, Emit.PLAN) else "ode")
    plan = pipeline.plan(method, arguments.assignments("--option", options or ()))
    if emit == Emit.EQUATIONS:
        from rxdsl.analysis.display import describe

        text = describe(model._definition)
    elif emit == Emit.GRAPH:
        text = as_dot(model.dependency_graph())
    else:
        text = plan.module.source if emit == Emit.KERNEL else plan.describe(pipeline.unplaced())
    if output:
        write_text(output, text)
    else:
        sys.stdout.write("\n".join(map(printable, text.split("\n"))))


@app.command()
def check(
    file: flags.ModelFile,
    encoding: flags.Encoding = None,
    names: Annotated[bool, flags.option("Also list every name that it declares.", "--names")] = False,
    size: flags.Size = None,
) -> None:
    """Look for faults in a model without running it."""
    model = _load(file, encoding, size)
    lacking = "" if model._pipeline.check() else "; it still needs a `population`, a network, contacts or patches"
    lacking += "; `ode` takes it as it is, and the other methods may need `--size`" * model._definition.is_as_written
    print(printable(f"{file}: ok, {model._size()}{lacking}"))
    if names:
        kinds = {"param": model.params, "species": model.species, "let": model._definition.lets, "rule": model.rules}
        print("\n".join(printable(f"{kind} {name}") for kind, own in kinds.items() for name in own))


@app.command()
def methods(file: Annotated[Path | None, typer.Argument(metavar="[MODEL]", show_default=False)] = None) -> None:
    """List the methods, or say how each suits a model."""
    from rxdsl.methods import METHODS

    if file:
        pipeline = _load(file)._pipeline
        with contextlib.suppress(ModelError):  # then only `ode` takes the amounts of a published model
            pipeline = pipeline.for_method("auto")
        messages.columns(pipeline.plan("auto", None).verdicts(pipeline.unplaced()).items())
        return
    rows = [("auto", "exact", "the fastest exact method for the model")]
    for method in METHODS.values():
        extras = "".join(f"; option {name}: {option.purpose}" for name, option in method.options.items())
        rows.append((method.name, "exact" if method.exact else "approximate", method.summary + extras))
    messages.columns(rows)


@app.command()
def examples(name: Annotated[str | None, typer.Argument(show_default=False)] = None) -> None:
    """List the example models, or print one or its data."""
    texts = {path.stem: path.read_text(encoding="utf-8") for path in sorted(shipped("models").glob("*.rxn"))}
    tables = {path.name: path for path in shipped("models").glob("*.csv")}
    if name in tables:
        sys.stdout.write(tables[name].read_text(encoding="utf-8"))
    elif name is None:
        messages.columns((stem, text.partition("\n")[0].lstrip("# ")) for stem, text in texts.items())
    elif name.removesuffix(".rxn") in texts:
        sys.stdout.write(texts[name.removesuffix(".rxn")])
    else:
        raise ArgumentError.of(f"there is no example `{name}`", suggest(name, texts, "examples"))


@app.command()
def convert(
    file: Annotated[Path, typer.Argument(metavar="IN", help="A model in any format.")],
    output: Annotated[Path, typer.Argument(metavar="OUT", help="A name that ends in .rxn, or in .xml for SBML.")],
    encoding: flags.Encoding = None,
    size: flags.Size = None,
) -> None:
    """Turn SBML or a BioNetGen network into .rxn text, or a well-mixed model into SBML."""
    from rxdsl.cli import arguments
    from rxdsl.formats.models import converted
    from rxdsl.formats.output import check_writable, write_text

    arguments.check_distinct(file, output)
    check_writable(output)
    write_text(output, converted(_load(file, encoding, size)._pipeline.for_method("auto").definition, output))


@app.command()
def lsp(stdio: Annotated[bool, typer.Option("--stdio", hidden=True)] = True) -> None:
    """Serve an editor by the Language Server Protocol, over standard input and output."""
    try:
        from rxdsl.editors.server import server
    except ModuleNotFoundError as error:
        if error.name not in ("pygls", "lsprotocol"):
            raise
        raise ArgumentError.of("the language server needs pygls", "install rxdsl with its extra `lsp`") from None
    server.start_io()


def main() -> None:
    """Exits with 2 for a fault in the input, 1 for a failed run and 130 for Ctrl-C."""
    gc.set_threshold(100_000)  # starting up makes many objects, and drops few
    atexit.register(gc.freeze)  # nor is there a need to look through them at the end
    for stream in (sys.stdout, sys.stderr):
        if not stream.isatty():  # files and pipes get UTF-8, whatever the locale
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")  # type: ignore[union-attr]
    try:
        with messages.showing_notices():
            try:
                app(prog_name="rxdsl")
            finally:
                sys.stdout.flush()
    except Error as error:
        messages.show(error.diagnostics)
        sys.exit(1 if isinstance(error, SimulationError) and not isinstance(error, ModelError) else 2)
    except BrokenPipeError:
        os._exit(1)
    except OSError as error:
        sys.stdout = None  # or Python would try to flush it again
        sys.exit(f"error: cannot write the output: {error.strerror or error}")
    except MemoryError:
        sys.exit("error: out of memory; ask for fewer runs, samples or events")
    except (KeyboardInterrupt, SystemExit) as reason:
        if getattr(reason, "code", 130) != 130:
            raise
        print("interrupted", file=sys.stderr, flush=True)
        os._exit(130)  # without waiting for a compilation to finish
