"""Settle on one position for each column, or say which are missing or doubled."""

import re
import shlex
import warnings
from collections.abc import Sequence

from rba.display import some
from rba.errors import InputError, InputWarning
from rba.files.columns import (
    HOUR_HEADERS,
    ROLES_BY_KEY,
    Found,
    Schema,
    header_key,
    is_like_a_count,
    named_headers,
    positions_taken,
    usual_headers,
)
from rba.files.layouts.layout import ColumnSearch
from rba.files.options import ReadOptions, option_hint

_DAY_HEADERS = ("date", "day", "gregoriandate")
_OFTEN_ELSEWHERE = ("budget", "value", "cost", "item", "agent", "bid")  # A header for these may be another file's.
_LESS_LIKE_A_COUNT = re.compile(r"freq|frequency|hits|clicks|(?:page)?views|visits|sessions|requests|occurrences")
_LIKE_ODDS = re.compile("^p$|prob$|probabilit|likelihood|weight")


def settle_positions(
    headers: Sequence[str], found: Found, supplied: Sequence[str], search: ColumnSearch, place: str
) -> dict[str, int]:
    """The position of each column, of those `found`. The table's shape stands for the columns `supplied`.

    `place` names the header row in messages.
    """
    schema = search.schema
    found = _with_dates_apart(headers, found, schema)
    faults = [_missing(role, headers, search.options) for role in schema.required if role not in {*found, *supplied}]
    faults += [rivals(role, [headers[at] for at in ats]) for role, ats in found.items() if len(ats) > 1]
    if faults:
        raise InputError("\n".join(f"{place}: {fault}" for fault in faults))
    taken = positions_taken(found)
    unused = [header for at, header in enumerate(headers) if header.strip() and at not in taken]
    if unused and "count" not in supplied:
        for doubt in _doubts(unused, found, search):
            warnings.warn(f"{place}: {doubt}", InputWarning, stacklevel=2)
    return {role: positions[0] for role, positions in found.items()}


def rivals(role: str, headers: Sequence[str]) -> str:
    """The fault of several columns for one role."""
    hint = option_hint("column", f"{role}=HEADER")
    remedy = f"Choose one with {hint}" if len(set(headers)) > 1 else "Rename or remove all but one"
    return f"more than one column could be the {role}: {some(headers)}. {remedy}"


def _with_dates_apart(headers: Sequence[str], found: Found, schema: Schema) -> Found:
    """A date and its time of day are no rivals, so each gets a role of its own."""
    if len(found.get("time", ())) == 2:
        date, time = sorted(found["time"], key=lambda at: header_key(headers[at]) not in _DAY_HEADERS)
        if header_key(headers[date]) in _DAY_HEADERS and header_key(headers[time]) in ("time", *HOUR_HEADERS):
            found = found | {"date": [date], "time": [time]}
    for role in ("start", "end") if schema.kind == "terms" else ():
        parts = {header_key(headers[at]).removeprefix(role): at for at in found.get(role, ())}
        if parts.keys() == {"date", "time"} and len(found[role]) == 2:
            found = found | {role: [parts["date"]], f"{role}_time": [parts["time"]]}
    return found


def _missing(role: str, headers: Sequence[str], options: ReadOptions) -> str:
    present = [header[:40] for header in headers if header.strip()]
    names = [name for name in named_headers(options, role) if not name.isdigit()] or usual_headers(role)
    return (
        f"the column {role!r} is missing: looked for {some(names, limit=8)}; "
        f"found {some(present, limit=12) or 'none'}. Name it with {option_hint('column', f'{role}=HEADER')}"
    )


def _doubts(unused: Sequence[str], found: Found, search: ColumnSearch) -> list[str]:
    """What to warn of, where one of the `unused` headers may have been meant to count."""
    schema, options, doubts = search.schema, search.options, []
    for role in schema.optional:
        names = [name for name in named_headers(options, role) if name and not name.isdigit()]
        if names and role not in found and role not in _OFTEN_ELSEWHERE:
            doubts.append(f"there is no column {some(names)}, so the table is read without a {role}")
    is_uncounted = (
        "count" in schema.optional and not {"count", "item"} & found.keys() and "count" not in options.columns
    )
    if is_uncounted and (likely := _likely_counts(unused, schema)):
        flag = shlex.quote(f"count={likely[0].strip()}") if len(likely) == 1 else "count=HEADER"
        doubts.append(
            f"there is no column 'count', so each row counts once. If one of {some(likely)} holds the "
            f"counts, name it with {option_hint('column', flag)}"
        )
    if "scenario" in found and (odds := [header for header in unused if _LIKE_ODDS.search(header_key(header))]):
        doubts.append(f"scenarios are equally likely, so {some(odds)} is ignored")
    return doubts


def _likely_counts(unused: Sequence[str], schema: Schema) -> list[str]:
    unknown = [header for header in unused if header_key(header) not in ROLES_BY_KEY]
    return [header for header in unknown if is_like_a_count(header)] or [
        header for header in unknown if schema.kind == "forecast" or _LESS_LIKE_A_COUNT.fullmatch(header_key(header))
    ]
