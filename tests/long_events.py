"""Recordings of long events, made without the library. Times are in sizes.

No shape is a spline, copies fall between samples, and the noise is not that of `simulate`.
"""

from typing import NamedTuple

import numpy as np
from scipy import signal

from mtd_gmm._experiments.other_methods import shape_error

DURATION = 2  # sizes, after which every shape has died out


def current(t, rise=1 / 80, decay=1 / 8):
    """An inward synaptic current: at size 800 and 20 kHz, it rises in 0.5 ms and decays in 5."""
    t = np.maximum(t, 0)
    return np.exp(-t / rise) - np.exp(-t / decay)


def bump(t, centre, width):
    return np.exp(-0.5 * ((t - centre) / width) ** 2)


SHAPES = {
    "synaptic": current,
    "fast": lambda t: current(t, 1 / 200, 1 / 20),
    "slow onset": lambda t: -current(0.9 - t),
    "bump": lambda t: bump(t, 0.5, 0.1),
    "biphasic": lambda t: bump(t, 0.3, 0.03) - bump(t, 0.45, 0.08) / 2,
    "ringing": lambda t: (t > 0) * np.exp(-6 * abs(t)) * np.sin(10 * np.pi * t),
}


def poisson(count, span, rng):
    return rng.uniform(0, span, rng.poisson(count))


def bursts(count, span, rng):
    """Four events each, a third of a size apart on average."""
    first = poisson(count / 4, span, rng)
    return (first[:, None] + rng.exponential(1 / 3, (len(first), 4)).cumsum(axis=1)).ravel()


def two_rates(count, span, rng):
    """Three intervals in five are short: 150 samples against 2,300, at the usual density."""
    means = np.where(rng.random(int(1.5 * count)) < 0.6, 150, 2300) / 1010 * span / count
    return np.cumsum(rng.exponential(means))


def regular(count, span, rng, cv=0.1):
    return np.cumsum(rng.normal(1, cv, int(count))) * span / count


def coloured(n, size, rng):
    """Gaussian noise of variance 1: half through the amplifier's filter, and half much slower."""
    corners = [(4, min(120 / size, 0.4), 0.5), (1, 3 / size, 0.3), (1, 0.05 / size, 0.2)]
    y = np.zeros(n)
    for order, corner, share in corners:
        part = signal.sosfilt(signal.butter(order, corner, fs=1, output="sos"), rng.normal(size=n))
        y += np.sqrt(share) * part / part.std()
    return y


class Events(NamedTuple):
    y: np.ndarray
    signal: np.ndarray  # the mean copy, with a size of zeros before it
    onsets: np.ndarray
    density: float


def events(seed, size, sizes, peak, shape="synaptic", density=0.8, times=poisson, law="lognormal"):
    """`sizes` sizes of recording, with amplitudes of CV 0.5 and a mean peak of `peak` noise SDs."""
    rng, n, grid = np.random.default_rng(seed), size * sizes, np.arange(DURATION * size)
    onsets = np.sort(size * times(density * sizes, sizes, rng))
    onsets, x = onsets[onsets < n], SHAPES[shape](np.arange(-size, len(grid)) / size)
    laws = {"lognormal": rng.lognormal(-0.1116, 0.4724, len(onsets))}
    laws["gamma"] = rng.gamma(4, 1 / 4, len(onsets))
    y, scale = np.pad(coloured(n, size, rng), (0, len(grid))), peak / abs(x).max()
    for onset, amplitude in zip(onsets, scale * laws[law]):
        y[int(onset) + grid] += amplitude * SHAPES[shape]((grid - onset % 1) / size)
    return Events(y[:n] - 20, scale * x, onsets, density)


class Score(NamedTuple):
    error: float  # of the shape
    claimed: float
    covered: float  # the share of the shape within its 95 % band
    rate: float  # over the true one
    rate_claimed: float
    rate_covered: bool


def score(fit, case):
    error, truth = shape_error(fit.signal, case.signal)
    return Score(
        error,
        np.linalg.norm(fit.shape_se) / np.linalg.norm(fit.signal),
        np.mean(abs(fit.signal - truth) < 1.96 * fit.shape_se),
        fit.density / case.density,
        fit.density_se / case.density,
        abs(fit.density - case.density) < 1.96 * fit.density_se,
    )
