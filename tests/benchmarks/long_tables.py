"""The tables on long waveforms: 600 s at 20 kHz and 20 events a second, at size 800.

python tests/benchmarks/long_tables.py accuracy|rivals [TRIALS]
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from common import table

from mtd_gmm._experiments.other_methods import shape_error

sys.path.insert(0, str(Path(__file__).parents[1]))
import detectors
from helpers import quiet
from long_events import SHAPES, bursts, current, events, regular, score, two_rates

FIRST_SEED = 100  # the tests use the lower ones
SIZE, SIZES = 800, 15_000
TOLERANCE = 40  # samples: a detection within 2 ms of an onset is real
CASES = {
    **{f"{shape}, peak {k}": {"shape": shape, "peak": k} for shape in SHAPES for k in (1, 3)},
    "gamma amplitudes, peak 3": {"law": "gamma", "peak": 3},
    **{
        f"{times.__name__.replace('_', ' ')}, peak {k}": {"times": times, "peak": k}
        for times in (bursts, two_rates, regular)
        for k in (1, 3)
    },
}
RIVAL_CASES = {f"peak {k}": {"peak": k} for k in (1, 3, 10)}
RIVAL_CASES["bursts, peak 10"] = {"peak": 10, "times": bursts}


def matching(y, x, length):
    return detectors.template_matching(y, np.pad(x[:length], (length // 4, 0)))


RIVALS = {  # each with the settings that it may choose from
    "template matching": [partial(matching, length=n) for n in (50, 100, 200, 400)],
    "deconvolution": [partial(detectors.deconvolution, width=n) for n in (4, 8, 16, 32)],
    "whitened matched filter": [detectors.matched_filter],
}


def ours(setting, seed):
    case = events(seed, SIZE, SIZES, **setting)
    fit = quiet(case.y, SIZE, threads=1, progress=False)
    return *score(fit, case), "rejected" in fit.warning_kinds, bool(fit.warnings)


def theirs(setting, seed):
    """For each rival and template: the least shape error, and the most events found."""
    case, rows = events(seed, SIZE, SIZES, **setting), []
    for scores in RIVALS.values():
        for slower in (1, 2):
            x = current(np.arange(2 * SIZE) / SIZE / slower)
            found = [detectors.detections(f(case.y, x), case.onsets, TOLERANCE) for f in scores]
            means = (mean for times in found for mean in detectors.averages(case.y, times, SIZE))
            error = min(shape_error(mean, case.signal)[0] for mean in means)
            rows.append((error, max(map(len, found)) / len(case.onsets)))
    return rows


def accuracy(trials):
    both = ["estimated", "coverage"]
    header = "copies", "shape error", *both, "rate error", *both, "rejected", "warned"
    with table("signals/long_accuracy", *header) as row:
        for name, setting in CASES.items():
            error, estimated, covered, rate, rate_se, *shares = np.transpose(trials(ours, setting))
            of_shape = [f"{np.median(v):.3f}" for v in (error, estimated)]
            of_rate = [np.median(abs(rate - 1)), np.median(rate_se), *map(np.mean, shares)]
            row(name, *of_shape, *(f"{v:.0%}" for v in (covered.mean(), *of_rate)))


def rivals(trials):
    names = ["moments", *(f"{r}{template}" for r in RIVALS for template in ("", ", slow template"))]
    columns = [
        np.median(
            np.hstack([np.array(trials(ours, s))[:, None, [0, 3]], trials(theirs, s)]), axis=0
        )
        for s in RIVAL_CASES.values()
    ]
    with table("signals/long_rivals", "method", *RIVAL_CASES) as row:
        for name, cells in zip(names, zip(*columns)):
            row(name, *(f"{error:.3f}, {share:.0%}" for error, share in cells))


if __name__ == "__main__":
    seeds = range(FIRST_SEED, FIRST_SEED + int([*sys.argv[2:], 10][0]))
    with ProcessPoolExecutor() as pool:
        write = {"accuracy": accuracy, "rivals": rivals}[sys.argv[1]]
        write(lambda trial, setting: list(pool.map(partial(trial, setting), seeds)))
