"""Sparse linear equations, solved in fractions."""

import heapq
from collections import defaultdict
from collections.abc import Mapping, Sequence
from fractions import Fraction

Equation = tuple[dict[int, Fraction], Fraction]

# Python refuses to read a number of over 4,300 digits, so a longer one could not be checked.
LONGEST_BITS = 12_000


class TooMuchWork(Exception):
    """The fractions grew too long, or too many."""


def solve_exactly(
    tiers: Sequence[Sequence[Equation]], guess: Mapping[int, Fraction], work: float
) -> dict[int, Fraction]:
    """Values that meet the equations, each given as its terms by unknown and its right side.

    Earlier tiers come first, and an equation that contradicts those before it is left out. An unknown that the
    equations leave open keeps its `guess`. `work` limits the operations, where one on long numbers counts as several.
    """
    terms = [dict(left) for tier in tiers for left, _ in tier]
    sides = [right for tier in tiers for _, right in tier]
    ranks = [rank for rank, tier in enumerate(tiers) for _ in tier]
    used_in: defaultdict[int, set[int]] = defaultdict(set)
    for equation, left in enumerate(terms):
        for unknown in left:
            used_in[unknown].add(equation)

    def spend(number: Fraction, operations: int) -> None:
        nonlocal work
        bits = max(number.numerator.bit_length(), number.denominator.bit_length())
        work -= operations * (1 + bits / 300)
        if work < 0 or bits > LONGEST_BITS:
            raise TooMuchWork

    # The shortest equation and its rarest unknown come first, which keeps the rest sparse.
    queue = [(ranks[equation], len(left), equation) for equation, left in enumerate(terms)]
    heapq.heapify(queue)
    pivots: dict[int, int] = {}
    while queue:
        _, length, equation = heapq.heappop(queue)
        left = terms[equation]
        if equation in pivots or length != len(left) or not left:
            continue
        # A tiny pivot would magnify the error in the guesses.
        least = max(map(abs, left.values())) / 1000
        pivot = min((unknown for unknown in left if abs(left[unknown]) >= least), key=lambda one: len(used_in[one]))
        pivots[equation] = pivot
        for unknown in left:
            used_in[unknown].discard(equation)
        for other in list(used_in[pivot]):
            factor = terms[other][pivot] / left[pivot]
            for unknown, coefficient in left.items():
                if remainder := terms[other].get(unknown, 0) - factor * coefficient:
                    terms[other][unknown] = remainder
                    used_in[unknown].add(other)
                else:
                    del terms[other][unknown]
                    used_in[unknown].discard(other)
            sides[other] -= factor * sides[equation]
            spend(factor, len(left))
            spend(sides[other], 1)
            heapq.heappush(queue, (ranks[other], len(terms[other]), other))

    values = dict(guess)
    for equation, pivot in reversed(pivots.items()):
        left = terms[equation]
        known = sum(coefficient * values[unknown] for unknown, coefficient in left.items() if unknown != pivot)
        values[pivot] = (sides[equation] - known) / left[pivot]
        spend(values[pivot], len(left))
    return values
