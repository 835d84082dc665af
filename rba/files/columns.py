"""Which columns each kind of table has, and which headers could be them."""

import re
import unicodedata
from collections.abc import Container, Iterable, Sequence
from dataclasses import dataclass, replace

from rba.files.options import ROLES, ReadOptions, as_list

Found = dict[str, list[int]]  # For each column, the positions of the headers that could be it.

ALIASES = {
    "agent": ("advertiser", "bidder", "campaign"),
    "type": ("keyword", "query", "segment"),
    "bid": ("bid value", "weight"),
    "budget": ("capacity",),
    "time": ("timestamp", "date", "datetime"),
    "count": ("impressions", "volume"),
}
ROLES_BY_KEY = {re.sub("[ _]", "", name): role for role in ROLES for name in (role, *ALIASES.get(role, ()))}
_OWN_ALIASES = {
    "item": ("request", "request id", "item id", "auction id", "impression id", "bid request id"),
    "start": ("start date", "start time"),
    "end": ("end date", "end time"),
    "daily_cap": ("daily cap", "daily budget"),
    "pace": ("pacing",),
    "stands_for": ("stands for",),
}
_OWN_ROLES_BY_KEY = {name.replace(" ", ""): role for role, names in _OWN_ALIASES.items() for name in names}

LIMITS = ("budget", "goal", "daily_cap", "group")  # A row of terms needs one of these.
HOUR_HEADERS = ("hour", "hourofday", "houroftheday")

# Not any unit: one like (cents) or (000) changes what the numbers mean.
_BRACKETED = re.compile(r"[(\[](?:[$€£¥₹]|usd|eur|gbp|jpy|chf|cad|aud|inr|utc)[)\]]\s*$", re.IGNORECASE)
_LIKE_A_COUNT = re.compile(
    r"(?i)(?<![a-z])(?:counts?|cnt|impr(?!ession.?id)[a-z]*|volumes?|imps|searches|qty|quantity)(?![a-z])|^n$"
)


@dataclass(frozen=True)
class Schema:
    """A kind of table. One that needs only `type` may be a bare list.

    `wanted` are the optional columns that this use of the table cannot do without. A table that `is_stored` was
    written by rba, and is taken as it stands.
    """

    kind: str
    required: tuple[str, ...]
    optional: tuple[str, ...] = ()
    wanted: tuple[str, ...] = ()
    is_stored: bool = False

    @property
    def roles(self) -> tuple[str, ...]:
        """All of its columns."""
        return self.required + self.optional

    @property
    def needed(self) -> tuple[str, ...]:
        """The columns that are looked for under other headers, and by position."""
        return self.required + self.wanted

    @property
    def may_be_list(self) -> bool:
        """Whether a file with no header is a list of types."""
        return self.required == ("type",)

    def is_met_by(self, found: Container[str]) -> bool:
        """Whether every required column is among these."""
        return all(role in found for role in self.required)


BIDS = Schema("bids", ("agent", "type", "bid"), ("budget", "value", "cost"))
BUDGETS = Schema("budgets", ("agent", "budget"))
TERMS = Schema("terms", ("agent",), ("budget", "goal", "penalty", "start", "end", "daily_cap", "pace", "group"))
REQUESTS = Schema("requests", ("item", "agent", "bid"), ("value", "cost", "time", "type"))
ARRIVALS = Schema("arrivals", ("type",), ("time", "count", "item"))
HISTORY = replace(ARRIVALS, wanted=("time",))
_SAMPLE_ROLES = ("item", "agent", "bid", "value", "stands_for")
_CLOCK_ROLES = ("horizon", "start", "time_zone", "forecast_version")
FORECAST = Schema("forecast", ("type",), ("count", "scenario", "period", *_CLOCK_ROLES, *_SAMPLE_ROLES))


def header_key(header: str) -> str:
    """A header without case, spacing, punctuation or a currency in brackets, as in "Bid_Value (EUR)"."""
    return exact_key(_BRACKETED.sub("", header[:200]))


def candidates(headers: Sequence[str], schema: Schema, options: ReadOptions) -> Found:
    """For each column of the schema, the positions of the headers that could be it."""
    named = {role: named_positions(headers, named_headers(options, role)) for role in schema.roles}
    taken = positions_taken(named)
    meanings = [meaning_of(header, schema) for header in headers]
    found = {}
    for role in schema.roles:
        # Other columns occur in several files, of which the option may mean only one.
        by_option_only = "" in named_headers(options, role) or (
            role == "bid" and not all(map(str.isdigit, named_headers(options, role)))
        )
        usual = [at for at, meaning in enumerate(meanings) if meaning == role and at not in taken]
        if positions := named[role] or ([] if by_option_only else usual):
            found[role] = positions
    return _asked_for(found, meanings, schema, options)


def meaning_of(header: str, schema: Schema) -> str:
    """The column that a header names in this kind of table; else its key."""
    key = header_key(header)
    own = _OWN_ROLES_BY_KEY.get(key)
    return own if own and (own != "start" or schema.kind == "terms") else ROLES_BY_KEY.get(key, key)


def is_like_a_count(header: str) -> bool:
    """Whether a column, by its header, says how many items a row stands for."""
    return _LIKE_A_COUNT.search(header.strip()) is not None


def _asked_for(found: Found, meanings: list[str], schema: Schema, options: ReadOptions) -> Found:
    """Without the columns that count only beside others. A value with no bid takes its cost, or stands in for it."""
    if schema.kind == "forecast" and "stands_for" not in found:
        return {role: positions for role, positions in found.items() if role not in _SAMPLE_ROLES}
    if schema.kind == "arrivals":
        found.pop("item", None)
    if "cost" in schema.optional:
        if any(meanings[at] == "bid" for at in found.get("value", ())) and "bid" not in found:
            found["bid"] = found.pop("value")
        if "bid" in found or "value" not in found:
            found.pop("cost", None)
            if "value" not in options.columns:
                found.pop("value", None)
        elif not named_headers(options, "bid"):
            found["bid"] = found.pop("cost", found["value"])
    return found


def usual_headers(role: str) -> tuple[str, ...]:
    """A column's own name, and its aliases."""
    return (role, *ALIASES.get(role, ()), *_OWN_ALIASES.get(role, ()))


def has_a_limit(roles: Iterable[str]) -> bool:
    """Whether one of these columns limits an agent."""
    return any(role in LIMITS for role in roles)


def positions_taken(found: Found) -> set[int]:
    """The positions of all those columns."""
    return {at for positions in found.values() for at in positions}


def named_headers(options: ReadOptions, role: str) -> Sequence[str]:
    """What the user called a column."""
    return as_list(options.columns.get(role, ()))


def numbered_columns(options: ReadOptions, role: str) -> list[int]:
    """The positions, from 0, that the user may have meant by the numbers among those names."""
    return [int(name) - 1 for name in named_headers(options, role) if re.fullmatch("[1-9][0-9]{0,4}", name)]


def named_positions(headers: Sequence[str], names: Sequence[str]) -> list[int]:
    """The positions of the headers that have one of these names."""
    for spelling in (str.strip, exact_key) if names else ():
        wanted = set(map(spelling, names)) - {""}
        if wanted and (found := [at for at, header in enumerate(headers) if spelling(header) in wanted]):
            return found
    return []


def exact_key(header: str) -> str:
    """A header without case, spacing or punctuation."""
    return re.sub(r"[\s_\-.:*#\ufeff\u200b]+", "", unicodedata.normalize("NFC", header)).casefold()
