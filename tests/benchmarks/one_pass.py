"""The pass against DGEMM, in alternation so that both meet the same load.

python tests/benchmarks/one_pass.py [PATH OF A CHECKOUT OF krshay/MTD-2D]
"""

import sys
import time

import numpy as np
from common import load_module, table, timed

import mtd_gmm as mtd
from mtd_gmm._moments.lags import lags_of

rng = np.random.default_rng(0)
matrix, y = rng.normal(size=(3000, 3000)), rng.normal(size=10**8)
image = y[: 2000**2].reshape(2000, -1)


def ours(size, data):
    mtd.compute_moments(data, size)
    products, rates = len(lags_of(size).sides), []
    for _ in range(9):
        limit = 3000**3 / timed(lambda: matrix @ matrix)[0]
        time.sleep(0.2)  # OpenBLAS's threads spin for a while after a call
        rates.append([data.size / timed(lambda: mtd.compute_moments(data, size))[0], limit])
    rate, limit = np.median(rates, axis=0)
    return products, f"{rate / 1e6:.2g}", f"{rate * products / limit:.0%}"


def theirs(path):
    """Their third order, at the L**4 non-negative lags that they use."""
    them, lags = load_module(path, "Utils/funcs_calc_moments.py"), np.ndindex(5, 5, 5, 5)
    seconds, third = timed(lambda: [them.M3_2d(image[..., None], k[:2], k[2:]) for k in lags])
    mirrored = mtd.compute_moments(image[::-1, ::-1].copy(), (5, 5))  # their lags point backwards
    assert np.allclose(np.ravel(third), mirrored.third.ravel(), rtol=0, atol=1e-12)
    return "", f"{image.size / seconds / 1e6:.2g}", ""


header = "multiply-adds per sample", "million samples per second", "share of DGEMM's rate"
with table("speed/one_pass", "size", *header, timing=True) as row:
    row("21", *ours(21, y))
    row("64", *ours(64, y[: 10**7]))
    row("9 x 9", *ours((9, 9), image))
    row("5 x 5", *ours((5, 5), y[: 5000**2].reshape(5000, -1)))
    if len(sys.argv) > 1:
        row("5 x 5, by krshay/MTD-2D", *theirs(sys.argv[1]))
