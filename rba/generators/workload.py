"""A generated input."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np
import polars as pl

from rba.argument_checks import check_seed, check_whole
from rba.errors import InputError
from rba.files.output.atomic import check_outputs
from rba.files.output.table_writer import write_table
from rba.forecast import Forecast
from rba.inner.face import inner_of
from rba.market import Market
from rba.traffic import Arrivals, Requests

FILE_NAMES = ("bids.csv", "budgets.csv", "terms.csv", "arrivals.csv", "requests.csv", "forecast.csv")
MAX_ROWS = 50_000_000
_LARGEST_SIZE = 10**12


@dataclass(frozen=True)
class Workload:
    """A market, its arrivals, the forecast that a policy may see, and the table of any terms."""

    market: Market
    arrivals: Arrivals
    forecast: Forecast | None = None
    terms: pl.DataFrame | None = None

    def save(self, folder: str | PathLike[str]) -> list[Path]:
        """Write bids.csv, budgets.csv, arrivals.csv and any forecast.csv.

        Terms go into terms.csv in place of budgets, and requests into requests.csv in place of bids and arrivals.

        Args:
            folder: Where to write them. It is made if need be.

        Returns:
            The files' paths.

        Raises:
            InputError: The folder cannot be made, or the market has terms and `terms` is not their table.
            OSError: Writing failed, as on a full disk.
        """
        if self.terms is None and inner_of(self.market).terms is not None:
            raise InputError(
                "this market has terms, which budgets.csv cannot hold. "
                "Give their table first: dataclasses.replace(workload, terms=polars.read_csv(...))"
            )
        is_requests = isinstance(self.arrivals, Requests)
        tables = {} if is_requests else {"bids": self.market.bids}
        tables |= {"budgets": self.market.budgets} if self.terms is None else {"terms": self.terms}
        tables["requests" if is_requests else "arrivals"] = self.arrivals.table
        tables |= {} if self.forecast is None else {"forecast": self.forecast.table}
        paths = [Path(folder) / f"{name}.csv" for name in tables]
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
        check_outputs(paths, [])
        for table, path in zip(tables.values(), paths, strict=True):
            write_table(table, path)
        return paths


def seeded(seed: int) -> np.random.Generator:
    """The random numbers of a user's seed, which is checked."""
    check_seed(seed)
    return np.random.default_rng(seed)


def check_sizes(**sizes: int) -> None:
    """Refuse sizes that are not whole, under 1, or too large for exact money."""
    for name, size in sizes.items():
        check_whole(name, size, 1, _LARGEST_SIZE)


def check_rows(rows: float) -> None:
    """Refuse inputs too large to hold in memory."""
    if rows > MAX_ROWS:
        raise InputError(f"that would be {rows:,.0f} rows, and generators make at most {MAX_ROWS:,}")
