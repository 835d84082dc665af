"""How long each epoch is, how stiff its penalty, and when to give up. Work is counted, never timed."""

import numpy as np

from rba.solvers.native.state import Measure, State
from rba.solvers.native.valued.state import ValuedState

# Costs, roughly in nanoseconds.
_SCAN_OVERHEAD, _SCAN_PER_EDGE, _PER_SLOT, _PER_AGENT = 100_000, 2.5, 6, 3
_LONGEST_EPOCH = 50e6  # Python sees Ctrl-C and the time limit between epochs.
_LEAST_PATIENCE, _PATIENCE = 100e6, 8

_LEAST_ROUNDS, _ROUNDS_GROWTH, _EFFORT_GROWTH = 2, 1.4, 1.05
_MOST_HASTY_ROUNDS = 30
_FIRST_PENALTY, _LEAST_PENALTY, _MOST_PENALTY = 1.0, 1e-3, 1e3


class EpochSchedule:
    """Steers a `State` from one measure to the next."""

    def __init__(self, state: State | ValuedState) -> None:
        self._state = state
        self.epochs, self._rounds, self._effort, self._penalty = 0, float(state.first_rounds), 1.0, _FIRST_PENALTY
        self._work = self._work_at_milestone = 0.0
        self._milestone = np.inf

    def stalled(self, gap: float) -> bool:
        """Whether the gap has failed to halve for several times the work that led up to its last halving."""
        if gap < self._milestone / 2:
            self._milestone, self._work_at_milestone = gap, self._work
        return self._work > _PATIENCE * self._work_at_milestone + max(_LEAST_PATIENCE, 200 * self._scan_cost())

    def run_epoch(self, measure: Measure) -> None:
        """Advance the state, for about as long as a scan takes at first, and for longer as epochs pass."""
        state, scan_cost = self._state, self._scan_cost()
        round_cost = _PER_SLOT * state.working.size + _PER_AGENT * len(state.prices)
        allowed = min(self._effort * scan_cost, max(_LONGEST_EPOCH, 4 * scan_cost))
        self._rounds = max(min(self._rounds, allowed / round_cost), _LEAST_ROUNDS)
        rounds = int(self._rounds)

        if self.epochs > 1:
            self._balance_penalty(measure)
        state.advance(rounds, self._penalty * state.margins(), careful=rounds > _MOST_HASTY_ROUNDS)

        self.epochs += 1
        self._work += scan_cost + rounds * round_cost
        self._rounds *= _ROUNDS_GROWTH
        self._effort *= _EFFORT_GROWTH

    def _balance_penalty(self, measure: Measure) -> None:
        """A stiff penalty brings loads in line with prices; a soft one lets items reach their best edges."""
        misload = measure.bound - measure.value - measure.misallocation
        ratio = max(misload, 0.0) / measure.misallocation if measure.misallocation > 0 else np.inf
        factor = min(max(ratio**0.3, 0.5), 2.0)
        self._penalty = min(max(self._penalty * factor, _LEAST_PENALTY), _MOST_PENALTY)

    def _scan_cost(self) -> float:
        return _SCAN_OVERHEAD + _SCAN_PER_EDGE * len(self._state.items) + _PER_SLOT * self._state.working.size
