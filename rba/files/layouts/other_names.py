"""The headers that ad platforms and logs use. They count only in a table that the usual headers do not explain."""

import re
from collections.abc import Sequence

from rba.files.columns import HOUR_HEADERS, TERMS, Found, header_key, meaning_of, named_headers, positions_taken
from rba.files.layouts.layout import ColumnSearch, SampleRows, filled_cells, holds_amounts, holds_dates

# Reports often have several of one column's, so they are in order of preference.
_NAMES = {
    "agent": "campaign name, campaign id, advertiser name, advertiser id, line item, line item name, line item id, "
    "agent id, agent name, bidder id, contract",
    "type": "search term, customer search term, search query, search terms, top queries, keyword text, "
    "search keyword, keyword phrase, targeting, keywords, queries, types, segments, targets, segment name, segment id, "
    "keyword id, query id, type id",
    "bid": "keyword bid, keyword max cpc, max cpc, maximum cpc, current max cpc, current maximum cpc, cpc bid, "
    "max bid, bid amount, bid price, bid cpc, bid, max cpm, cpm bid, bid cpm, cpm",
    "budget": "budget, daily budget, campaign daily budget, campaign budget, budget amount, campaign budget amount, "
    "average daily budget, avg daily budget, total budget, lifetime budget",
    "count": "impr, impressions, imps, avg monthly searches, search volume, searches",
    "time": "time, timestamp, date, day, gregorian date, time period, event time, ts, @timestamp, created at, hour, "
    "week, month",
}
# No file of the first release had terms, so there these count beside the usual headers too.
_TERM_NAMES = {
    "budget": "budget, total budget, lifetime budget, campaign budget, flight budget, budget amount, "
    "campaign budget amount, campaign total budget, campaign lifetime budget",
    "goal": "goal, impression goal, impressions goal, goal impressions, goal quantity, delivery goal, "
    "booked impressions, contracted impressions, contracted quantity",
    "penalty": "penalty",
    "start": "flight start, flight start date, campaign start date, line item start date, start date time, starts",
    "end": "flight end, flight end date, campaign end date, line item end date, end date time, ends",
    "daily_cap": "daily cap, daily budget, campaign daily budget, daily limit, daily spend cap",
    "pace": "pacing type, delivery pacing",
}
_TERM_KEYS = {role: [header_key(name) for name in names.split(", ")] for role, names in _TERM_NAMES.items()}
_KEYS = {role: [header_key(name) for name in names.split(", ")] for role, names in _NAMES.items()}
_ROLES = {key: role for role, keys in _KEYS.items() for key in keys}

CURRENCY_CODES = "USD|EUR|GBP|JPY|CNY|RMB|CHF|CAD|AUD|NZD|SEK|NOK|DKK|PLN|CZK|HUF|INR|BRL|MXN|ZAR|KRW|RUB|TRY|SGD|HKD"
PER_THOUSAND = re.compile(
    r"(?i)(?<![a-z])[ev]?cpm(?![a-z])|(?:per|/) ?(?:mille|thousand|1[,. ]?000|1k)|(?-i:[a-z]C(?:PM|pm))"
)

_CURRENCY = re.compile(rf"(?i)[(\[](?:in )?(?:{CURRENCY_CODES}|[$€£¥₹])[)\]]|[ _](?:in )?(?:{CURRENCY_CODES})$")
_ENTITY_HEADERS = {"entity", "recordtype", "rowtype", "type"}
_ENTITIES = {"campaign", "adgroup", "keyword", "account", "formatversion"}
_MATCH_TYPES = {"exact", "phrase", "broad", "negativeexact", "negativephrase", "negativebroad"}
_LONG_NUMBER = re.compile(r"[0-9]{8,}(?:\.[0-9]*)?")


def other_key(header: str) -> str:
    """A header without its currency, and with what else it has in brackets: "Bid (CPM)" is "bidcpm"."""
    return header_key(re.sub(r"[()\[\]]", " ", _CURRENCY.sub("", header[:200].strip())))


def other_role(header: str) -> str | None:
    """The column that a platform means by this header."""
    return _ROLES.get(other_key(header))


def term_of(header: str) -> str:
    """The column that a header would name in a table of terms; else its key."""
    key = other_key(header)
    return next((role for role, keys in _TERM_KEYS.items() if key in keys), None) or meaning_of(header, TERMS)


def with_other_names(names: Sequence[str], found: Found, sample: SampleRows, search: ColumnSearch) -> Found:
    """The columns found so far, and those that platforms' headers add."""
    schema, found = search.schema, dict(found)
    if len(found.get("type", ())) > 1:
        found["type"] = [at for at in found["type"] if not _sorts_rows(names[at], sample, at)] or found["type"]
    taken = positions_taken(found)
    keys = {other_key(name): at for at, name in reversed(list(enumerate(names))) if at not in taken}
    extra = (
        () if schema.is_met_by(found) else tuple(role for role in ("type", "count", "time") if role in schema.optional)
    )
    roles, known = schema.needed + extra, _KEYS
    if schema.kind == "terms":
        roles, known = roles + tuple(_TERM_KEYS), _KEYS | _TERM_KEYS
    for role in roles:
        # A header that the user named stands for no other, unless it may be meant for another file.
        if role in found or "" in (named := named_headers(search.options, role)) or (named and role == "bid"):
            continue
        fitting = [keys[key] for key in known.get(role, ()) if key in keys and _fits(role, sample, keys[key])]
        if fitting:
            # A bulk sheet names a campaign on its own row only, and gives its id on all.
            fullest = max(fitting, key=lambda at: len(filled_cells(sample, at)))
            found[role] = [fullest if role == "agent" else fitting[0]]
            if role == "time" and other_key(names[fitting[0]]) in ("day", "gregoriandate"):
                hours = [keys[key] for key in HOUR_HEADERS if key in keys and holds_amounts(sample, keys[key])]
                found[role] += hours[:1]
    return found


def is_bulk(names: Sequence[str]) -> bool:
    """Whether these are the headers of a sheet in which campaigns and ad groups may have rows of their own."""
    keys = set(map(header_key, names))
    return bool(keys & {"entity", "recordtype", "rowtype", "adgroup", "adgroupname", "adgroupid"})


def _sorts_rows(name: str, sample: SampleRows, at: int) -> bool:
    """Whether a column called Type says what kind of row or of match this is."""
    kinds = set(map(header_key, filled_cells(sample, at)))
    return header_key(name) in _ENTITY_HEADERS and bool(len(kinds & _ENTITIES) > 1 or (kinds and kinds <= _MATCH_TYPES))


def _fits(role: str, sample: SampleRows, at: int) -> bool:
    cells = filled_cells(sample, at)
    if role == "time":
        return holds_dates(sample, at) or (bool(cells) and all(map(_LONG_NUMBER.fullmatch, cells)))
    return role != "count" or not cells or holds_amounts(sample, at)
