"""Options that several commands share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rba.cli.loading import defer_parts_of_numpy, loading_libraries
from rba.errors import InputError

if TYPE_CHECKING:
    from rba.files.options import ReadOptions


def _file(flag: str, text: str) -> Any:
    # The reader reports a missing or unreadable file, and takes pipes too.
    return typer.Option(flag, metavar="FILE", help=text, show_default=False, readable=False)


Terms = Annotated[Path | None, _file("--terms", "In place of --budgets: flights, goals, paces, daily caps and groups.")]
RequestsFile = Annotated[
    Path | None,
    _file(
        "--requests",
        "In place of --bids and --arrivals: a table of item, agent, and bid or value; or a folder of them.",
    ),
]
Maximise = Annotated[
    str | None, typer.Option("--maximise", "--maximize", metavar="COLUMN", help="What an edge earns, if not its bid.")
]
BidsFile = Annotated[Path | None, _file("--bids", "Table of agent, type, bid or value, and optionally budget.")]
ArrivalsFile = Annotated[
    Path | None, _file("--arrivals", "Table of type, and optionally time and count; or one type per line.")
]
Budgets = Annotated[Path | None, _file("--budgets", "Table of agent, budget, unless the bids have budgets.")]
ForecastFile = Annotated[Path | None, _file("--forecast", "Table of type, count, and optionally scenario and period.")]
History = Annotated[Path | None, _file("--history", "Past arrivals with times, to make the forecast from.")]
PlanFile = Annotated[Path | None, _file("--plan", "A plan saved by `rba plan --out`.")]
Horizon = Annotated[str, typer.Option("--horizon", metavar="SPAN", help="How long budgets last, such as 1d or 6h.")]
Window = Annotated[int, typer.Option("--window", metavar="N", help="How many past horizons a forecast is made from.")]
Seed = Annotated[int, typer.Option("--seed", metavar="N", min=0, help="Seed for random choices.")]
IdleSeed = Annotated[
    int, typer.Option("--seed", metavar="N", min=0, help="No effect: nothing here is random.", show_default=False)
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of a summary.")]


def _reading(name: str, metavar: str, text: str, kind: Any = str | None, default: Any = None) -> inspect.Parameter:
    option = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)
    annotation = Annotated[kind, option]
    return inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=annotation)


_READING_FLAGS = [
    _reading(
        "column",
        "NAME=HEADER",
        "Read a column from another header or position: bid=CPC, bid=3. Repeatable.",
        list[str] | None,
    ),
    _reading("decimal", "MARK", "Decimal mark where a file leaves it open: '.' or ','."),
    _reading("date_order", "ORDER", "How to read dates like 03/04/2026: dmy, mdy or ymd."),
    _reading("time_zone", "ZONE", "Read epoch times and times with an offset on this zone's clock."),
    _reading("encoding", "NAME", "Code page of files that are not Unicode, such as cp1250."),
    _reading("separator", "CHAR", "Character between cells, if not a comma, semicolon, tab or bar."),
    _reading("sheet", "NAME", "Sheet to read in a workbook."),
    _reading("no_header", "", "Arrivals are a bare list, or a table's columns are given by position.", bool, False),
    _reading("wide", "", "A table has a column for each agent (in bids) or type (in a log).", bool, False),
    _reading("where", "HEADER=VALUE", "Keep only such rows: Status=Enabled. Repeatable.", list[str] | None),
    _reading("bid_per", "N", "Bids are prices for so many items: 1000 for CPM.", int | None),
    _reading("repeated_bids", "RULE", "For an agent's different bids on one type: refuse or highest.", str, "refuse"),
    _reading("strip_match_marks", "", 'Read the keywords [a b], "a b" and +a +b as a b.', bool, False),
    _reading("list_separator", "CHAR", "Character between several types in one cell of the bids."),
]


def with_read_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags for reading files to a command, which gets them as its parameter `options`."""

    @functools.wraps(command)
    def wrapper(**arguments: Any) -> None:
        flags = {flag.name: arguments.pop(flag.name) for flag in _READING_FLAGS}
        if len(piped := [f"--{name}" for name, value in arguments.items() if value == Path("-")]) > 1:
            raise InputError(f"only one file can be standard input, but {' and '.join(piped)} are given as -")
        with loading_libraries():
            from rba.files.command_files import reading_files
            from rba.files.options import maximising

            defer_parts_of_numpy()

        options = maximising(_read_options(**flags), arguments.get("maximise"))
        assert options is not None
        with reading_files(arguments, options):
            command(**arguments, options=options)

    own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "options"]
    parameters = own + _READING_FLAGS
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def _read_options(
    column: list[str] | None, where: list[str] | None, separator: str | None, no_header: bool, **rest: Any
) -> "ReadOptions":
    from rba.files.options import ReadOptions

    columns: dict[str, list[str]] = {}
    for pair in column or []:
        name, equals, header = pair.partition("=")
        if not equals:
            raise InputError(f"--column takes NAME=HEADER, such as bid=CPC, not {pair!r}")
        columns.setdefault(name.strip().lower(), []).append(header)
    kept: dict[str, list[str]] = {}
    for pair in where or []:
        header, equals, value = pair.partition("=")
        if not equals or not header.strip() or header.endswith(("!", "<", ">")):
            raise InputError(f"--where takes HEADER=VALUE, such as Status=Enabled, not {pair!r}")
        kept.setdefault(header, []).append(value)
    separator = "\t" if separator in ("tab", r"\t") else separator
    return ReadOptions(columns=columns, where=kept, separator=separator, header=not no_header, **rest)
