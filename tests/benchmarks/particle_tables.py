"""The tables on `refine` and `detect` for micrographs.

python tests/benchmarks/particle_tables.py real|views|simulated [TRIALS]

The real micrographs, and the script that scores them, are in apoferritin/ under MTD_GMM_DATA.
"""

import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import mrcfile
import numpy as np
from common import load_module, peak_megabytes, table, timed
from scipy import ndimage, optimize
from scipy.spatial.transform import Rotation
from threadpoolctl import threadpool_limits

import mtd_gmm as mtd
from mtd_gmm._pipeline.fields import common_share, copies_in, estimated_shape_error
from mtd_gmm._readers.star import read_star
from mtd_gmm._volume.estimates import threshold_shell

sys.path.insert(0, str(Path(__file__).parents[1]))
import molecules

warnings.simplefilter("ignore", mtd.RecoveryWarning)
FIRST_SEED = 102  # the tuning used the lower ones
N_MICROGRAPHS = 4


def on_the_axes(fit, score):
    """The map on the scorer's grid, turned so that what is not round best matches the reference."""
    reference = score.aspherical(mrcfile.read(score.HERE / "reference_6A.mrc").astype(float))
    centre = np.array(ndimage.center_of_mass(fit.signal**2)) - len(fit.signal) // 2
    volume = score.on_grid(fit.signal.astype(float), fit.step, centre * fit.step / score.VOXEL)
    rough = ndimage.gaussian_filter(score.aspherical(volume), 0.8)

    def turned(values, vector, order=1):
        at = np.tensordot(Rotation.from_rotvec(vector).as_matrix(), score.OFFSETS, 1)
        return ndimage.map_coordinates(values, at + score.SIDE // 2, order=order)

    def misfit(vector):
        return -np.vdot(turned(rough, vector), reference)

    start = min(Rotation.random(500, 0).as_rotvec(), key=misfit)
    return turned(volume, optimize.minimize(misfit, start, method="Nelder-Mead").x, 3), score.VOXEL


def real(row):
    folder = Path(os.environ["MTD_GMM_DATA"], "apoferritin")
    score = load_module(folder, "score.py")

    def cells(fit):
        resolution = f"{fit.resolution:.0f} Å" if fit.resolution else "none"
        placed = on_the_axes(fit, score) if fit.symmetry == "C1" else (fit.signal, fit.step)
        scores = "{:.2f} | {:.2f}".format(*score.scores(*placed))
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


def fits_and_truth(molecule, energy, seed, count=N_MICROGRAPHS, cone=180):
    """The moments' fit to `count` simulated micrographs, the refined one, and the true map."""
    threadpool_limits(1)
    pool, rng = molecules.views(molecule, 17, seed, cone=cone), np.random.default_rng(seed)
    sigma, defoci = molecules.noise_level(pool, 17, energy), np.linspace(1e4, 2e4, count)
    y = [molecules.micrograph(pool, 17, 2048, rng, sigma=sigma, defocus=d) for d in defoci]
    given = {"ctf": [mtd.CTF(defocus=d, pixel_size=6.7) for d in defoci], "threads": 1}
    first = mtd.recover(y, (17,) * 3, **given)
    return first, mtd.refine(first, y, **given), molecules.volume(molecule, 17)


def preferred(energy):
    _, fit, truth = fits_and_truth(molecules.lobes(1), energy, 1, count=1, cone=50)
    fsc = mtd.fsc(fit.signal, truth, align=True)[2:5].mean()
    warned = "yes" if "orientations" in fit.warning_kinds else "no"
    return f"{energy}", f"{common_share(fit.views):.0%}", warned, f"{fsc:.2f}"


def trial(shape, energy, seed):
    first, fit, truth = fits_and_truth(getattr(molecules, shape)(seed), energy, seed)
    before, after = (mtd.fsc(each.signal, truth, align=True) for each in (first, fit))
    unit, shell = np.linalg.norm, f"{17 * 6.7 / fit.resolution:.1f}" if fit.resolution else "none"
    error = mtd.relative_error(fit.signal / unit(fit.signal), truth / unit(truth), align=True)
    return (
        f"{shape}, $d'^2 = {energy}$",
        *(f"{before[part].mean():.2f}, {after[part].mean():.2f}" for part in np.s_[2:5, 5:8]),
        f"{threshold_shell(after):.1f}, {shell}",
        f"{error:.2f}, {estimated_shape_error(fit):.2f}",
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
    elif sys.argv[1] == "views":
        header = "$d'^2$", "estimated share", "warned", "FSC, shells 2 to 4"
        with ProcessPoolExecutor() as pool, table("events/particles_views", *header) as row:
            for cells in pool.map(preferred, (150, 30)):
                row(*cells)
    else:
        seeds = range(FIRST_SEED, FIRST_SEED + int(sys.argv[2] if len(sys.argv) > 2 else 1))
        cases = [(s, e, k) for e in (30, 10) for s in ("lobes", "chain") for k in seeds]
        header = "shape", "FSC, shells 2 to 4", "shells 5 to 7", "shell", "error", "density"
        with ProcessPoolExecutor() as pool, table("events/particles_simulated", *header) as row:
            for cells in pool.map(trial, *zip(*cases)):
                row(*cells)
