"""Numbers as people write them: either decimal mark, grouped thousands, currency signs."""

import re
from dataclasses import replace
from fractions import Fraction

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.files.cells.amounts import Amounts
from rba.files.chunks import Chunk
from rba.files.layouts.other_names import CURRENCY_CODES
from rba.files.limits import MAX_NUMBER, MIN_NUMBER
from rba.files.options import option_hint
from rba.files.table import Table
from rba.ids.labels import PADDING, half_width
from rba.ids.lookup import factorize

_CURRENCY = rf"(?:[A-Z]{{0,2}}[\p{{Sc}}--¢]|(?i:{CURRENCY_CODES}|kr|zł|kč|ft|fr|rs|руб)\.?|円|元)"
_SAME_CURRENCY = {"USD": "$", "US$": "$", "EUR": "€", "GBP": "£", "JPY": "¥"}
_GROUPING = r"\s'’"
_NEGATIVE = r"^[-−–].*[1-9]|^\(.*[1-9].*\)$|[1-9].*[-−]$"
# Three digits after the only mark, which may then be either kind.
_AMBIGUOUS = r"^\+?[1-9][0-9]{0,2}[.,][0-9]{3}$"
_UNSETTLED = "{} is ambiguous: its mark could be decimal or separate thousands. Give the decimal mark: " + option_hint(
    "decimal", "'.'", "','"
)
_NUMERIC_ROLES = ("bid", "budget", "count", "value", "goal", "penalty", "daily_cap", "stands_for")
_SAMPLE = 256
_AS_PROGRAMS_WRITE = re.compile(r"(?:[0-9]++(?:\.[0-9]++)?+(?:\t|$))++")
_HAS_DECIMALS = re.compile(r"\.[0-9]{1,2}(?![0-9])")
_MONEY_OR_SHARE = r"[0-9][.,][0-9]{2}$"  # In an unread column, 1,2 could be a list and 1.5 a version.
_AFTER_AMOUNT = r"(?i)\s*(?:\(enhanced\)|/\s*day|per day|daily)$"
_OTHER = {".": ",", ",": "."}


def _pattern(mark: str) -> str:
    group = f"[{_OTHER[mark]}{_GROUPING}]"
    grouped = f"[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+|[1-9][0-9]?(?:,[0-9]{{2}})+,[0-9]{{3}}"
    return rf"^[-+]?(?:(?:[0-9]+|{grouped})(?:[{mark}][0-9]*)?|[{mark}][0-9]+)(?:[eE][-+]?[0-9]+)?$"


class NumberReader:
    """Reads the numeric columns (`roles`) of one table, which all have the same decimal mark.

    `whole_counts` says that counts cannot have decimals. `wary` says that a companion file has decimal commas.
    """

    def __init__(
        self, table: Table, roles: tuple[str, ...] = _NUMERIC_ROLES, *, whole_counts: bool = False, wary: bool = False
    ) -> None:
        self._table, self._roles, self._whole_counts, self._wary = table, roles, whole_counts, wary
        self._currency: str | None = None
        self._searched = False
        self.mark: str | None = None

    def floats(
        self, chunk: Chunk, role: str, *, limit: float, whole: bool = False, optional: bool = False
    ) -> NDArray[np.float64]:
        """A column of non-negative numbers. A faulty cell gives 0, and an `optional` one that is empty NaN."""
        values, _ = self._read(chunk, role, limit, optional)
        if (items := self._items_per(role)) != 1:
            values = _divided(values, items)
        if whole:
            self._table.refuse(chunk, role, values > np.floor(values), "{} is not a whole number")
        return values

    def amounts(self, chunk: Chunk, role: str, *, optional: bool = False) -> tuple[Amounts, NDArray[np.bool_]]:
        """The exact amounts in a column's filled cells, and which those are."""
        values, exact = self._read(chunk, role, MAX_NUMBER, optional)
        if (tiny := values < MIN_NUMBER).any():
            tiny[tiny] = exact.filter(tiny).cast(pl.String).str.contains("^[0.+]*[1-9]").fill_null(False).to_numpy()
            self._table.refuse(chunk, role, tiny, f"{{}} is below the limit of {MIN_NUMBER:g}, yet not zero")
            values = np.where(tiny, 0, values)
        if not (filled := ~np.isnan(values)).all():
            values, exact = values[filled], exact.filter(filled)
        if (places := _power_of_ten(items := self._items_per(role))) is None:
            values = _divided(values, items)
            return Amounts.parse(values, pl.Series(values)), filled
        amounts = Amounts.parse(values, exact)
        return replace(amounts, powers=amounts.powers - places) if places else amounts, filled

    def _items_per(self, role: str) -> int:
        layout = self._table.record.layout
        return layout.bid_per if layout and role == "bid" else 1

    def _read(self, chunk: Chunk, role: str, limit: float, optional: bool) -> tuple[NDArray[np.float64], pl.Series]:
        """Floats (NaN for an optional cell that is empty), and the plain text or numbers behind them."""
        exact = chunk.cells[role]
        refused = np.zeros(len(exact), np.bool_)
        if exact.dtype == pl.Float32 or exact.dtype.is_decimal():
            exact = (exact.fill_nan(None) if optional and exact.dtype.is_float() else exact).cast(pl.String)
            numbers = exact.cast(pl.Float64)
        elif exact.dtype.is_numeric():
            numbers = exact.cast(pl.Float64).fill_nan(None) if optional else exact.cast(pl.Float64)
        elif (whole := _whole_numbers(exact)) is not None:
            numbers = whole
        else:
            exact = self._table.text(chunk, role)
            numbers = exact.cast(pl.Float64, strict=False)
            if self.mark is None and exact.str.contains_any([".", ","]).any():
                self._choose_mark(chunk)
            if numbers.null_count() > exact.null_count() or not self._plain_will_do(exact):
                exact, refused = self._plain(chunk, role, exact, optional)
                numbers = exact.cast(pl.Float64, strict=False)
            self._table.record.decimal = self.mark
        values = numbers.to_numpy()
        if (good := (values >= 0) & (values <= limit)).all():
            return values, exact
        empty = numbers.is_null().to_numpy() & ~refused
        self._table.refuse(chunk, role, empty & (not optional), f"the {role} is empty")
        self._table.refuse(chunk, role, np.isnan(values) & ~empty & ~refused, "{} is not a number")
        self._table.refuse(chunk, role, values < 0, "{} is negative")
        self._table.refuse(chunk, role, np.isposinf(values), "{} is not a finite number")
        self._table.refuse(chunk, role, (values > limit) & (values < np.inf), f"{{}} is above the limit of {limit:g}")
        return np.where(good | (empty & optional), values, 0), exact.zip_with(pl.Series(good), exact.clear(len(exact)))

    def _plain_will_do(self, text: pl.Series) -> bool:
        return self.mark == "." or not text.str.contains(".", literal=True).any()

    def _plain(self, chunk: Chunk, role: str, text: pl.Series, optional: bool) -> tuple[pl.Series, NDArray[np.bool_]]:
        """Cells in the form 1234.5, null where empty or refused; and which were refused."""
        codes, distinct = factorize(text.fill_null(""))
        bare, mark, stated = _bare(_without_percent(distinct, role)), self.mark or ".", self._table.options.decimal
        empty = distinct.str.strip_chars(PADDING).is_in(["", "NA"] if optional else [""])  # NA is R's empty cell.
        fits, ambiguous = bare.str.contains(_pattern(mark)), bare.str.contains(_AMBIGUOUS)
        fits_other = bare.str.contains(_pattern(_OTHER[mark]))
        if self.mark is not None and stated in (None, mark):
            # A sheet's number cells have a point, whatever its text cells have.
            ambiguous &= bare.str.contains(".", literal=True) & (chunk.from_sheet and mark == ",")
        elif self.mark == "." and self._trusts_points(chunk):
            ambiguous &= bare.str.contains(",", literal=True)
        causes = {
            "{} is negative": bare.str.contains(_NEGATIVE) & ~bare.str.contains("[a-zA-Z]"),
            _UNSETTLED: ambiguous,
            f"{{}} does not fit the rest of the table, whose decimal mark is {mark!r}": ~fits & fits_other,
            "{} is not a number": ~fits & ~empty,
        }
        if (signs := distinct.str.extract(f"({_CURRENCY})").replace(_SAME_CURRENCY).set(~fits, None)).count():
            self._currency = self._currency or signs.drop_nulls()[0]
            self._table.record.units.setdefault(role, str(self._currency))
            is_foreign = (signs != self._currency).fill_null(False)
            causes[f"{{}} is not in {self._currency}, as earlier amounts are"] = is_foreign
        refused = np.zeros(len(distinct), np.bool_)
        for cause, applies in causes.items():
            self._table.refuse(chunk, role, (applies.to_numpy() & ~refused)[codes], cause)
            refused |= applies.to_numpy()
        plain = bare.str.replace_all(f"[{_OTHER[mark]}{_GROUPING}]", "").str.replace(",", ".", literal=True)
        if role == "value":
            plain = (plain + "e-2").zip_with(_without_percent(distinct, role) != distinct, plain)
        return plain.set(pl.Series(refused) | empty, None).gather(codes), refused[codes]

    def _trusts_points(self, chunk: Chunk) -> bool:
        """Whether 1.234 may be taken as programs write it. Semicolons are the sign of a locale where it may not."""
        return chunk.separator != ";" and not self._wary

    def _choose_mark(self, chunk: Chunk) -> None:
        if self._finds_clue(chunk, _SAMPLE) or self._finds_clue(chunk):
            return
        unsettled = pl.concat(self._texts(chunk)).unique()
        unsettled = unsettled.filter(_bare(unsettled).str.contains(_AMBIGUOUS))
        if unsettled.is_empty():
            return
        points = self._trusts_points(chunk) and not unsettled.str.contains("[,€]").any()
        points = points and not any(map(_looks_grouped, self._texts(chunk)))
        if not self._searched and (self._table.options.decimal or not points):
            self._searched = True
            self._table.search(self._finds_clue)
        self.mark = self.mark or self._table.options.decimal or ("." if points else _mark_in_unread(chunk))

    def _finds_clue(self, chunk: Chunk, rows: int | None = None) -> bool:
        """Take the decimal mark that most of the numbers with only one reading have."""
        cells = pl.concat([text.slice(0, rows) for text in self._texts(chunk)])
        if rows and _AS_PROGRAMS_WRITE.fullmatch(text := "\t".join(cells.to_list())) and _HAS_DECIMALS.search(text):
            self.mark = "."
            return True
        bare = _bare(cells.unique())
        point, comma = bare.str.contains(_pattern(".")), bare.str.contains(_pattern(","))
        votes = {".": (point & ~comma).sum(), ",": (comma & ~point).sum()}
        if "goal" in chunk.cells:
            bare = _bare(self._table.text(chunk, "goal").drop_nulls())
        are_whole = self._whole_counts or "goal" in chunk.cells
        if are_whole and not any(votes.values()) and chunk.separator in (None, ",", ";"):
            # A count has no decimals, so its mark separates thousands, if it is the one usual in such a file.
            mark = "," if chunk.separator == ";" else "."
            votes[mark] = bare.filter(bare.str.contains(_AMBIGUOUS)).str.contains(f"[{_OTHER[mark]}]0*[1-9]").sum()
        if any(votes.values()):
            self.mark = "." if votes["."] >= votes[","] else ","
        return self.mark is not None

    def _texts(self, chunk: Chunk) -> list[pl.Series]:
        roles = [role for role in self._roles if role in chunk.cells and not chunk.cells[role].dtype.is_numeric()]
        return [
            pl.Series(dtype=pl.String),
            *(_without_percent(self._table.text(chunk, role).drop_nulls(), role) for role in roles),
        ]


def _without_percent(text: pl.Series, role: str) -> pl.Series:
    """A value may be a rate, such as a report's CTR."""
    is_rate = role == "value" and text.str.contains("%", literal=True).any()
    return text.str.replace(r"^([^eE]*)%\s*$", "$1") if is_rate else text


def _power_of_ten(number: int) -> int | None:
    """3 for 1000, and None for 500."""
    return len(str(number)) - 1 if str(number).rstrip("0") == "1" else None


def _divided(values: NDArray[np.float64], items: int) -> NDArray[np.float64]:
    """As decimals divide: a thousandth of 4.1 is 0.0041, which the floats' quotient misses."""
    if (places := _power_of_ten(items)) is not None:
        moved = (pl.Series(values).cast(pl.String) + f"e-{places}").cast(pl.Float64, strict=False)
        return moved.fill_null(pl.Series(values / items)).to_numpy()
    distinct, codes = np.unique(values, return_inverse=True)
    return np.array([float(Fraction(repr(value)) / items) for value in distinct.tolist()])[codes]


def _whole_numbers(cells: pl.Series) -> pl.Series | None:
    """Text that is all digits, as counts mostly are, needs no search for marks."""
    if cells.dtype != pl.String or not (cells[0] or "").isdigit():
        return None
    whole = cells.cast(pl.Int64, strict=False)
    return whole.cast(pl.Float64) if whole.null_count() == cells.null_count() else None


def _mark_in_unread(chunk: Chunk) -> str | None:
    """The decimal mark of the costs and rates that reports have beside the columns that are read, if they agree."""
    cells = pl.concat([pl.Series(dtype=pl.String), *(column.head(_SAMPLE).rename("") for column in chunk.unread)])
    bare = _bare(cells.drop_nulls().unique().str.strip_suffix("%"))
    bare = bare.filter(bare.str.contains(_MONEY_OR_SHARE))
    marks = [mark for mark in ".," if bare.str.contains(_pattern(mark)).any()]
    return marks[0] if len(marks) == 1 and not chunk.from_sheet else None


def _looks_grouped(column: pl.Series) -> bool:
    """As in 1.500 beside 800. Whatever pads 1.5 with zeros would pad 800 too."""
    bare = _bare(column.unique())
    return bare.str.contains(r"^[1-9][0-9]{0,2}\.[0-9]{2}0$").any() and bare.str.contains("^[1-9][0-9]{0,2}$").any()


def _bare(text: pl.Series) -> pl.Series:
    """Without padding, a currency, or the apostrophe that keeps a spreadsheet's cell as text."""
    text = half_width(text.str.strip_chars(PADDING).str.strip_prefix("'")).str.replace(_AFTER_AMOUNT, "")
    return text.str.replace(rf"^([-−+(]?)\s*{_CURRENCY}\s*|\s*{_CURRENCY}$", "$1").str.replace(r"[.,][-–]$", "")
