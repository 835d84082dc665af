"""When a loop stops, so that its policy can think again."""

import numpy as np

from rba.online.loops import Ints, step
from rba.times import NO_TIME

NEVER = np.iinfo(np.int64).max
FIRST_TIME, LAST_TIME, DUE_TIME, DUE_ITEM = range(4)  # Places in an array of marks.
AFRESH = -1  # As DUE_ITEM: due at once, and the last prices are no guide.
_WORK_PER_HORIZON = 3_000_000  # Bids × checkpoints, which the time spent at them follows.


def affordable_checkpoints(bids: int, fewest: int, most: int, work: int = _WORK_PER_HORIZON) -> int:
    """How many a horizon gets in a market of so many bids."""
    return min(max(work // max(bids, 1), fewest), most)


def open_marks(first_time: int = NO_TIME) -> Ints:
    """Marks with a checkpoint due at the next item."""
    return np.array([first_time, NO_TIME, NEVER, AFRESH], np.int64)


@step
def is_due(marks: Ints, items: int, time: int) -> bool:
    """Note the next item's time, and say whether to re-price before it."""
    if time != NO_TIME:
        if marks[FIRST_TIME] == NO_TIME:
            marks[FIRST_TIME] = time
        marks[LAST_TIME] = time
    return time >= marks[DUE_TIME] or items >= marks[DUE_ITEM]
