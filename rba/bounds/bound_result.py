"""A bound at one setting of its options."""

import math
import os
import pickle
from dataclasses import dataclass, field
from fractions import Fraction
from numbers import Integral, Real
from typing import Any

import polars as pl

from rba.bounds.catalogue import SHARES, Entry, spoken
from rba.bounds.certificate_file import exact_fields, statement, write_certificate
from rba.display import html_summary, printable, text_table
from rba.errors import InputError
from rba.inner.face import Face
from rba.models.bridges.mps_and_lp import NamedProgram
from rba.models.programs.extrapolation import Extrapolation
from rba.models.proofs.exact_duals import ExactProof
from rba.models.proofs.verify import Verified
from rba.offline.export import write_program

_NEGLIGIBLE = 1e-9
_SHOWN_WIDTH = 70
_PROOFS = {
    "duals": "proved by the duals",
    "nearly feasible duals": "from duals feasible within 1e-7; limit every variable for a proof",
    "branch and bound": "the solver's own, from branch and bound; duals hold the integers fixed",
}


@dataclass(frozen=True, eq=False)
class Model:
    """A program that was solved, and its checked answer."""

    named: NamedProgram
    answer: Verified
    build_seconds: float
    proof: ExactProof | None = None


@dataclass(frozen=True, eq=False)
class BoundData:
    """Where a bound comes from. A closed form has no model.

    It holds no function and no Pyomo model, which could not be pickled.
    """

    meaning: str
    notes: tuple[str, ...]
    built_in: bool
    model: Model | None = None
    extrapolation: Extrapolation | None = None

    @classmethod
    def of(cls, entry: Entry, model: Model | None = None) -> "BoundData":
        """What a result keeps of its entry."""
        return cls(entry.meaning, entry.notes, entry.built_in, model)

    @property
    def proof(self) -> ExactProof | None:
        """The exact proof, if one was asked for."""
        return None if self.model is None else self.model.proof


@dataclass(frozen=True, eq=False, repr=False)
class Bound(Face[BoundData]):
    """A guarantee or a limit. `solution` is the worst case, and `duals` the weights that prove the `bound`.

    `solution` has the columns `variable`, `index`, `value`, and `duals` has `constraint`, `index`, `dual`.
    """

    name: str
    options: dict[str, Any]
    value: float
    solution: pl.DataFrame
    duals: pl.DataFrame
    _inner: BoundData

    @property
    def bound(self) -> float | None:
        """What the program's optimum cannot pass; None if nothing is proved."""
        return self.value if self._inner.model is None else self._inner.model.answer.bound

    @property
    def gap(self) -> float | None:
        """The distance from the value to the bound, over the larger of 1 and the value's size."""
        return 0.0 if self._inner.model is None else None if self.bound is None else self._inner.model.answer.gap

    @property
    def status(self) -> str:
        """`optimal` if the rechecked point meets the gap asked for; else `time_limit` or `stalled`."""
        return "optimal" if self._inner.model is None else self._inner.model.answer.status

    @property
    def solver(self) -> str | None:
        """The back end that was used; None for a closed form."""
        return None if self._inner.model is None else self._inner.model.answer.solver

    @property
    def exact_bound(self) -> Fraction | None:
        """What the optimum cannot pass, proved in rational arithmetic; None without `exact=True`."""
        return None if self._inner.proof is None else self._inner.proof.bound

    @property
    def limit(self) -> float | None:
        """An estimate of the value for infinite n; None without `limit=True`."""
        return None if self._inner.extrapolation is None else self._inner.extrapolation.limit

    @property
    def limit_error(self) -> float | None:
        """How far `limit` may be out, judged by how the estimates settle. It is not proved."""
        return None if self._inner.extrapolation is None else self._inner.extrapolation.error

    def save_certificate(self, path: str | os.PathLike[str]) -> None:
        """Write the program, the duals and the `exact_bound`, as fractions in JSON.

        Args:
            path: The file, which `rba bound --check` reads.

        Raises:
            InputError: The bound was found without `exact=True`, or the path cannot be used.
            OSError: Writing failed, as on a full disk. Any earlier file is left as it was.
        """
        model = self._inner.model
        if model is None or model.proof is None:
            raise InputError("a certificate needs an exact bound: call rba.bound with exact=True")
        write_certificate(path, self.name, self._plain_options(), model.proof, model.named)

    def export(self, path: str | os.PathLike[str]) -> None:
        """Write the program for another solver.

        Args:
            path: A name that ends in .lp, .mps or .min.mps.

        Raises:
            InputError: The bound is a closed form, or the path cannot be used.
            OSError: Writing failed, as on a full disk. Any earlier file is left as it was.
        """
        if self._inner.model is None:
            raise InputError(f"{self.name} is a closed form, with no model to export")
        write_program(self._inner.model.named, path)

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data.

        Returns:
            The fields of `rba bound --json`. The solution and the duals leave out their zeros.
        """
        fields = {"name": self.name, **self._row(), "solver": self.solver}
        if self._inner.model is not None:
            answer = self._inner.model.answer
            seconds = {"build": self._inner.model.build_seconds, "solve": answer.seconds}
            fields |= {"proof": answer.proof, "violation": answer.violation, "seconds": seconds}
        if (trend := self._inner.extrapolation) is not None:
            fields["limit_from"] = [{"n": n, "value": v} for n, v in zip(trend.sizes, trend.values, strict=True)]
        return fields | {
            "solution": _nonzero(self.solution).to_dicts(),
            "duals": _nonzero(self.duals).to_dicts(),
        }

    def __repr__(self) -> str:
        rows = self._worst_case()
        table = [text_table(_WORST_CASE, rows, left=3)] if rows else []
        return "\n\n".join([self._lead(), *table, *self._inner.notes])

    def _repr_html_(self) -> str:
        rows = self._worst_case()
        return html_summary(self._lead(), _WORST_CASE if rows else [], rows, self._inner.notes)

    def __getstate__(self) -> dict[str, Any]:
        # An option may be a lambda, such as a price curve, which plain pickle refuses.
        import cloudpickle

        return vars(self) | {"options": cloudpickle.dumps(self.options)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, options=pickle.loads(state["options"]))

    def _values(self) -> dict[str, float]:
        return {"value": self.value}

    def _plain_options(self) -> dict[str, Any]:
        return {spoken(name): plain_option(value) for name, value in self.options.items()}

    def _row(self) -> dict[str, Any]:
        row = {**self._plain_options(), **self._values(), "bound": self.bound, "gap": self.gap, "status": self.status}
        if self._inner.proof is not None:
            row |= exact_fields(self._inner.proof)
        if self.limit is not None:
            row |= {"limit": self.limit, "limit_error": self.limit_error}
        return row

    def _lead(self) -> str:
        values = ", ".join(f"{name} {value:.6f}" for name, value in self._values().items())
        lines = [f"{title(self.name, self.options)}: {values}", self._inner.meaning]
        if self._inner.model is not None:
            answer = self._inner.model.answer
            lines.append(f"{self.status}, by {self.solver}; constraints hold within {answer.violation:.0e}")
            lines.append(
                "no bound could be proved"
                if self.bound is None
                else f"bound {self.bound:.6f} (gap {self.gap:.0e}), {_PROOFS[answer.proof]}"
            )
        if self._inner.proof is not None:
            lines += statement(self._inner.proof)
        if (trend := self._inner.extrapolation) is not None:
            sizes = ", ".join(map(str, trend.sizes))
            lines.append(f"limit {estimate_text(trend)}: an estimate from n = {sizes}, not a proof")
        return "\n".join(printable(line) for line in lines if line)

    def _worst_case(self) -> list[list[str]]:
        rows = []
        for kind, frame in (("solution", self.solution), ("dual", self.duals)):
            for (name,), entries in _nonzero(frame).group_by(frame.columns[0], maintain_order=True):
                rows.append([kind, name, _some_entries(entries)])
        return rows


_WORST_CASE = ["", "name", "entries other than zero"]


@dataclass(frozen=True, eq=False, repr=False)
class TradeOff(Bound):
    """The two guarantees of `mixed`. `value` is the adversarial one."""

    stochastic: float = field(kw_only=True)

    @property
    def adversarial(self) -> float:
        """The guarantee on any input."""
        return self.value

    def _values(self) -> dict[str, float]:
        return {"stochastic": self.stochastic, "adversarial": self.adversarial}


def title(name: str, options: dict[str, Any]) -> str:
    """A bound's name with its options, for people."""
    settings = ", ".join(f"{SHARES.get(option, option)} = {plain_option(value)}" for option, value in options.items())
    return f"{name} at {settings}" if settings else name


def estimate_text(trend: Extrapolation) -> str:
    """The error shown covers the rounding of both numbers."""
    places = min(max(1 - math.floor(math.log10(max(trend.error, 1e-9))), 0), 9)
    error = math.ceil(trend.error * 10**places + 0.5) / 10**places
    return f"{trend.limit:.{places}f} ± {error:.{places}f}"


def plain_option(value: Any) -> Any:
    """A user's option as JSON can hold it."""
    if value is None or isinstance(value, bool | str):
        return value
    if isinstance(value, Real) and math.isfinite(value):
        return int(value) if isinstance(value, Integral) else float(value)
    return repr(value)[:_SHOWN_WIDTH]


def _nonzero(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.filter(pl.nth(2).abs() > _NEGLIGIBLE)


def _some_entries(entries: pl.DataFrame) -> str:
    shown: list[str] = []
    for _, index, value in entries.iter_rows():
        if sum(map(len, shown)) + 2 * len(shown) > _SHOWN_WIDTH - 15:
            return f"{'  '.join(shown)}  and {entries.height - len(shown):,} more"
        shown.append(f"{value:.6g}" if index is None else f"[{index}] {value:.4g}")
    return "  ".join(shown)
