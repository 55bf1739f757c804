"""Recordings that are one or two steps off the paper's model, and how a fit of one is scored.

Like simulators.py, this shares no code with the library.
"""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from simulators import starts

FAMILIES = {
    "oscillating": lambda t, rng: (
        np.sin(2 * np.pi * rng.uniform(2, 4) * t + rng.uniform(0, 6)) * np.exp(-t)
    ),
    "random": lambda t, rng: rng.normal(size=len(t)),
    "positive": lambda t, rng: rng.uniform(size=len(t)),
    "synaptic": lambda t, rng: -(t + 0.03) * np.exp(-t / rng.uniform(0.15, 0.3)),
}


def white(n, rng):
    return rng.standard_normal(n)


def autoregressive(n, rng):
    return lfilter([0.6], [1, -0.8], white(n + 100, rng))[100:]


def spiky(n, rng):
    noise = white(n, rng)
    noise[rng.choice(n, 10, replace=False)] = 60
    return noise


def humming(n, rng):
    period = np.exp(rng.uniform(np.log(5), np.log(200)))
    return white(n, rng) + np.sin(2 * np.pi * np.arange(n) / period)


def wandering(n, rng):
    walk = np.cumsum(white(n, rng))
    return white(n, rng) + walk / walk.std()


TROUBLES = {
    "none": {},
    "coloured": {"noise": autoregressive},
    "overlaps": {"noise": autoregressive, "spacing": "poisson", "density": 0.4},
    "touching": {"spacing": "arbitrary", "density": 0.5},
    "spikes": {"noise": spiky},
    "skewed": {"noise": lambda n, rng: rng.exponential(size=n) - 1},
    "heavy tails": {"noise": lambda n, rng: rng.standard_t(4, n) / 2**0.5},
    "hum": {"noise": humming},
    "random walk": {"noise": wandering},
    "generous size": {"room": 5 / 3},
    "CV 0.3": {"cv": 0.3},
    "CV 0.5": {"cv": 0.5},
}


class Case(NamedTuple):
    y: np.ndarray
    size: int  # what the user says
    x: np.ndarray  # the mean copy
    density: float  # in windows of `size`


def draw(x, rng, n, noise=white, spacing="separated", density=0.2, cv=0.0, room=1, snr=1):
    positions = np.repeat(np.arange(n), starts(n, len(x), density, spacing, rng))
    spread = np.sqrt(np.log1p(cv**2))
    amplitudes = np.exp(spread * white(len(positions), rng) - spread**2 / 2)
    clean = np.convolve(np.bincount(positions, amplitudes, n), x)[:n]
    size = round(room * len(x))
    return Case(clean + noise(n, rng) / snr**0.5, size, x, len(positions) * size / n)


def troubled(trouble, family, seed, size=24, n=10**6, **changes):
    """A recording at SNR 1."""
    rng = np.random.default_rng([seed, list(TROUBLES).index(trouble), list(FAMILIES).index(family)])
    x = FAMILIES[family](np.linspace(0, 1, size), rng)
    return draw(x / np.sqrt(np.mean(x**2)), rng, n, **TROUBLES[trouble] | changes)


class Score(NamedTuple):
    shape_error: float  # at unit norm
    covered: float  # the share of the 95 % intervals, at the best shift by whole samples
    worst: float  # the largest error there, in standard errors
    scale: float  # over the truth's
    density: float  # likewise


def score(fit, case):
    """At the best shift, fractions of a sample included; what the window cuts off counts."""
    size, unit = len(fit.signal), fit.signal / np.linalg.norm(fit.signal)
    n, norm = 4 * size + 1, np.linalg.norm(case.x)
    phases = np.exp(-2j * np.pi * np.outer(np.arange(-size, size, 1 / 32), np.fft.rfftfreq(n)))
    windows = np.fft.irfft(np.fft.rfft(case.x, n) * phases, n)[:, :size]
    truth, whole = (w[np.argmax(w @ unit)] for w in (windows, windows[::32]))
    error = np.sqrt(max(2 - 2 * truth @ unit / norm, 0))
    z = abs(fit.signal - whole) / fit.signal_se
    return Score(
        error, np.mean(z <= 1.96), z.max(), fit.signal @ truth / norm**2, fit.density / case.density
    )
