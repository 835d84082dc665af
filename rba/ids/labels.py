"""Ids as text: one spelling for each, whatever kind of value held it."""

import contextlib
import re
import sys
import unicodedata
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.errors import InputError

# White space, and the invisible marks that copying and joining files leave behind.
PADDING = "".join(filter(str.isspace, map(chr, range(0x3001)))) + "\ufeff\u200b"

FEW_LABELS = 512  # Python goes through so many sooner than Polars starts a query.

_LOOK_ALIKES = {"\r\n": "\n", "\r": "\n", "\xa0": " "}
_FULL_WIDTH = {chr(ord(char) + 0xFEE0): char for char in "0123456789.,+-:/$"} | {"\uffe5": "¥", "\u3000": " "}


def as_labels(values: Any) -> pl.Series:
    """A list, array or Series of ids as a Polars Series. Text, categories and integers keep their type."""
    if isinstance(values, str | bytes | Mapping | pl.DataFrame) or not isinstance(values, Iterable):
        raise InputError(f"expected a list, array or Series of ids, not a {type(values).__name__}")
    if getattr(values, "ndim", 1) != 1:
        raise InputError(f"expected one column of ids, not the shape {getattr(values, 'shape', None)}")
    labels = as_series(values)
    if not (labels.dtype.is_integer() or labels.dtype in (pl.Categorical, pl.Enum)):
        labels = as_text(labels)
    if labels.has_nulls():
        raise InputError(f"the id at position {labels.is_null().arg_max()} is missing (None or NaN)")
    return labels


def as_series(values: Any) -> pl.Series:
    """Any column of values as a Polars Series, without needing PyArrow. Mixed values become text."""
    if isinstance(values, pl.Series):
        return values
    if is_pandas(values, "Series", "Index", "Categorical"):
        return _from_pandas(sys.modules["pandas"].Series(values))
    if isinstance(values, np.ndarray) and values.dtype.kind in "iufM":
        if values.dtype.kind == "M":
            values = values.astype("datetime64[us]")
        return pl.Series(values.astype(values.dtype.newbyteorder("="), copy=False))
    items = values.tolist() if isinstance(values, np.ndarray) else list(values)
    if items and type(items[0]) in (str, int):
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            return pl.Series(items, dtype=pl.String if type(items[0]) is str else pl.Int64)
    try:
        return pl.Series([value_text(item) for item in items], dtype=pl.String)
    except UnicodeError as error:
        raise InputError(f"the text {error.args[1]!r} is not valid Unicode") from None


def is_pandas(value: object, *classes: str) -> bool:
    """Whether a value is of one of these pandas classes, without importing pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, tuple(getattr(pandas, name) for name in classes))


def as_text(values: pl.Series) -> pl.Series:
    """A column as text. The float 7.0 is "7", because pandas and spreadsheets hold whole numbers so."""
    if values.dtype.is_float():
        return values.fill_nan(None).cast(pl.String).str.strip_suffix(".0")
    if values.dtype.is_decimal():
        return values.cast(pl.String).str.replace(r"\.0+$", "")
    if values.dtype == pl.Object:
        return as_series(values.to_list())
    try:
        return values.cast(pl.String)
    except pl.exceptions.PolarsError:
        raise InputError(f"values of type {values.dtype} cannot be read as text") from None


def normalised(labels: pl.Series) -> pl.Series:
    """Ids without surrounding space and in Unicode's composed form. A missing one is empty."""
    text = as_text(labels)
    text = text.fill_null("") if text.has_nulls() else text
    if is_plain(text):
        return text
    return text.str.strip_chars(PADDING).str.replace_many(_LOOK_ALIKES, leftmost=True).str.normalize("NFC")


def half_width(text: pl.Series) -> pl.Series:
    """Numbers and times that were typed in full-width characters, in the usual ones."""
    return text.str.replace_many(_FULL_WIDTH) if (text.str.len_bytes() != text.str.len_chars()).any() else text


def is_plain(text: pl.Series) -> bool:
    """Whether all of this text is printable ASCII without surrounding space, and so already normalised."""
    is_few = len(text) <= FEW_LABELS
    lines = "\n".join(text.to_list()).encode() if is_few else text.str.join("\n").cast(pl.Binary)[0]
    data = np.frombuffer(b"\n" + lines + b"\n", np.int8)
    controls = data < ord(" ")  # Bytes beyond ASCII are negative here.
    if np.count_nonzero(controls) > len(text) + 1:
        return False
    spaces = data == ord(" ")
    return not (spaces[1:] & controls[:-1]).any() and not (spaces[:-1] & controls[1:]).any()


def run_starts(cells: pl.Series) -> NDArray[np.bool_]:
    """The cells that differ from the one before, and the first. Nulls are alike."""
    later, earlier = cells[1:], cells[:-1]
    differs = later.ne_missing(earlier) if cells.has_nulls() else later != earlier  # The former starts a query.
    return np.append(True, differs.to_numpy())[: len(cells)]


def normalised_label(label: object) -> str:
    """One id, spelt as `normalised` spells it."""
    text = value_text(label)
    if text is None:
        raise InputError(f"the id is missing: {label!r}")
    text = text.strip(PADDING)
    if text.isascii() and "\r" not in text:
        return text
    for odd, usual in _LOOK_ALIKES.items():
        text = text.replace(odd, usual)
    return unicodedata.normalize("NFC", text)


def value_text(value: object) -> str | None:
    """One value as text, or None if it is missing."""
    if isinstance(value, str):
        return str.__str__(value)
    if isinstance(value, float | np.floating):
        return None if value != value else str(value).removesuffix(".0")
    if isinstance(value, Decimal):
        return None if value.is_nan() else re.sub(r"\.0+$", "", str(value))
    if isinstance(value, bytes):
        return value.decode(errors="surrogateescape")
    if hasattr(value, "__iter__"):
        raise InputError(f"expected text or a number, not a {type(value).__name__}")
    return None if value is None or type(value).__name__ in ("NAType", "NaTType") else str(value)


def _from_pandas(column: Any) -> pl.Series:
    dtype = column.dtype
    if dtype.name == "category":
        codes = pl.Series(column.cat.codes.to_numpy()).replace(-1, None)
        return as_series(dtype.categories).gather(codes)
    if isinstance(dtype, np.dtype):
        return as_series(column.to_numpy())
    if getattr(dtype, "tz", None) is not None:
        instants = as_series(column.dt.tz_convert(None).to_numpy()).dt.replace_time_zone("UTC")
        try:
            return instants.dt.convert_time_zone(str(dtype.tz))
        except pl.exceptions.PolarsError:  # A fixed offset, which Polars has no name for.
            return as_series(column.to_numpy(dtype=object))
    if "pyarrow" in sys.modules and dtype.kind in "iufOU" and dtype.name.startswith(("str", "Int", "Float")):
        return pl.Series(column)
    return as_series(column.to_numpy(dtype=object))
