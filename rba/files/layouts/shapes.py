"""Tables that are not one named column for each role: by position, wide, of one type, or with a blank header."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, product

from rba.files.columns import ROLES_BY_KEY, Found, Schema, header_key, named_headers, numbered_columns, positions_taken
from rba.files.layouts.layout import ColumnSearch, SampleRows, Spread, filled_cells, holds_amounts, holds_dates
from rba.files.layouts.other_names import other_role

_ONLY_TYPE = "item"  # Of a log that has no other name for it.

_UNNAMED = re.compile(r"|Unnamed: [0-9]+|__index_level_[0-9]+__|__UNNAMED__[0-9]+")
_TOTAL = re.compile(r"(?i)(?:grand |sub)?totals?|sum")
_REGION = re.compile(r": \([^()]+\)$")  # As Google Trends has after each term.
_COUNTS = {"value", "values", "y", "n", "hits", "views", "pageviews", "visits", "requests", "total", "items", "traffic"}


def by_position(names: Sequence[str], found: Found, search: ColumnSearch) -> Found:
    """Add the columns that the user gave by number. Of several for one role, the first that fits is taken."""
    schema = search.schema
    asked = {
        role: inside
        for role in schema.roles
        if role not in found and (inside := [at for at in numbered_columns(search.options, role) if at < len(names)])
    }
    taken = positions_taken(found)
    for roles in (list(asked), [role for role in asked if role in schema.needed]):
        for choice in islice(product(*(asked[role] for role in roles)), 1000):
            if len(set(choice) - taken) == len(choice):
                return found | {role: [at] for role, at in zip(roles, choice, strict=True)}
    return found


def under_blank_header(names: Sequence[str], found: Found, sample: SampleRows, search: ColumnSearch) -> Found:
    """Take the one unnamed column that does not just number the rows for the one id or time that is missing."""
    taken = positions_taken(found)
    unnamed = [at for at, name in enumerate(names) if _UNNAMED.fullmatch(name.strip()) and at not in taken]
    unnamed = [at for at in unnamed if _holds_data(filled_cells(sample, at))]
    if len(unnamed) != 1:
        return found
    if holds_dates(sample, unnamed[0]):
        missing = [role for role in search.schema.optional if role == "time" and role not in found]
    else:
        missing = [role for role in search.schema.required if role not in found]
    # Arrivals have only one needed column, so something else must show that this row is their header.
    if missing == ["time"] or (missing in (["agent"], ["type"], ["item"]) and found):
        return found | {missing[0]: unnamed}
    return found


def as_wide(
    names: Sequence[str], found: Found, sample: SampleRows, search: ColumnSearch
) -> tuple[Found, Spread] | None:
    """The table as a wide one, if it could be: a first column of ids or times, and then columns of amounts."""
    schema = search.schema
    first = next((at for at, name in enumerate(names) if name.strip() or filled_cells(sample, at)), 0)
    own = {role: ats for role, ats in found.items() if role in ("time", "date", "budget", "scenario", "period")}
    amount, numbers_items = "value" if any(named_headers(search.options, "value")) else "bid", False
    if "item" in schema.required:
        across, own = "agent", own | {role: found[role] for role in ("item", "type") if role in found}
        is_taken = [first] in own.values()
        numbers_items = "item" not in own and (is_taken or search.knows("agent", [names[first]])[0])
        own = own if numbers_items else {"item": [first]} | own
    elif "bid" in schema.required:
        down, across = ("agent", "type") if found.get("agent") == [first] else ("type", "agent")
        own = own | {down: found.get(down, [first])}
    elif schema.may_be_list:
        across, amount = "type", "count"
        if "time" in schema.optional and not own:
            own = {"time": [first]}
    else:
        return None
    taken = positions_taken(own)
    if not numbers_items and (not own or not holds_amounts(sample, first)):
        taken.add(first)
    ids = {at: name.strip() for at, name in enumerate(names) if at not in taken and name.strip()}
    if len(ids) > 1 and (totals := [at for at, name in ids.items() if _TOTAL.fullmatch(name)]):
        known = search.knows(across, [ids[at] for at in totals])
        taken |= {at for at, is_id in zip(totals, known, strict=True) if not is_id}
    ids = {at: name for at, name in ids.items() if at not in taken and header_key(name) != "ispartial"}
    if _is_trends(ids) and not any(search.knows(across, list(ids.values()))):
        bare = {at: _REGION.sub("", name) for at, name in ids.items()}
        ids = bare if len(set(bare.values())) == len(bare) else ids
    # A column with a bad cell or two is still one of amounts, and its faults are then named.
    could_be = [any(holds_amounts([row], at) for row in sample) or not filled_cells(sample, at) for at in ids]
    return (own, Spread(across, amount, ids, numbers_items)) if ids and (search.options.wide or all(could_be)) else None


def as_headless_wide(width: int, sample: SampleRows, search: ColumnSearch) -> tuple[Found, Spread] | None:
    """A wide table with no header, whose ids count from 1. Amounts that repeat or have fractions name no items."""
    wide, firsts = as_wide(list(map(str, range(width))), {}, sample, search), filled_cells(sample, 0)
    are_names = not holds_amounts(sample, 0) or (len(set(firsts)) == len(sample) and all(map(str.isdigit, firsts)))
    if wide and "item" in search.schema.required and (wide[1].numbers_items or not are_names):
        return {}, replace(wide[1], ids={at: str(at + 1) for at in range(width)}, numbers_items=True)
    return wide


def is_surely_wide(names: Sequence[str], spread: Spread, search: ColumnSearch) -> bool:
    """Whether the headers can only be ids: another table has them, or they are those of Google Trends."""
    known = search.knows(spread.id_role, list(spread.ids.values()))
    is_log = spread.id_role == "type" and not any(_has_meaning(names[at]) for at in spread.ids)
    return all(known) or (is_log and 2 * sum(known) >= len(known)) or _is_trends({at: names[at] for at in spread.ids})


def as_one_type(
    names: Sequence[str], found: Found, sample: SampleRows, search: ColumnSearch
) -> tuple[Found, str] | None:
    """The columns of a log that has no column of types, and the name of its one type."""
    if not search.schema.may_be_list:
        return None
    taken = positions_taken(found)
    rest = [at for at, name in enumerate(names) if at not in taken and _holds_data(filled_cells(sample, at))]
    if "time" not in search.schema.optional:  # A forecast ignores times.
        rest = [at for at in rest if not holds_dates(sample, at)]
    if "count" not in found and len(rest) == 1 and header_key(names[rest[0]]) in _COUNTS:
        found, rest = found | {"count": rest}, []
    if "" not in named_headers(search.options, "type"):
        could_be_types = [at for at in rest if "count" not in search.options.columns or not holds_amounts(sample, at)]
        if could_be_types or not found.keys() & {"time", "count"} or not sample:
            return None
    name = _REGION.sub("", names[found["count"][0]].strip()) if "count" in found else ""
    known = search.known("type")
    return found, known[0] if known is not None and len(known) == 1 else name or _ONLY_TYPE


def usual_order(schema: Schema, sample: SampleRows) -> dict[str, int]:
    """A guess at the columns of a table with no header, for a message."""
    width = max(map(len, sample), default=0)
    if not schema.may_be_list:
        roles = sorted(
            schema.needed + ("budget",) * (schema.kind == "terms"), key=lambda role: role not in ("item", "type")
        )
        return dict(zip(roles, range(width), strict=False))
    times = [at for at in range(width) if holds_dates(sample, at) or _holds_epochs(filled_cells(sample, at))]
    rest = [at for at in range(width) if at not in times]
    kind = next((at for at in rest if not holds_amounts(sample, at)), rest[0] if rest else 0)
    counts = [at for at in rest if at != kind and holds_amounts(sample, at)]
    guesses = {"time": times if "time" in schema.optional else [], "type": [kind], "count": counts}
    return {role: positions[0] for role, positions in guesses.items() if positions}


def _holds_epochs(cells: list[str]) -> bool:
    return bool(cells) and all(re.fullmatch(r"[12][0-9]{9,18}(?:\.[0-9]*)?", cell) for cell in cells)


def _holds_data(cells: list[str]) -> bool:
    """Not so an index, which counts up from 0 or 1."""
    return bool(cells) and not any(cells == list(map(str, range(first, first + len(cells)))) for first in (0, 1))


def _has_meaning(name: str) -> bool:
    return header_key(name) in ROLES_BY_KEY or other_role(name) is not None


def _is_trends(ids: dict[int, str]) -> bool:
    return bool(ids) and all(_REGION.search(name.strip()) for name in ids.values())
