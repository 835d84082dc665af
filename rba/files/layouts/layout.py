"""What is known of a table once its first rows have been seen."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import polars as pl

from rba.files.columns import Schema
from rba.files.options import ReadOptions

HEAD_ROWS = 50  # The header is among this many rows that are not blank.

NUMERIC = re.compile(r"[-+]?[0-9][0-9.,:/eETZ+\- ]*")
DASHES = ("", "-", "--", "---", "–", "—", "−")  # How reports show that a cell has no value.

_AMOUNT = re.compile(r"[<$€£¥]? ?[-+]?\.?[0-9][0-9.,'\s]*(?:[eE][-+]?[0-9]+)? ?€?")
_DATE = re.compile(
    r"(?:[a-z]{3,9},? )?(?:[0-9]{1,4}([-/.])[0-9a-z]{1,3}\1[0-9]{2,4}|[a-z]{3,9}\.? [0-9]{1,2},? [0-9]{4}"
    r"|[0-9]{1,2} [a-z]{3,9} [0-9]{4})(?:[ T,:].*)?|(?:19|20)[0-9]{2}-[01][0-9]",
    re.IGNORECASE,
)

SampleRows = Sequence[Sequence[str]]  # The first rows under a header.


@dataclass(frozen=True)
class ColumnSearch:
    """What is looked for in a source.

    `known` gives the agents or types of the command's other tables, or None if there is no telling.
    """

    schema: Schema
    options: ReadOptions
    name: str
    known: Callable[[str], pl.Series | None]

    def knows(self, role: str, ids: Sequence[str]) -> list[bool]:
        """Whether another table has each of these ids."""
        known = self.known(role)
        labels = pl.Series([label.strip() for label in ids], dtype=pl.String)
        return [False] * len(ids) if known is None else labels.is_in(known.implode()).to_list()


@dataclass(frozen=True)
class Row:
    """A row that is not blank, as one separator splits it. `end` is where the next row starts."""

    number: int
    cells: list[str]
    end: int
    separator: str | None = None

    @property
    def filled(self) -> int:
        """How many cells hold something."""
        return sum(map(bool, map(str.strip, self.cells)))

    @property
    def is_comment(self) -> bool:
        """Whether it begins as a comment does."""
        return self.cells[0].lstrip().startswith(("#", "%", "//"))


@dataclass(frozen=True)
class Spread:
    """The columns of a wide table, by position. Each one's header is an id, and its cells are amounts."""

    id_role: str
    amount_role: str
    ids: dict[int, str]
    numbers_items: bool = False  # Whether each row is a request that has no name but the row's number.

    @property
    def roles(self) -> list[str]:
        """The columns that this shape stands for. Beside a value, the bid is 1."""
        return [self.id_role, self.amount_role, "bid", *["item"] * self.numbers_items]


@dataclass
class TableLayout:
    """Which column is what. Columns are given by their positions in `names`."""

    names: list[str]
    positions: dict[str, int]
    header: Row | None = None  # In text or a sheet. Where there is none, one is made up, on row 0.
    titles: list[Row] = field(default_factory=list)
    by_name: bool = True  # Whether the usual headers, or the user's, were enough.
    spread: Spread | None = None
    constants: dict[str, str] = field(default_factory=dict)  # Columns that the table leaves unsaid.
    filters: dict[int, set[str]] = field(default_factory=dict)
    watched: dict[int, str] = field(default_factory=dict)  # Unread columns whose cells may call for a warning.
    is_bulk: bool = False  # Whether campaigns and ad groups have rows of their own, among those of keywords.
    bid_per: int = 1
    notes: list[str] = field(default_factory=list)

    @property
    def headers(self) -> dict[str, str]:
        """The header of each column."""
        return {role: self.names[at].strip() for role, at in self.positions.items()}

    @property
    def read(self) -> list[int]:
        """The columns on which the result depends. Where rows are only counted, the first stands for them."""
        return sorted({*self.positions.values(), *self.filters, *(self.spread.ids if self.spread else ())}) or [0]

    @property
    def loaded(self) -> list[int]:
        """The columns that a format must deliver."""
        return sorted({*self.read, *self.watched})


def bare_list() -> TableLayout:
    """The layout of a list of types."""
    return TableLayout(["type"], {"type": 0})


def filled_cells(sample: SampleRows, at: int) -> list[str]:
    """What a column of the sample holds."""
    return [row[at].strip() for row in sample if at < len(row) and row[at].strip() not in DASHES]


def holds_amounts(sample: SampleRows, at: int) -> bool:
    """Whether a column is of numbers, but for the odd row of units or footer."""
    return _mostly(_AMOUNT, filled_cells(sample, at))


def holds_dates(sample: SampleRows, at: int) -> bool:
    """Whether a column is of written dates, but for the odd total or footer."""
    return _mostly(_DATE, filled_cells(sample, at))


def _mostly(pattern: re.Pattern[str], cells: list[str]) -> bool:
    return 2 * sum(bool(pattern.fullmatch(cell[:80])) for cell in cells) > len(cells)
