"""Tell a bare list, whose types may hold commas, from a table whose header is not known."""

import re

from rba.files.columns import ROLES_BY_KEY, exact_key, header_key, named_headers, numbered_columns
from rba.files.layouts.layout import NUMERIC, ColumnSearch, Row, holds_amounts, holds_dates
from rba.files.layouts.other_names import other_role

_TITLE_ROWS = 20
_HEADER_WORDS = re.compile(
    r"(?i)(?:[a-z]+[ _])?(?:id|name|user|page|path|url|term|item|product|category|country|device|session|source|"
    r"event|label|node|slot|site|region|channel|placement|publisher)s?"
)


def known_headers(row: Row, search: ColumnSearch) -> int:
    """How many of a row's cells are usual headers, a platform's, or the user's."""
    named = {exact_key(name) for role in search.options.columns for name in named_headers(search.options, role)}
    cells = {cell for cell in row.cells if cell.strip() and not cell.strip().isdigit()}
    return sum(header_key(cell) in ROLES_BY_KEY or exact_key(cell) in named or bool(other_role(cell)) for cell in cells)


def table_in_list(rows: list[Row], index: int, search: ColumnSearch) -> int | None:
    """The index of the row on which a table starts, most likely `index`; or None if these are a list's lines."""
    plain = _plain_table(rows) if search.options.header else None
    width = len(rows[index].cells)
    if width < 2 or index > _TITLE_ROWS:
        return plain
    below = [row for row in rows[index + 1 :] if not row.is_comment]
    while below and len(below[-1].cells) != width:  # Footers.
        below.pop()
    even = [row.cells for row in below if len(row.cells) == width]
    if len(even) < 0.9 * len(below) or any(len(row.cells) > width for row in below) or index > 5 * len(even) + 5:
        return plain
    if plain is not None:
        return index if even else plain
    if not _looks_like_table(rows[index], even, index, search):
        return None
    lines = [(rows[index].separator or "").join(cells) for cells in [rows[index].cells, *even]]
    return None if any(search.knows("type", lines)) else index


def _plain_table(rows: list[Row]) -> int | None:
    """A table whose rows are all alike, and that has one of the usual headers or a column of numbers."""
    for index, row in enumerate(rows[:6]):
        below = rows[index + 1 :]
        if row.filled < 2 and not (len(row.cells) > 1 and index == 0 and not row.cells[0]):
            continue
        if any(len(other.cells) != len(row.cells) for other in below) or (index and len(below) < 2):
            return None
        # A leading number alone is no sign of a column, as in "1,000 ways".
        first = 1 if NUMERIC.fullmatch(row.cells[0]) else 0
        columns = zip(*(other.cells[first:] for other in below), strict=True)
        has_numbers = index == 0 and any(all(map(NUMERIC.fullmatch, cells)) for cells in columns)
        return index if has_numbers or any(header_key(cell) in ROLES_BY_KEY for cell in row.cells) else None
    return None


def _looks_like_table(first: Row, below: list[list[str]], titles: int, search: ColumnSearch) -> bool:
    width, options = len(first.cells), search.options
    if any(at < width for at in numbered_columns(options, "type")):
        return not titles or len(below) > titles or first.separator == "\t"
    if not below or not options.header:
        return False
    if any(holds_dates(below, at) for at in range(width)) or options.wide:
        return True
    has_amounts = any(holds_amounts(below, at) for at in range(1, width))
    if known := known_headers(first, search):
        return has_amounts or (not first.cells[1].startswith(" ") and (known > 1 or len(below) > 1 or not titles))
    if first.cells in below:
        return False
    if (first.separator == "\t" and len(below) > titles) or all(map(_HEADER_WORDS.fullmatch, first.cells)):
        return True
    if all(cells[1].startswith(" ") for cells in below):  # As people type a phrase.
        return False
    if has_amounts and len(below) > 1 and not any(re.search("[0-9]", cell) for cell in first.cells):
        return True
    # Or else the bids tell, by having the types of one column but not its header.
    for header, *column in list(zip(first.cells, *below, strict=True))[:20]:
        is_known, *rest = search.knows("type", [header, *column])
        if len(rest) > 1 and all(rest) and not is_known:
            return True
    return False
