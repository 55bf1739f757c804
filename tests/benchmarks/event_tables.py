"""The tables on `refine` and `detect` for long waveforms.

python tests/benchmarks/event_tables.py refined|detectors|speed
MTD_GMM_DATA=FOLDER python tests/benchmarks/event_tables.py real    (pip install oasis-deconv)
"""

import os
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from common import peak_megabytes, table, timed
from long_tables import FIRST_SEED, RIVALS, SIZE, SIZES, TOLERANCE
from scipy.signal import resample

import mtd_gmm as mtd
from mtd_gmm._experiments.other_methods import shape_error

sys.path.insert(0, str(Path(__file__).parents[1]))
from detectors import accuracies, at_its_best, matched_filter, real_among
from long_events import current, events, regular, score, two_rates

SHORT = SIZES // 5  # sizes: 120 s
ALONE = {"threads": 1, "progress": False}
CASES = {
    **{f"peak {k}": {"peak": k} for k in (1, 2, 3, 10)},
    "bursts, peak 2": {"peak": 2, "times": two_rates},
    "regular, peak 2": {"peak": 2, "times": partial(regular, cv=0.16)},
}
PEAKS = 1, 2, 3, 5, 10
TITLES = {
    "ecg_muscle_noise": "ECG in muscle noise",
    "abdominal": "mother's ECG",
    "fetal_residual": "fetal ECG",
    "blinks": "eye blinks",
    "locust": "spikes",
    "gcamp6f": "GCaMP6f",
    "ogb": "OGB-1",
    "redoubt": "earthquakes",
    "sipm": "photomultiplier",
    "bearing": "bearing",
}


def trials(function, setting, count):
    with ProcessPoolExecutor() as pool:
        return list(pool.map(partial(function, setting), FIRST_SEED + np.arange(count)))


def refined_trial(setting, seed):
    case = events(seed, SIZE, SHORT, **setting)
    fit = mtd.recover(case.y, SIZE, **ALONE)
    refined = mtd.refine(fit, case.y, **ALONE)
    scores = [score(each, case) for each in (fit, refined)]
    errors = [s.error for s in scores] + [abs(s.rate - 1) for s in scores]
    return *errors, scores[1].covered, scores[1].rate_covered, refined.log_likelihood is None


def refined():
    header = "shape error", "shape, refined", "rate error", "rate, refined"
    header += "shape's coverage", "rate's coverage", "not refined"
    with table("events/refined", "copies", *header) as row:
        for name, setting in CASES.items():
            found = np.array(trials(refined_trial, setting, 10))
            errors, shares = np.median(found[:, :4], axis=0), found[:, 4:].mean(axis=0)
            percentages = (f"{v:.0%}" for v in (*errors[2:], *shares))
            row(name, *(f"{v:.3f}" for v in errors[:2]), *percentages)


def by_strength(found):
    return found[np.argsort(-found["probability"] * found["amplitude"])]


def detector_trial(peak, seed):
    """For us and each rival: F1, precision, recall and seconds. Then our calibration's counts."""
    case, x = events(seed, SIZE, SHORT, peak), current(np.arange(2 * SIZE) / SIZE)
    fit = mtd.refine(mtd.recover(case.y, SIZE, **ALONE), case.y, **ALONE)
    seconds, found = timed(lambda: mtd.detect(fit, case.y, 0.1, **ALONE))
    found = found[np.argsort(-found["probability"].round(2) - 1e-4 * found["amplitude"])]
    ours = accuracies(found["start"], case.onsets, TOLERANCE)
    rows = [[*ours[np.sum(found["probability"] >= 0.5) - 1], seconds]]
    rows.append([*ours[ours[:, 0].argmax()], seconds])
    for settings in RIVALS.values():
        runs = [timed(partial(setting, case.y, x)) for setting in settings]
        rows.append(max([*at_its_best(z, case.onsets, TOLERANCE), s] for s, z in runs))
    real = real_among(found["start"], case.onsets, TOLERANCE)[0]
    return rows, real[abs(found["probability"] - 0.8) < 0.1]


def detectors():
    runs = [list(zip(*trials(detector_trial, peak, 4))) for peak in PEAKS]
    medians = np.array([np.median(rows, axis=0) for rows, _ in runs]).swapaxes(0, 1)
    names = "`detect`", "`detect`, best threshold", *RIVALS
    with table("events/detectors", "method", *(f"peak {k}" for k in PEAKS), "s") as row:
        for name, own in zip(names, medians):
            cells = (f"**{f1:.2f}** {p:.2f}, {r:.2f}" for f1, p, r, _ in own)
            row(name, *cells, f"{np.median(own[:, 3]):.1f}")
        shares = (f"{sum(map(sum, real))} of {sum(map(len, real))}" for _, real in runs)
        row("real, of ours given 0.7 to 0.9", *shares, "")


def oasis_scores(y, reference):
    """Its spike trains at several decays and sparsities, also smoothed over three frames."""
    from oasis.oasis_methods import oasisAR1
    from scipy.ndimage import percentile_filter

    y = y - percentile_filter(y, 20, 20 * len(reference))
    for decay in len(reference) * np.array([0.1, 0.15, 0.2, 0.3, 0.5, 0.8]):
        for sparsity in y.std() * np.array([0, 0.3, 1, 3]):
            spikes = oasisAR1(y, np.exp(-1 / decay), lam=sparsity)[1]
            yield from (spikes, np.convolve(spikes, [1, 2, 1], "same"))


def fine_error(signal, wide):
    """The shape error, at a sampling fine enough for a spline to follow a ringing waveform."""
    finer = (resample(np.append(v, v[::-1]), 8 * len(v))[: 4 * len(v)] for v in (signal, wide))
    return shape_error(*finer, centred=True)[0]


def real_row(path):
    data = np.load(path)
    y, size, onsets = data["trace"], int(data["size"]), np.sort(data["onsets"])
    refined, tolerance = mtd.refine(mtd.recover(y, size, **ALONE), y, **ALONE), max(2, size / 20)
    found = by_strength(mtd.detect(refined, y, **ALONE))
    f1s = [accuracies(found["start"][: len(onsets)], onsets, tolerance)[-1, 0]]
    y = np.where(np.isfinite(y), y, np.nanmedian(y)).astype(float)
    f1s.append(at_its_best(matched_filter(y, data["reference"]), onsets, tolerance)[0])
    if path.stem in ("gcamp6f", "ogb"):
        scores = oasis_scores(y, data["reference"])
        f1s.append(max(at_its_best(z, onsets, tolerance)[0] for z in scores))
    cells = [f"{v:.2f}" for v in (fine_error(refined.signal, data["wide"]), *f1s)]
    no_oasis = [""] * (len(f1s) == 2)
    return [TITLES[path.stem], len(onsets), len(found), *cells, *no_oasis]


def real():
    paths = [Path(os.environ["MTD_GMM_DATA"]) / "recordings" / f"{name}.npz" for name in TITLES]
    header = "labels", "listed", "error", "F1", "matched filter", "OASIS"
    with table("events/real", "recording", *header) as row, ProcessPoolExecutor() as pool:
        for cells in pool.map(real_row, paths):
            row(*cells)


def timed_steps(path):
    """In a new process, whose memory is that of these calls alone."""
    warnings.simplefilter("ignore", mtd.RecoveryWarning)
    first, fit = timed(lambda: mtd.recover(path, SIZE, progress=False))
    second, fit = timed(lambda: mtd.refine(fit, path, progress=False))
    third = timed(lambda: mtd.detect(fit, path, progress=False))[0]
    return *(f"{seconds:.1f}" for seconds in (first, second, third)), round(peak_megabytes())


def speed():
    header = "recording", "`recover`, s", "`refine`, s", "`detect`, s", "peak MB"
    with table("speed/events", *header, timing=True) as row, tempfile.TemporaryDirectory() as tmp:
        for minutes, peak in [(2, 3), (10, 3), (10, 10), (30, 3)]:
            y = events(FIRST_SEED, SIZE, SIZES * minutes // 10, peak).y
            np.save(path := Path(tmp) / "y.npy", y.astype("f4"))
            with ProcessPoolExecutor(1, get_context("spawn")) as pool:
                row(f"{minutes} minutes, peak {peak}", *pool.submit(timed_steps, path).result())


if __name__ == "__main__":
    warnings.simplefilter("ignore", mtd.RecoveryWarning)
    {"refined": refined, "detectors": detectors, "real": real, "speed": speed}[sys.argv[1]]()
