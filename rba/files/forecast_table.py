"""A forecast's table, to its arrays and back."""

import warnings
from dataclasses import replace

import numpy as np
import polars as pl
from numpy.typing import NDArray

from rba.display import some
from rba.errors import InputError, InputWarning
from rba.files.arrivals_table import refuse_requests
from rba.files.cells.numbers import NumberReader
from rba.files.cells.time_reader import TimeReader
from rba.files.chunks import Chunk
from rba.files.columns import FORECAST
from rba.files.faults import raise_any
from rba.files.limits import MAX_COUNT, MAX_PERIODS
from rba.files.options import ReadOptions, Source
from rba.files.requests_table import read_offers
from rba.files.table import Table
from rba.ids.labels import normalised
from rba.ids.lookup import Codes, merge_ids
from rba.ids.near_misses import spelt_alike
from rba.inner.arrival_data import Integers
from rba.inner.forecast_data import ForecastData, Sample
from rba.inner.zones import is_zone, on_clock
from rba.times import span_length, span_text

VERSION = 2  # A table with no number is of version 1, which lacks `time_zone` and a sample.


def read_forecast(source: Source, options: ReadOptions | None) -> ForecastData:
    """Read and check a forecast. Rows for the same cell add up."""
    table = Table(source, FORECAST, options)
    numbers, clock = NumberReader(table), _Clock(table)
    type_parts, scenario_parts, counts, periods = [], [], [np.empty(0)], [np.empty(0)]
    samples: list[tuple[NDArray[np.bool_], Chunk]] = []
    for chunk in table.chunks():
        ones = np.ones(len(chunk.rows))
        counts.append(numbers.floats(chunk, "count", limit=MAX_COUNT) if "count" in chunk.cells else ones)
        type_parts.append(table.ids(chunk, "type", needed=counts[-1] > 0))
        if "scenario" in chunk.cells:
            scenario_parts.append(table.ids(chunk, "scenario"))
        timed = "period" in chunk.cells
        periods.append(numbers.floats(chunk, "period", limit=MAX_PERIODS - 1, whole=True) if timed else 0 * ones)
        clock.read(chunk)
        if "stands_for" in chunk.cells:
            samples.append(_sampled(table, numbers, chunk))
        elif "item" in chunk.cells:
            refuse_requests(table, chunk)
        _check_version(table, chunk)
    raise_any(table.faults)
    codes, types = merge_ids(type_parts)
    period = np.concatenate(periods).astype(np.int32)
    if len(period) and period.min() > 0:
        message = f"{table.name}: periods count from 0, so no items are expected before period {period.min()}"
        warnings.warn(message, InputWarning, stacklevel=3)
    scenario, scenarios = _numbered(scenario_parts, table.name) if scenario_parts else (np.zeros_like(codes), 1)
    sample = _sample(table, numbers, samples, (codes, scenario, period))
    cells = pl.DataFrame({"type": codes, "scenario": scenario, "period": period, "count": np.concatenate(counts)})
    if (blank := types.index_of("")) is not None:
        kind = pl.col("type")
        cells = cells.filter(kind != blank).with_columns(kind - (kind > blank).cast(pl.Int32))
        types = types.filter(types != "")
        sample = sample and replace(sample, codes=sample.codes - (sample.codes > blank))
    cells = cells.group_by("type", "scenario", "period", maintain_order=True).sum()
    return ForecastData(
        types=types.rename("type"),
        codes=cells["type"].to_numpy(),
        scenario=cells["scenario"].to_numpy(),
        period=cells["period"].to_numpy(),
        count=cells["count"].to_numpy(),
        scenarios=scenarios,
        periods=int(period.max(initial=0)) + 1,
        horizon=clock.values.get("horizon"),
        origin=clock.values.get("start"),
        zone=clock.zone,
        sample=sample,
    )


def forecast_frame(forecast: ForecastData) -> pl.DataFrame:
    """The table that `read_forecast` reads."""
    empty = np.setdiff1d(np.arange(forecast.scenarios), forecast.scenario)
    ends = np.setdiff1d([0, forecast.periods - 1], forecast.period)
    if forecast.scenarios == forecast.periods == 1 and forecast.horizon is None:
        empty = ends = ends[:0]
    padding = np.zeros(len(empty) + len(ends), np.int32)
    types = forecast.types if len(forecast.types) else pl.Series([None], dtype=pl.String)
    frame = pl.DataFrame(
        {
            "type": types.gather(np.concatenate([forecast.codes, padding])),
            "count": np.concatenate([forecast.count, padding]),
            "scenario": np.concatenate([forecast.scenario, empty, np.zeros_like(ends)]),
            "period": np.concatenate([forecast.period, np.zeros_like(empty), ends]),
        }
    )
    if forecast.sample is not None:
        frame = pl.concat([frame, _sample_frame(forecast.sample, forecast.types)], how="diagonal_relaxed")
    frame = frame.drop(["scenario"] * (forecast.scenarios == 1) + ["period"] * (forecast.periods == 1))
    if forecast.horizon is not None:
        frame = frame.with_columns(horizon=pl.lit(span_text(forecast.horizon)))
    if forecast.origin is not None:
        frame = frame.with_columns(start=pl.lit(forecast.origin).cast(pl.Datetime("us")))
    if forecast.zone is not None:
        frame = frame.with_columns(time_zone=pl.lit(forecast.zone))
    return frame


def stored_frame(forecast: ForecastData) -> pl.DataFrame:
    """The table as it is saved, with its version."""
    return forecast_frame(forecast).with_columns(forecast_version=pl.lit(VERSION))


def _sample_frame(sample: Sample, types: pl.Series) -> pl.DataFrame:
    """A row for each offer. Its count is 0, since the other rows count all requests."""
    requests = {"type": types.gather(sample.codes), "count": 0.0, "scenario": sample.scenario, "period": sample.period}
    requests |= {"item": np.arange(1, len(sample.codes) + 1), "stands_for": sample.weights}
    return sample.offers.rows(pl.DataFrame(requests))


def _sampled(table: Table, numbers: NumberReader, chunk: Chunk) -> tuple[NDArray[np.bool_], Chunk]:
    is_sampled = ~np.isnan(numbers.floats(chunk, "stands_for", limit=MAX_COUNT, optional=True))
    if missing := {"item", "agent"} - set(chunk.cells.columns):
        raise InputError(f"{table.name}: a forecast with a sample of requests needs the column {min(missing)!r}")
    return is_sampled, chunk.only(is_sampled)


def _sample(
    table: Table, numbers: NumberReader, parts: list[tuple[NDArray[np.bool_], Chunk]], columns: tuple[Codes, ...]
) -> Sample | None:
    """The rows that are a sample of requests. `columns` has the type, scenario and period of every row."""
    rows = np.flatnonzero(np.concatenate([np.empty(0, np.bool_), *(is_sampled for is_sampled, _ in parts)]))
    if not len(rows):
        return None
    cells = pl.concat([chunk.cells for _, chunk in parts], how="vertical_relaxed")
    chunk = replace(parts[0][1], cells=cells, rows=np.concatenate([chunk.rows for _, chunk in parts]))
    offers, weights = read_offers(table, numbers, chunk), numbers.floats(chunk, "stands_for", limit=MAX_COUNT)
    raise_any(table.faults)
    codes, scenario, period = (column[rows[offers.starts[:-1]]] for column in columns)
    return Sample(offers, codes, scenario, period, weights[offers.starts[:-1]])


def _check_version(table: Table, chunk: Chunk) -> None:
    if "forecast_version" in chunk.cells:
        text = normalised(chunk.cells["forecast_version"])
        known = (text == "") | text.cast(pl.Float64, strict=False).is_in(list(map(float, range(1, VERSION + 1))))
        unknown = (~known.fill_null(False) & text.is_first_distinct()).to_numpy()
        table.refuse(chunk, "forecast_version", unknown, "the version {} is not known here. Upgrade rba to read it")


def _numbered(parts: list[tuple[Codes, pl.Series]], name: str) -> tuple[Codes, int]:
    """Scenarios in numeric order if their names are numbers, and otherwise as they appear."""
    codes, names = merge_ids(parts)
    if len(alike := names.filter(names.str.to_lowercase().is_duplicated())):
        message = f"{name}: scenarios that differ only by letter case count separately: {some(alike.to_list())}"
        warnings.warn(message, InputWarning, stacklevel=4)
    elif pair := spelt_alike(names):
        warnings.warn(
            f"{name}: scenarios that are spelt almost alike count separately: {some(pair)}", InputWarning, stacklevel=4
        )
    numbers = names.cast(pl.Int64, strict=False)
    if not numbers.has_nulls():
        codes = (numbers.rank("ordinal").to_numpy() - 1).astype(np.int32)[codes]
    return codes, len(names)


class _Clock:
    """The columns `horizon`, `start` and `time_zone`, each of which holds one value for the whole table."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self.values: dict[str, int] = {}
        self.zone: str | None = None
        self._stated_zone: str | None = None

    def read(self, chunk: Chunk) -> None:
        # A `start` by itself, or a `horizon` that counts steps, is some other tool's, and is ignored.
        if "horizon" not in chunk.cells or not self._table.text(chunk, "horizon").str.contains("[a-zA-Z]").any():
            return
        self._read_zone(chunk)
        for role in ("horizon", "start"):
            if role not in chunk.cells:
                continue
            text = normalised(chunk.cells[role])
            firsts = np.flatnonzero((text.is_first_distinct() & (text != "")).to_numpy())[:10]
            if not len(firsts):
                continue
            part = Chunk(chunk.cells[firsts], chunk.rows[firsts], chunk.headers)
            if role == "start":
                values = self._starts(part)
            else:
                values = np.array([_span(span) for span in text.gather(firsts)], np.int64)
                self._table.refuse(part, role, values <= 0, "{} is not a length of time like 1d, 6h or 30m")
            differs = values != self.values.setdefault(role, int(values[0]))
            self._table.refuse(part, role, differs, f"{{}} differs from the {role} on earlier rows")

    def _read_zone(self, chunk: Chunk) -> None:
        if "time_zone" in chunk.cells:
            text = normalised(chunk.cells["time_zone"])
            for zone in text.filter(text != "").unique(maintain_order=True)[:10]:
                self._stated_zone = self._stated_zone or zone
                rows = ((text == zone) & text.is_first_distinct()).to_numpy()
                if not is_zone(zone):
                    self._table.refuse(chunk, "time_zone", rows, "{} is not a time zone like Europe/Paris or +05:30")
                elif zone != self._stated_zone:
                    self._table.refuse(chunk, "time_zone", rows, "{} differs from the time zone on earlier rows")
        stated = self._stated_zone if self._stated_zone and is_zone(self._stated_zone) else None
        self.zone = stated or self.zone or self._table.options.time_zone

    def _starts(self, chunk: Chunk) -> Integers:
        reader = TimeReader(self._table, "start")
        starts = reader.read(chunk)
        self.zone = self.zone or reader.zone
        return starts if self.zone is None or reader.offsets is None else on_clock(starts, reader.offsets, self.zone)


def _span(text: str) -> int:
    microseconds = int(span_length(text) or 0)
    return microseconds if microseconds < 2**62 else 0
