"""A limit on the process's memory, and the sizes of work that keep to it."""

import math
import os
import re
from contextlib import suppress
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

from rba.errors import InputError

DEFAULT_LIMIT, LEAST_LIMIT = 2 * 10**9, 450 * 10**6
# Measured: the libraries and compiled code; a thread at work on a part; a bid held whole, and one in a block.
_LIBRARIES, _THREAD, _PER_BID, _PER_BLOCK_BID = 320e6, 140e6, 190, 260
_PER_GROUP_ROW = 16  # What a thread takes besides, on row groups that are longer than usual.
_LARGEST_BLOCK = 4_000_000  # Larger ones would save little, and leave the cache.
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@dataclass(frozen=True)
class Memory:
    """A limit in bytes. The sizes follow from it alone, so that a result does not depend on the moment."""

    limit: float
    is_given: bool = False

    def holds(self, bids: int) -> bool:
        """Whether so many bids can be read and solved whole."""
        return _LIBRARIES + _THREAD / 2 + _PER_BID * bids <= self.limit

    @property
    def threads(self) -> int:
        """How many parts may be worked on at once."""
        return max(int(0.6 * (self.limit - _LIBRARIES) / _THREAD), 1)

    def for_groups(self, rows: int, cores: int) -> float:
        """About how many bytes it takes to read long row groups of so many rows."""
        return _LIBRARIES + min(self.threads, cores) * (_THREAD + _PER_GROUP_ROW * rows)

    @property
    def block(self) -> int:
        """How many bids may be solved together, beside what the threads have left behind."""
        return min(int(0.4 * (self.limit - _LIBRARIES) / _PER_BLOCK_BID), _LARGEST_BLOCK)


def memory_limit(given: str | float | Memory | None) -> Memory:
    """The limit that a user gave, as bytes or like "2GB". By default 2 GB, or half of a smaller machine."""
    if isinstance(given, Memory):
        return given
    if given is None:
        return Memory(max(min(DEFAULT_LIMIT, _machine_bytes() / 2), LEAST_LIMIT))
    limit = float(given) if isinstance(given, Real) and not isinstance(given, bool) else math.nan
    if isinstance(given, str) and (size := re.fullmatch(r"(?i)(\d+\.?\d*|\.\d+) *(?:([kmgt])(i)?)?b?", given.strip())):
        limit = float(size[1]) * (1024 if size[3] else 1000) ** " kmgt".index((size[2] or " ").lower())
    if not 0 <= limit < math.inf:
        raise InputError(f"memory must be a size such as 2GB or 800MB, not {given!r}")
    if limit < LEAST_LIMIT:
        raise InputError(
            f"a memory limit of {given} cannot be kept: the least is {LEAST_LIMIT / 1e6:.0f}MB, "
            "most of which the libraries take"
        )
    return Memory(limit, is_given=True)


def _machine_bytes() -> float:
    sizes = [math.inf]
    with suppress(AttributeError, ValueError, OSError):
        sizes.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    for path in _CONTAINER_LIMITS:
        with suppress(ValueError, OSError):
            sizes.append(int(Path(path).read_text()))
    return min(sizes)
