"""What only long tables reach: labels numbered by compiled code, and blocks of text parsed ahead."""

import io

import numpy as np
import polars as pl
import pytest

import rba
from rba.ids import lookup
from rba.ids.text_views import number_views
from rba.solvers.threads import using_threads


@pytest.mark.parametrize("stem", ["", "é", "a label that is too long to lie in its view "])
def test_labels_are_numbered_as_a_dictionary_numbers_them(stem, monkeypatch):
    monkeypatch.setattr(lookup, "MANY_LABELS", 100)
    labels = pl.Series([f"{stem}{number}" for number in np.random.default_rng(0).integers(12_000, size=20_000)] + [""])
    labels.to_frame("id").write_parquet(file := io.BytesIO())
    assert number_views(labels) is not None
    # These chunks have the same views of different long texts.
    chunks = pl.concat([pl.Series([f"{stem}{number}"] * 60) for number in range(100, 400)], rechunk=False)
    stored = pl.read_parquet(file.getvalue())["id"]
    for own in (labels, labels[777:9000], labels.reverse(), stored, labels + "\0" * 9, chunks):
        numbers = {}
        expected = [numbers.setdefault(label, len(numbers)) for label in own]
        codes, distinct = lookup.factorize(own)
        assert (codes.tolist(), distinct.to_list()) == (expected, list(numbers))


@pytest.mark.parametrize("threads", [1, 3])
def test_blocks_that_are_parsed_ahead_give_the_same_market(threads, tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    types = [f"t{kind}" if kind % 97 else f"t,\n{kind}" * 30 for kind in rng.permutation(3000) // 3]
    bids = pl.DataFrame({"agent": rng.integers(50, size=3000).astype(str), "type": types, "bid": 1.5, "budget": 9})
    bids.write_csv(tmp_path / "bids.csv")
    expected = rba.Market.from_tables(bids).bids
    for name, size in {
        "formats.streams.BLOCK_BYTES": 600,
        "formats.delimited._LONG_BLOCK": 0,
        "edge_order._BLOCK_ROWS": 70,
    }.items():
        monkeypatch.setattr(f"rba.files.{name}", size)
    with using_threads(threads), pytest.warns(rba.InputWarning, match="several lines"):
        assert rba.Market.from_tables(tmp_path / "bids.csv").bids.equals(expected)
