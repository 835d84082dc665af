"""The columns of amounts in a market's tables, put in one unit of money."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.display import quoted
from rba.errors import InputWarning
from rba.files.cells.amounts import Amounts, Money, to_money
from rba.files.cells.numbers import NumberReader
from rba.files.chunks import Chunk
from rba.files.faults import SHOWN
from rba.files.table import Table
from rba.ids.lookup import Codes, merge_ids


@dataclass
class Entries:
    """The filled cells of one column of amounts, chunk by chunk, with their agents and rows."""

    table: Table
    header: str = ""
    agents: list[tuple[Codes, pl.Series]] = field(default_factory=list)
    amounts: list[Amounts] = field(default_factory=list)
    rows: list[NDArray[np.int64] | range] = field(default_factory=list)

    def add(
        self, chunk: Chunk, role: str, numbers: NumberReader, agents: tuple[Codes, pl.Series], optional: bool
    ) -> NDArray[np.bool_]:
        """Take in a chunk's cells, and say which were filled. Where the column is missing, each is 1."""
        if role in chunk.cells:
            amounts, filled = numbers.amounts(chunk, role, optional=optional)
        else:
            filled = np.ones(len(chunk.rows), np.bool_)
            amounts = Amounts(np.ones(len(filled), np.int64), np.zeros(len(filled), np.int16))
        self.header = chunk.headers.get(role) or chunk.headers["agent"]
        self.amounts.append(amounts)
        codes, rows = (agents[0], chunk.rows) if filled.all() else (agents[0][filled], chunk.rows[filled])
        self.agents.append((codes, agents[1]))
        is_run = len(rows) > 0 and bool((rows[1:] - rows[:-1] == 1).all())
        self.rows.append(range(rows[0], rows[-1] + 1) if is_run else rows)
        return filled


class MoneyColumns:
    """All bids and then all budgets, as one column that knows where each entry came from."""

    def __init__(self, columns: list[Entries]) -> None:
        self._columns = columns
        self._ends = np.cumsum([sum(map(len, column.rows)) for column in columns])
        self.bids = int(self._ends[0])
        self.owners, self.agents = merge_ids([part for column in columns for part in column.agents])
        self.parts = [part for column in columns for part in column.amounts]
        for column in columns:
            column.agents = []

    @cached_property
    def amounts(self) -> Amounts:
        """The parts, end to end. Only messages need that."""
        return Amounts.join(self.parts)

    @cached_property
    def _rows(self) -> NDArray[np.int64]:
        """Only messages need them."""
        parts = (part for column in self._columns for part in column.rows)
        spelt_out = (np.arange(part.start, part.stop) if isinstance(part, range) else part for part in parts)
        return np.concatenate([np.empty(0, np.int64), *spelt_out])

    def of_column(self, number: int, units: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
        """One column's rows, and its part of the units."""
        entries = slice(self._ends[number - 1] if number else 0, self._ends[number])
        return self._rows[entries], units[entries]

    def agent(self, at: int) -> str:
        """The agent of an entry, for a message."""
        return quoted(self.agents[int(self.owners[at])])

    def entry(self, at: int) -> str:
        """An entry and its place, for a message."""
        return f"{self.amounts.text(at)} ({self._column(at).table.name}, row {self._rows[at]})"

    def refuse(self, at: int, cause: str, count: int = 1) -> None:
        """Note a fault in an entry."""
        column = self._column(at)
        column.table.faults.add([(int(self._rows[at]), cause)], count, column.header)

    def refuse_all(self, entries: NDArray[np.intp], causes: list[str]) -> None:
        """Note a fault in each entry, given the causes of the first few."""
        for shown, (at, cause) in enumerate(zip(entries, causes, strict=False), start=1):
            self.refuse(at, cause, len(entries) - shown + 1 if shown == len(causes) else 1)

    def _column(self, at: int) -> Entries:
        return self._columns[np.searchsorted(self._ends, at, side="right")]


def in_one_unit(ledger: MoneyColumns) -> Money:
    """Every amount in the market's unit. Rounding is warned of, or noted as a fault."""
    money = to_money(ledger.parts)
    is_limit = np.zeros(len(money.units), np.bool_)
    is_limit[ledger.bids :] = True
    _check_rounding(ledger, money, is_limit)
    return replace(money, units=money.safe_units(is_limit))


def _check_rounding(ledger: MoneyColumns, money: Money, is_limit: NDArray[np.bool_]) -> None:
    if not len(money.rounded) and not any(part.shortened for part in ledger.parts):
        return
    largest = ledger.entry(int(money.units.argmax()))
    if len(spoiled := money.spoiled(is_limit)):
        cause = f"cannot be held exactly beside {largest}: 64-bit money spans 18 digits"
        ledger.refuse_all(spoiled, [f"{ledger.amounts.text(at)} {cause}" for at in spoiled[:SHOWN]])
        return
    if len(money.rounded):
        changes = np.abs(money.changes)
        change = f"the largest change is {changes.max():.1e} of {ledger.entry(money.rounded[changes.argmax()])}"
    else:
        change = "each became the nearest float, a change of 1e-16 of itself at most"
    count = max(len(money.rounded), ledger.amounts.shortened)
    message = (
        f"{count:,} of {len(money.units):,} amounts have more digits than 64-bit money holds, and were "
        f"rounded to multiples of 1e{money.exponent}; {change}"
    )
    warnings.warn(message, InputWarning, stacklevel=5)
