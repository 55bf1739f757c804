"""The tables on several channels and several waveforms.

python tests/benchmarks/channel_tables.py speed
python tests/benchmarks/channel_tables.py spikes    (pip install alphacsc "numpy<2.2")
MTD_GMM_DATA=FOLDER python tests/benchmarks/channel_tables.py locust
python tests/benchmarks/channel_tables.py fetus FOLDER    (set A of the PhysioNet Challenge 2013)
"""

import os
import sys
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from common import table, timed
from scipy import fft

import mtd_gmm as mtd
from mtd_gmm._experiments.other_methods import shape_error

sys.path.insert(0, str(Path(__file__).parents[1]))
from spikes import NEIGHBOUR_CORRELATION, SIZE, best_f1, matched, noise_gain, spikes

ALONE = {"threads": 1, "progress": False}
SEEDS = range(1000, 1010)  # none was used in development
N_SAMPLES = 10**6
SPARSITIES = 0.2, 0.35, 0.5
UNSEEN_RECORDS = [f"a{k}" for k in range(26, 76) if k != 64]
UNRELIABLE_LABELS = {"a33", "a38", "a47", "a52", "a54", "a71", "a74"}  # Behar et al., 2013


def in_parallel(function, items):
    with ProcessPoolExecutor() as pool:
        return list(pool.map(function, items))


def scores(seconds, signals, densities, case):
    """The worst error of a shape, the worst of a rate, and the seconds."""
    order, errors = matched(signals, case)
    return errors.max(), abs(densities[order] / case.densities - 1).max(), seconds


def our_spikes(seed):
    case = spikes(seed, N_SAMPLES)
    first, fit = timed(lambda: mtd.recover(case.y, SIZE, channel="all", n_signals=3, **ALONE))
    second, refined = timed(lambda: mtd.refine(fit, case.y, **ALONE))
    return [
        scores(s, f.signal, f.density, case) for s, f in [(first, fit), (first + second, refined)]
    ]


def dictionary_spikes(seed):
    """On data whitened with the true noise, at the sparsity that the truth prefers."""
    from alphacsc import BatchCDL

    case, channels, found = spikes(seed, N_SAMPLES), np.arange(4), []
    root = np.linalg.cholesky(NEIGHBOUR_CORRELATION ** abs(channels - channels[:, None]))
    white = np.linalg.solve(root, fft.irfft(fft.rfft(case.y) / noise_gain(N_SAMPLES)))
    trials = white.reshape(4, 20, -1).swapaxes(0, 1).copy()
    for reg in SPARSITIES:
        options = {"rank1": False, "n_iter": 20, "D_init": "chunk", "verbose": 0}
        model = BatchCDL(3, SIZE, reg=reg, random_state=seed, **options)
        model.raise_on_increase = False  # or it stops at a rounding error
        seconds = timed(partial(model.fit, trials))[0]
        atoms = (
            root @ fft.irfft(fft.rfft(model.D_hat_, 2 * SIZE) * noise_gain(2 * SIZE))[..., :SIZE]
        )
        atoms *= np.where(atoms.max(axis=(1, 2)) > -atoms.min(axis=(1, 2)), -1, 1)[:, None, None]
        counts = np.sum(np.diff((model.z_hat_ > 0).astype(int)) > 0, axis=(0, 2))
        found.append(scores(seconds, atoms, counts * SIZE / N_SAMPLES, case))
    return min(found)


def spike_table():
    header = (
        "trials",
        "worst shape",
        "shapes within 0.15",
        "worst rate",
        "and rates within 20 %",
        "s",
    )
    methods = [*np.swapaxes(in_parallel(our_spikes, SEEDS), 0, 1)]
    methods.append(np.array(in_parallel(dictionary_spikes, SEEDS[:4])))
    with table("events/spikes", "method", *header) as row:
        for name, found in zip(["`recover`", "then `refine`", "alphacsc"], methods):
            (shape, rate, seconds), close = np.median(found, axis=0), found[:, 0] <= 0.15
            both = np.sum(close & (found[:, 1] <= 0.2))
            row(
                name, len(found), f"{shape:.2f}", close.sum(), f"{rate:.0%}", both, f"{seconds:.0f}"
            )


def locust_trial(level, seed):
    data = np.load(Path(os.environ["MTD_GMM_DATA"]) / "recordings" / "locust.npz")
    y = data["channels"].astype(float)
    y += level * y[0].std() * np.random.default_rng(seed).normal(size=y.shape)
    one = mtd.recover(y[0], 60, basis="smooth", **ALONE)
    four = mtd.recover(y, 60, channel="all", **ALONE)
    fits = mtd.refine(one, y[0], **ALONE), four, mtd.refine(four, y, **ALONE)
    signals = (np.atleast_2d(fit.signal)[0] for fit in fits)
    return [shape_error(x, data["wide"], centred=True)[0] if x.any() else np.inf for x in signals]


def locust_table():
    header = "one channel, refined", "four channels", "four channels, refined"
    with table("events/locust", "added noise", *header) as row:
        for level in (0, 3, 5, 5.5, 6, 6.5):
            found = np.transpose(
                in_parallel(partial(locust_trial, level), SEEDS[: 10 if level else 1])
            )
            seen = [each[np.isfinite(each)] for each in found]
            cells = (f"{np.median(e):.2f} ({len(e)})" if len(e) else "no signal" for e in seen)
            row(level, *cells)


def fetal_f1(path):
    """That of the better of the two signals, before and after `refine`; and the quality."""
    import wfdb

    labels, found = wfdb.rdann(str(path), "fqrs").sample, []
    fit = mtd.recover(data := f"{path}.hea", 640, channel="all", n_signals=2, **ALONE)
    for each in (fit, mtd.refine(fit, data, **ALONE)):
        events = mtd.detect(each, data, **ALONE)
        found.append(
            max(best_f1(events["start"][events["signal"] == k], labels, 30) for k in (0, 1))
        )
    print(path.name, np.round(found, 2), each.quality, each.warning_kinds, flush=True)
    return found


def fetus_table(folder):
    names = [name for name in UNSEEN_RECORDS if name not in UNRELIABLE_LABELS]
    found = np.transpose(in_parallel(fetal_f1, [Path(folder) / name for name in names]))
    with table(
        "events/fetus", "`detect` after", "records", "median F1", "mean F1", "F1 of 0.9 or more"
    ) as row:
        for name, f1 in zip(["`recover`", "`refine`"], found):
            row(name, len(f1), f"{np.median(f1):.2f}", f"{f1.mean():.2f}", np.sum(f1 >= 0.9))


def timed_steps(y, size, **options):
    first, moments = timed(lambda: mtd.compute_moments(y, size, **options, **ALONE))
    second, fit = timed(lambda: mtd.recover(moments, **ALONE))
    return first, second, timed(lambda: mtd.refine(fit, y, **ALONE))[0]


def speed_table():
    header = "size", "channels", "pass, s", "fit, s", "`refine`, s", "`recover`, times one channel"
    with table("speed/channels", *header, timing=True) as row:
        timed_steps(spikes(0, 50_000, 8, [0.2]).y, SIZE, channel="all")  # compiles
        timed_steps(spikes(0, 50_000, 8, [0.2], 1).y[0], SIZE, basis="smooth")
        for size, counts in [(48, (1, 4, 8, 16, 32)), (640, (1, 4, 32))]:
            t = np.arange(size) / size
            x, seconds = 60 / np.sqrt(size) * (np.exp(-8 * t) - np.exp(-40 * t)), {}
            for n in counts:
                gains = np.cos(np.arange(n))[:, None] / np.sqrt(n)
                options = {"density": [0.3], "sigma": 1, "amplitudes": 0.2, "rng": 0}
                y = mtd.simulate([gains * x], N_SAMPLES // 2, **options).measurement
                reading = {"channel": "all"} if n > 1 else {"basis": "smooth"}
                seconds[n] = timed_steps(y, size, **reading)
                ratio = sum(seconds[n][:2]) / sum(seconds[1][:2])
                row(size, n, *(f"{s:.1f}" for s in seconds[n]), f"{ratio:.1f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", mtd.RecoveryWarning)
    tables = {
        "spikes": spike_table,
        "locust": locust_table,
        "fetus": fetus_table,
        "speed": speed_table,
    }
    tables[sys.argv[1]](*sys.argv[2:])
