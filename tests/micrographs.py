"""Micrographs of Gaussian blobs, made by code that shares nothing with the library.

Lengths are in pixels. A blob is a row (x, y, SD, height), and is drawn exactly at any place.
"""

import numba
import numpy as np
from scipy import fft, optimize


def random_blobs(size, rng, count=5, widths=(0.06, 0.085), reach=0.3):
    """Blobs whose SDs and distances from the centre are these shares of the size."""
    rng = np.random.default_rng(rng)
    place = reach * np.sqrt(rng.uniform(0.05, 1, count)) * np.exp(2j * np.pi * rng.random(count))
    lengths = size * np.column_stack([place.real, place.imag, rng.uniform(*widths, count)])
    return np.column_stack([lengths, rng.uniform(0.6, 1.2, count)])


def picture(blobs, size):
    y, x = np.indices((size, size)) - (size - 1) / 2
    return sum(h * np.exp(-((x - u) ** 2 + (y - v) ** 2) / (2 * s * s)) for u, v, s, h in blobs)


@numba.njit
def _thinned(draws, side, apart, count):
    """The first `count` draws that keep `apart` from those before, on a torus."""
    n = int(side / apart)
    members, filled = np.zeros((n, n, 8, 2)), np.zeros((n, n), np.int64)
    kept, placed = np.empty((count, 2)), 0
    for x, y in draws:
        i, j, clear = int(x * n / side), int(y * n / side), placed < count
        for a in range(i - 1, i + 2):
            for b in range(j - 1, j + 2):
                for u, v in members[a % n, b % n, : filled[a % n, b % n]]:
                    dx, dy = abs(u - x), abs(v - y)
                    clear &= min(dx, side - dx) ** 2 + min(dy, side - dy) ** 2 >= apart**2
        if clear:
            members[i, j, filled[i, j]] = kept[placed] = x, y
            filled[i, j] += 1
            placed += 1
    return kept[:placed]


def centres(count, side, apart, rng):
    if not apart:
        return rng.uniform(0, side, (count, 2))
    kept = _thinned(rng.uniform(0, side, (40 * count, 2)), side, apart, count)
    assert len(kept) == count
    return kept


@numba.njit(fastmath=True)
def draw(side, blobs, places, angles, heights):
    y = np.zeros((side, side), np.float32)
    for k in range(len(places)):
        cos, sin = np.cos(angles[k]), np.sin(angles[k])
        for u, v, s, h in blobs:
            x0, y0 = places[k, 0] + cos * u - sin * v, places[k, 1] + sin * u + cos * v
            columns = np.arange(int(x0 - 4 * s) - 1, int(x0 + 4 * s) + 2)
            across = h * heights[k] * np.exp(-((columns - x0) ** 2) / (2 * s * s))
            columns %= side
            for i in range(int(y0 - 4 * s) - 1, int(y0 + 4 * s) + 2):
                row, down = y[i % side], np.exp(-((i - y0) ** 2) / (2 * s * s))
                for j in range(len(columns)):
                    row[columns[j]] += down * across[j]
    return y


def copies(size, side, rng, density=0.3, apart=0.88, cv=0):
    """The centre (x, y), the angle and the amplitude of each copy."""
    count, spread = round(density * (side / size) ** 2), np.sqrt(np.log1p(cv**2))
    heights = rng.lognormal(-(spread**2) / 2, spread, count)
    return centres(count, side, apart * size, rng), rng.uniform(0, 2 * np.pi, count), heights


def transfer(f, defocus):
    """The CTF at 300 kV, 2.7 mm and 10 % amplitude contrast; `f` is in cycles an angstrom."""
    phase = np.pi * 0.019687 * f**2 * (defocus - 0.5 * 2.7e7 * 0.019687**2 * f**2)
    return np.sqrt(0.99) * np.sin(phase) + 0.1 * np.cos(phase)


def frequencies(side):
    return np.hypot(fft.fftfreq(side)[:, None], fft.rfftfreq(side)).astype(np.float32)


def red(f, size):
    """A noise spectrum that is five times higher at the particle's scale than at fine ones."""
    return 1 + 8 / (1 + (f * size) ** 2)


def micrograph(
    blobs,
    size,
    side,
    rng,
    *,
    energy,
    density=0.3,
    apart=0.88,
    cv=0,
    colour=red,
    defocus=None,
    pixel_size=None,
):
    """One micrograph. `energy` is d^2: that of a copy, after the CTF, in noise variances."""
    rng = np.random.default_rng(rng)
    y = draw(side, blobs, *copies(size, side, rng, density, apart, cv))
    f, copy = frequencies(side), np.pad(picture(blobs, size), size)
    if defocus is not None:
        y = fft.irfft2(fft.rfft2(y) * transfer(f / pixel_size, defocus).astype("f4"), y.shape)
        gain = transfer(frequencies(3 * size) / pixel_size, 15_000)
        copy = fft.irfft2(fft.rfft2(copy) * gain, copy.shape)
    noise = rng.standard_normal(y.shape, np.float32)
    if colour:
        noise = fft.irfft2(fft.rfft2(noise) * np.sqrt(colour(f, size)), y.shape)
        noise /= noise.std()
    return y + np.float32(np.sqrt(np.sum(copy**2) / energy)) * noise


def spoilt(y, size, rng):
    """`y` as counts of electrons under a wedge of ice, with hot pixels, dirt and a mask."""
    rng, side = np.random.default_rng(rng), len(y)
    ramp = np.linspace(-1, 1, side)
    ice = 3 * y.std() * (ramp + 0.5 * ramp[:, None] ** 2)
    y = rng.poisson(np.maximum(100 + 10 * (y + ice) / y.std(), 0)) * y.std() / 10
    sd = np.diff(y).std()
    y.flat[rng.integers(y.size, size=y.size // 10_000)] += 30 * sd
    y[:, side // 3] = 0
    for i, j in rng.integers(side - 2 * size, size=(y.size // (1000 * size**2) + 1, 2)):
        y[i : i + size, j : j + 2 * size] -= 8 * sd
    y[: side // 8, -side // 4 :] = np.nan
    return y


def small_micrograph(blobs, size, side, rng, density=0.09, snr=2):
    """Separated copies on whole pixels in white noise, as the model at lags has them."""
    rng = np.random.default_rng(rng)
    places, angles, heights = copies(size, side, rng, density, apart=2.2)
    sigma = np.sqrt(np.mean(picture(blobs, size) ** 2) / snr)
    y = draw(side, blobs, places.round() + (1 - size % 2) / 2, angles, heights)
    return y + sigma * rng.standard_normal(y.shape)


def error(estimate, blobs, *, scaled=False):
    """The relative error at the best turn and shift of the blobs; and factor, if `scaled`."""
    size = len(estimate)

    def misfit(move):
        place = (blobs[:, 0] + 1j * blobs[:, 1]) * np.exp(1j * move[0]) + move[1] + 1j * move[2]
        truth = picture(np.column_stack([place.real, place.imag, blobs[:, 2:]]), size)
        factor = np.sum(truth * estimate) / np.sum(estimate**2) if scaled else 1
        return (factor * estimate - truth).ravel() / np.linalg.norm(picture(blobs, size))

    weights = np.maximum(estimate, 0) ** 2
    y, x = (np.indices(estimate.shape) - (size - 1) / 2).reshape(2, -1) @ weights.ravel()
    mass = (blobs[:, 2] * blobs[:, 3]) ** 2
    ours, theirs = (x + 1j * y) / weights.sum(), blobs[:, :2] @ [1, 1j] @ mass / mass.sum()
    turns = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    starts = zip(turns, ours - theirs * np.exp(1j * turns))
    fits = [optimize.least_squares(misfit, [t, s.real, s.imag], max_nfev=15) for t, s in starts]
    return float(min(np.linalg.norm(fit.fun) for fit in fits))
