"""Compiled code is kept outside the package, and no state of that cache changes an answer."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import mtd_gmm
from mtd_gmm._core.compiled import MAX_CACHED_VERSIONS, create_cache_folder

PROGRAM = """
import numpy as np
from mtd_gmm._moments.lags import Selection
from mtd_gmm._moments.lags import _gather
print(Selection(np.array([0, 0, -1]))(np.array([1.0, 2, 9]))[0], len(_gather.stats.cache_hits))
"""


@pytest.fixture
def run(tmp_path):
    """Runs a program on a copy of the package, and tells its answer and its cache hits."""
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(mtd_gmm.__file__).parent, tmp_path / "mtd_gmm", ignore=ignored)

    def run(before="", cache="cache"):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / cache)}
        words = [sys.executable, "-c", before + PROGRAM]
        done = subprocess.run(words, cwd=tmp_path, env=environment, capture_output=True, text=True)
        assert not done.stderr
        return done.stdout.split()

    return run


def test_it_is_reused_until_it_is_damaged_or_any_source_changes(run, tmp_path):
    assert [run(), run()] == [["1.5", "0"], ["1.5", "1"]]
    (path,) = tmp_path.rglob("*.nb[ci]")
    assert path.is_relative_to(tmp_path / "cache")
    path.write_bytes(path.read_bytes()[:-100] + bytes(100))
    assert [run(), run()] == [["1.5", "0"], ["1.5", "1"]]
    with (tmp_path / "mtd_gmm/_core/lanes.py").open("a") as file:
        file.write("\n")
    assert run() == ["1.5", "0"]


def test_a_full_or_unusable_cache_costs_only_time(run, tmp_path):
    pytest.importorskip("resource")
    full = "import resource, sys; sys.dont_write_bytecode = True\n"
    assert run(full + "resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))") == ["1.5", "0"]
    assert not [path for path in (tmp_path / "cache").rglob("*") if path.is_file()]
    (tmp_path / "a file").touch()
    assert run(cache="a file") == ["1.5", "0"]


def test_only_our_oldest_folders_are_removed(tmp_path):
    (tmp_path / "other").mkdir()
    os.utime(tmp_path / "other", (0, 0))
    names = [f"{k:032x}" for k in range(MAX_CACHED_VERSIONS + 2)]
    for k, name in enumerate(names):
        create_cache_folder(tmp_path / name)
        os.utime(tmp_path / name, (k + 1, k + 1))
    assert sorted(path.name for path in tmp_path.iterdir()) == [*names[2:], "other"]
