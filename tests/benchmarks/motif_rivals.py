"""The waveforms that stumpy and alphacsc find in the gallery's recordings. Install both first,
with a NumPy before 2.2, which alphacsc 0.4.1 needs.

MTD_GMM_DATA=FOLDER python tests/benchmarks/motif_rivals.py

Each tries several settings, and the reference picks the best. The seconds are that setting's.
"""

import json
import os
import time
from pathlib import Path

import numpy as np
import stumpy
from alphacsc import BatchCDL
from common import TABLES
from scipy.ndimage import uniform_filter1d

from mtd_gmm._experiments.other_methods import shape_error

PROFILE_SAMPLES = 40_000  # a matrix profile costs the square of this
DICTIONARY_SAMPLES = 120_000


def without_baseline(y, size):
    """Neither tool takes gaps, and a dictionary would learn the drift."""
    y = np.where(np.isfinite(y), y, np.nanmedian(y)).astype(float)
    y = y - uniform_filter1d(y, 10 * size)
    return y / y.std()


def motifs(y, size):
    """The mean of the matches to each of the best motifs, at several counts.

    A motif may cut an event in two, so the window is moved to hold the mean's steepest part.
    """
    y = y[:PROFILE_SAMPLES]
    for normalize in (True, False):
        start = time.process_time()
        profile = stumpy.stump(y, size, normalize=normalize)[:, 0].astype(float)
        if not normalize:  # or the quietest stretch would win
            profile /= np.lib.stride_tricks.sliding_window_view(y, size).std(axis=1) + 1e-9
        for _ in range(3):
            k = profile.argmin()
            profile[max(k - size, 0) : k + size] = np.inf
            options = {"max_distance": np.inf, "max_matches": 100, "normalize": normalize}
            found = stumpy.match(y[k : k + size], y, **options)[:, 1].astype(int)
            for count in (10, 30, 100):
                places = found[:count, None] + np.arange(-size, 3 * size)
                mean = y.take(places, mode="clip").mean(axis=0)
                steepest = size // 2 + abs(np.diff(mean))[size // 2 : 2 * size].argmax()
                for lead in (size // 8, size // 3):
                    yield mean[steepest - lead :][:size], time.process_time() - start


def atoms(y, size):
    """One atom, at several sparsities and from two starts."""
    for reg in (0.15, 0.4):
        for seed in (0, 1):
            start = time.process_time()
            options = {"rank1": False, "n_iter": 15, "D_init": "chunk", "verbose": 0}
            model = BatchCDL(1, size, reg=reg, random_state=seed, **options)
            atom = model.fit(y[None, None, :DICTIONARY_SAMPLES]).D_hat_[0, 0]
            yield from ((sign * atom, time.process_time() - start) for sign in (1, -1))


def best_of(found, reference):
    shape, seconds = min(found, key=lambda pair: shape_error(pair[0], reference, centred=True)[0])
    print(
        f"  error {shape_error(shape, reference, centred=True)[0]:.2f}, {seconds:.0f} s", flush=True
    )
    return {
        "seconds": round(seconds, 1),
        "shape": np.rint(999 * shape / abs(shape).max()).astype(int).tolist(),
    }


if __name__ == "__main__":
    warm_up = np.random.default_rng(0).normal(size=2000)
    list(motifs(warm_up, 20)), next(atoms(warm_up, 20))
    lines = []
    for path in sorted(Path(os.environ["MTD_GMM_DATA"], "recordings").glob("*.npz")):
        if "wide" in (data := np.load(path)):
            print(path.stem)
            size = int(data["size"])
            y, reference = (
                without_baseline(data["trace"], size),
                data["wide"][size // 2 : -size // 2],
            )
            tools = {"stumpy": motifs, "alphacsc": atoms}
            best = {name: best_of(tool(y, size), reference) for name, tool in tools.items()}
            lines.append(f'"{path.stem}": {json.dumps(best, separators=(",", ":"))}')
    (TABLES / "signals" / "motif_rivals.json").write_text("{" + ",\n".join(lines) + "}\n")
