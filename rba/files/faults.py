"""Collect what is wrong with a file, so that one message reports the first several faults."""

from collections.abc import Iterable
from itertools import islice

from rba.errors import InputError

SHOWN = 8
NO_TIMES = "has no column 'time', so it cannot be cut into horizons"


class Faults:
    """The faults found so far in one source."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.count = 0
        self.stopped = False  # Reading stopped early, so there may be more.
        self._first: list[tuple[int, str]] = []

    def add(self, found: Iterable[tuple[int, str]], count: int, column: str | None = None) -> None:
        """Note `count` faults, given as rows and causes in order of row. Only the first few are taken."""
        if not count:
            return
        self.count += count
        place = "" if column is None else f", column {column!r}"
        lines = [(row, f"{self.name}, row {row}{place}: {cause}") for row, cause in islice(found, SHOWN)]
        self._first = sorted(self._first + lines, key=lambda line: line[0])[:SHOWN]


def raise_any(*sources: Faults) -> None:
    """Raise one InputError for all that was found, if anything was."""
    lines = [line for faults in sources for _, line in faults._first]
    if more := sum(faults.count for faults in sources) - len(lines):
        stopped = any(faults.stopped for faults in sources)
        lines.append(f"and {'at least ' if stopped else ''}{more:,} more")
    if lines:
        raise InputError("\n".join(lines))


def ragged_fault(cells: int, named: int, separator: str | None) -> str:
    """What to say of a row that does not have the header's number of cells."""
    cause = f"the row is ragged: it has {cells} cell{'s' * (cells != 1)}, and the header has {named}"
    return cause + (f". A cell that holds {separator!r} needs quotes" if cells > named else "")
