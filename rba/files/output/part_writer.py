"""Write a long table as a folder of Parquet parts, whole or not at all."""

import os
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path

import polars as pl

from rba.errors import InputError
from rba.files.output.atomic import FilePath, check_outputs, partial_path
from rba.files.output.table_writer import write_table

_PART_ROWS = 2**19


def is_folder_name(path: FilePath) -> bool:
    """Whether an output is meant to be a folder."""
    return os.fspath(path).endswith(("/", os.sep)) or Path(path).is_dir()


def check_folder(path: FilePath) -> None:
    """Refuse a folder that cannot be made, or that has files, which a reader would take for parts."""
    target = Path(os.path.realpath(path))
    if not target.exists():
        check_outputs([target], [])
    elif not target.is_dir() or any(target.iterdir()):
        raise InputError(f"cannot write {path}: it is {'a folder that is not empty' if target.is_dir() else 'a file'}")


def write_parts(frames: Iterable[pl.DataFrame], path: FilePath) -> None:
    """Write part-00000.parquet and so on. They appear together, when the last is on disk."""
    check_folder(path)
    target, partial = Path(os.path.realpath(path)), partial_path(path)
    try:
        partial.mkdir()
        for number, frame in enumerate(_gathered(frames)):
            write_table(frame, partial / f"part-{number:05}.parquet")
        if target.exists():
            target.rmdir()
        partial.rename(target)
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def _gathered(frames: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    held: list[pl.DataFrame] = []
    for frame in frames:
        if sum(map(len, held)) >= _PART_ROWS and len(frame):
            yield pl.concat(held)
            held = []
        held.append(frame)
    yield pl.concat(held)
