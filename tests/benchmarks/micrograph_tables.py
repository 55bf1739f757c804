"""The tables on micrographs, from blobs that the library did not draw.

python tests/benchmarks/micrograph_tables.py accuracy|area|detection|small [TRIALS]
"""

import csv
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from common import TABLES, table, timed
from scipy import fft, ndimage, spatial
from threadpoolctl import threadpool_limits

import mtd_gmm as mtd
from mtd_gmm._image.statistic import RotatingImage
from mtd_gmm._model.parameters import Options
from mtd_gmm._pipeline.statistic import Settings

sys.path.insert(0, str(Path(__file__).parents[1]))
import micrographs as mg
from helpers import quiet

FIRST_SEED = 100  # the tests use the lower ones
CASES = {
    "size 34": {"size": 34, "side": 4096},
    "size 34, with a CTF at 1 to 2 µm": {"size": 34, "side": 4096, "pixel_size": 3.35},
    "overlapping, amplitudes with a CV of 0.3": {"apart": 0, "cv": 0.3},
    "blobs of both signs": {"signed": True},
    "40 narrow blobs": {"blobs": {"count": 40, "widths": (0.05, 0.06), "reach": 0.36}},
    "with artefacts": {"spoilt": True},
}
DETECTION = {
    "coloured noise": (512, 2048),
    "noise with a $1/f^2$ spectrum": (1024,),
    "noise with artefacts": (1024,),
    "copies": (512, 1024, 2048),
}


def scores(fit, blobs):
    return {
        "error": mg.error(fit.signal, blobs),
        "claimed": fit.expected_error,
        "shape": mg.error(fit.signal, blobs, scaled=True),
        "wrong hand": mg.error(fit.signal[::-1], blobs) < mg.error(fit.signal, blobs),
        "density": fit.density,
        "rejected": "rejected" in fit.warning_kinds,
    }


def accuracy(task):
    name, seed = task
    case = {"size": 17, "side": 2048} | CASES[name]
    size, side, moments = case.pop("size"), case.pop("side"), 0
    blobs, spoil = mg.random_blobs(size, seed, **case.pop("blobs", {})), case.pop("spoilt", False)
    blobs[1::3, 3] *= -1 if case.pop("signed", False) else 1
    for k, defocus in enumerate(np.linspace(1e4, 2e4, 24)):
        optics = {"defocus": defocus} if "pixel_size" in case else {}
        y = mg.micrograph(blobs, size, side, [seed, k], energy=145, **case, **optics)
        y = mg.spoilt(y, size, [seed, k, 1]) if spoil else y
        ctf = mtd.CTF(defocus=defocus, pixel_size=case["pixel_size"]) if optics else None
        moments += mtd.compute_moments(y, (size, size), ctf=ctf, threads=1)
    seconds, fit = timed(lambda: quiet(moments, rotations=True))
    return scores(fit, blobs) | {"cycles": size * fit.band, "seconds": seconds}


def small(task):
    blobs = mg.random_blobs(9, task[1], count=4, widths=(0.8 / 9, 0.8 / 9))
    y = mg.small_micrograph(blobs, 9, 3000, task[1])
    seconds, fit = timed(lambda: quiet(y, (9, 9), rotations=True, threads=1))
    return scores(fit, blobs) | {"seconds": seconds, "cycles": np.nan}


def picked(y, blobs, size, places, angles):
    """The sum of the picks, and how many were real, given all but the places of the copies.

    The filter is matched to the true mean view and the true spectrum. It takes as many peaks as
    there are copies, and a pick near a copy is given that copy's true angle.
    """
    views = mg.draw(len(y), blobs, np.zeros((36, 2)), np.arange(36) * np.pi / 18, np.ones(36))
    matched = fft.rfft2(views).conj() / mg.red(mg.frequencies(len(y)), size)
    score = fft.irfft2(fft.rfft2(y - y.mean()) * matched)
    peaks = np.argwhere(score == ndimage.maximum_filter(score, size // 2 | 1, mode="wrap"))
    peaks = peaks[np.argsort(-score[tuple(peaks.T)])[: len(places)]]
    distance, nearest = spatial.cKDTree(places, boxsize=len(y)).query(peaks[:, ::-1])
    real = distance < size / 4
    turns = np.exp(1j * np.where(real, angles[nearest], angles))
    rows, columns = np.indices((size, size)) - (size - 1) / 2
    points = (peaks @ [1j, 1])[:, None] + turns[:, None] * np.ravel(columns + 1j * rows)
    windows = ndimage.map_coordinates(y, [points.imag, points.real], order=1, mode="grid-wrap")
    return windows.sum(axis=0).reshape(size, size), real.mean()


def area(seed, counts=(3, 12, 48, 192), last_picked=48):
    """A row for each of these numbers of micrographs, each of which holds the ones before."""
    blobs, moments, total, rows = mg.random_blobs(17, seed), 0, 0, []
    for k in range(counts[-1]):
        y = mg.micrograph(blobs, 17, 2048, [seed, k], energy=14)
        moments += mtd.compute_moments(y, (17, 17), threads=1)
        if k < last_picked:
            places, angles, _ = mg.copies(17, 2048, np.random.default_rng([seed, k]))
            windows, real = picked(y, blobs, 17, places, angles)
            total = total + windows
        if k + 1 in counts:
            picking = mg.error(total, blobs, scaled=True) if k < last_picked else np.nan
            row = {"pixels": moments.n_samples, "picking": picking, "real": real}
            rows.append(row | scores(quiet(moments, rotations=True), blobs))
    return rows


def detection(task):
    """Whether one micrograph is said to hold something; no image is fitted."""
    kind, side, seed = task
    blobs = mg.random_blobs(17, seed)
    colour = (lambda f, size: 1 / (1e-4 + f**2)) if "spectrum" in kind else mg.red
    energy = 14 if kind == "copies" else 1e-9
    y = mg.micrograph(blobs, 17, side, seed, energy=energy, colour=colour)
    y = mg.spoilt(y, 17, [seed, 1]) if "artefacts" in kind else y
    rings = RotatingImage(mtd.compute_moments(y, (17, 17), threads=1), Settings(Options((17, 17))))
    return rings.without_outliers().noise_pvalue <= 1e-3


def write_detection(pool, seeds):
    with table("images/micrograph_detection", "micrograph", "side (pixels)", "detected") as row:
        for kind, sides in DETECTION.items():
            for side in sides:
                found = sum(pool.map(detection, [(kind, side, seed) for seed in seeds]))
                row(kind, side, f"{found} of {len(seeds)}")


def write_accuracy(pool, seeds, trial, names):
    medians = {
        "error": "error",
        "claimed": "estimated",
        "shape": "shape error",
        "density": "density",
        "cycles": "cycles per window",
        "seconds": "seconds",
    }
    header = "copies", *medians.values(), "mirrored", "rejected"
    with table(f"images/micrograph_{trial.__name__}", *header) as row:
        for name in names:
            fits = list(pool.map(trial, [(name, seed) for seed in seeds]))
            cells = [f"{np.median([fit[key] for fit in fits]):.2g}" for key in medians]
            counts = [sum(fit[key] for fit in fits) for key in ("wrong hand", "rejected")]
            row(
                name,
                *(c.replace("nan", "") for c in cells),
                *(f"{n} of {len(fits)}" for n in counts),
            )


if __name__ == "__main__":
    which = sys.argv[1]
    trials = int(sys.argv[2]) if len(sys.argv) > 2 else 50 if which == "detection" else 5
    seeds = range(FIRST_SEED, FIRST_SEED + trials)
    with ProcessPoolExecutor(initializer=threadpool_limits, initargs=(1,)) as pool:
        if which == "area":
            rows = [row for rows in pool.map(area, seeds) for row in rows]
            with (TABLES / "images" / "micrograph_area.csv").open("w", newline="") as file:
                writer = csv.writer(file, lineterminator="\n")
                writer.writerow(rows[0])
                writer.writerows([f"{float(v):.4g}" for v in row.values()] for row in rows)
        elif which == "detection":
            write_detection(pool, seeds)
        else:
            write_accuracy(
                pool, seeds, *{"accuracy": (accuracy, CASES), "small": (small, ["9 x 9"])}[which]
            )
