"""The table of the guide to troubles: blind fits with only the size given.

python tests/benchmarks/trouble_table.py [SIZE [TRIALS FOR EACH FAMILY [FAMILY ...]]]
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from common import table

sys.path.insert(0, str(Path(__file__).parents[1]))
from helpers import quiet
from troubles import FAMILIES, TROUBLES, score, troubled

FIRST_SEED = 100  # the tests use the lower ones
NAMES = {
    "none": "none: the paper's model",
    "coloured": "filtered noise",
    "overlaps": "overlaps, and filtered noise",
    "touching": "copies that touch",
    "spikes": "ten spikes of 60 standard deviations",
    "skewed": "skewed noise",
    "generous size": "size given as 40",
    "CV 0.3": "amplitudes with a CV of 0.3",
    "CV 0.5": "amplitudes with a CV of 0.5",
}
COLUMNS = "shape error", "coverage", "scale error", "density error", "model changed", "silent"


def trial(job):
    case = troubled(*job)
    start = time.process_time()
    fit = quiet(case.y, case.size, threads=1)
    seconds, found = time.process_time() - start, score(fit, case)
    changed = bool({"widened", "drift", "artefacts"} & set(fit.warning_kinds))
    silent = found.worst > 4 and not fit.warnings
    scale, density = abs(found.scale - 1), abs(found.density - 1)
    return found.shape_error, found.covered, scale, density, changed, silent, seconds


if __name__ == "__main__":
    size, count = map(int, [*sys.argv[1:3], *["24", "10"][len(sys.argv) - 1 :]])
    families, seeds = sys.argv[3:] or FAMILIES, range(FIRST_SEED, FIRST_SEED + count)
    with (
        ProcessPoolExecutor(initializer=trial, initargs=(("touching", "random", 0, 6),)) as pool,
        table("signals/troubles", "departure", *COLUMNS, "seconds", timing=True) as row,
    ):
        for trouble in TROUBLES:
            jobs = [(trouble, family, seed, size) for family in families for seed in seeds]
            error, covered, scale, density, changed, silent, seconds = np.transpose(
                list(pool.map(trial, jobs))
            )
            row(
                NAMES.get(trouble, trouble),
                f"{np.median(error):.3f} ({error.max():.3f})",
                f"{covered.mean():.0%}",
                f"{np.median(scale):.1%}",
                f"{np.median(density):.1%}",
                f"{changed.mean():.0%}",
                f"{silent.sum():.0f}",
                f"{np.median(seconds):.1f} ({seconds.max():.1f})",
            )
