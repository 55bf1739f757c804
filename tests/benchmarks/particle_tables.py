"""The tables on `refine` and `detect` for micrographs.

python tests/benchmarks/particle_tables.py real|simulated [TRIALS]

The real micrographs, and the script that scores them, are in apoferritin/ under MTD_GMM_DATA.
"""

import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from common import load_module, peak_megabytes, table, timed

import mtd_gmm as mtd
from mtd_gmm._pipeline.fields import copies_in
from mtd_gmm._readers.star import read_star
from mtd_gmm._volume.estimates import threshold_shell

sys.path.insert(0, str(Path(__file__).parents[1]))
import molecules

warnings.simplefilter("ignore", mtd.RecoveryWarning)
FIRST_SEED = 100  # the tuning used the lower ones
N_MICROGRAPHS = 4


def real(row):
    folder = Path(os.environ["MTD_GMM_DATA"], "apoferritin")
    score = load_module(folder, "score.py")

    def cells(fit):
        resolution = f"{fit.resolution:.0f} Å" if fit.resolution else "none"
        scores = "{:.2f} | {:.2f}".format(*score.scores(fit.signal, fit.step))
        return scores, f"{copies_in(fit):,.0f}", resolution

    for name, star, symmetry in [
        ("means", folder / "averages.star", "O"),
        ("single frames", folder / "frames.star", "O"),
        ("means, no symmetry", folder / "averages.star", "C1"),
    ]:
        seconds, fit = timed(partial(mtd.recover, star, ("168 A",) * 3, symmetry=symmetry))
        row(f"{name}: moments", *cells(fit), "", f"{seconds:.0f} s")
        refining, fit = timed(partial(mtd.refine, fit, star))
        detecting, found = timed(partial(mtd.detect, fit, star, 0))
        found = found[np.argsort(-found["probability"], kind="stable")[: round(copies_in(fit))]]
        places = fit.step * np.column_stack([found["x"], found["y"]])
        names = [listed.path.name for listed, _ in read_star(star)]
        picks = {name: places[found["record"] == k] for k, name in enumerate(names)}
        share, total = score.centres_found(picks), seconds + refining + detecting
        row(f"{name}: refined", *cells(fit), f"{share:.0%}", f"{total:.0f} s")
    print(f"peak memory: {peak_megabytes():.0f} MB")


def trial(shape, energy, seed):
    molecule = getattr(molecules, shape)(seed)
    pool, rng = molecules.views(molecule, 17, seed), np.random.default_rng(seed)
    sigma, defoci = molecules.noise_level(pool, 17, energy), np.linspace(1e4, 2e4, N_MICROGRAPHS)
    y = [molecules.micrograph(pool, 17, 2048, rng, sigma=sigma, defocus=d) for d in defoci]
    given = {"ctf": [mtd.CTF(defocus=d, pixel_size=6.7) for d in defoci], "threads": 1}
    first = mtd.recover(y, (17,) * 3, **given)
    fit, truth = mtd.refine(first, y, **given), molecules.volume(molecule, 17)
    before, after = (mtd.fsc(each.signal, truth, align=True) for each in (first, fit))
    return (
        f"{shape}, $d'^2 = {energy}$",
        *(f"{before[part].mean():.2f}, {after[part].mean():.2f}" for part in np.s_[2:5, 5:8]),
        f"{threshold_shell(after):.1f}, {17 * fit.band:.1f}",
        f"{first.density:.2f}, {fit.density:.2f}",
    )


if __name__ == "__main__":
    if sys.argv[1] == "real":
        header = (
            "data",
            "profile",
            "detail",
            "particles",
            "resolution",
            "centres found",
            "time in all",
        )
        with table("events/particles_real", *header, timing=True) as row:
            real(row)
    else:
        seeds = range(FIRST_SEED, FIRST_SEED + int(sys.argv[2] if len(sys.argv) > 2 else 1))
        cases = [(s, e, k) for e in (30, 10) for s in ("lobes", "chain") for k in seeds]
        header = "shape", "FSC, shells 2 to 4", "shells 5 to 7", "shell: true, estimated", "density"
        with ProcessPoolExecutor() as pool, table("events/particles_simulated", *header) as row:
            for cells in pool.map(trial, *zip(*cases)):
                row(*cells)
