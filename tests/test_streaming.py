import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from helpers import assert_moments, definition, quiet, z_scores
from hypothesis import given
from hypothesis import strategies as st

import mtd_gmm as mtd


@given(
    cuts=st.lists(st.integers(0, 300), max_size=12),
    gaps=st.sets(st.integers(0, 299), max_size=8),
    length=st.integers(1, 400),
    threads=st.integers(1, 3),
)
def test_any_chunking_of_a_record_with_gaps(cuts, gaps, length, threads):
    y = np.random.default_rng(length).normal(1e3, 1, 300)
    y[list(gaps)] = np.nan
    stretches = [s[~np.isnan(s)] for s in np.split(y, sorted(gaps))]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("mtd_gmm._moments.schemes.AtLags.chunk_length", length)
        moments = mtd.compute_moments(iter(np.split(y, sorted(cuts))), 9, threads=threads)
    assert_moments(moments, definition(stretches, 9))
    assert (moments.n_samples, moments.n_missing) == (300 - len(gaps), len(gaps))


def test_an_iterator_may_reuse_its_buffer():
    y, buffer = np.random.default_rng(0).normal(size=(50, 100)), np.empty(100)

    def chunks():
        for row in y:
            buffer[:] = row
            yield buffer

    assert_moments(mtd.compute_moments(chunks(), 5), definition([y.ravel()], 5))


def test_masked_samples_are_gaps():
    y = np.ma.masked_equal(np.random.default_rng(0).integers(0, 50, 2000), 7)
    assert_moments(
        mtd.compute_moments(y, 5), mtd.compute_moments(np.where(y.mask, np.nan, y.data), 5)
    )


@pytest.mark.parametrize("mode", ["r+", "c"])
def test_edits_to_a_memory_map_survive(tmp_path, mode):
    y = np.random.default_rng(0).normal(size=50_000)
    np.save(tmp_path / "y.npy", y)
    mapped = np.load(tmp_path / "y.npy", mmap_mode=mode)
    mapped[::1000] = y[::1000] = 9
    assert_moments(mtd.compute_moments(mapped[10:], 5), definition([y[10:]], 5))
    np.testing.assert_array_equal(mapped, y)


@pytest.mark.parametrize("kind", ["cut", "whole copies", "gaps"])
def test_short_sweeps_are_unbiased(pulse, kind):
    rng = np.random.default_rng(0)
    y = 5 + mtd.simulate(pulse, 600_000, density=0.2, snr=20, rng=rng).measurement
    if kind == "cut":
        data = list(y.reshape(-1, 60))
    elif kind == "gaps":
        data = np.where(rng.uniform(size=len(y)) < 0.02, np.nan, y)
    else:
        data = [
            5 + mtd.simulate(pulse, 60, density=0.2, snr=20, rng=rng).measurement
            for _ in range(5000)
        ]
    fit = quiet(data, 12)
    assert abs(z_scores(fit, pulse)).max() < 4 and fit.expected_error < 0.01
    assert ("missing" in fit.summary()) == (kind == "gaps")


def test_two_threads_at_once(pulse):
    ys = [mtd.simulate(pulse, 2_000_000, density=0.2, snr=1, rng=k).measurement for k in range(4)]
    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(lambda y: mtd.recover(y, 12), ys))
    for y, fit in zip(ys, together):
        np.testing.assert_allclose(fit.signal, mtd.recover(y, 12).signal, atol=1e-8)


def test_it_runs_with_nowhere_to_cache_and_other_vector_units():
    script = """
import numba.core.caching, numpy as np
numba.core.caching.CacheImpl._locator_classes = []
import mtd_gmm as mtd
y = np.random.default_rng(0).normal(size=5000)
third = mtd.compute_moments(y, 21).third
assert np.isclose(third[3, 20], np.sum(y[:-20] * y[3:-17] * y[20:]) / 5000)
"""
    subprocess.run(
        [sys.executable, "-c", script], env=os.environ | {"NUMBA_CPU_NAME": "generic"}, check=True
    )


def test_a_size_past_the_limit_is_refused_before_reading():
    def never():
        raise AssertionError
        yield

    with pytest.raises(ValueError, match="limit of 512"):
        mtd.recover(never(), 513, basis="samples")


def test_large_sizes_use_cheaper_weights_and_say_so(pulse, monkeypatch):
    monkeypatch.setattr("mtd_gmm._lags.problem.MAX_DENSE_MOMENTS", 50)
    fits = [
        quiet(mtd.simulate(pulse, 100_000, density=0.2, snr=5, rng=k).measurement, 12)
        for k in range(40)
    ]
    assert "diagonal weights" in fits[0].summary() and np.isnan(fits[0].j_test.pvalue)
    assert np.std([z_scores(fit, pulse) for fit in fits]) == pytest.approx(1, abs=0.2)
