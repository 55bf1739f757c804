"""The blocks, and so every fit, do not depend on how the data were read."""

import numpy as np
import pytest
from helpers import quiet
from hypothesis import given
from hypothesis import strategies as st
from troubles import draw, spiky

import mtd_gmm as mtd
from mtd_gmm._moments.container import blocks_of, sums_of


def assert_same_blocks(moments, expected):
    ours, theirs = blocks_of(moments).tables, blocks_of(expected).tables
    assert sorted(ours) == sorted(theirs)
    for address, sums in theirs.items():
        a, b = ours[address].about(0), sums.about(0)
        np.testing.assert_allclose(a.table, b.table, rtol=1e-8, atol=1e-6)
        np.testing.assert_allclose(a.fourth, b.fourth, rtol=1e-8, atol=1e-6)


@given(size=st.integers(2, 9), n=st.integers(20, 3000), gaps=st.integers(0, 5))
def test_the_fourth_order_is_its_definition(size, n, gaps):
    rng = np.random.default_rng([size, n])
    y = rng.normal(3, 2, n)
    y[rng.integers(n, size=gaps)] = np.nan
    windows = (np.lib.stride_tricks.sliding_window_view(y, lag + 1) for lag in range(size))
    expected = [np.nansum(w[:, 0] ** 2 * w[:, -1] ** 2 + 0 * w.sum(axis=1)) for w in windows]
    np.testing.assert_allclose(
        sums_of(mtd.compute_moments(y, size)).about(0).fourth, expected, atol=1e-7
    )


@given(n=st.integers(100, 40_000), pieces=st.integers(1, 30), threads=st.integers(1, 3))
def test_chunks_and_threads(n, pieces, threads):
    rng = np.random.default_rng(n)
    y = rng.normal(1, 1, n)
    y[rng.integers(n, size=3)] = np.nan
    chunks = iter(np.split(y, np.sort(rng.integers(n, size=pieces))))
    assert_same_blocks(mtd.compute_moments(chunks, 3, threads=threads), mtd.compute_moments(y, 3))


@pytest.mark.parametrize("count", [3, 300])
def test_adding_is_reading_together(count, tmp_path):
    records = np.array_split(np.random.default_rng(0).normal(size=30_000), count)
    sum(mtd.compute_moments(y, 4) for y in records[:-1]).save(tmp_path / "m.npz")
    added = mtd.Moments.load(tmp_path / "m.npz") + mtd.compute_moments(records[-1], 4)
    assert_same_blocks(added, mtd.compute_moments(records, 4))


@pytest.mark.parametrize("chunks", [7001, 65_536, 10**6])
def test_a_widened_fit_of_a_dask_array(chunks):
    da = pytest.importorskip("dask.array")
    x = np.array([1.0, -0.6, 1.8, 0.9, -1.2, 1.5])
    y = draw(x, np.random.default_rng(0), 300_000, noise=spiky, cv=0.4).y
    fit, expected = quiet(da.from_array(y, chunks), 6), quiet(y, 6, threads=1)
    assert expected.warning_kinds == ("artefacts", "widened") and fit.warnings == expected.warnings
    np.testing.assert_allclose(
        [fit.signal, fit.signal_se], [expected.signal, expected.signal_se], rtol=1e-5
    )
