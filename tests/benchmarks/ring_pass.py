"""The pass over micrographs against FFTs and DGEMM, in alternation; then a whole job from files.

python tests/benchmarks/ring_pass.py
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mrcfile
import numpy as np
from common import describe_machine, timed
from scipy import fft

import mtd_gmm as mtd
from mtd_gmm._core.ctf import NO_CTF
from mtd_gmm._core.threads import thread_count, threaded_map
from mtd_gmm._rings.bank import CELL, rings_of
from mtd_gmm._rings.kernel import TILE, ring_outputs

sys.path.insert(0, str(Path(__file__).parents[1]))
import micrographs as mg

JOB = """import sys, glob, time, common, mtd_gmm as mtd
start = time.perf_counter()
mtd.recover(sorted(glob.glob(sys.argv[1] + "/*.mrc")), (34, 34), rotations=True)
print(f"24 files at size 34: {time.perf_counter() - start:.0f} s, {common.peak_megabytes():.0f} MB")
"""
describe_machine()
rng, rings, threads = np.random.default_rng(0), rings_of(17), thread_count(None)
matrix, y = rng.normal(size=(2000, 2000)), rng.standard_normal((4096, 4096), np.float32)
tiles = [y[:TILE, :TILE].copy()] * round(y.size / (TILE - 2 * CELL) ** 2)


def with_scipy(tile):
    spectrum = fft.rfft2(tile)
    return [fft.irfft2(spectrum) for _ in range(rings.count)]


jobs = {
    "the pass": lambda: mtd.compute_moments(y, (17, 17)),
    "its FFTs": lambda: list(
        threaded_map(lambda z: ring_outputs(z, rings, NO_CTF), tiles, threads)
    ),
    "SciPy's FFTs": lambda: all(threaded_map(with_scipy, tiles, threads)),
    "DGEMM": lambda: matrix @ matrix,
}
rounds = [[time.sleep(0.2) or timed(job)[0] for job in jobs.values()] for _ in range(9)]
seconds = dict(zip(jobs, np.median(rounds, axis=0)))
limit = len(matrix) ** 3 / seconds.pop("DGEMM")
for name, taken in seconds.items():
    print(f"{name}: {y.size / taken / 1e6:.1f} million working pixels a second")
ours = len(rings.triples) * y.size / seconds["the pass"]
print(f"one multiply-add for each moment: {ours / 1e9:.1f} G/s; DGEMM {limit / 1e9:.1f}")

with tempfile.TemporaryDirectory() as folder:
    blobs = mg.random_blobs(34, 0)
    for k in range(24):
        mrcfile.write(f"{folder}/{k}.mrc", mg.micrograph(blobs, 34, 4096, k, energy=145))
    for size in (34, 64, 128, 256):
        times = [
            timed(lambda s=size: mtd.compute_moments(f"{folder}/0.mrc", (s, s)))[0]
            for _ in range(5)
        ]
        print(f"one 4096 x 4096 file at size {size}: {np.median(times):.2f} s", flush=True)
    subprocess.run([sys.executable, "-c", JOB, folder], cwd=Path(__file__).parent, check=True)
