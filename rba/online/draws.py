"""Random numbers for compiled loops, which follow the item's number and keep no state."""

import numpy as np

from rba.online.loops import step


@step
def uniform(seed: int, item_number: int) -> float:
    """A draw from [0, 1) that depends only on its arguments (SplitMix64), so batching cannot change it."""
    bits = np.uint64(seed) + np.uint64(item_number + 1) * np.uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) / 2.0**53
