"""Spikes of several neurons on several channels, made without the library.

Spikes fall between samples and overlap, their amplitudes vary, each channel has its own delay and
width, and the noise is coloured and correlated between channels.
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, optimize, signal

SIZE = 48
AMPLITUDE_CV = 0.1
NOISE_POLE, WHITE_SHARE, NEIGHBOUR_CORRELATION = 0.6, 0.2, 0.4


def neuron(rng, n_channels, position):
    """A function from times, in samples, to the waveform on each channel."""
    width, rebound, lag = rng.uniform([1.2, 0.2, 4], [2.6, 0.6, 9])
    gains = rng.uniform(0.7, 1, n_channels) / (1 + (np.arange(n_channels) - position) ** 2 / 2)
    delays, widths = rng.normal(0, 0.5, n_channels), width * rng.uniform(0.85, 1.15, n_channels)

    def waveform(t):
        t, w = t[..., None] - 16 - delays, widths
        return gains * (rebound * np.exp(-(((t - lag) / 3 / w) ** 2)) - np.exp(-((t / w) ** 2) / 2))

    return waveform


def noise_gain(n):
    """The noise's amplitude spectrum in a transform of `n` samples."""
    coloured = abs(signal.freqz([1], [1, -NOISE_POLE], fft.rfftfreq(n), fs=1)[1]) ** 2
    return np.sqrt((1 - WHITE_SHARE) * (1 - NOISE_POLE**2) * coloured + WHITE_SHARE)


class Spikes(NamedTuple):
    y: np.ndarray  # (channels, samples)
    signals: np.ndarray  # (neurons, channels, 3 sizes), with the window in the middle
    onsets: list
    densities: np.ndarray


def spikes(seed, n, dprime=4, densities=(0.15, 0.1, 0.2), n_channels=4):
    """A recording in which each neuron's mean spike has this d' for the best linear filter."""
    rng, channels, grid = np.random.default_rng(seed), np.arange(n_channels), np.arange(SIZE + 1)
    root = np.linalg.cholesky(NEIGHBOUR_CORRELATION ** abs(channels - channels[:, None]))
    y = root @ fft.irfft(fft.rfft(rng.normal(size=(n_channels, n))) * noise_gain(n), n)
    positions = (np.arange(len(densities)) + rng.random(len(densities))) / len(densities)
    signals, trains = [], []
    for position, density in zip(positions * n_channels - 0.5, densities):
        waveform = neuron(rng, n_channels, position)
        x = waveform(np.arange(-SIZE, 2 * SIZE)).T
        whitened = np.linalg.solve(root, fft.irfft(fft.rfft(x) / noise_gain(3 * SIZE)))
        scale = dprime / np.linalg.norm(whitened)
        onsets = np.sort(rng.uniform(0, n - SIZE - 1, round(density * n / SIZE)))
        amplitudes = scale * rng.gamma(AMPLITUDE_CV**-2, AMPLITUDE_CV**2, (len(onsets), 1, 1))
        copies = amplitudes * waveform(grid - onsets[:, None] % 1)
        np.add.at(y.T, onsets.astype(int)[:, None] + grid, copies)
        signals.append(scale * x)
        trains.append(onsets)
    return Spikes(y, np.array(signals), trains, np.array(densities))


def distance(estimate, truth):
    """The relative error of a waveform's shape on all channels, at the best common shift."""
    fine = signal.resample(truth, 8 * truth.shape[1], axis=1)
    starts = np.arange(fine.shape[1] - 8 * estimate.shape[1])
    windows = fine[:, starts[:, None] + 8 * np.arange(estimate.shape[1])]
    cosines = np.einsum("cst,ct->s", windows, estimate) / np.linalg.norm(truth)
    return np.sqrt(max(2 - 2 * cosines.max() / np.linalg.norm(estimate), 0))


def matched(estimates, case):
    """For each neuron, the number of its estimate and that one's error."""
    errors = np.array([[distance(x, truth) for x in estimates] for truth in case.signals])
    neurons, order = optimize.linear_sum_assignment(errors)
    return order, errors[neurons, order]


def best_f1(starts, onsets, tolerance):
    """F1 at the best common shift."""
    differences = np.sort(np.subtract.outer(starts, onsets), axis=None)
    within = np.searchsorted(differences, differences + 2 * tolerance, "right")
    hits = np.max(within - np.arange(len(within)), initial=0)
    if hits:
        shift = differences[np.argmax(within - np.arange(len(within)))] + tolerance
        close = abs(np.subtract.outer(starts, onsets) - shift) <= tolerance + 1e-9
        hits = min(close.any(axis=0).sum(), close.any(axis=1).sum())
    return 2 * hits / (len(starts) + len(onsets))
