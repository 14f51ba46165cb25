"""The commands. Each imports what it needs, so that the light ones answer at once."""

import atexit
import contextlib
import enum
import gc
import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from rxdsl.cli import flags, messages, studies
from rxdsl.cli.loading import load_model
from rxdsl.diagnostics import printable, suggest
from rxdsl.errors import ArgumentError, Error, ModelError, SimulationError
from rxdsl.resources import shipped
from rxdsl.version import __version__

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


app.command()(studies.run)
app.command()(studies.fit)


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
    from rxdsl.formats.files.output import write_text
    from rxdsl.formats.graphs.dot import as_dot
    from rxdsl.views import figures

    arguments.check_distinct(file, output)
    model = load_model(file, size=size)
    if emit == Emit.GRAPH and output and output.suffix.lower() in figures.PICTURES:
        from rxdsl.views.dependencies import draw_dependencies

        figures.save(lambda figure: draw_dependencies(figure, model.dependency_graph()), output)
        return
    pipeline = model._pipeline.for_method(method) if emit in (Emit.KERNEL, Emit.PLAN) else model._pipeline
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
    model = load_model(file, encoding, size)
    lacking = "" if model._pipeline.check() else "; it still needs a `population`, a network, contacts or patches"
    lacking += (
        "; `ode` takes it as it is, and the other methods may need `--size`" * model._definition.has_continuous_amounts
    )
    print(printable(f"{file}: ok, {model._size()}{lacking}"))
    if names:
        kinds = {"param": model.params, "variable": model._definition.run_variables, "species": model.species}
        kinds |= {"let": model._definition.lets, "rule": model.rules}
        print("\n".join(printable(f"{kind} {name}") for kind, own in kinds.items() for name in own))


@app.command()
def methods(file: Annotated[Path | None, typer.Argument(metavar="[MODEL]", show_default=False)] = None) -> None:
    """List the methods, or say how each suits a model."""
    from rxdsl.planning import METHODS

    if file:
        pipeline = load_model(file)._pipeline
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
    from rxdsl.formats.files.output import check_writable, write_text
    from rxdsl.formats.models.reader import converted

    arguments.check_distinct(file, output)
    check_writable(output)
    write_text(
        output,
        converted(load_model(file, encoding, size)._pipeline.for_method("auto").on_own_calendar().definition, output),
    )


@app.command()
def lsp(stdio: Annotated[bool, typer.Option("--stdio", hidden=True)] = True) -> None:
    """Serve an editor by the Language Server Protocol, over standard input and output."""
    try:
        from rxdsl.editors.server import server
    except ModuleNotFoundError as error:
        if error.name not in ("pygls", "lsprotocol"):
            raise
        raise ArgumentError.of("the language server needs pygls", "install rxdsl with its extra `lsp`") from None
    with open(os.dup(sys.stdout.fileno()), "wb") as output:  # the server closes what it writes to
        server.start_io(stdout=output)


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
