"""Read a market, and counts of items, from arrays. Amounts follow the rule of the tables."""

import sys
import warnings
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.errors import InputError, InputWarning
from rba.files.cells.amounts import FEW_FLOATS, Amounts, to_money
from rba.files.limits import MAX_COUNT, MAX_NUMBER, MIN_NUMBER
from rba.ids.labels import as_labels, is_pandas
from rba.ids.lookup import encode_ids
from rba.inner.arrival_data import ArrivalData
from rba.inner.market_data import MarketData

# Computed floats have no digits that anyone wrote, so rounding their last few is not worth a warning.
_LAST_DIGITS = 1e-9


class _Matrix(NamedTuple):
    """The entries that are not zero, and their ascending positions in the flattened matrix."""

    shape: tuple[int, int]
    places: NDArray[np.int64]
    numbers: NDArray[Any]

    def at(self, places: NDArray[np.int64]) -> NDArray[Any]:
        if np.array_equal(places, self.places):
            return self.numbers
        found = np.searchsorted(self.places, places)
        return np.append(self.numbers, 0)[found] * (np.append(self.places, -1)[found] == places)


def market_of_arrays(bids: Any, budgets: Any, values: Any) -> MarketData:
    """A market whose ids are its indices."""
    paid = _matrix(bids, "bids")
    earned = paid if values is None else _matrix(values, "values")
    (types, agents), limits = paid.shape, _numbers(budgets, "budgets")
    if earned.shape != paid.shape:
        raise InputError(f"values must have the shape of bids, {paid.shape}; got {earned.shape}")
    if limits.shape not in ((), (agents,)):
        raise InputError(
            f"bids is a matrix of {types:,} types by {agents:,} agents, so budgets needs {agents:,} numbers; "
            f"got the shape {limits.shape}" + ". Is bids transposed?" * (limits.shape == (types,))
        )
    limits = limits if limits.ndim else np.full(agents, limits)
    _check(limits, "budgets")
    costs = paid.at(earned.places)
    if not costs.all():
        message = "some edges have a value and no bid, so they earn it for nothing. For no edge, give the value 0"
        warnings.warn(message, InputWarning, stacklevel=3)
    units, exponent = _in_one_unit(costs, limits, earned)
    return MarketData(
        _ids("agent", agents),
        _ids("type", types),
        np.searchsorted(earned.places, np.arange(types + 1) * agents),
        (earned.places % agents).astype(np.int32),
        units[: len(costs)],
        units[len(costs) :],
        exponent,
        None if values is None else earned.numbers.astype(np.float64),
    )


def arrivals_of_counts(market: MarketData, counts: Any) -> ArrivalData:
    """A row per type, from an array in the market's order, or from a dict. Counts need not be whole."""
    is_unlabelled = is_pandas(counts, "Series") and type(counts.index).__name__ == "RangeIndex"
    if hasattr(counts, "items") and not is_unlabelled:
        labels = list(counts.keys())
        numbers = _numbers([count for _, count in counts.items()], "counts")
        codes, types = np.array([market.type_index(label) for label in labels], np.int32), market.types
        if (codes == len(types)).any():  # They are named in a warning later.
            codes, types = encode_ids(as_labels(labels))
    else:
        labels, numbers, types = None, _numbers(counts, "counts"), market.types
        codes = np.arange(len(types), dtype=np.int32)
    if numbers.shape != codes.shape:
        raise InputError(f"counts needs a number for each of {len(codes):,} types; got the shape {numbers.shape}")
    _check(numbers, "counts", labels=labels, limits=(0, MAX_COUNT))
    return ArrivalData(types, codes, numbers)


def _matrix(source: Any, name: str) -> _Matrix:
    sparse = sys.modules.get("scipy.sparse")
    is_sparse = sparse is not None and sparse.issparse(source)
    matrix: Any = source if is_sparse else _numbers(source, name)
    if len(matrix.shape) != 2 or 0 in matrix.shape:
        raise InputError(f"{name} must be a matrix of types by agents; got the shape {matrix.shape}")
    if is_sparse:
        matrix = matrix.tocsr(copy=True)
        matrix.sum_duplicates()  # That is what repeated entries mean in SciPy. It also sorts them.
        matrix.eliminate_zeros()
        places = np.repeat(np.arange(matrix.shape[0]) * matrix.shape[1], np.diff(matrix.indptr)) + matrix.indices
        numbers = _numbers(matrix.data, name)
    else:
        places = np.flatnonzero(matrix)
        numbers = matrix.ravel()[places]
    entries = _Matrix(matrix.shape, places, numbers)
    _check(numbers, name, entries)
    return entries


def _numbers(source: Any, name: str) -> NDArray[Any]:
    """Floats or integers of 64 bits. A shorter float stands for its shortest decimal, and a masked entry for 0."""
    try:
        array = np.asarray(source.filled(0) if hasattr(source, "filled") else source)
        if array.dtype.kind == "f" and array.itemsize < 8:
            return array.astype(str).astype(np.float64)
        if array.dtype.kind in "biufO" and source is not None:
            return array.astype(np.int64 if np.can_cast(array.dtype, np.int64) else np.float64, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must be an array of real numbers, and this {type(source).__name__} is not one")


def _check(
    numbers: NDArray[Any],
    name: str,
    matrix: _Matrix | None = None,
    labels: list[Any] | None = None,
    limits: tuple[float, float] = (MIN_NUMBER, MAX_NUMBER),
) -> None:
    good = ((numbers >= limits[0]) & (numbers <= limits[1])) | (numbers == 0)
    if not good.all():
        at = int(good.argmin())
        place = _place(matrix, at) if matrix else repr(labels[at] if labels else at)
        number = numbers[at]
        cause = "is negative" if number < 0 else f"is outside the limits of {limits[0]:g} to {limits[1]:g}"
        raise InputError(f"{name}[{place}]: {number} {cause if np.isfinite(number) else 'is not a finite number'}")


def _place(matrix: _Matrix, at: int) -> str:
    return ", ".join(map(str, divmod(int(matrix.places[at]), matrix.shape[1])))


def _in_one_unit(bids: NDArray[Any], budgets: NDArray[Any], edges: _Matrix) -> tuple[NDArray[np.int64], int]:
    both = np.concatenate([bids, budgets], dtype=np.float64)
    parts = [both] if both.max() < 2**53 else [bids, budgets]  # Larger integers have digits that floats lack.
    # So few at a time need none of Polars' threads, which a forked process lacks.
    parts = [part[first : first + FEW_FLOATS] for part in parts for first in range(0, len(part), FEW_FLOATS)]
    amounts = Amounts.join([Amounts.parse(part.astype(np.float64), pl.Series(part)) for part in parts])
    money, is_limit = to_money([amounts]), np.arange(len(amounts.digits)) >= len(bids)

    def entry(at: int) -> str:
        name = f"budgets[{at - len(bids)}]" if is_limit[at] else f"bids[{_place(edges, at)}]"
        return f"{name} = {amounts.text(at)}"

    for at in money.spoiled(is_limit)[:1].tolist():
        largest = entry(int(money.units.argmax()))
        raise InputError(f"{entry(at)} cannot be held exactly beside {largest}: 64-bit money spans 18 digits")
    if np.abs(money.changes).max(initial=0) > _LAST_DIGITS:
        # The same words each time, so that a loop over many markets shows them once.
        message = "the smallest amounts have more digits than 64-bit money holds beside the largest, and were rounded"
        warnings.warn(message, InputWarning, stacklevel=4)
    return money.safe_units(is_limit), money.exponent


def _ids(name: str, count: int) -> pl.Series:
    return pl.Series(name, np.arange(count)).cast(pl.String)
