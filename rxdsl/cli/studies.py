"""`rxdsl run` and `rxdsl fit`."""

import contextlib
import sys
from pathlib import Path
from typing import Annotated

import typer

from rxdsl.cli import flags
from rxdsl.cli.loading import load_model


def run(
    file: flags.ModelFile,
    until: Annotated[
        str | None, flags.option("The end time or date; inf runs until nothing can change.", metavar="TIME")
    ] = None,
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
    where: flags.Where = None,
    cumulative: flags.Cumulative = False,
    weeks: flags.Weeks = None,
    read_data: flags.ReadData = None,
) -> None:
    """Simulate a model. A terminal gets a summary, and a pipe gets CSV."""
    from rxdsl.cli import arguments
    from rxdsl.cli.outputs import Outputs
    from rxdsl.results.result import Interrupted
    from rxdsl.runtime.parallel.remote import connection

    reading = arguments.for_reading(columns or (), where or (), cumulative, weeks, read_data or ())
    outputs = Outputs(output, events, plot, per_node, keep_state, data, kind, reading)
    arguments.check_distinct(
        file, network, contacts, patches, nodes, table, resume, data, output, outputs.places, events, plot
    )
    axes = arguments.sweep(sweep or ())
    outputs.check([name for name, listed in axes.items() if len(listed) > 1])
    model = load_model(file, encoding, size)
    params, initial = arguments.overrides(model._definition, values or ())
    if table:
        params = arguments.table_of_runs(model._definition, table, params)
    layout = {
        "columns": arguments.of_graph(columns or ()),
        "resolution": resolution,
        "origin": origin,
        "date_format": date_format,
    }
    layout |= {"loop": loop or None, "period": period, "offset": offset, "weight": weight, "sheet": sheet}
    how = arguments.graph(
        directed, nodes, encoding, layout, read or (), network=network, contacts=contacts, patches=patches
    )
    how |= {
        "start": arguments.time("--start", start),
        "runs": runs,
        "seed": seed,
        "threads": threads,
        "params": params,
        "initial": initial,
    }
    how |= {"method": method, "options": arguments.assignments("--option", options or ()), "sweep": axes}
    # Only the log has the edges of each sample, if they change.
    needs_events = outputs.needs_events or (outputs.is_animated and model._pipeline.unplaced().space.owns_graphs)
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
            result = model.run(arguments.time("--until", until), every, executor=executor, **how)
    except Interrupted as interruption:
        if interruption.result and (output or events):
            outputs.write(interruption.result)
            print("saved the finished runs, marked as partial", file=sys.stderr)
        raise
    outputs.write(result)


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
    where: flags.Where = None,
    cumulative: flags.Cumulative = False,
    weeks: flags.Weeks = None,
    read_data: flags.ReadData = None,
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
    from rxdsl.results.result import Interrupted
    from rxdsl.runtime.parallel.remote import connection

    outputs = FitOutputs(output, plot)
    arguments.check_distinct(file, data, network, contacts, patches, nodes, output, plot)
    outputs.check()
    model = load_model(file, encoding)
    params, initial = arguments.overrides(model._definition, values or ())
    layout = {
        "columns": arguments.of_graph(columns or ()),
        "resolution": resolution,
        "origin": origin,
        "date_format": date_format,
    }
    layout |= {"loop": loop or None, "period": period, "offset": offset, "weight": weight, "sheet": sheet}
    how = arguments.graph(
        directed, nodes, encoding, layout, read or (), network=network, contacts=contacts, patches=patches
    )
    how |= {
        "start": arguments.time("--start", start),
        "threads": threads,
        "params": params,
        "initial": initial,
        "encoding": encoding,
    }
    how |= {"method": method, "options": arguments.assignments("--option", options or ())}
    how |= {"particles": particles, "warmup": warmup} | arguments.for_reading(
        columns or (), where or (), cumulative, weeks, read_data or ()
    )
    try:
        with connection(scheduler) if scheduler else contextlib.nullcontext() as executor:
            found = model.fit(data, draws, chains, seed, executor=executor, **how)
    except Interrupted as interruption:
        if interruption.result:
            outputs.write(interruption.result)
        raise
    outputs.write(found)
