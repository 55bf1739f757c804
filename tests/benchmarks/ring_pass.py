"""The pass over micrographs against FFTs and DGEMM, in alternation; then a whole job from files.

python tests/benchmarks/ring_pass.py [CHECKOUT]

Given a checkout of another version, it only compares that version's pass with this one's.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mrcfile
import numpy as np
from common import table, timed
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
print(f"{time.perf_counter() - start:.0f} s and {common.peak_megabytes():.0f} MB")
"""
TIMER = """import sys, common, numpy as np, mtd_gmm as mtd
y = np.random.default_rng(0).standard_normal((4096, 4096), np.float32)
for line in sys.stdin:
    print(common.timed(lambda: mtd.compute_moments(y, (int(line),) * 2))[0], flush=True)
"""


def timer(checkout):
    """A process that times the pass of the version in `checkout`, at each size that it is sent."""
    return subprocess.Popen(
        [sys.executable, "-c", TIMER],
        cwd=Path(__file__).parent,
        env=os.environ | {"PYTHONPATH": str(Path(checkout).resolve())},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def seconds_in(process, size):
    print(size, file=process.stdin, flush=True)
    return float(process.stdout.readline())


if sys.argv[1:]:
    with timer(sys.argv[1]) as other, timer(Path(__file__).parents[2]) as this:
        for size in (17, 34, 64, 128):
            ratios = [seconds_in(other, size) / seconds_in(this, size) for _ in range(21)]
            print(f"size {size}: {np.median(ratios):.2f} times as fast")
    sys.exit()

rng, rings, threads = np.random.default_rng(0), rings_of(17), thread_count(None)
matrix, y = rng.normal(size=(2000, 2000)), rng.standard_normal((4096, 4096), np.float32)
tiles = [y[:TILE, :TILE].copy()] * round(y.size / (TILE - 2 * CELL) ** 2)


def with_scipy(tile):
    spectrum = fft.rfft2(tile)
    return [fft.irfft2(spectrum) for _ in range(rings.count)]


jobs = {
    "the whole pass, at size 17": lambda: mtd.compute_moments(y, (17, 17)),
    "only its FFTs": lambda: list(
        threaded_map(lambda z: ring_outputs(z, rings, NO_CTF), tiles, threads)
    ),
    "the same FFTs by SciPy": lambda: all(threaded_map(with_scipy, tiles, threads)),
    "DGEMM": lambda: matrix @ matrix,
}
rounds = [[time.sleep(0.2) or timed(job)[0] for job in jobs.values()] for _ in range(9)]
seconds = dict(zip(jobs, np.median(rounds, axis=0)))
limit = len(matrix) ** 3 / seconds.pop("DGEMM")
ours = len(rings.triples) * y.size / seconds["the whole pass, at size 17"]

with (
    tempfile.TemporaryDirectory() as folder,
    table("speed/ring_pass", "job", "rate or time", timing=True) as row,
):
    for name, taken in seconds.items():
        row(name, f"{y.size / taken / 1e6:.0f} million pixels per second")
    row("the pass, at one multiply-add for each moment", f"{ours / limit:.0%} of DGEMM's rate")
    blobs = mg.random_blobs(34, 0)
    for k in range(24):
        mrcfile.write(f"{folder}/{k}.mrc", mg.micrograph(blobs, 34, 4096, k, energy=145))
    for size in (34, 64, 128, 256):
        times = [
            timed(lambda s=size: mtd.compute_moments(f"{folder}/0.mrc", (s, s)))[0]
            for _ in range(5)
        ]
        row(f"one 4096 x 4096 MRC file, at size {size}", f"{np.median(times):.2f} s")
    command = [sys.executable, "-c", JOB, folder]
    report = subprocess.check_output(command, cwd=Path(__file__).parent, text=True)
    row("24 such files at size 34, with the fit", report.strip())
