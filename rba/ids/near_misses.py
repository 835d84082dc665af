"""Find ids that fail to match but look as if they were meant to."""

import unicodedata
from typing import TypeVar

import polars as pl

from rba.display import quoted

_SHOWN = 3
_TYPED_BY_PEOPLE = 2000

Text = TypeVar("Text", pl.Series, pl.Expr)


def without_match_marks(keywords: Text) -> Text:
    """[exact], "phrase" and +broad +match keywords as the words alone."""
    return keywords.str.replace(r'^\[(.+)\]$|^["“](.+)["”]$', "$1$2").str.replace_all(r"(^|\s)\+(\S)", "$1$2")


_LIKENESSES = {
    "differs only by letter case": pl.col("id").str.to_uppercase().str.to_lowercase(),
    "differs only by leading zeros or decimals": pl.col("id").str.replace(r"^0*(\d+?)(?:\.0+)?$", "$1"),
    "differs only by spacing, quotes or character width": (
        pl.col("id").str.normalize("NFKC").str.replace_all(r"""[\s'"]""", "")
    ),
    "differs only by match-type marks": without_match_marks(pl.col("id")),
}


def near_misses(unmatched: pl.Series, known: pl.Series) -> dict[str, tuple[str, str]]:
    """For the first few unmatched ids that resemble a known one: that one, and how they differ."""
    found: dict[str, tuple[str, str]] = {}
    for how, key in _LIKENESSES.items():
        left, right = (pl.DataFrame({"id": ids}).with_columns(key=key) for ids in (unmatched, known))
        pairs = left.join(right.unique("key", keep="first"), on="key", maintain_order="left")
        for label, _, other in pairs.head(_SHOWN).iter_rows():
            found.setdefault(label, (other, how))
    return found


def owner_hints(lacking: pl.Series, owners: pl.Series) -> dict[str, str]:
    """For ids that lack a budget or a row, and resemble one that has it: the end of the message that says so."""
    similar = near_misses(lacking, owners)
    return {name: f"; there is one for {quoted(other)}, which {how}" for name, (other, how) in similar.items()}


def spelt_alike(ids: pl.Series) -> tuple[str, str] | None:
    """Two names that differ only by letter case, character width or a final point. A long list is not searched."""
    seen: dict[str, str] = {}
    for label in ids.to_list() if len(ids) <= _TYPED_BY_PEOPLE else ():
        key = unicodedata.normalize("NFKC", label).casefold().removesuffix(".")
        if len(key) > 2 and seen.setdefault(key, label) != label:  # Single letters are told apart on purpose.
            return seen[key], label
    return None
