"""A smaller instance that stands for one with many types."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rba.solvers.problem import Instance
from rba.solvers.threads import gathered


def edges_of(starts: NDArray[np.int64], types: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The starts that those types would have by themselves, and their edges."""
    degrees = starts[types + 1] - starts[types]
    own_starts = np.zeros(len(types) + 1, np.int64)
    np.cumsum(degrees, out=own_starts[1:])
    return own_starts, np.arange(own_starts[-1]) + (starts[types] - own_starts[:-1]).repeat(degrees)


def with_types(instance: Instance, types: NDArray[np.int64]) -> Instance:
    """The instance with only those types, in that order."""
    starts, edges = edges_of(instance.starts, types)
    bids, bidders = gathered(instance.bids, edges), gathered(instance.bidders, edges)
    values = None if instance.values is None else gathered(instance.values, edges)
    return replace(instance, starts=starts, bidders=bidders, bids=bids, values=values, counts=instance.counts[types])


def one_in(stride: int, length: int) -> NDArray[np.int64]:
    """A place from each run of `stride`, drawn in the same way every time, so that no period in the data shows."""
    firsts = np.arange(0, length - stride + 1, stride)
    return firsts + np.random.default_rng(0).integers(stride, size=len(firsts))
