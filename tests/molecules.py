"""Molecules and their micrographs, made by code that shares nothing with the library.

A molecule is a cloud of many thousand rows (z, y, x, mass), with places in sizes. Its views are
histograms of the turned cloud, so it is neither a sum of beads nor tied to any grid.
"""

import numba
import numpy as np
from micrographs import centres, frequencies, transfer
from scipy import fft, ndimage
from scipy.spatial.transform import Rotation

REACH = 7.5 / 17  # sizes, from the centre of mass to the farthest point
WIDTH = 17 * 6.7  # angstroms: the size
GRID = np.stack(np.meshgrid(*[np.linspace(-1, 1, 49)] * 3, indexing="ij"), axis=-1)
BINS = 256  # a side, in the histogram of a view


def cloud(density):
    """The voxels above 8 % of the maximum, shrunk to reach `REACH`."""
    kept = density > 0.08 * density.max()
    places = np.argwhere(kept) - np.average(np.argwhere(kept), 0, density[kept])
    return np.column_stack([places * REACH / np.linalg.norm(places, axis=1).max(), density[kept]])


def _squares(places):
    return np.sum((GRID[..., None, :] - places) ** 2, axis=-1)


def ribosome(folder):
    import mrcfile

    with mrcfile.open(f"{folder}/ribosome/clean70SRibosome_vol_65p.mrc", permissive=True) as file:
        return cloud(file.data.astype(float))


def chain(rng):
    """A tube along a random bent path."""
    steps = ndimage.gaussian_filter1d(np.random.default_rng(rng).normal(size=(40, 3)), 3, axis=0)
    path = np.cumsum(steps / np.linalg.norm(steps, axis=1, keepdims=True), axis=0)
    path -= path.mean(axis=0)
    path *= 0.68 / np.linalg.norm(path, axis=1).max()
    return cloud(np.exp(-_squares(path) / (2 * 0.13**2)).sum(axis=-1))


def lobes(rng):
    """Six solid balls of different radii, each on the surface of an earlier one."""
    rng = np.random.default_rng(rng)
    radii, places = rng.uniform(0.6, 1.1, 6), np.zeros((6, 3))
    for k in range(1, 6):
        parent, way = rng.integers(k), rng.normal(size=3)
        places[k] = places[parent] + 0.8 * (radii[k] + radii[parent]) * way / np.linalg.norm(way)
    places -= places.mean(axis=0)
    extent = np.max(np.linalg.norm(places, axis=1) + radii) / 0.9
    solid = (_squares(places / extent) < (radii / extent) ** 2).any(axis=-1)
    return cloud(ndimage.gaussian_filter(solid.astype(float), 1))


def blobs(rng):
    """Five Gaussians of different heights and widths, which need not touch."""
    rng = np.random.default_rng(rng)
    places = rng.normal(size=(5, 3))
    places *= 0.58 * rng.uniform(0.5, 1, (5, 1)) / np.linalg.norm(places, axis=1, keepdims=True)
    shapes = np.exp(-_squares(places) / (2 * rng.uniform(0.13, 0.19, 5) ** 2))
    return cloud(shapes @ rng.uniform(0.6, 1.2, 5))


def trimer(rng):
    """Three copies of four Gaussians, about a 3-fold axis."""
    unit = np.random.default_rng(rng).uniform(-0.3, 0.3, (4, 3)) + np.array([0, 0, 0.4])
    turns = Rotation.from_euler("x", [[0], [120], [240]], degrees=True).as_matrix()
    return cloud(np.exp(-_squares(np.vstack(unit @ turns)) / (2 * 0.1**2)).sum(axis=-1))


def shell():
    """A hollow ball."""
    return cloud(np.exp(-((np.linalg.norm(GRID, axis=-1) - 0.7) ** 2) / (2 * 0.08**2)))


def _band_limited(histogram, side, blur):
    """On `side` pixels an axis, after a Gaussian whose SD is `blur` of them."""
    k, n = fft.fftfreq(side, 1 / side), histogram.shape[0]
    into = np.exp(-2j * np.pi * np.outer(k, np.arange(n) - (n - 1) / 2) / n)
    back = np.exp(2j * np.pi * np.outer(np.arange(side) - (side - 1) / 2, k) / side) / side
    matrix = (back * np.exp(-2 * (np.pi * blur * k / side) ** 2) @ into).real
    for _ in range(histogram.ndim):
        histogram = np.tensordot(histogram, matrix, (0, 1))
    return histogram


def _pixels(places, masses, size, blur):
    """In a box with a margin of an eighth of the size, where the ripples of the cut die out."""
    side = size + 2 * (size // 8 + 1)
    index = np.ravel_multi_index(
        (BINS * (0.5 + places.T * size / side)).astype(int), [BINS] * places.shape[1]
    )
    histogram = np.bincount(index, masses, BINS ** places.shape[1])
    histogram = histogram.reshape([BINS] * places.shape[1]) * size**2 / masses.sum()
    return _band_limited(histogram, side, blur * size)


def volume(molecule, size, blur=0):
    """`blur` is the SD of a Gaussian, in sizes."""
    inner = slice(size // 8 + 1, size // 8 + 1 + size)
    return _pixels(molecule[:, :3], molecule[:, 3], size, blur)[inner, inner, inner]


def views(molecule, size, rng, count=600, cone=180, blur=0):
    """From directions spread evenly within `cone` degrees of one, each at a random angle."""
    k, rng = np.arange(count) + 0.5, np.random.default_rng(rng)
    tilts = np.arccos(1 - (1 - np.cos(np.radians(cone))) * k / count)
    angles = np.column_stack([k * np.pi * (1 + 5**0.5), tilts, rng.uniform(0, 2 * np.pi, count)])
    turns = Rotation.from_euler("xyx", angles).as_matrix()
    return np.array(
        [_pixels(molecule[:, :3] @ turn[1:].T, molecule[:, 3], size, blur) for turn in turns]
    )


def noise_level(pool, size, energy):
    """The sigma at which a copy has d^2 = `energy`, at a defocus of 1.5 um."""
    side = 3 * size
    gain = transfer(frequencies(side) * size / WIDTH, 15_000)
    seen = fft.irfft2(fft.rfft2(pool[::5], (side, side)) * gain, (side, side))
    return np.sqrt(np.sum(seen**2) / len(seen) / energy)


@numba.njit(nogil=True)
def _stamped(side, pool, corners, chosen):
    y = np.zeros((side, side), np.float32)
    for k in range(len(chosen)):
        for i, j in np.ndindex(pool.shape[1:]):
            y[(corners[k, 0] + i) % side, (corners[k, 1] + j) % side] += pool[chosen[k], i, j]
    return y


def centres_in(size, side, rng, density=0.3, apart=15 / 17):
    """The rows and the columns of the copies in `micrograph`, from the same seed."""
    count = round(density * (side / size) ** 2)
    corners = centres(count, side, apart * size, np.random.default_rng(rng)).astype(int)
    return (corners + size // 8 + 1 + (size - 1) / 2) % side


def micrograph(pool, size, side, rng, *, sigma, defocus, density=0.3, apart=15 / 17):
    """Dark copies behind a CTF, in white noise."""
    rng, count = np.random.default_rng(rng), round(density * (side / size) ** 2)
    corners = centres(count, side, apart * size, rng).astype(int)
    y = _stamped(side, pool, corners, rng.integers(len(pool), size=count))
    gain = transfer(frequencies(side) * np.float32(size / WIDTH), np.float32(defocus))
    y = fft.irfft2(fft.rfft2(y) * gain.astype("f4"), y.shape)
    return np.float32(sigma) * rng.standard_normal(y.shape, np.float32) - y
