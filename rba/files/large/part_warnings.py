"""One warning for all the parts of a log that give it."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rba.files.large.parts import Part


@contextmanager
def each_warning_once(log_name: str, parts: list[Part]) -> Iterator[None]:
    """A thousand parts would say one thing a thousand times. The first part that says it speaks for all."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        yield
    order = {log_name: 0} | {part.name: at for at, part in enumerate(parts)}
    kinds: dict[str, list[Any]] = {}
    for warning in caught:
        name, *rest = re.split(r": |, row ", str(warning.message), maxsplit=1)
        name = name if name in order else name.rpartition(" and ")[2]  # An item that spans two parts has both names.
        kind = re.split(r"[0-9'(]", rest[0].lstrip("0123456789"))[0] if rest and name in order else str(warning.message)
        kinds.setdefault(kind, []).append((order.get(name, 0), str(warning.message), warning.category))
    for alike in kinds.values():
        _, message, category = min(alike, key=lambda found: found[:2])
        others = len({at for at, _, _ in alike}) - 1
        warnings.warn(message + f" (and likewise in {others:,} more parts)" * (others > 0), category, stacklevel=2)
