"""The pass against DGEMM, in alternation so that both meet the same load."""

import time

import numpy as np
from common import describe_machine, timed

import mtd_gmm as mtd
from mtd_gmm._lags import lags_of

describe_machine()
rng = np.random.default_rng(0)
matrix, y = rng.normal(size=(3000, 3000)), rng.normal(size=10**8)
for size, data in [(21, y), (64, y[: 10**7])]:
    mtd.compute_moments(data, size)
    work, rates = len(lags_of(size).sides) * data.size, []
    for _ in range(9):
        limit = 3000**3 / timed(lambda: matrix @ matrix)[0]
        time.sleep(0.2)  # OpenBLAS's threads spin for a while after a call
        rates.append([work / timed(lambda d=data, s=size: mtd.compute_moments(d, s))[0], limit])
    ours, limit = np.median(rates, axis=0)
    print(
        f"size {size}: {ours / work * data.size:.3g} samples/s, {ours / 1e9:.1f} G multiply-adds/s; "
        f"DGEMM {limit / 1e9:.1f}; {ours / limit:.0%}"
    )
