"""One fit at L = 21, N = 1e6, SNR 1: ours, the paper's recipe in NumPy, and the authors' code.

python tests/benchmarks/one_fit.py [PATH OF A CHECKOUT OF krshay/MTD-GMM]
"""

import sys
import warnings

import numpy as np
from common import load_module, paper_setting, peak_megabytes, table, timed
from scipy.optimize import least_squares

import mtd_gmm as mtd
from mtd_gmm.plain import autocorrelations

STARTS = [
    np.append(z / np.linalg.norm(z), 0.18) for z in np.random.default_rng(1).uniform(size=(5, 21))
]
A, B = np.triu_indices(21)


def ours(sim):
    return mtd.recover(sim.measurement, 21).signal


def plain_numpy(sim):
    windows = np.lib.stride_tricks.sliding_window_view(sim.measurement, 21)
    total, gram = 0, 0
    for w in np.array_split(windows, 200):
        f = np.column_stack([w[:, 0], w[:, :1] * w, w[:, :1] * w[:, A] * w[:, B]])
        total, gram = total + f.sum(axis=0), gram + f.T @ f
    mean = total / len(windows)
    whiten = np.linalg.inv(np.linalg.cholesky(gram / len(windows) - np.outer(mean, mean)))

    def residual(p):
        a1, a2, a3 = (p[-1] * a for a in autocorrelations(p[:-1], 21))
        bias = a1 * sim.sigma**2 * (1 * (A == 0) + (B == 0) + (A == B))
        return whiten @ (np.r_[a1, a2 + sim.sigma**2 * np.eye(21)[0], a3[A, B] + bias] - mean)

    return min((least_squares(residual, z) for z in STARTS), key=lambda end: end.cost).x[:-1]


def authors(sim, path):
    """Their functions, with the weights computed once rather than for every start."""
    them = load_module(path, "utils.py")
    y, lags = sim.measurement, (them.shifts_2nd(21), them.shifts_3rd_reduced(21))
    observed = (
        them.ac1(y),
        np.array([them.ac2(y, a) for a in lags[0]]),
        np.array([them.ac3(y, *ab) for ab in lags[1]]),
    )
    f = them.calc_function_gmm(them.sample(y, 21), 0.18, STARTS[0][:-1], *lags, sim.sigma**2)
    weights = np.linalg.inv(len(y) * np.cov(f))
    ends = [them.opt(z, *observed, *lags, sim.sigma**2, weights) for z in STARTS]
    return min(ends, key=lambda end: end.fun).x[:-1]


if __name__ == "__main__":
    warnings.simplefilter("ignore", mtd.RecoveryWarning)
    sims = [paper_setting(seed) for seed in range(21)]
    ours(sims[0])
    methods = {
        "`recover`, given only the size": (ours, 21),
        "the paper's method in plain NumPy, five starts": (plain_numpy, 3),
    }
    if len(sys.argv) > 1:
        methods["the authors' code, five starts"] = lambda sim: authors(sim, sys.argv[1]), 3
    first, header = None, ("seconds", "times ours", "errors on three recordings", "peak MB so far")
    with table("speed/one_fit", "method", *header, timing=True) as row:
        for name, (method, count) in methods.items():
            runs = [timed(lambda sim=sim, method=method: method(sim)) for sim in sims[:count]]
            seconds = np.median([run[0] for run in runs])
            errors = [mtd.relative_error(run[1], sim.signal) for run, sim in zip(runs[:3], sims)]
            first, listed = first or seconds, ", ".join(f"{error:.3f}" for error in errors)
            row(name, f"{seconds:.2g}", round(seconds / first), listed, round(peak_megabytes()))
