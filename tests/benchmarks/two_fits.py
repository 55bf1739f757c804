"""Two processes that fit at once, as they are and with BLAS held to one thread by the user.

python tests/benchmarks/two_fits.py
"""

import os
import subprocess
import sys

import numpy as np
from common import describe_machine

WORKER = """
import sys, time, warnings, mtd_gmm as mtd
from common import paper_setting
warnings.simplefilter("ignore")
size, count = map(int, sys.argv[1:])
y = paper_setting(0, size).measurement
mtd.recover(paper_setting(0, 4).measurement, 4)
print(flush=True), input()
start = time.perf_counter()
for _ in range(count):
    mtd.recover(y, size)
print((time.perf_counter() - start) / count)
"""


def seconds_a_fit(size, count, **variables):
    """The slower of two workers that start together."""
    command = [sys.executable, "-c", WORKER, str(size), str(count)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    folder, environment = os.path.dirname(os.path.abspath(__file__)), os.environ | variables
    workers = [subprocess.Popen(command, cwd=folder, env=environment, **pipes) for _ in range(2)]
    for worker in workers:
        worker.stdout.readline()
    for worker in workers:
        print(file=worker.stdin, flush=True)
    return max(float(worker.communicate()[0]) for worker in workers)


if __name__ == "__main__":
    describe_machine()
    for size, count in [(21, 30), (64, 4), (128, 1)]:
        runs = [
            [seconds_a_fit(size, count), seconds_a_fit(size, count, OPENBLAS_NUM_THREADS="1")]
            for _ in range(3)
        ]
        plain, held = np.median(runs, axis=0)
        print(f"size {size}: {plain:.3g} s a fit, {held:.3g} s held; ratio {plain / held:.2f}")
