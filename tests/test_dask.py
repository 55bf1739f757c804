import os
import signal

import numpy as np
import pytest
from helpers import assert_moments
from hypothesis import given
from hypothesis import strategies as st

import mtd_gmm as mtd

da = pytest.importorskip("dask.array")
distributed = pytest.importorskip("distributed")

Y = np.random.default_rng(0).normal(3, 1, 4000)
Y[[17, 2000]] = np.nan


@given(cuts=st.lists(st.integers(0, 120), max_size=20))
def test_any_layout(cuts):
    chunks = tuple(np.diff([0, *sorted(cuts), 120]).tolist())
    assert_moments(
        mtd.compute_moments(da.from_array(Y[:120], (chunks,)), 9), mtd.compute_moments(Y[:120], 9)
    )


def test_complex_data_are_refused():
    with pytest.raises(ValueError, match="complex"):
        mtd.compute_moments(da.ones(100, dtype=complex), 4)


@pytest.fixture(scope="class")
def client():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster) as client:
        yield client


class TestCluster:
    def test_zarr_and_only_moments_return(self, client, tmp_path, monkeypatch):
        pytest.importorskip("zarr")
        da.from_array(Y, 100).to_zarr(tmp_path / "y.zarr")
        returned, result = [], distributed.Future.result
        monkeypatch.setattr(
            distributed.Future, "result", lambda self: returned.append(result(self)) or returned[-1]
        )
        moments = mtd.compute_moments(da.from_zarr(tmp_path / "y.zarr"), 9, progress=True)
        assert_moments(moments, mtd.compute_moments(Y, 9))
        assert {type(item) for item in returned} == {mtd.Moments, type(None)}

    def test_files_are_read_by_the_workers(self, client, tmp_path, monkeypatch):
        monkeypatch.chdir(tmp_path)
        names = [f"{k}.npy" for k in range(10)]
        for name, part in zip(names, np.split(Y, 10)):
            np.save(name, part)
        expected = mtd.compute_moments(names, 9, client=False)
        monkeypatch.setattr(
            "mtd_gmm._records.sources.open_file", None
        )  # reading here would now fail
        assert_moments(mtd.compute_moments(names, 9), expected)
        (tmp_path / "3.npy").write_bytes(b"\x93NUMPY")
        with pytest.raises(ValueError, match=r"3\.npy"):
            mtd.compute_moments(names, 9)

    def test_a_killed_worker(self, client, tmp_path):
        marker, parent = tmp_path / "killed", os.getpid()

        def fragile(block, block_id):
            if block_id == (25,) and not marker.exists() and os.getpid() != parent:
                marker.touch()
                os.kill(os.getpid(), signal.SIGKILL)
            return block

        moments = mtd.compute_moments(da.from_array(Y, 100).map_blocks(fragile, dtype=float), 9)
        assert marker.exists()
        assert_moments(moments, mtd.compute_moments(Y, 9))
