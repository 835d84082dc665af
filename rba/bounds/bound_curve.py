"""A bound as one of its options varies."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from rba.bounds.bound_result import Bound, estimate_text, plain_option, title
from rba.bounds.catalogue import SHARES, spoken
from rba.bounds.certificate_file import inequality
from rba.display import html_summary, printable, text_table
from rba.inner.face import inner_of


@dataclass(frozen=True, eq=False, repr=False)
class BoundCurve:
    """The `points` of a bound as one `option` varies."""

    name: str
    option: str
    points: list[Bound]

    @property
    def table(self) -> pl.DataFrame:
        """A row for each point: its options, value, bound, gap and status."""
        return pl.DataFrame([point._row() for point in self.points], infer_schema_length=None)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data.

        Returns:
            The fields of `rba bound --json` for a curve.
        """
        return {
            "name": self.name,
            "option": spoken(self.option),
            "points": [point._row() for point in self.points],
        }

    def __repr__(self) -> str:
        return "\n\n".join([self._lead(), text_table(*self._cells()), *inner_of(self.points[0]).notes])

    def _repr_html_(self) -> str:
        return html_summary(self._lead(), *self._cells(), inner_of(self.points[0]).notes)

    def _lead(self) -> str:
        lines = [title(self.name, fixed_options(self)), inner_of(self.points[0]).meaning]
        return "\n".join(printable(line) for line in lines if line)

    def _cells(self) -> tuple[list[str], list[list[str]]]:
        solved = self.points[0].solver is not None
        header = [SHARES.get(self.option, self.option), *self.points[0]._values()]
        rows = [
            [_label(point.options[self.option]), *(f"{value:.6f}" for value in point._values().values())]
            + ["none" if point.gap is None else f"{point.gap:.0e}", point.status] * solved
            for point in self.points
        ]
        header += ["gap", "status"] * solved
        for row, point in zip(rows, self.points, strict=True):
            if (proof := inner_of(point).proof) is not None:
                row += [inequality(proof), proof.program.coefficients]
            if (trend := inner_of(point).extrapolation) is not None:
                row.append(estimate_text(trend))
        header += ["exact bound", "coefficients"] * (self.points[0].exact_bound is not None)
        return header + ["limit, an estimate"] * (self.points[0].limit is not None), rows


def fixed_options(curve: BoundCurve) -> dict[str, Any]:
    """The options that are the same all along the curve."""
    first, last = curve.points[0].options, curve.points[-1].options
    return {
        name: value
        for name, value in first.items()
        if name != curve.option and plain_option(last[name]) == plain_option(value)
    }


def _label(value: Any) -> str:
    return f"{value:g}" if isinstance(value, float) else str(plain_option(value))
