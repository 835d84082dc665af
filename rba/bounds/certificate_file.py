"""The certificate of an exact bound: a JSON file with the whole program and its duals, as fractions."""

import json
import math
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

from rba.display import printable, quoted
from rba.errors import InputError, SolveError
from rba.files.output.atomic import FilePath, atomic_write
from rba.models.bridges.mps_and_lp import NamedProgram
from rba.models.proofs.exact_duals import ExactProof
from rba.models.proofs.rational import EXACT, RECOVERED, ROUNDED, SAFE, WRITTEN, Limit, RationalProgram

FORMAT, VERSION = "rba-certificate", 1

_COEFFICIENTS = {
    EXACT: "the coefficients are exact",
    SAFE: "irrational coefficients were rounded to the safe side, so it holds for the true program",
    WRITTEN: "it is for the decimals in the file, to 15 digits; any that were rounded before then stay so",
    RECOVERED: "it is for the program with each float read as the simple fraction that it stands for",
    ROUNDED: "it is for the program as rounded: some coefficients are floats that stand for no simple fraction",
}
_PLACES = 12
_LONGEST_SHOWN = 40


def inequality(proof: ExactProof) -> str:
    """The bound with its side, as a decimal that is rounded to say no more than is proved."""
    sign, outward = ("≤", math.ceil) if proof.program.maximise else ("≥", math.floor)
    return f"{sign} {Decimal(f'{outward(proof.bound * 10**_PLACES)}e-{_PLACES}'):f}"


def statement(proof: ExactProof) -> list[str]:
    """What is proved, and of which program, for people."""
    fraction = str(proof.bound)
    if len(fraction) > _LONGEST_SHOWN:
        fraction = f"a fraction with {len(str(proof.bound.denominator)):,} digits below the line"
    return [
        f"exact: the optimum is {inequality(proof)} ({fraction}), proved in rational arithmetic",
        _COEFFICIENTS[proof.program.coefficients],
    ]


def write_certificate(
    path: FilePath, name: str, options: dict[str, Any], proof: ExactProof, names: NamedProgram
) -> None:
    """Write the proof, with a line for each variable and each constraint."""
    program = proof.program
    head = {
        "format": FORMAT,
        "version": VERSION,
        "name": name,
        "options": options,
        "coefficients": program.coefficients,
        "sense": "max" if program.maximise else "min",
        "bound": str(proof.bound),
        "offset": str(program.offset),
    }
    variables = (
        {"name": label, "cost": str(cost), "lower": _text(lower), "upper": _text(upper)}
        for label, cost, lower, upper in zip(names.columns, program.cost, program.lower, program.upper, strict=True)
    )
    constraints = (
        {
            "name": label,
            "dual": str(proof.duals[row]),
            "lower": _text(program.row_lower[row]),
            "upper": _text(program.row_upper[row]),
            "terms": [[column, str(coefficient)] for column, coefficient in program.rows[row]],
        }
        for row, label in enumerate(names.rows)
    )
    with atomic_write(path) as file:
        file.write(json.dumps(head).removesuffix("}").encode())
        for key, entries in (("variables", variables), ("constraints", constraints)):
            file.write(f',\n"{key}": ['.encode())
            file.writelines(f"{',' * bool(place)}\n{json.dumps(entry)}".encode() for place, entry in enumerate(entries))
            file.write(b"\n]")
        file.write(b"}\n")


@dataclass(frozen=True, eq=False)
class CheckedCertificate:
    """A certificate whose duals prove its bound."""

    name: str
    proof: ExactProof

    def to_dict(self) -> dict[str, Any]:
        """The fields of `--json`."""
        return {"name": self.name, **exact_fields(self.proof)}

    def __str__(self) -> str:
        return "\n".join([printable(f"{self.name}: the certificate holds"), *statement(self.proof)])


def exact_fields(proof: ExactProof) -> dict[str, str]:
    """The bound, its side, and how the coefficients stand to the program that was meant."""
    return {
        "exact_bound": f"{proof.bound.numerator}/{proof.bound.denominator}",
        "exact_side": "upper" if proof.program.maximise else "lower",
        "coefficients": proof.program.coefficients,
    }


def check_certificate(path: FilePath) -> CheckedCertificate:
    """Check weak duality on a file. Raise `InputError` if it is no certificate, and `SolveError` if it fails."""
    try:
        stored = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not a certificate, as it is not JSON: {error}") from None
    if not isinstance(stored, dict) or stored.get("format") != FORMAT:
        raise InputError(f"{path} is not a certificate; `rba bound NAME --certificate FILE` writes one")
    if stored.get("version") != VERSION:
        raise InputError(f"{path} is a certificate of version {stored.get('version')!r}; this rba reads {VERSION}")
    try:
        name, proof = str(stored["name"]), _read_proof(stored)
    except (KeyError, TypeError, ValueError, ZeroDivisionError) as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is a damaged certificate: {cause}") from None
    proved = proof.program.proved_bound(proof.duals)
    if proved is None:
        raise SolveError(f"{path} fails: its duals lean on a limit that the program does not have")
    if proved > proof.bound if proof.program.maximise else proved < proof.bound:
        raise SolveError(f"{path} fails: its duals prove less than the bound that it states")
    return CheckedCertificate(name, proof)


def _read_proof(stored: dict[str, Any]) -> ExactProof:
    variables, constraints = stored["variables"], stored["constraints"]
    rows = [[(column, _fraction(number)) for column, number in row["terms"]] for row in constraints]
    if not all(type(column) is int and 0 <= column < len(variables) for terms in rows for column, _ in terms):
        raise ValueError("a term names a variable that is not listed")
    if stored["coefficients"] not in _COEFFICIENTS:
        raise KeyError(stored["coefficients"])
    row_lower, row_upper, lower, upper = (
        [None if entry[side] is None else _fraction(entry[side]) for entry in entries]
        for entries in (constraints, variables)
        for side in ("lower", "upper")
    )
    cost, offset = [_fraction(variable["cost"]) for variable in variables], _fraction(stored["offset"])
    maximise = {"max": True, "min": False}[stored["sense"]]
    program = RationalProgram(cost, rows, row_lower, row_upper, lower, upper, maximise, offset, stored["coefficients"])
    return ExactProof(program, [_fraction(row["dual"]) for row in constraints], _fraction(stored["bound"]))


def _fraction(text: Any) -> Fraction:
    if not isinstance(text, str) or "e" in text.lower():
        raise ValueError(f"{quoted(text)} is not a fraction written as text, such as '2/3'")
    return Fraction(text)


def _text(limit: Limit) -> str | None:
    return None if limit is None else str(limit)
