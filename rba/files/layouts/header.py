"""Find the header among the first rows of a file or a sheet."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from rba.errors import InputError
from rba.files.columns import ALIASES, Found, candidates, named_headers, numbered_columns
from rba.files.layouts.layout import NUMERIC, ColumnSearch, Row, TableLayout, holds_amounts, holds_dates
from rba.files.layouts.lists import known_headers, table_in_list
from rba.files.layouts.matching import has_positions, headless_layout, layout_of
from rba.files.layouts.other_names import with_other_names
from rba.files.limits import MAX_COLUMNS
from rba.files.options import option_hint

Start = tuple[list[Row], int]  # Rows, and the index of the one on which the table starts.

_LIST_HEADERS = ("Search term", "Search Term", "Search query", "Search Query", "Keyword Text", "Customer Search Term")


def find_layout(splits: Sequence[list[Row]], search: ColumnSearch) -> TableLayout | None:
    """The layout, from the first rows as each possible separator splits them. None for a bare list."""
    schema, options, name = search.schema, search.options, search.name
    if schema.may_be_list and not options.header and not has_positions(search):
        return None
    for row in (row for rows in splits for row in rows if len(row.cells) > MAX_COLUMNS):
        raise InputError(f"{name}, row {row.number}: more than the limit of {MAX_COLUMNS:,} columns")
    if start := _by_usual_names(splits, search):
        return _with_header(*start, search)
    if not any(splits) and not schema.may_be_list:
        raise InputError(f"{name}: the file is empty; it needs the columns {', '.join(schema.required)}")
    if not (start := _by_other_names(splits, search) or _by_shape(splits, search)):
        return _list_header(splits[0], search)
    rows, index = start
    try:
        return _without_header(rows, index, search) if _is_data(rows, index, search) else _with_header(*start, search)
    except InputError as error:
        could_be_list = not known_headers(rows[index], search) or rows[index].cells[-1].startswith(" ")
        if schema.may_be_list and options.header and not schema.wanted and could_be_list:
            raise InputError(f"{error}. If each whole line is one type, use --no-header (header=False)") from None
        if len(rows[index].cells) == 1 and not known_headers(rows[index], search) and rows[index].separator:
            raise InputError(f"{error}\nFor an unusual separator, use {option_hint('separator', 'CHAR')}") from None
        raise


def _with_header(rows: list[Row], index: int, search: ColumnSearch) -> TableLayout:
    header, titles = rows[index], rows[:index]
    layout = layout_of(header.cells, lambda: _sample(rows[index + 1 :]), search, f"{search.name}, row {header.number}")
    if titles and (header.filled == 1 or any(row.filled >= header.filled and _has_number(row) for row in titles)):
        # They could be data, so Python's callers hear of them too.
        layout.notes.append(f"rows above the header on row {header.number} were skipped as a title: {len(titles)}")
    return replace(layout, header=header, titles=titles)


def _without_header(rows: list[Row], index: int, search: ColumnSearch) -> TableLayout:
    width = len(rows[index].cells)
    sample = [row.cells for row in rows[index:] if len(row.cells) == width]
    layout = headless_layout(sample, search, f"{search.name}, row {rows[index].number}")
    if not all(row.is_comment for row in rows[:index]):
        layout.notes.append(f"rows above the table on row {rows[index].number} were skipped as a title: {index}")
    header = Row(0, layout.names, rows[index - 1].end if index else 0, rows[index].separator)
    return replace(layout, header=header, titles=rows[:index])


def _sample(rows: list[Row]) -> list[list[str]]:
    """Without what may be comments and footers, if there is anything else."""
    return [row.cells for row in rows if row.filled > 1 and not row.is_comment] or [row.cells for row in rows]


def _by_usual_names(splits: Sequence[list[Row]], search: ColumnSearch) -> Start | None:
    ranked = []
    for rows in splits:
        for index, row in enumerate(rows):
            found = candidates(row.cells, search.schema, search.options)
            if (
                search.schema.is_met_by(found)
                and (len(found) > 1 or _heads(rows, index, search))
                and not _is_named_by_chance(row, found, search)
            ):
                ranked.append(((len(found) == 1, row.number, -len(row.cells)), rows, index))
                if len(found) > 1:
                    break
    return min(ranked, key=lambda entry: entry[0])[1:] if ranked else None


def _is_named_by_chance(row: Row, found: Found, search: ColumnSearch) -> bool:
    """As when `--column type=1` meets a row of data with a 1 in it. pandas, though, heads its columns 0, 1, 2."""
    cells = [cell.strip() for cell in row.cells if cell.strip()]
    if not all(row.cells[found[role][0]].strip().isdigit() for role in search.schema.required):
        return False
    positions = [at for role in search.schema.required for at in numbered_columns(search.options, role)]
    is_count = len(cells) > 1 and cells == list(map(str, range(len(cells))))
    return not search.options.header or not (is_count or any(at >= len(row.cells) for at in positions))


def _heads(rows: list[Row], index: int, search: ColumnSearch) -> bool:
    """Whether a row that names only `type` is a header, and not a line of a bare list."""
    row, below = rows[index], rows[index + 1 : index + 4]
    if len(row.cells) > 1 and row.filled > 1:
        widths = [len(other.cells) == len(row.cells) for other in below]
        if index == 0:  # "keyword, research" is how people type a phrase, not how they save a table.
            return any(widths) or not below or not row.cells[1].startswith(" ")
        return bool(widths) and all(widths) and len(below) > 1
    text = "".join(row.cells).strip(" \t\xa0\ufeff").casefold()
    if text not in ("type", *ALIASES["type"]) and "type" not in search.options.columns:
        return False
    # Under a title, it takes a blank row to show where the list begins.
    return index == 0 or (index <= 5 and rows[index - 1].number < row.number - 1)


def _by_other_names(splits: Sequence[list[Row]], search: ColumnSearch) -> Start | None:
    if search.schema.is_stored:
        return None
    for rows in splits:
        for index, row in enumerate(rows):
            if len(row.cells) > 1 and known_headers(row, search) > 1:
                usual = candidates(row.cells, search.schema, search.options)
                found = with_other_names(row.cells, usual, _sample(rows[index + 1 :]), search)
                is_enough = len(found) > 1 and search.schema.is_met_by(found)
                if is_enough and not _is_named_by_chance(row, found, search):
                    return rows, index
    return None


def _by_shape(splits: Sequence[list[Row]], search: ColumnSearch) -> Start | None:
    """Where a table starts, though its headers are not known. None for a bare list."""
    if search.schema.may_be_list:
        splits = [rows for rows in splits if any(len(row.cells) > 1 for row in rows)]
    starts = [(rows, _first_full_row(rows, search)) for rows in splits if rows]
    if search.schema.may_be_list:
        starts = [(rows, at) for rows, index in starts if (at := table_in_list(rows, index, search)) is not None]

    def likeness(start: Start) -> tuple[int, bool, int, int]:
        row = start[0][start[1]]
        alike = sum(len(other.cells) == len(row.cells) for other in start[0])
        return known_headers(row, search), len(row.cells) > 1, alike, len(row.cells)

    return max(starts, key=likeness, default=None)


def _first_full_row(rows: list[Row], search: ColumnSearch) -> int:
    """The first row that is as wide as most, unless a title is padded to that width."""
    widths = Counter(len(row.cells) for row in rows if row.filled > 1 and not row.is_comment)
    width = max(widths, key=lambda cells: (widths[cells], cells), default=0)
    known = [known_headers(row, search) * (row.filled > 1 or not width) for row in rows]
    if max(known) > 1:
        return known.index(max(known))
    full = [at for at, row in enumerate(rows) if len(row.cells) == width and (known[at] or not row.is_comment)]
    for at in full:
        if rows[at].filled > max(1, width // 2) or (not rows[at].cells[0].strip() and rows[at].filled == width - 1):
            return at
    return known.index(max(known))


def _is_data(rows: list[Row], index: int, search: ColumnSearch) -> bool:
    """Whether a table's first row is like those below it, and so no header."""
    row, options = rows[index], search.options
    if len(row.cells) == 1 or known_headers(row, search) > 1:
        return False
    if not options.header and has_positions(search) and not known_headers(row, search):
        return True
    if options.wide:
        return not options.header and not known_headers(row, search) and _has_number(row)
    if known_headers(row, search) or not row.cells[0].strip():
        return False
    own, below = [row.cells], _sample(rows[index:])
    kinds = [(holds, at) for holds in (holds_amounts, holds_dates) for at in range(len(row.cells)) if holds(below, at)]
    # A matrix may have numbers for the ids of its agents.
    is_matrix = not NUMERIC.fullmatch(row.cells[0]) and len(row.cells) > 2 and all(search.knows("agent", row.cells[1:]))
    return bool(kinds) and all(holds(own, at) for holds, at in kinds) and not is_matrix


def _list_header(rows: list[Row], search: ColumnSearch) -> TableLayout | None:
    """A single column may have a platform's header, or be the times of a log of one type."""
    if not rows or len(rows[0].cells) > 1 or not search.options.header:
        return None
    header = rows[0].cells[0].strip()
    if header in _LIST_HEADERS and not named_headers(search.options, "type"):
        return TableLayout([header], {"type": 0}, rows[0], by_name=False, notes=[f"{header!r} was read as a header"])
    if "time" in search.schema.wanted and "time" in candidates([header], search.schema, search.options):
        return _with_header(rows, 0, search)
    return None


def _has_number(row: Row) -> bool:
    return any(NUMERIC.fullmatch(cell.strip()) for cell in row.cells)
