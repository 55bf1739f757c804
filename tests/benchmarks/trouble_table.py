"""The table of the guide to troubles: blind fits with only the size given.

python tests/benchmarks/trouble_table.py [SIZE [TRIALS FOR EACH FAMILY [FAMILY ...]]]
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from helpers import quiet
from troubles import FAMILIES, TROUBLES, score, troubled

FIRST_SEED = 100  # the tests use the lower ones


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
    print("| trouble | shape error | covered | scale | density | widened | silent | seconds |")
    print("| --- " * 8 + "|")
    with ProcessPoolExecutor(initializer=trial, initargs=(("touching", "random", 0, 6),)) as pool:
        for trouble in TROUBLES:
            jobs = [(trouble, family, seed, size) for family in families for seed in seeds]
            error, covered, scale, density, changed, silent, seconds = np.transpose(
                list(pool.map(trial, jobs))
            )
            print(
                f"| {trouble} | {np.median(error):.3f} ({error.max():.3f}) | "
                f"{covered.mean():.0%} | "
                f"{np.median(scale):.1%} | {np.median(density):.1%} | {changed.mean():.0%} | "
                f"{silent.sum():.0f} | {np.median(seconds):.1f} ({seconds.max():.1f}) |",
                flush=True,
            )
