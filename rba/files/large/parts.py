"""The parts of a large table: the files of a folder or a pattern, and the spans of a large Parquet file."""

import glob
import os
import re
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import TypeGuard

import numpy as np

from rba.errors import InputError
from rba.files.formats.parquet import group_ends, is_parquet, spans_of
from rba.files.formats.streams import GZIP

PART_ROWS = 2**21
_HEAD_BYTES = 2**16


@dataclass(frozen=True)
class Part:
    """A file, or a `span` of a Parquet file's rows. For text, `rows` is an estimate."""

    path: Path  # Absolute, as workers have other working folders.
    name: str
    rows: int
    span: range | None
    stamp: tuple[int, int]  # The file's size and time of change.
    group_rows: int = 0  # In a Parquet file's longest row group, which is fetched at once.

    def check_unchanged(self) -> None:
        """Refuse a file that is out of reach, or is not what it was."""
        try:
            stamp = _stamp(self.path)
        except OSError as error:
            raise InputError(
                f"cannot read {self.name}: {error.strerror}. Any workers must see the files under the same paths"
            ) from None
        if stamp != self.stamp:
            raise InputError(f"{self.name} has changed since it was first opened")


def is_many(source: object) -> TypeGuard[str | os.PathLike[str]]:
    """Whether this is a folder or a pattern. A file whose name looks like a pattern is that file."""
    if not isinstance(source, str | os.PathLike):
        return False
    return os.path.isdir(source) or (bool(re.search(r"[*?[]", os.fspath(source))) and not os.path.lexists(source))  # noqa: PTH112


def files_of(source: str | os.PathLike[str]) -> list[Path]:
    """The files of a folder or a pattern, with part-2 before part-10. Names that begin with . or _ are no data."""
    if not is_many(source):
        return [Path(source)]
    is_folder = Path(source).is_dir()
    found = [Path(source)] if is_folder else list(map(Path, glob.glob(os.fspath(source), recursive=True)))  # noqa: PTH207
    files = {file for path in found if is_folder or not path.name.startswith("_") for file in _files_under(path)}
    if not files:
        raise InputError(f"cannot read {source}: {'the folder has no files' if is_folder else 'no file matches it'}")
    return sorted(files, key=_natural_order)


def parts_of(file: Path, name: str | None = None) -> list[Part]:
    """A file as parts. Only Parquet can be cut without reading it."""
    name = name or str(file)
    try:
        with file.open("rb") as opened:
            head, stamp = opened.read(_HEAD_BYTES), _stamp(file)
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
    path = file.absolute()
    if not is_parquet(head):
        return [Part(path, name, _lines(head) * stamp[0] // max(len(head), 1), None, stamp)]
    ends = group_ends(path, name)
    spans = list(spans_of(ends, PART_ROWS, range(ends[-1] if len(ends) else 0))) or [range(0)]
    longest = int(np.diff(ends, prepend=0).max(initial=0))
    return [Part(path, name, len(span), span, stamp, longest) for span in spans]


def _files_under(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    try:
        inside = [each for each in path.iterdir() if not each.name.startswith((".", "_"))]
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    return [file for each in inside for file in _files_under(each)]


def _natural_order(path: Path) -> tuple[list[str | int], str]:
    return [int(run) if at % 2 else run for at, run in enumerate(re.split("([0-9]+)", str(path)))], str(path)


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_size, status.st_mtime_ns


def _lines(head: bytes) -> int:
    if head.startswith(GZIP):
        try:
            head = zlib.decompressobj(wbits=31).decompress(head)
        except zlib.error:  # The reader will say what is wrong.
            return 0
    return max(head.count(b"\n"), head.count(b"\r"))
