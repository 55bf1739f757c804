"""Simulators that share no code with the library, so that a shared mistake cannot pass.

They draw in other ways than the parts do: gaps one after another, noise by recursion, and turned
images from their formula.
"""

import numpy as np
from scipy.signal import lfilter
from scipy.special import jn_zeros, jv

CORRELATION = 0.7  # between neighbouring samples of coloured noise


def starts(n, size, density, spacing, rng):
    """How many copies start at each sample."""
    rate = density / size
    if spacing == "poisson":
        return rng.poisson(rate, n)
    least = {"separated": 2 * size - 1, "arbitrary": size}[spacing]
    waits = rng.geometric(1 / (1 / rate - least + 1), n // least) - 1
    positions = np.cumsum(least + waits)
    return np.bincount(positions[positions < n], minlength=n)


def recording(x, n, density, sigma, spacing="separated", coloured=False, *, rng):
    """A stretch of an endless recording. Signals in rows share the copies as `density` says."""
    rng, signals, shares = np.random.default_rng(rng), np.atleast_2d(x), np.atleast_1d(density)
    lead = 50 * signals.shape[1]  # for the gaps and the noise to forget their start
    counts = starts(n + lead, signals.shape[1], shares.sum(), spacing, rng)
    trains = rng.multinomial(counts, shares / shares.sum()).T if len(signals) > 1 else [counts]
    noise = rng.standard_normal(n + lead)
    if coloured:
        noise = lfilter([np.sqrt(1 - CORRELATION**2)], [1, -CORRELATION], noise)
    y = sigma * noise + sum(np.convolve(t, s)[: n + lead] for t, s in zip(trains, signals))
    return y[lead:]


def drum(angle=0.0):
    """A chiral 5 x 5 image, written out from the definition of the basis; or one at each angle."""
    v, u = np.indices((5, 5)) - 2
    r, phi = np.hypot(u, v) / 3, np.arctan2(v, u) - np.asarray(angle)[..., None, None]
    modes = [
        (0, 1, 1, 0),
        (1, 1, 1.5, 0),
        (2, 1, 1.2, 0.9),
        (0, 2, -0.8, 0),
        (3, 1, 1.4, 2),
        (1, 2, 1, -1),
    ]
    return sum(a * jv(n, jn_zeros(n, k)[-1] * r) * np.cos(n * phi + p) for n, k, a, p in modes)


def micrograph(image_at, side, density, sigma, gap, *, rng):
    """Copies `image_at(angles)` whose corners differ by `gap` or more along some axis."""
    rng, (high, wide) = np.random.default_rng(rng), image_at(0.0).shape
    y, barred = sigma * rng.standard_normal((side, side)), np.zeros((side, side), bool)
    images = list(image_at(rng.uniform(0, 2 * np.pi, round(density * side**2 / (high * wide)))))
    for _ in range(100):
        corners = rng.integers([side - high + 1, side - wide + 1], size=(10 * len(images), 2))
        for v, u in corners.tolist():
            if images and not barred[v, u]:
                barred[max(v - gap + 1, 0) : v + gap, max(u - gap + 1, 0) : u + gap] = True
                y[v : v + high, u : u + wide] += images.pop()
    assert not images, "the density is too high for this gap"
    return y
