"""The pass against DGEMM, in alternation so that both meet the same load.

python tests/benchmarks/one_pass.py [PATH OF A CHECKOUT OF krshay/MTD-2D]
"""

import sys
import time

import numpy as np
from common import describe_machine, load_module, timed

import mtd_gmm as mtd
from mtd_gmm._moments.lags import lags_of

describe_machine()
rng = np.random.default_rng(0)
matrix, y = rng.normal(size=(3000, 3000)), rng.normal(size=10**8)
for size, data in [
    (21, y),
    (64, y[: 10**7]),
    ((5, 5), y[: 5000**2].reshape(5000, -1)),
    ((9, 9), y[: 2000**2].reshape(2000, -1)),
]:
    mtd.compute_moments(data, size)
    work, rates = len(lags_of(size).sides) * data.size, []
    for _ in range(9):
        limit = 3000**3 / timed(lambda: matrix @ matrix)[0]
        time.sleep(0.2)  # OpenBLAS's threads spin for a while after a call
        rates.append([work / timed(lambda d=data, s=size: mtd.compute_moments(d, s))[0], limit])
    ours, limit = np.median(rates, axis=0)
    print(
        f"size {size}: {ours / work * data.size:.3g} samples/s, {ours / 1e9:.1f} G "
        "multiply-adds/s; "
        f"DGEMM {limit / 1e9:.1f}; {ours / limit:.0%}"
    )

if len(sys.argv) > 1:  # their third order, at the L**4 non-negative lags that they use
    them, image = (
        load_module(sys.argv[1], "Utils/funcs_calc_moments.py"),
        y[: 2000**2].reshape(2000, -1),
    )
    theirs, third = timed(
        lambda: [them.M3_2d(image[..., None], lag[:2], lag[2:]) for lag in np.ndindex(5, 5, 5, 5)]
    )
    mirrored = image[::-1, ::-1].copy()  # their lags point the other way
    ours, moments = timed(lambda: mtd.compute_moments(mirrored, (5, 5)))
    difference = abs(np.ravel(third) - moments.third.ravel()).max()
    print(
        f"2000 x 2000: MTD-2D {theirs:.3g} s, ours {ours:.3g} s; largest difference "
        f"{difference:.1g}"
    )
