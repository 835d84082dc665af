import numpy as np
import pandas as pd
import polars as pl
import pytest
from saved_files import no_other_warnings, refusal, saved

import rba
from rba.forecast import as_forecast
from rba.inner.face import inner_of
from rba.inner.forecast_data import ForecastData

pytestmark = no_other_warnings


def dense(forecast):
    cells = {label: np.zeros((forecast.scenarios, forecast.periods)) for label in forecast.types}
    for code, scenario, period, count in zip(
        inner_of(forecast).codes.tolist(),
        inner_of(forecast).scenario,
        inner_of(forecast).period,
        inner_of(forecast).count,
        strict=True,
    ):
        cells[forecast.types[code]][scenario, period] += count
    return {label: counts.tolist() for label, counts in cells.items()}


def test_scenarios_are_averaged_and_repeated_cells_add_up(tmp_path):
    text = "type,count,scenario,period\na,1.5,high,0\na,2,high,0\nb,4,high,1\na,0.5,low,1\n"
    forecast = rba.Forecast.from_table(saved(tmp_path, text))
    assert dense(forecast) == {"a": [[3.5, 0], [0, 0.5]], "b": [[0, 4], [0, 0]]}
    assert (forecast.items, inner_of(forecast).totals().tolist()) == (4, [2, 2])
    assert repr(forecast) == "Forecast: 4.0 items expected of 2 types, 2 scenarios, 2 periods"


def test_a_log_is_its_own_forecast(tmp_path):
    for source in (saved(tmp_path, "a\nb\na\n"), ["a", "b", "a"], {"a": 2, "b": 1}):
        assert rba.Forecast(as_forecast(source)).table.rows() == [("a", 2), ("b", 1)]


@pytest.mark.parametrize("extension", ["csv", "tsv", "csv.gz", "parquet", "xlsx"])
@pytest.mark.parametrize("types", [["=a", "007"], []])
def test_a_saved_forecast_reads_back_the_same(tmp_path, extension, types):
    cells = (np.array(values[: len(types)], np.int32) for values in ([0, 1], [3, 1], [2, 1]))
    counts = np.array([1 / 3, 1.234][: len(types)])
    forecast = rba.Forecast(
        ForecastData(pl.Series(types, dtype=pl.String), *cells, counts, 12, 24, 5_400_000_000, 1_772_600_000_000_001)
    )
    forecast.save(path := tmp_path / f"forecast.{extension}")
    copy = rba.Forecast.from_table(path)
    assert dense(copy) == dense(forecast)
    assert (copy.scenarios, copy.periods, inner_of(copy).horizon, inner_of(copy).origin) == (
        12,
        24,
        inner_of(forecast).horizon,
        inner_of(forecast).origin,
    )


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("type,count\na,-2\n", "row 2, column 'count': '-2' is negative"),
        ("type,period\na,0.5\n", "not a whole number"),
        ("type,period\na,1e9\n", "above the limit"),
        ("type,scenario\na,\n", "the scenario is empty"),
        ("type,horizon\na,1d\nb,2d\n", "row 3, column 'horizon': '2d' differs"),
        ("type,horizon\na,soon\n", "not a length of time"),
    ],
)
def test_faults(tmp_path, text, fault):
    assert fault in refusal(rba.Forecast.from_table, saved(tmp_path, text))


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("type,period\na,1\na,2\n", "count from 0"),
        ("type,scenario\na,low\nb,Low\n", "letter case"),
        ("type,expected\na,7\n", "each row counts once"),
    ],
)
def test_likely_slips_are_warned_of(tmp_path, text, doubt):
    with pytest.warns(rba.InputWarning, match=doubt):
        rba.Forecast.from_table(saved(tmp_path, text))


def test_a_pandas_series_is_counts_or_a_log():
    for source in (pd.Series([7, 7, 8]).value_counts(), pd.Series({"7": 2, "8": 1}), pd.Series([7, 7, 8])):
        assert rba.Forecast(as_forecast(source)).table.rows() == [("7", 2), ("8", 1)]


def test_a_horizon_is_spelt_as_on_the_command_line(tmp_path):
    path = saved(tmp_path, "type,count,horizon\na,1,1 week\nb,1,7d\n")
    assert rba.Forecast.from_table(path).table["horizon"][0] == "7d"
    assert "not a length of time" in refusal(rba.Forecast.from_table, saved(tmp_path, "type,count,horizon\na,1,1M\n"))


def test_probabilities_are_not_ignored_in_silence(tmp_path):
    path = saved(tmp_path, "type,count,scenario,Probability\na,1,low,0.9\na,3,high,0.1\n")
    with pytest.warns(rba.InputWarning, match="equally likely, so 'Probability' is ignored"):
        assert rba.Forecast.from_table(path).items == 2


def test_the_weights_of_a_sample_can_show_the_decimal_mark(tmp_path):
    rows = "type;count;item;stands_for;agent;bid\nx;5;;;;\nx;0;1;2,5;a;3\nx;0;2;2,5;b;4\n"
    table = rba.Forecast.from_table(saved(tmp_path, rows)).table
    assert table["stands_for"].to_list() == [None, 2.5, 2.5]
