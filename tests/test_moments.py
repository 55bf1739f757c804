import numpy as np
import pytest
from helpers import assert_moments, definition
from hypothesis import given
from hypothesis import strategies as st

import mtd_gmm as mtd

TYPES = ["i1", "u1", "i2", ">i2", "u2", "i4", "i8", "u8", "f2", "f4", ">f4", "f8", "g", "?"]


@pytest.mark.parametrize("dtype", TYPES)
def test_every_type_equals_the_definition(dtype):
    kind = np.dtype(dtype).kind
    low, high = (np.iinfo(dtype).min, np.iinfo(dtype).max) if kind in "iu" else (-6e4, 6e4)
    y = np.random.default_rng(0).uniform(low, high * 0.999, 3001).astype(dtype)
    assert_moments(mtd.compute_moments(y, 7), definition([y], 7))


@given(n=st.integers(1, 4500), size=st.integers(1, 30), offset=st.sampled_from([0, 1e4]))
def test_every_length_equals_the_definition(n, size, offset):
    y = np.random.default_rng(n).normal(offset, 1, n)
    assert_moments(mtd.compute_moments(y, size), definition([y], size))


@pytest.mark.parametrize("n", [2047, 2048, 2049, 2056, 2068, 4096, 2**20 + 3])
def test_lengths_at_block_edges(n):
    y = np.random.default_rng(n).normal(1, 1, n)
    assert_moments(mtd.compute_moments(y, 5), definition([y], 5))


@given(lengths=st.lists(st.integers(1, 60), min_size=2, max_size=6), size=st.integers(1, 9))
def test_records_add_up_whatever_their_levels(lengths, size):
    rng = np.random.default_rng(lengths)
    records = [rng.normal(10 * rng.normal(), 1, n) for n in lengths]
    expected = definition(records, size)
    assert_moments(mtd.compute_moments(records, size), expected)
    assert_moments(sum(mtd.compute_moments(r, size) for r in records), expected)


def test_moments_of_different_sizes_do_not_add():
    with pytest.raises(ValueError, match="one size"):
        mtd.compute_moments(np.arange(9), 3) + mtd.compute_moments(np.arange(9), 4)


def test_input_is_left_alone():
    y = np.random.default_rng(0).normal(size=500)
    before = y.copy()
    assert_moments(mtd.compute_moments(y[::-2], 4), definition([before[::-2]], 4))
    np.testing.assert_array_equal(y, before)
