"""Programs in MPS and LP files: read with HiGHS, and written so that every solver reads them alike."""

import gzip
import os
import re
import tempfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rba.models.bridges.portable_text import lp_lines, mps_lines
from rba.solvers.errors import CannotUse
from rba.solvers.problem import LinearProgram
from rba.solvers.program_check import check_numbers

_UNSAFE = re.compile(r"[^A-Za-z0-9_]+")
_LONGEST_LABEL = 80
_MODEL_NAME = re.compile(r"\.(mps|lp)(\.gz)?$", re.IGNORECASE)
_LAST_WORDS = {"mps": "ENDATA", "lp": "End"}
# HiGHS only warns where it leaves a part of the file out.
_LOSSES = re.compile(r"ignor|duplicate|not defined|same name", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class NamedProgram:
    """A `program`, with the names of its columns and rows."""

    program: LinearProgram
    columns: list[str]
    rows: list[str]


def file_format(path: str | os.PathLike[str]) -> str:
    """The format that a file's name asks to be written in: "lp", "mps", or "min.mps", which always minimises."""
    suffix = Path(path).suffix.lower()
    if suffix not in (".mps", ".lp"):
        raise CannotUse(f"{path}: a model's file name must end in .mps or .lp")
    return "min.mps" if Path(path).name.lower().endswith(".min.mps") else suffix[1:]


def export(
    program: LinearProgram, form: str, columns: Sequence[str] | None = None, rows: Sequence[str] | None = None
) -> bytes:
    """The contents of the file. Names are x or r, the index, then whatever of the label is safe in both formats."""
    check_numbers(program)
    names = _names("x", columns or [""] * len(program.cost)), _names("r", rows or [""] * len(program.row_lower))
    lines = lp_lines(program, *names) if form == "lp" else mps_lines(program, *names, minimise=form == "min.mps")
    return "".join(f"{line}\n" for line in lines).encode("ascii")


def is_model_file(path: str | os.PathLike[str]) -> bool:
    """Whether the name ends in .mps or .lp, with or without .gz."""
    return _MODEL_NAME.search(os.fspath(path)) is not None


def read_program(path: str | os.PathLike[str]) -> NamedProgram:
    """The linear or integer program in an MPS or LP file, which may be gzipped.

    Raise `CannotUse` if the file cannot be read, or holds anything that the program would leave out.
    """
    ending = _MODEL_NAME.search(os.fspath(path))
    if ending is None:
        raise CannotUse(f"{path}: a model's file name must end in .mps or .lp, or in either with .gz")
    try:
        form = ending[1].lower()
        named = _as_program(_parsed(_contents(Path(path), form), form))
        check_numbers(named.program)
    except CannotUse as error:
        raise CannotUse(f"{path}: {error}") from None
    return named


def _names(prefix: str, labels: Sequence[str]) -> list[str]:
    return [
        f"{prefix}{index}_{_UNSAFE.sub('_', label)[:_LONGEST_LABEL]}".rstrip("_") for index, label in enumerate(labels)
    ]


def _contents(path: Path, form: str) -> bytes:
    try:
        contents = path.read_bytes()
        if contents.startswith(b"\x1f\x8b"):
            contents = gzip.decompress(contents)
    except (gzip.BadGzipFile, EOFError, zlib.error):
        raise CannotUse("the gzipped file is damaged or cut short") from None
    except OSError as error:
        raise CannotUse(error.strerror or str(error)) from None
    # HiGHS reads any text as an LP file, and half of one as a smaller model.
    if not re.search(rb"(?i)(?:^|\s)%b\b" % _LAST_WORDS[form].encode(), contents):
        raise CannotUse(f"there is no line {_LAST_WORDS[form]}, so this is no {form.upper()} file, or is cut short")
    # Names come back through UTF-8, so any other byte would raise there.
    return contents.decode("utf-8-sig", "replace").encode() if not contents.isascii() else contents


def _parsed(contents: bytes, form: str) -> Any:
    import highspy

    highs, log = highspy.Highs(), []
    highs.setOptionValue("log_to_console", False)
    highs.setOptionValue("small_matrix_value", 1e-12)
    highs.cbLogging.subscribe(lambda event: log.append(" ".join(event.message.split())))
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, f"model.{form}")
        copy.write_bytes(contents)
        status = highs.readModel(str(copy))
    complaints = [line.partition(": ")[2] for line in log if line.startswith(("ERROR", "WARNING"))]
    if status.name == "kError":
        reason = next((line for line in complaints if folder not in line), "its syntax is wrong")
        raise CannotUse(f"HiGHS cannot read this as an {form.upper()} file: {reason}")
    if losses := [line for line in complaints if _LOSSES.search(line)]:
        raise CannotUse(f"a part of the file would be left out: {_without_path(losses[0], copy)}")
    if highs.getHessianNumNz():
        raise CannotUse("the objective is quadratic, and only linear and integer programs are taken")
    highs.ensureColwise()
    return highs.getLp()


def _without_path(complaint: str, copy: Path) -> str:
    """HiGHS points into the temporary copy, and then quotes it."""
    return re.sub(rf" --> {re.escape(str(copy))}:(\d+).*", r" (line \1)", complaint)


def _as_program(model: Any) -> NamedProgram:
    from scipy.sparse import csc_array

    if model.num_col_ == 0:
        raise CannotUse("the model has no variables")
    columns, kinds = list(model.col_names_), [kind.name for kind in model.integrality_]
    for name, kind in zip(columns, kinds, strict=False):
        if kind.startswith("kSemi"):
            raise CannotUse(f"{name} is semi-continuous, which no back end takes")
    entries = np.array(model.a_matrix_.value_, np.float64), model.a_matrix_.index_, model.a_matrix_.start_
    limits = model.row_lower_, model.row_upper_, model.col_lower_, model.col_upper_
    row_lower, row_upper, lower, upper = (np.array(limit, np.float64) for limit in limits)
    program = LinearProgram(
        cost=np.array(model.col_cost_, np.float64),
        matrix=csc_array(entries, shape=(model.num_row_, model.num_col_)).tocsr(),
        row_lower=row_lower,
        row_upper=row_upper,
        lower=lower,
        upper=upper,
        integer=np.array([kind != "kContinuous" for kind in kinds] or [False] * model.num_col_),
        maximise=model.sense_.name == "kMaximize",
        offset=float(model.offset_),
    )
    return NamedProgram(program, columns, list(model.row_names_))
