"""From headers and a few rows to a layout, by the plainest reading that explains them."""

import shlex
from collections.abc import Callable, Sequence
from dataclasses import replace

from rba.display import quoted, some
from rba.errors import InputError
from rba.files.columns import (
    REQUESTS,
    Found,
    Schema,
    candidates,
    has_a_limit,
    header_key,
    meaning_of,
    named_headers,
    numbered_columns,
)
from rba.files.faults import NO_TIMES
from rba.files.layouts import shapes
from rba.files.layouts.ignored import note_other_columns
from rba.files.layouts.layout import ColumnSearch, SampleRows, TableLayout, holds_amounts
from rba.files.layouts.other_names import PER_THOUSAND, is_bulk, term_of, with_other_names
from rba.files.layouts.positions import settle_positions
from rba.files.options import ReadOptions, option_hint


def layout_of(names: Sequence[str], sample: Callable[[], SampleRows], search: ColumnSearch, place: str) -> TableLayout:
    """The layout of a table with these headers. `place` names the header row in messages."""
    schema = search.schema
    usual = candidates(names, schema, search.options)
    layout = TableLayout(list(names), {}, is_bulk=is_bulk(names), bid_per=search.options.bid_per or 1)
    found, remedy = usual, ""
    if not schema.is_stored and any(len(usual.get(role, ())) != 1 for role in schema.needed):
        found, remedy = _other_readings(layout, usual, sample(), search)
    if schema.kind == "terms":
        found = _with_limits(names, found, sample(), search, place)
    if schema.may_be_list and "stands_for" not in found and (item := _item_of_requests(names, sample, search)):
        if "type" not in found and not layout.constants and not layout.spread:
            raise RequestsAsArrivals(f"{place}: {some(names, limit=12)} are the columns of {requests_hint(schema)}")
        found = found | {"item": item}
    if schema.kind == "budgets" and "budget" not in found and {"goal", "daily_cap"} & set(map(term_of, names)):
        remedy = ". For goals and caps, give the table with --terms (in Python, terms=)"
    layout.by_name = schema.is_met_by(usual)
    supplied = [*layout.constants, *(layout.spread.roles if layout.spread else [])]
    try:
        layout.positions = settle_positions(names, found, supplied, search, place)
    except InputError as error:
        raise InputError(f"{error}{remedy}") from None
    if "value" in layout.positions and "cost" in schema.optional:
        _settle_cost(layout, sample, search)
    if "bid" in layout.positions and PER_THOUSAND.search(header := layout.headers["bid"]):
        _note_cpm(layout, header, "bid" in usual, search)
    if not schema.is_stored:
        note_other_columns(layout, search)
    return layout


def headless_layout(sample: SampleRows, search: ColumnSearch, place: str) -> TableLayout:
    """The layout of a table with no header, whose columns the user must number."""
    schema, width = search.schema, max(map(len, sample))
    names = [f"column {at + 1}" for at in range(width)]
    found = shapes.by_position(names, {}, search)
    layout = TableLayout(names, {}, by_name=False, bid_per=search.options.bid_per or 1)
    missing = [role for role in schema.required if role not in found]
    missing += ["budget"] * (schema.kind == "terms" and not has_a_limit(found))
    if missing == ["bid"] and "value" in found and "bid" not in search.options.columns:
        found = found | ({"bid": found.pop("cost")} if "cost" in found else {})
    elif missing == ["bid"] and width == len(found) and "bid" not in search.options.columns:
        layout.constants["bid"] = "1"
        layout.notes.append("the edges have no weights, so each is a bid of 1")
    elif missing and search.options.wide and (wide := shapes.as_headless_wide(width, sample, search)):
        found, layout.spread = wide
    elif missing:
        flags = " ".join(f"--column {role}={at + 1}" for role, at in shapes.usual_order(schema, sample).items())
        message = (
            f"{place}: the column {missing[0]!r} is missing: there seems to be no header; found "
            f"{some([cell[:40] for cell in sample[0]], limit=12)}."
        )
        if width >= len(schema.required) - ("bid" in schema.required):
            message += f" Give the columns by position, as in --no-header {flags} (in Python, ReadOptions.columns)"
        raise InputError(message)
    layout.positions = {role: positions[0] for role, positions in found.items()}
    return layout


def without_times(layout: TableLayout | None, options: ReadOptions) -> str:
    """What to say of a log that needs times and has none."""
    others = [name[:40] for at, name in enumerate(layout.names) if at not in layout.read] if layout else []
    if not others:
        shape = "has no other columns" if layout else "was read as a bare list of types, and has no columns to name"
        return f"{NO_TIMES}. It {shape}. Give a table of time and type, a web server log or JSON Lines"
    if named := [name for name in named_headers(options, "time") if name]:
        return f"{NO_TIMES}: looked for {some(named)}; found {some(others, limit=12)}"
    return (
        f"{NO_TIMES}. If one of {some(others, limit=12)} holds the times, give {option_hint('column', 'time=HEADER')}"
    )


def has_positions(search: ColumnSearch) -> bool:
    """Whether the user gave one of the table's columns by number."""
    return any(numbered_columns(search.options, role) for role in search.schema.roles)


class RequestsAsArrivals(InputError):
    """A log or a forecast turned out to be a table of requests."""


def requests_hint(schema: Schema) -> str:
    """What to do with requests that were given as this kind of table."""
    if schema.kind == "forecast":
        remedy = "To forecast from them, give the table with --history (in Python, Forecast.from_history)"
    else:
        remedy = "Give the table with --requests (in Python, Requests.from_table)"
    return f"requests, whose rows cannot be counted as items. {remedy}"


def _item_of_requests(names: Sequence[str], sample: Callable[[], SampleRows], search: ColumnSearch) -> list[int]:
    """The column of items, if the table has all that requests need."""
    items = named_headers(search.options, "item")
    if len(names) < 3 or not (items or any(meaning_of(name, REQUESTS) == "item" for name in names)):
        return []
    # The user's headers for agents and bids may be meant for another file.
    for options in (search.options, ReadOptions(columns={"item": items} if items else {})):
        as_requests = replace(search, schema=REQUESTS, options=options)
        found = with_other_names(names, candidates(names, REQUESTS, options), sample(), as_requests)
        if REQUESTS.is_met_by(found):
            return found["item"][:1]
    return []


def _with_limits(names: Sequence[str], found: Found, sample: SampleRows, search: ColumnSearch, place: str) -> Found:
    """The columns of terms. No single limit is needed, but there must be one."""
    found = with_other_names(names, found, sample, search)
    if not has_a_limit(found):
        found = shapes.by_position(names, found, search)
    if "agent" in found and not has_a_limit(found):
        raise InputError(
            f"{place}: terms need a column 'budget', 'goal' or 'daily_cap'; found {some(names, limit=12)}. "
            f"Name one with {option_hint('column', 'budget=HEADER')}"
        )
    return found


def _other_readings(layout: TableLayout, usual: Found, sample: SampleRows, search: ColumnSearch) -> tuple[Found, str]:
    """The columns, and what else to try if they are not enough. The table's shape goes into the layout."""
    names, schema = layout.names, search.schema
    found = with_other_names(names, usual, sample, search)
    if not found.keys() >= set(schema.needed):
        found = with_other_names(names, shapes.by_position(names, usual, search), sample, search)
    if not found.keys() >= set(schema.needed) and (schema.is_met_by(found) or not search.options.wide):
        named, found = found, shapes.under_blank_header(names, found, sample, search)
        for role in found.keys() - named.keys():
            layout.notes.append(f"column {found[role][0] + 1} has no header, and was read as the {role}")
    if schema.is_met_by(found):
        return found, ""
    wide = shapes.as_wide(names, found, sample, search)
    is_counted = "count" in found and "count" in search.options.columns
    if wide and (search.options.wide or (not is_counted and shapes.is_surely_wide(names, wide[1], search))):
        found, layout.spread = wide
        return found, ""
    if single := shapes.as_one_type(names, found, sample, search):
        found, layout.constants["type"] = single
        layout.notes.append(f"there is no column of types, so all items are of the type {quoted(single[1])}")
        return found, ""
    remedy = ""
    if wide and (len(wide[1].ids) > 1 or not schema.may_be_list) and not found.keys() & {"bid", "count"}:
        remedy = f". If each header from {quoted(next(iter(wide[1].ids.values())))} on is one {wide[1].id_role}, use "
        remedy += option_hint("wide")
    elif schema.may_be_list and "time" in found:
        amounts = [at for at in range(len(names)) if [at] not in found.values() and holds_amounts(sample, at)]
        flag = (
            shlex.quote(f"count={names[amounts[0]].strip()}") if wide and amounts and "count" not in found else "type="
        )
        remedy = f". If all items are of one type, use --column {flag}"
    return found, remedy


def _settle_cost(layout: TableLayout, sample: Callable[[], SampleRows], search: ColumnSearch) -> None:
    """With no bid, an edge takes 1. Beside a value that the user named, a platform's bid outranks its cost."""
    positions = layout.positions
    is_stand_in = positions["bid"] == positions["value"]
    if "value" in search.options.columns and (is_stand_in or header_key(layout.headers["bid"]) == "cost"):
        others = {role: [at] for role, at in positions.items() if role != "bid"}
        positions["bid"] = with_other_names(layout.names, others, sample(), search).get("bid", [positions["bid"]])[0]
    if positions["bid"] == positions["value"]:
        del positions["bid"]


def _note_cpm(layout: TableLayout, header: str, was_named: bool, search: ColumnSearch) -> None:
    if search.options.bid_per:
        return
    if was_named:
        layout.notes.append(
            f"{quoted(header)} looks like a price for a thousand items, but is read as the price of one. "
            f"To divide it, use {option_hint('bid_per', '1000')}"
        )
    else:
        layout.bid_per = 1000
        layout.notes.append(f"{quoted(header)} was read as a price for 1,000 items")
