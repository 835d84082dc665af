"""Columns of exact decimals, and the choice of one money unit for them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Context, Decimal

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.money import EXACT_POWER, FLOAT_DIGITS, MAX_UNITS, NOISE, safely_rounded, shifted

_DIGITS = 18  # As many as always fit in 64 bits.
_TENS = 10 ** np.arange(_DIGITS + 1, dtype=np.int64)

_FIRST_DIGITS = 1e-3  # A small limit may be rounded by this share of itself.
FEW_FLOATS = 2000  # Up to so many floats, Python is quicker than a query in Polars.
_NEGLIGIBLE = 1e-9  # No reason to give up room for larger budgets.


@dataclass(frozen=True)
class Amounts:
    """Each amount is digits × 10 ** power. `shortened` counts those that had more digits than fit."""

    digits: NDArray[np.int64]
    powers: NDArray[np.int16]
    shortened: int = 0

    @classmethod
    def parse(cls, values: NDArray[np.float64], exact: pl.Series) -> "Amounts":
        """From finite, non-negative floats, and the numbers or plain text that they were made from."""
        places = FLOAT_DIGITS - 1 - Decimal(repr(float(values.max(initial=0)))).adjusted()
        places = min(max(places, -EXACT_POWER), EXACT_POWER)
        scaled = np.minimum(np.rint(shifted(values, places)), 10.0**FLOAT_DIGITS)
        hard = shifted(scaled, -places) != values
        if exact.dtype != pl.Float64:
            exact = exact.cast(pl.String)
            hard |= (exact.str.len_bytes() > FLOAT_DIGITS).fill_null(False).to_numpy()
        digits, zeros = _without_common_zeros(scaled.astype(np.int64))
        powers = np.full(len(values), zeros - places, np.int16)
        rows = np.flatnonzero(hard & (values > 0))
        if not len(rows):
            return cls(digits, powers)
        if exact.dtype == pl.Float64 and len(rows) <= FEW_FLOATS and places >= 0:
            digits[rows], powers[rows] = _split_floats(values[rows])
            return cls(digits, powers)
        digits[rows], powers[rows] = _split(exact.gather(rows).cast(pl.String))
        if len(rows := rows[digits[rows] < 0]):
            digits[rows], powers[rows] = _split(pl.Series(values[rows]).cast(pl.String))
        return cls(digits, powers, len(rows))

    @classmethod
    def join(cls, parts: Sequence["Amounts"]) -> "Amounts":
        """Several columns, end to end."""
        digits = np.concatenate([np.empty(0, np.int64), *(part.digits for part in parts)])
        powers = np.concatenate([np.empty(0, np.int16), *(part.powers for part in parts)])
        return cls(digits, powers, sum(part.shortened for part in parts))

    def text(self, at: int) -> str:
        """One amount, for a message."""
        number = Decimal(f"{self.digits[at]}e{self.powers[at]}").normalize(Context(prec=_DIGITS))
        return f"{number:f}" if -7 < number.adjusted() < 16 else f"{number:e}"


@dataclass(frozen=True)
class Money:
    """Amounts in units of 10 ** exponent. Those at `rounded` moved by `changes`, as shares of themselves."""

    units: NDArray[np.int64]
    exponent: int
    rounded: NDArray[np.intp]
    changes: NDArray[np.float64]

    def spoiled(self, is_limit: NDArray[np.bool_]) -> NDArray[np.intp]:
        """The amounts that rounding changed by more than noise. `is_limit` is per amount."""
        changes = np.abs(self.changes)
        doubtful = changes > NOISE
        if not doubtful.any():
            return self.rounded[doubtful]
        limits = is_limit[self.rounded]
        moved = np.where(limits | (changes <= _FIRST_DIGITS), changes * self.units[self.rounded], 1)
        bids = self.units[~is_limit]
        usual = np.median(self.units[self.units > 0])
        allowed = np.where(changes <= _FIRST_DIGITS, usual, np.where(limits, -1, np.median(bids) if len(bids) else 0))
        return self.rounded[doubtful & (moved > NOISE * allowed)]

    def safe_units(self, is_limit: NDArray[np.bool_]) -> NDArray[np.int64]:
        """The units, by the rule of `safely_rounded`."""
        if not len(self.rounded):
            return self.units
        units = self.units.copy()
        units[self.rounded] = safely_rounded(units[self.rounded], self.changes, is_limit[self.rounded])
        return units


def to_money(parts: Sequence[Amounts]) -> Money:
    """Some columns, end to end. The largest amount gets 15 digits, or more if the others need that."""
    if not any(part.digits.any() for part in parts):
        return _in_units(parts, -FLOAT_DIGITS + 1)
    largest = max(_largest(part) for part in parts if len(part.digits))
    usual = largest.adjusted() - FLOAT_DIGITS + 1
    fitting = [exponent for exponent in range(usual, usual - 5, -1) if largest <= Decimal(f"{MAX_UNITS}e{exponent}")]
    money = _in_units(parts, usual)
    if not len(money.rounded):
        return money
    amounts = Amounts.join(parts)
    rest = [Amounts(amounts.digits[money.rounded], amounts.powers[money.rounded])]
    least = np.abs(_in_units(rest, fitting[-1]).changes).max(initial=0)
    allowed = _NEGLIGIBLE if least else 0
    if np.abs(money.changes).max() <= allowed:
        return money
    will_do = (own for own in fitting[1:-1] if np.abs(_in_units(rest, own).changes).max(initial=0) <= allowed)
    return _in_units(parts, next(will_do, fitting[-1]))


def _without_common_zeros(digits: NDArray[np.int64]) -> tuple[NDArray[np.int64], int]:
    """This spares most markets a slow division when the unit is known. A sample says how many zeros to try."""
    zeros = int(np.count_nonzero(np.gcd.reduce(digits[:: len(digits) // 1000 + 1]) % _TENS[1:FLOAT_DIGITS] == 0))
    short = digits // _TENS[zeros]
    return (short, zeros) if (short * _TENS[zeros] == digits).all() else (digits, 0)


def _largest(amounts: Amounts) -> Decimal:
    runs = np.flatnonzero(np.append(True, amounts.powers[1:] != amounts.powers[:-1]))
    digits, powers = np.maximum.reduceat(amounts.digits, runs), amounts.powers[runs]
    return max(Decimal(f"{digits[powers == power].max()}e{power}") for power in np.unique(powers))


def _in_units(parts: Sequence[Amounts], exponent: int) -> Money:
    units, end = np.empty(sum(len(part.digits) for part in parts), np.int64), 0
    rounded, changes = [np.empty(0, np.intp)], [np.empty(0)]
    for part in parts:
        first, end, shifts = end, end + len(part.digits), part.powers - np.int16(exponent)
        alike = len(shifts) and shifts.min() == shifts.max()  # One factor then serves for all.
        np.multiply(part.digits, _TENS.take(shifts[:1] if alike else shifts, mode="clip"), out=units[first:end])
        if len(finer := np.flatnonzero(shifts < 0)):
            digits, divisors = part.digits[finer], _TENS.take(-shifts[finer], mode="clip")
            units[first + finer] = kept = np.where(shifts[finer] < -_DIGITS, 0, (digits + divisors // 2) // divisors)
            moved = kept * divisors - digits
            rounded.append(first + finer[moved != 0])
            changes.append(moved[moved != 0] / digits[moved != 0])
    return Money(units, exponent, np.concatenate(rounded), np.concatenate(changes))


def _split_floats(values: NDArray[np.float64]) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    """As `_split`, for the shortest decimals of positive floats under 1e15."""
    text = " ".join(pl.Series(values).cast(pl.String).to_list()).replace(".", "")
    digits = np.array(list(map(int, re.sub(r"e\S+", "", text).split())), np.int64)
    return digits, np.rint(np.log10(values) - np.log10(digits))


def _split(text: pl.Series) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The digits (-1 if there are too many) and power of ten of numbers like 12.5 or 1.25e1."""
    number = pl.col("text").str.strip_prefix("+").str.replace("E", "e", literal=True).str.split_exact("e", 1)
    parts = pl.DataFrame({"text": text}).select(number.struct.rename_fields(["digits", "power"]).struct.unnest())
    parts = parts.with_columns(point=pl.col("digits").str.find(".", literal=True).cast(pl.Int64))
    parts = parts.with_columns(
        pl.col("point").fill_null(pl.col("digits").str.len_bytes()),
        pl.col("digits").str.replace(".", "", literal=True).str.strip_chars_end("0"),
        pl.col("power").cast(pl.Int64).fill_null(0),
    )
    digits = parts["digits"].cast(pl.Int64, strict=False).fill_null(-1).to_numpy()
    powers = parts["power"] + parts["point"] - parts["digits"].str.len_bytes()
    return np.where(digits < _TENS[-1], digits, -1), powers.to_numpy()
