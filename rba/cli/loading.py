"""Import libraries quickly, as that is most of a short command."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import LazyLoader, find_spec, module_from_spec

_SELDOM_USED = ("f2py", "testing")


@contextmanager
def loading_libraries() -> Iterator[None]:
    """Pause Python's collector, which finds no garbage in them, and then hide them from it. That shortens the exit."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if was_enabled:
            gc.enable()


def defer_parts_of_numpy() -> None:
    """Load these on their first use. Importing SciPy names each part of NumPy, which would load them all."""
    import numpy as np

    for part in _SELDOM_USED:
        if (name := f"numpy.{part}") not in sys.modules and (spec := find_spec(name)) and spec.loader:
            spec.loader = loader = LazyLoader(spec.loader)
            sys.modules[name] = module = module_from_spec(spec)
            loader.exec_module(module)
            setattr(np, part, module)
