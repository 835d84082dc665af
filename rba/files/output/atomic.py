"""Outputs that are written whole or not at all, and never over an input."""

import contextlib
import errno
import os
import secrets
import shutil
import stat
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import BinaryIO

from rba.errors import InputError

FilePath = str | os.PathLike[str]


@contextlib.contextmanager
def atomic_write(path: FilePath) -> Iterator[BinaryIO]:
    """Give a binary file that replaces `path` once the block has ended and the data is on disk."""
    _check_writable(path)
    if _is_stream(path):
        with Path(path).open("ab") as stream:
            yield stream
        return
    target = Path(os.path.realpath(path))
    partial = partial_path(path)
    try:
        with partial.open("xb") as file:
            with contextlib.suppress(OSError):  # The target may be new, or its file system without modes.
                partial.chmod(stat.S_IMODE(target.stat().st_mode))
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        if error.errno is None or error.filename not in (None, str(partial)):
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
    _sync_folder(target.parent)


def scratch_stem(path: FilePath) -> Path:
    """How the names of the hidden files that serve this output, and no other, begin."""
    target = Path(os.path.realpath(path))
    return target.with_name(f".{target.name[:40]}.{zlib.crc32(os.fsencode(target.name)):08x}")


def partial_path(path: FilePath) -> Path:
    """A new hidden name, under which this output is written until it is whole."""
    return Path(f"{scratch_stem(path)}.{secrets.token_hex(4)}.partial")


def remove_partials(path: FilePath) -> None:
    """Remove what a killed process left of its writing to `path`. No other may be writing to it now."""
    stem = scratch_stem(path)
    with contextlib.suppress(OSError):
        for left in stem.parent.iterdir():
            if left.name.startswith(stem.name) and left.suffix == ".partial":
                (shutil.rmtree if left.is_dir() else os.unlink)(left)


def check_outputs(outputs: Iterable[FilePath | None], inputs: Iterable[object]) -> None:
    """Refuse, before any work, outputs that cannot be written, that coincide, or that are inputs."""
    taken = {_identity(path): f"the input {path}" for path in inputs if isinstance(path, str | os.PathLike)}
    for path in outputs:
        if path is None:
            continue
        identity = None if os.fspath(path) == "-" else _identity(path)
        if identity in taken and identity is not None:
            raise InputError(f"cannot write {path}: it is the same file as {taken[identity]}")
        _check_writable(path)
        taken[identity] = f"the output {path}"


def _identity(path: FilePath) -> object:
    """What two names of one file share, through links too. None for a device or a pipe."""
    try:
        status = os.fstat(0) if os.fspath(path) == "-" else Path(path).stat()
    except (OSError, ValueError):
        return os.path.realpath(path)
    return (status.st_dev, status.st_ino) if stat.S_ISREG(status.st_mode) else None


def _is_stream(path: FilePath) -> bool:
    """Whether this is a device, a pipe or an open descriptor, which must not be replaced."""
    name = os.fspath(path)
    if name in ("/dev/stdout", "/dev/stderr") or name.startswith("/dev/fd/"):
        return True
    return Path(path).exists() and not Path(path).is_file()


def _check_writable(path: FilePath) -> None:
    target = Path(os.path.realpath(path))
    try:
        if os.fspath(path) == "-":
            cause = "give a file's name, or /dev/stdout for standard output"
        elif target.is_dir() or os.fspath(path).endswith(os.sep):
            cause = "it is a folder"
        elif Path(path).exists() and not os.access(path, os.W_OK):
            cause = os.strerror(errno.EACCES)
        elif _is_stream(path):
            return
        elif not target.parent.is_dir():
            cause = f"there is no folder {Path(path).parent}"
        elif not os.access(target.parent, os.W_OK | os.X_OK):
            cause = "its folder is not writable"
        else:
            return
    except OSError as error:
        cause = str(error.strerror)
    raise InputError(f"cannot write {path}: {cause}")


def _sync_folder(folder: Path) -> None:
    # This makes the new name survive a power cut, where the system allows it.
    with contextlib.suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
