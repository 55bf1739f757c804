"""The tables on volumes, from molecules that the library did not project.

python tests/benchmarks/volume_tables.py accuracy|area|troubles|size|fine|noise [TRIALS]

The ribosome is read from the folder that MTD_GMM_DATA names.
"""

import csv
import os
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from common import describe_machine, peak_megabytes, timed
from threadpoolctl import threadpool_limits

import mtd_gmm as mtd
from mtd_gmm._volume.estimates import threshold_shell

sys.path.insert(0, str(Path(__file__).parents[1]))
import molecules
from helpers import quiet

FIRST_SEED = 100  # the tests, and the tuning of the prior, use the lower ones
TABLES = Path(__file__).parents[2] / "nbs" / "tables" / "images"
HALF_A_PIXEL = 0.5 / 17  # in sizes: the blur of the usual ways to shrink a map
CASES = {
    "accuracy": {
        "ribosome": {},
        "sharp ribosome": {"blur": 0},
        "chain": {"shape": molecules.chain, "blur": 0},
        "lobes": {"shape": molecules.lobes, "blur": 0},
    },
    "area": {str(d2): {"energy": d2, "counts": (1, 4, 16)} for d2 in (3, 10, 30)},
    "troubles": {
        "within 30 degrees": {"cone": 30, "counts": (16,)},
        "within 60 degrees": {"cone": 60, "counts": (16,)},
        "counts": {"dose": 100, "counts": (16,)},
    },
    "size": {
        name: {"shape": shape, "size": 34, "given": 22, "energy": 30, "counts": (4,)}
        for name, shape in [
            ("ribosome", None),
            ("chain", molecules.chain),
            ("lobes", molecules.lobes),
        ]
    },
    "fine": {"ribosome": {"size": 51}},
    "noise": {"noise": {"energy": 1e-9, "counts": (2,)}},
}
TRIALS = {"accuracy": 5, "area": 3, "troubles": 3, "size": 4, "fine": 1, "noise": 20}


def scores(fit, truth):
    found = fit.signal.any()
    padded = np.pad(fit.signal, (len(truth) - len(fit.signal)) // 2)
    curve = mtd.fsc(padded, truth, align=True) if found else np.full(9, np.nan)
    return {
        "fsc": curve[2:5].mean(),
        "half": fit.half_fsc[2:5].mean() if found else np.nan,
        "prior": fit.prior_fsc[2:5].mean() if found else np.nan,
        "shell": threshold_shell(curve) if found else np.nan,
        "claimed_shell": len(truth) * fit.band if found else np.nan,
    } | {kind: kind in fit.warning_kinds for kind in ("rejected", "short", "size")}


def scale_scores(fit, truth):
    error = mtd.relative_error(fit.signal, truth, align=True)
    return {
        "error": error,
        "claimed": fit.expected_error,
        "density": fit.density,
        "density_se": fit.density_se,
    }


def trial(
    seed,
    in_full,
    shape=None,
    size=17,
    energy=10,
    counts=(64,),
    blur=HALF_A_PIXEL,
    cone=180,
    dose=0,
    given=None,
):
    """A row for each of these numbers of micrographs, each of which holds the ones before."""
    molecule = shape(seed) if shape else molecules.ribosome(os.environ["MTD_GMM_DATA"])
    pool = molecules.views(molecule, size, seed, cone=cone, blur=blur)
    sigma, rng = molecules.noise_level(pool, size, energy), np.random.default_rng(seed)
    side, box = 2048 * size // 17, (given or size,) * 3
    moments, passing, rows = 0, 0, []
    for k, defocus in enumerate(rng.uniform(1e4, 2e4, counts[-1])):
        y = molecules.micrograph(pool, size, side, rng, sigma=sigma * (not dose), defocus=defocus)
        y = rng.poisson(dose + dose**0.5 * y / sigma) * sigma / dose**0.5 if dose else y
        ctf = mtd.CTF(defocus=defocus, pixel_size=molecules.WIDTH / size)
        seconds, part = timed(partial(mtd.compute_moments, y, box, ctf=ctf, threads=1))
        moments, passing = moments + part, passing + seconds
        if k + 1 in counts:
            fitting, fit = timed(partial(quiet, moments, threads=1))
            costs = {"pass_seconds": passing, "fit_seconds": fitting, "MB": peak_megabytes()}
            truth = molecules.volume(molecule, size, blur)
            scale = scale_scores(fit, truth) if in_full else {}
            rows.append({"micrographs": k + 1} | scores(fit, truth) | costs | scale)
    return rows


if __name__ == "__main__":
    table = sys.argv[1]
    seeds = FIRST_SEED + np.arange(int(sys.argv[2]) if len(sys.argv) > 2 else TRIALS[table])
    describe_machine()
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        jobs = [
            (name, pool.submit(trial, seed, table == "accuracy", **case))
            for name, case in CASES[table].items()
            for seed in seeds
        ]
        rows = []
        for name, job in jobs:
            for row in job.result():
                rows.append([name, *(f"{float(value):.3g}" for value in row.values())])
                print(*rows[-1], flush=True)
    with (TABLES / f"volume_{table}.csv").open("w", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows([["case", *row], *rows])
