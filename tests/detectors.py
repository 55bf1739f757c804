"""Three detectors of synaptic currents, which the benchmarks compare the moments with.

Each turns a recording and a template into a score, whose peaks are the onsets. The page "The
methods we compare with" gives the protocol.
"""

import numpy as np
from scipy import fft
from scipy.signal import find_peaks, oaconvolve, welch

from mtd_gmm._experiments.other_methods import average_at


def template_matching(y, template):
    """The score of a template that starts at each sample."""
    centred, flat = template - template.mean(), np.ones(len(template))
    pairs = [(y, centred), (y, flat), (y**2, flat)]
    match, total, squares = (oaconvolve(z, k[::-1], "valid") for z, k in pairs)
    scale = match / (centred @ centred)
    misfit = squares - total**2 / len(flat) - scale * match
    return scale / np.sqrt(misfit / (len(flat) - 1))


FILTER_LENGTH = 8  # templates


def filtered(y, gain):
    """`y` through the filter with these bins, less the lowest."""
    kernel = fft.fftshift(fft.irfft(np.append(0, gain[1:])))
    return oaconvolve(y - y.mean(), kernel)[len(kernel) // 2 :][: len(y)]


def deconvolution(y, template, width):
    """The score, smoothed by a Gaussian whose standard deviation is `width` samples."""
    n = FILTER_LENGTH * len(template)
    return filtered(y, np.exp(-2 * (np.pi * width * fft.rfftfreq(n)) ** 2) / fft.rfft(template, n))


def matched_filter(y, template):
    """The score, with a floor under the spectrum where a filter has emptied it."""
    n = FILTER_LENGTH * len(template)
    power = welch(y, nperseg=n)[1]
    return filtered(y, fft.rfft(template, n).conj() / (power + 1e-4 * power.mean()))


MIN_PRECISION = 0.9  # the share of the detections that must be real


MIN_DETECTIONS = 20  # detections, whatever their share; fewer would give no average


def real_among(times, onsets, tolerance):
    """Which of these `times` are real, and their delay. The first to claim an onset has it."""

    def nearest(times):
        return np.searchsorted((onsets[1:] + onsets[:-1]) / 2, times)

    delay = np.median(times[:MIN_DETECTIONS] - onsets[nearest(times[:MIN_DETECTIONS])])
    real, free = np.zeros(len(times), bool), np.ones(len(onsets), bool)
    for k, time in enumerate(times - delay):
        low, high = np.searchsorted(onsets, [time - tolerance, time + tolerance + 1e-9])
        if len(near := low + np.flatnonzero(free[low:high])):
            real[k], free[near[abs(onsets[near] - time).argmin()]] = True, False
    return real, delay


def ranked_peaks(score, distance, count):
    """So many peaks of a score, highest first."""
    peaks = find_peaks(score, distance=distance)[0]
    return peaks[np.argsort(-score[peaks])][:count]


def detections(score, onsets, tolerance):
    """The peaks that are kept, highest first. A real one is within `tolerance` of an onset."""
    peaks = ranked_peaks(score, tolerance, 2 * len(onsets))
    real, delay = real_among(peaks, onsets, tolerance)
    enough = np.flatnonzero(np.cumsum(real) >= MIN_PRECISION * np.arange(1, len(real) + 1))
    return peaks[: enough.max(initial=MIN_DETECTIONS - 1) + 1] - round(delay)


def accuracies(times, onsets, tolerance):
    """F1, precision and recall: a row for the first of these `times`, the first two, and so on."""
    hits, counts = np.cumsum(real_among(times, onsets, tolerance)[0]), 1 + np.arange(len(times))
    return np.transpose([2 * hits / (counts + len(onsets)), hits / counts, hits / len(onsets)])


def at_its_best(score, onsets, tolerance):
    """The row of `accuracies` at the best threshold, and the best distance between peaks."""
    rankings = (ranked_peaks(score, max(tolerance / k, 1), 2 * len(onsets)) for k in (0.5, 1, 2))
    rows = np.vstack([accuracies(peaks, onsets, tolerance) for peaks in rankings])
    return rows[rows[:, 0].argmax()]


def averages(y, found, size):
    """Each less its level in the tenth of the window that comes before the onset."""
    lead, times = size // 10, np.sort(found)
    gaps = np.diff(times, prepend=-size, append=len(y) + size)
    alone = times[np.minimum(gaps[:-1], gaps[1:]) > size]
    for chosen in (found[: len(found) // k] for k in (1, 2, 4)):
        for starts in (chosen, np.intersect1d(chosen, alone)):
            if len(starts) > 1:
                mean = average_at(y, starts - lead, size)
                yield mean - mean[: lead // 2].mean()
