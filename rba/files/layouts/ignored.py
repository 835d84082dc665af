"""What to do about the columns that have no role: filter on them, watch them, or warn that they are ignored."""

import re
import shlex

from rba.display import quoted, some
from rba.files.columns import HOUR_HEADERS, TERMS, exact_key, header_key, is_like_a_count, named_positions
from rba.files.layouts.layout import ColumnSearch, TableLayout
from rba.files.layouts.other_names import other_key, other_role, term_of
from rba.files.options import as_list, option_hint

_STATUS = re.compile(r"status|state$|^(?:is)?(?:enabled|active)$|^delivery$")
_CURRENCY = re.compile(r"currency(?:code)?$")
_LIKE_A_TERM = re.compile(
    "cap|limit|budget|goal|penalt|pac[ei]|start|end|daily|weekly|hourly|monthly|flight|prior|freq|max|min|group|parent|from|until"
)
_LIKE_A_PRICE = re.compile(r"price|^(?:avg|average|max)?e?cp[cm]$|^spend$|^cost")
_DATE_RANGE = re.compile(r"(?:date|time)range|flight(?:dates)?|(?:from|to)date|date(?:from|to)|valid(?:from|to|until)")
_LIKE_A_BUDGET = re.compile(r"budget(?:amount)?$")


def note_other_columns(layout: TableLayout, search: ColumnSearch) -> None:
    """Fill in the layout's filters, watched columns and notes."""
    names, schema, options = layout.names, search.schema, search.options
    for header, values in options.where.items():
        for at in named_positions(names, [header])[:1]:
            layout.filters.setdefault(at, set()).update(value.strip().lower() for value in as_list(values))
    read = set(layout.read)
    unread = {at: name.strip() for at, name in enumerate(names) if at not in read and name.strip()}
    for at, name in unread.items():
        key = header_key(re.sub(r"\(.*", "", name[:200]))
        if _STATUS.search(key):
            layout.watched[at] = "status"
        elif _CURRENCY.search(key) and not schema.may_be_list:
            layout.watched[at] = "currency"
    _note_terms_and_values(layout, search, list(unread.values()))
    if schema.kind == "bids" and "budget" not in layout.positions and "budget" not in options.columns:
        _note_ignored(layout, "budget", [name for name in unread.values() if _LIKE_A_BUDGET.search(other_key(name))])
    if "time" in schema.optional and "time" not in {*layout.positions, *options.columns, *schema.needed}:
        times = [name for name in unread.values() if other_role(name) == "time" and exact_key(name) != "hour"]
        starts = [name for name in unread.values() if schema.may_be_list and term_of(name) == "start"]
        _note_ignored(layout, "time", times + starts)
    ranges = [name for name in unread.values() if _DATE_RANGE.fullmatch(header_key(name))]
    if ranges and schema.may_be_list and "time" not in layout.positions:
        layout.notes.append(f"the column {quoted(ranges[0])} is ignored, so all rows count, whatever their dates")
    hours = [name for name in unread.values() if header_key(name) in HOUR_HEADERS]
    if hours and header_key(day := layout.headers.get("time", "")) == "date":
        hint = option_hint("column", f"{shlex.quote(f'time={day}')} --column {shlex.quote(f'time={hours[0]}')}")
        layout.notes.append(f"the column {quoted(hours[0])} is ignored. To add it to the dates, use {hint}")


def _note_terms_and_values(layout: TableLayout, search: ColumnSearch, unread: list[str]) -> None:
    kind = search.schema.kind
    terms = [name for name in unread if _is_term(name, kind)]
    if kind in ("bids", "budgets", "requests") and terms:
        layout.notes.append(
            f"{some(terms)} is ignored here. For flights, goals and caps, give a table with --terms (in Python, terms=)"
        )
    if kind == "requests" and (counts := [name for name in unread if is_like_a_count(name)]):
        layout.notes.append(f"{some(counts)} is ignored: each request is one item")
    prices = [name for name in unread if _LIKE_A_PRICE.search(other_key(name))]
    if prices and "value" in layout.positions and "bid" not in layout.positions and kind != "forecast":
        hint = option_hint("column", shlex.quote(f"bid={prices[0]}"))
        layout.notes.append(
            f"the column {quoted(prices[0])} is ignored, so each edge takes 1 from its budget. To take that, use {hint}"
        )
    if kind == "terms" and (strange := [name for name in unread if _LIKE_A_TERM.search(header_key(name))]):
        layout.notes.append(
            f"{some(strange)} is no term that rba knows, and is ignored. It knows {', '.join(TERMS.optional)}"
        )
    values = [name for name in unread if header_key(name) == "value"]
    if kind in ("bids", "requests") and values and "value" not in search.options.columns:
        flag = f"--maximise {shlex.quote(values[0])} (in Python, maximise=)"
        layout.notes.append(
            f"the column {quoted(values[0])} is ignored, so each edge earns its bid. To earn that, use {flag}"
        )


def _is_term(header: str, kind: str) -> bool:
    """Whether a column of this kind of table looks as if it limits an agent."""
    term = term_of(header)
    if term == "budget":
        return kind == "requests"
    return (
        term in TERMS.optional or bool(_DATE_RANGE.fullmatch(term)) or (kind == "budgets" and is_like_a_count(header))
    )


def _note_ignored(layout: TableLayout, role: str, names: list[str]) -> None:
    if names:
        hint = option_hint("column", shlex.quote(f"{role}={names[0]}"))
        layout.notes.append(f"the column {quoted(names[0])} is ignored. If it holds the {role}s, use {hint}")
