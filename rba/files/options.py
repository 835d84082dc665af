"""What a table can be read from, and the options that settle what a file leaves open."""

import os
import string
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, TypeAlias, Union
from zoneinfo import ZoneInfo

import polars as pl

from rba.errors import InputError, unknown_name

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = Union[str, os.PathLike[str], pl.DataFrame, pl.LazyFrame, "pd.DataFrame"]

ROLES = (
    "agent",
    "type",
    "bid",
    "budget",
    "time",
    "count",
    "scenario",
    "period",
    "horizon",
    "start",
    "time_zone",
    "forecast_version",
)
# These mean something only in the tables that ask for them, so they are no sign of a header elsewhere.
OWN_ROLES = ("value", "cost", "item", "goal", "penalty", "end", "daily_cap", "pace", "group")

_SEPARATORS = "\t \x01\x1f" + string.punctuation.replace('"', "")


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Answers to what a file cannot show by itself. Most files need none.

    One set serves several files, so what a file does show, such as a byte-order mark, comes first.

    Args:
        encoding: The code page of text that is not Unicode, such as "cp1250".
        separator: The character between cells, if not a comma, semicolon, tab or bar.
        decimal: The decimal mark, "." or ",".
        date_order: "dmy", "mdy" or "ymd", for dates like 03/04/2026.
        time_zone: The zone, such as "Europe/Paris", on whose clock to read epoch times and times with an offset.
        columns: The header (or headers, for several files) of a column, as in {"bid": "Max CPC"}. An empty header
            leaves an optional column unread. A number, such as "1", is a position.
        sheet: The name of the sheet to read in a workbook.
        header: False if arrivals are a bare list whose first line looks like a header, or a table has no header.
        wide: Whether a table that lacks its columns has one for each agent (in bids) or type (in a log).
        where: The value (or values) that a row must have to be kept, by header, as in {"Status": "Enabled"}.
        bid_per: How many items a bid is the price of, such as 1000.
        repeated_bids: "highest" keeps the highest of an agent's bids on one type; "refuse" refuses those that differ.
        strip_match_marks: Whether to read the keywords [a b], "a b" and +a +b as a b.
        list_separator: The character between several types in one cell of the bids, or "" if there is none.

    Raises:
        InputError: An option has a value that it cannot take.
    """

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    time_zone: str | None = None
    columns: Mapping[str, str | Sequence[str]] = field(default_factory=dict, hash=False)
    sheet: str | None = None
    header: bool = True
    wide: bool = False
    where: Mapping[str, str | Sequence[str]] = field(default_factory=dict, hash=False)
    bid_per: int | None = None
    repeated_bids: str = "refuse"
    strip_match_marks: bool = False
    list_separator: str | None = None

    def __post_init__(self) -> None:
        for name in ("encoding", "separator", "time_zone", "sheet", "list_separator"):
            if not isinstance(value := getattr(self, name), str | None):
                raise InputError(f"{name} must be given as text, not {value!r}")
        if not isinstance(self.columns, Mapping) or not all(map(_are_headers, self.columns.values())):
            raise InputError(f"columns must map names to headers, as in {{'bid': 'Max CPC'}}, not {self.columns!r}")
        if not isinstance(self.where, Mapping) or not all(map(_are_headers, [list(self.where), *self.where.values()])):
            raise InputError(f"where must map headers to text, as in {{'Status': 'Enabled'}}, not {self.where!r}")
        if self.bid_per is not None and not (type(self.bid_per) is int and 1 <= self.bid_per <= 10**9):
            raise InputError(f"bid_per must be a whole number of items from 1 to 1e9, not {self.bid_per!r}")
        if self.repeated_bids not in ("refuse", "highest"):
            raise unknown_name("rule for repeated bids", str(self.repeated_bids), ["refuse", "highest"])
        if len(self.list_separator or "") > 1:
            raise InputError(f"the list separator must be one character, not {self.list_separator!r}")
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the decimal mark must be '.' or ',', not {self.decimal!r}")
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            raise unknown_name("date order", str(self.date_order), ["dmy", "mdy", "ymd"])
        separator = self.separator
        if separator is not None and (len(separator) != 1 or separator not in _SEPARATORS):
            raise InputError(f"the separator must be a tab, a space or one punctuation mark, not {separator!r}")
        for role in self.columns:
            if role not in ROLES + OWN_ROLES:
                raise unknown_name("column", str(role), ROLES + OWN_ROLES)
        try:
            "a".encode(self.encoding or "utf-8")
        except (LookupError, ValueError):
            raise InputError(f"unknown encoding {self.encoding!r}; try one like cp1252 or gbk") from None
        try:
            if self.time_zone is not None:
                ZoneInfo(self.time_zone)
        except (KeyError, ValueError, OSError):
            raise InputError(f"unknown time zone {self.time_zone!r}; try one like Europe/Paris") from None


def _are_headers(names: object) -> bool:
    return isinstance(names, Sequence) and all(isinstance(name, str) for name in names)


def as_list(texts: str | Sequence[str]) -> Sequence[str]:
    """An option's one text or several."""
    return [texts] if isinstance(texts, str) else texts


def maximising(options: ReadOptions | None, column: str | None) -> ReadOptions | None:
    """The options, with that column as the edges' value."""
    if column is None or not isinstance(options, ReadOptions | None):
        return options
    if not isinstance(column, str) or not column.strip():
        raise InputError(f"maximise takes the header of a column, not {column!r}")
    options = options or ReadOptions()
    return replace(options, columns={**options.columns, "value": column})


def option_hint(name: str, *values: str) -> str:
    """How to set an option, for a message that command-line and Python users both see."""
    flags = " or ".join(f"--{name.replace('_', '-')} {value}".rstrip() for value in values or [""])
    return f"{flags} (in Python, ReadOptions.{'columns' if name == 'column' else name})"
