"""The arguments and flags that several commands take."""

from pathlib import Path
from typing import Annotated, Any

import typer


def option(help: str, *names: str, **details: Any) -> Any:
    return typer.Option(*names, help=help, show_default=False, **details)


_CONTACTS = {"rich_help_panel": "With --contacts"}
ModelFile = Annotated[Path, typer.Argument(metavar="MODEL", help="A .rxn, SBML or BioNetGen .net file, packed or not.")]
Encoding = Annotated[str | None, typer.Option(help="The code page of files that are not Unicode.", show_default=False)]
MethodName = Annotated[str | None, typer.Option(help="See `rxdsl methods`; by default the fastest exact one.")]
MethodOptions = Annotated[
    list[str] | None, typer.Option("--option", metavar="NAME=VALUE", help="An option of the method.")
]
Start = Annotated[str | None, option("The start time or date.", metavar="TIME")]
Seed = Annotated[int | None, option("Without one, a seed is drawn and reported.")]
Threads = Annotated[int | None, option("By default, all cores.")]
Values = Annotated[list[str] | None, option("A parameter or an initial count.", "--set", metavar="NAME=VALUE")]
Scheduler = Annotated[str | None, option("Run on this Dask scheduler.", metavar="ADDRESS")]

# For measurements
_DATA = {"rich_help_panel": "For the data"}
Where = Annotated[list[str] | None, option("Only such rows, as in state=Utah.", metavar="COLUMN=VALUE", **_DATA)]
Cumulative = Annotated[bool, option("Its columns are running totals.", "--cumulative", **_DATA)]
Weeks = Annotated[str | None, option("How weeks such as 202053 count: iso or mmwr.", **_DATA)]
ReadData = Annotated[
    list[str] | None, option("Any other argument for reading it, as in bad_rows=skip.", metavar="NAME=VALUE", **_DATA)
]

# For the space
Network = Annotated[Path | None, option("Run on this graph.", metavar="FILE")]
Patches = Annotated[Path | None, option("Run in patches joined by this graph.", metavar="FILE")]
Contacts = Annotated[Path | None, option("Run on these contacts.", metavar="FILE")]
Directed = Annotated[bool, option("The edges of that file are directed.", "--directed")]
Nodes = Annotated[Path | None, option("A table of the attributes of its nodes.", metavar="FILE")]
Columns = Annotated[
    list[str] | None,
    option("Its columns, as in t,i,j or _,source,target; or those of the data, as in cases=new_cases."),
]
Weight = Annotated[str | None, option("The column that is the weight, or `none`.", metavar="NAME")]
Sheet = Annotated[str | None, option("Its sheet, if it is a workbook.", metavar="NAME")]
Read = Annotated[list[str] | None, option("Any other argument for reading it, as in skip=[-1].", metavar="NAME=VALUE")]
Resolution = Annotated[float | None, option("How long a row lasts.", **_CONTACTS)]
Origin = Annotated[str | None, option("The time or date that becomes 0.", **_CONTACTS)]
Loop = Annotated[bool, option("Repeat the contacts.", "--loop", **_CONTACTS)]
Period = Annotated[float | None, option("How long a lap of the loop is.", **_CONTACTS)]
Offset = Annotated[str | None, option("How far into them a run starts, or `random`.", **_CONTACTS)]
DateFormat = Annotated[str | None, option("As in %d/%m/%Y %H:%M.", **_CONTACTS)]
Size = Annotated[
    float | None,
    typer.Option(help="For SBML and BioNetGen: the molecules in one unit of amount.", show_default=False),
]
