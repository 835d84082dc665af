"""A glance at cells of any type, before they are read as ids, numbers or times."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.files.layouts.layout import DASHES
from rba.ids.labels import PADDING, as_text

Mask = NDArray[np.bool_]


def text_of(column: pl.Series) -> pl.Series:
    """Cells as text without padding, for comparing. What has no text is "?"."""
    if column.dtype.is_nested() or column.dtype == pl.Binary:
        return column.is_null().replace_strict({True: "", False: "?"}, return_dtype=pl.String)
    return as_text(column).fill_null("").str.strip_chars(PADDING)


def unlike_numbers(column: pl.Series) -> Mask:
    """The cells that are empty, or text that does not begin with a digit."""
    if column.dtype != pl.String:
        return column.is_null().to_numpy()
    unlike = (column < "0") | (column >= ":")
    return unlike.fill_null(True).to_numpy() if unlike.any() or column.null_count() else np.zeros(len(column), np.bool_)


def is_dash(column: pl.Series) -> Mask:
    """The cells that are empty or a dash, in a column of ids or terms."""
    return text_of(column).is_in(DASHES).to_numpy()


def is_blank(column: pl.Series, pattern: str = "^$", *, nan: bool = False) -> Mask:
    """The amounts that are empty, a dash, or like the pattern. With `nan`, so is a float that is NaN."""
    blank = unlike_numbers(column.fill_nan(None) if nan and column.dtype.is_float() else column).copy()
    if column.dtype == pl.String and blank.any():
        text = text_of(column.filter(blank))
        blank[blank] = (text.is_in(DASHES) | text.str.contains(pattern)).to_numpy()
    return blank
