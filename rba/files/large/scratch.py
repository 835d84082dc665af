"""A private folder for what has been read, so that it is parsed and checked only once."""

import atexit
import contextlib
import errno
import pickle
import secrets
import shutil
import tempfile
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from rba.files.large.narrow_arrays import NarrowPickler

_OWNED = "owned"


class Scratch:
    """It has one name on every machine, and each makes its own folder. The first goes with this object."""

    def __init__(self) -> None:
        self._name, self._is_first, self._is_made = f"rba-{secrets.token_hex(12)}", True, False

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_is_first": False}

    def open(self) -> None:
        """Make the folder on this machine, to be removed with this object."""
        if self._is_first and not self._is_made:
            self._is_made = True
            weakref.finalize(self, shutil.rmtree, self.path("").absolute(), ignore_errors=True)
            self.put(_OWNED, None)

    def path(self, key: str) -> Path:
        """Where something is kept on this machine."""
        return Path(tempfile.gettempdir(), self._name, key)

    def put(self, key: str, value: Any) -> None:
        """Keep a value, whole or not at all."""
        partial = self.path(f"{key}.{secrets.token_hex(4)}")
        with room_reported():
            with contextlib.suppress(FileExistsError):
                partial.parent.mkdir(0o700)
                if not self._is_first:
                    atexit.register(self.remove_copy)
            with partial.open("wb") as file:
                NarrowPickler(file, protocol=5).dump(value)
            partial.replace(self.path(key))

    def get(self, key: str) -> Any:
        """A value, or None if this machine lacks it."""
        with contextlib.suppress(FileNotFoundError), self.path(key).open("rb") as file:
            return pickle.load(file)
        return None

    def remove_copy(self) -> None:
        """On a worker: remove this machine's folder, unless it is the first."""
        if not self.path(_OWNED).exists():
            shutil.rmtree(self.path(""), ignore_errors=True)


@contextlib.contextmanager
def room_reported() -> Iterator[None]:
    """Say what to do about a full disk."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        advice = "no room for the scratch files of a solve in passes. Set TMPDIR to a folder on a larger disk"
        raise OSError(error.errno, advice, tempfile.gettempdir()) from None
