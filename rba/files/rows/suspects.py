"""The few rows of a grid that may not be data, looked at closely."""

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.files.chunks import Grid
from rba.files.rows import marks
from rba.files.rows.cell_text import Mask, text_of


class Suspects:
    """Some rows as text, and what can be said of each without knowing the others.

    `ids`, `needed` and `figures` give the columns of ids, of the figures that a row must have, and of all figures.
    """

    def __init__(
        self, grid: Grid, rows: NDArray[np.intp], ids: dict[str, int], needed: list[int], figures: list[int]
    ) -> None:
        self.positions, self.numbers, self._ids = rows, grid.rows[rows], list(ids.values())
        self.text = {at: text_of(column.gather(rows)) for at, column in sorted(grid.columns.items())}
        is_filled = np.array([(text != "").to_numpy() for text in self.text.values()])
        places = np.array(list(self.text))[is_filled.argmax(axis=0)]
        first_filled = pl.coalesce(text.replace("", None) for text in self.text.values())
        self.first = pl.select(first_filled.fill_null("")).to_series()
        self.leftmost = next((at for at in self.text if grid.layout.names[at].strip() or grid.separator), 0)
        self.starts_at_once, self.starts_with_id = places == self.leftmost, np.isin(places, self._ids)
        self.is_lone = (is_filled.sum(axis=0) == 1) & (len(self.text) > 1)
        none = np.zeros(len(rows), np.bool_)
        is_figure = {at: self.text[at].str.contains(marks.FIGURE).to_numpy() for at in figures}
        self.has_figure = np.any([none, *is_figure.values()], axis=0)
        self.has_label = np.any([none, *(text.str.contains(r"\w").to_numpy() for text in self.text.values())], axis=0)
        lacks = [~is_figure[at] for at in needed] + [(self.text[at] == "").to_numpy() for at in self._ids]
        if grid.widths is not None:
            lacks.append((grid.widths[rows] > len(grid.layout.names)) | (grid.widths[rows] <= grid.layout.read[-1]))
        self.is_broken = np.any([none, *lacks], axis=0) | (bool(figures) & ~self.has_figure)
        # A row that was cut short has few words.
        is_wordy = self.first.str.contains(r"^[^a-z].*(?:\s.*){3}|: |^[^a-z].* .*\.$").to_numpy()
        is_uneven = none if grid.widths is None else grid.widths[rows] != len(grid.layout.names)
        self.is_prose = is_wordy & ~self.has_figure & (self.is_lone | is_uneven)

    def lacks_id_beside(self, label: int) -> Mask:
        """The rows with a dash, or the like, for some id other than the one in this column."""
        others = [self.text[at].str.contains(f"{marks.NO_ID}|^Total$").to_numpy() for at in self._ids if at != label]
        return np.any([np.zeros(len(self.numbers), np.bool_), *others], axis=0)
