"""The pass over micrographs: its sums, and that no way of reading changes them."""

import os
import subprocess
import sys

import micrographs as mg
import numpy as np
import pytest
from scipy import fft

import mtd_gmm as mtd
from mtd_gmm._moments.container import blocks_of
from mtd_gmm._rings.bank import rings_of
from mtd_gmm._rings.products import POWERS
from mtd_gmm._rings.sums import CONTAMINATED, columns_of, degrees_of

SIZE = 20
STACK = np.array(
    [mg.micrograph(mg.random_blobs(SIZE, 0), SIZE, 640, k, energy=300) for k in range(3)]
)
CTFS = [mtd.CTF(defocus=(d, d + 900), angle=40, pixel_size=3) for d in (1e4, 1.5e4, 2e4)]


def table(data, size=SIZE, **options):
    return blocks_of(
        mtd.compute_moments(data, (size, size), **{"basis": "smooth"} | options)
    ).total()


def assert_same(one, other):
    np.testing.assert_allclose(one.sums, other.sums, rtol=1e-9, atol=1e-9)
    assert (one.n_samples, one.n_hot, one.optics) == (other.n_samples, other.n_hot, other.optics)


def triples(sums, size=SIZE):
    return sums.sums.sum(axis=0)[columns_of(rings_of(size))["triples"]] / sums.sums[:, 0].sum()


@pytest.mark.parametrize("size", [9, 17, 34, 100])
def test_the_sums_are_those_of_the_definition(size):
    """On a periodic micrograph, with one FFT of the whole and exact gradients."""
    rings = rings_of(size)
    blobs = mg.random_blobs(size, 1)
    blobs[:, 2] = blobs[:, 2].clip(min=0.9)  # strong ones that are narrower pass for hot pixels
    y = mg.micrograph(blobs, size, 20 * rings.cell, 1, energy=1e3, colour=None)
    k, spectrum = fft.fftfreq(320, 1 / 320).astype(int), fft.fft2(y, norm="forward")
    inside = abs(k) < len(y) / 2
    spectrum = spectrum[np.ix_(k % len(y), k % len(y))] * np.outer(inside, inside)
    spectra = spectrum * rings(np.hypot(k, k[:, None]) / 320)
    z, dx, dy = (
        fft.ifft2(spectra * factor, norm="forward").real[:, 16:-16, 16:-16]
        for factor in (1, 2j * np.pi * k / 320, 2j * np.pi * k[:, None] / 320)
    )
    even = [np.mean(z[a] * z[b] * z[c]) for a, b, c in rings.even]
    odd = [np.mean((dx[a] * dy[b] - dy[a] * dx[b]) * z[c]) for a, b, c in rings.odd]
    floor = 1e-4 * np.linalg.norm(even)  # what a tile's edges leak, however small the odd ones are
    for ours, expected in zip(np.split(triples(table(y, size), size), [len(even)]), (even, odd)):
        assert np.linalg.norm(ours - expected) < 0.02 * np.linalg.norm(expected) + floor


def test_every_way_of_reading_gives_the_same_sums(tmp_path):
    da, mrcfile = pytest.importorskip("dask.array"), pytest.importorskip("mrcfile")
    mrcfile.write(tmp_path / "two.mrcs", STACK[:2])
    mtd.compute_moments(STACK[:2], (SIZE, SIZE), ctf=CTFS[:2]).save(tmp_path / "two.npz")
    last, expected = (
        mtd.compute_moments(STACK[2], (SIZE, SIZE), ctf=CTFS[2]),
        table(STACK, ctf=CTFS),
    )
    assert expected.n_samples == STACK.size and len(expected.optics) == 3
    for data in [
        list(STACK),
        [iter(np.array_split(y, 7)) for y in STACK],
        [tmp_path / "two.mrcs", STACK[2]],
        da.from_array(STACK, (2, 100, 333)),
    ]:
        assert_same(table(data, ctf=CTFS, threads=1), expected)
    assert_same(table([tmp_path / "two.npz", last]), expected)


def test_files_with_ctfs_on_a_cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    paths = [tmp_path / f"{k}.npy" for k in range(3)]
    for path, y in zip(paths, STACK):
        np.save(path, y)
    local = {
        "processes": False,
        "protocol": "tcp://",
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.Client(n_workers=1, **local) as client:
        assert_same(table(paths, ctf=CTFS, client=client), table(STACK, ctf=CTFS, client=False))


@pytest.mark.parametrize("factor", [1e-20, -3, 1e20])
def test_units_and_a_plane_do_not_matter(factor):
    plane = 1e4 + np.add.outer(0.3 * np.arange(640), -0.1 * np.arange(640))
    ours = table(factor * (STACK + plane)).sums / float(factor) ** degrees_of(rings_of(SIZE))
    expected, products = table(STACK).sums, slice(3, None)
    assert np.linalg.norm((ours - expected)[0, products]) < 0.01 * np.linalg.norm(
        expected[0, products]
    )


def test_a_mirror_negates_only_the_odd_moments():
    y = STACK[:, : 35 * 18, : 35 * 18]  # whole cells, so that both use the same pixels
    (even, odd), (even_too, mirrored) = (
        np.split(triples(table(z)), [175]) for z in (y, y.swapaxes(1, 2))
    )
    assert np.linalg.norm(even - even_too) < 1e-3 * np.linalg.norm(even)
    assert np.linalg.norm(odd + mirrored) < 1e-3 * np.linalg.norm(odd)


def test_hot_and_missing_pixels_change_little():
    y, rng = STACK.copy(), np.random.default_rng(0)
    y.flat[rng.choice(y.size, 100, replace=False)] += 1000
    y[0, :, 77] = -1e30
    y.flat[rng.choice(y.size, 5000, replace=False)] = np.nan
    clean, ours = table(STACK), table(np.ma.masked_invalid(y))
    assert ours.n_hot == pytest.approx(730, abs=10)  # the last 10 rows are in no cell
    assert ours.n_samples == y.size - 5000
    assert np.linalg.norm(triples(ours) - triples(clean)) < 0.02 * np.linalg.norm(triples(clean))


def test_nothing_behind_a_mask_matters():
    y, mask = STACK[0].copy(), np.zeros(STACK[0].shape, bool)
    mask[100:250, 300:], y[100:250, 300:] = True, 1e6
    masked = table(np.ma.array(y, mask=mask))
    assert_same(masked, table(np.where(mask, np.nan, STACK[0])))
    assert not masked.artefacts and 0.7 < masked.sums[0, 0] / table(STACK[0]).sums[0, 0] < 0.88


def test_dirt_is_kept_apart():
    y = STACK.copy()
    y[1, 300:330, 400:420] += 10
    ours, clean = table(y), table(STACK)
    ((item, micrograph, top, left, *_, bottom, right),) = ours.artefacts
    assert (
        (item, micrograph) == (0, 1) and top <= 300 < 330 <= bottom and left <= 400 < 420 <= right
    )
    assert not clean.sums[CONTAMINATED].any() and ours.sums[:, 0].sum() == clean.sums[0, 0]


@pytest.mark.parametrize(
    ("data", "size", "options", "message"),
    [
        (STACK, (20, 30), {}, "not square"),
        (STACK, (5, 5), {"ctf": CTFS[0]}, "at least 8"),
        (STACK, (2000, 2000), {}, "size of one copy"),
        (STACK, (20, 20), {"basis": "samples"}, "use basis='smooth'"),
        (STACK, (9, 9), {"basis": "samples", "ctf": CTFS}, "leave basis out"),
        (STACK[0, 0], 21, {"ctf": CTFS[0]}, "size as a pair"),
        (STACK, (20, 20), {"ctf": CTFS[:2]}, "2 CTFs for 3"),
        (STACK, (20, 20), {"ctf": 15000}, "must be a CTF"),
        (STACK, (20, 20), {"ctf": CTFS, "step": 1.1}, "leave step out"),
        (
            STACK[:2],
            (20, 20),
            {"ctf": [CTFS[0], mtd.CTF(defocus=1e4, pixel_size=1)]},
            "pixel sizes",
        ),
        (np.where(STACK > 1, np.inf, STACK), (20, 20), {}, "infinite"),
        (iter([STACK[0], STACK[1, :, :99]]), (20, 20), {}, "differ in width"),
    ],
)
def test_bad_input(data, size, options, message):
    with pytest.raises(ValueError, match=message):
        mtd.compute_moments(data, size, **options)


def test_gaussian_noise_has_no_fourth_cumulant():
    """Small micrographs make small tiles, whose own variances are far from the true one."""
    y = np.random.default_rng(0).standard_normal((1500, 112, 48), np.float32)
    rows = np.array(
        [t.sums.sum(axis=0) for t in blocks_of(mtd.compute_moments(y, (17, 17))).tables.values()]
    )
    fourth = rows[:, columns_of(rings_of(17))["cumulants"]].reshape(len(rows), -1, len(POWERS))[
        ..., POWERS == 4
    ]
    assert (abs(fourth.sum(axis=0)) < 3 * np.linalg.norm(fourth, axis=0)).all()


def test_the_width_of_a_vector_follows_the_compiler_and_not_the_host():
    """The cache of compiled code is keyed on the former."""
    script = "from mtd_gmm._rings.simd import LANES; print(LANES)"
    for features, lanes in [("+avx512f", 16), ("+avx2", 8)]:
        env = os.environ | {"NUMBA_CPU_FEATURES": features}
        assert int(subprocess.check_output([sys.executable, "-c", script], env=env)) == lanes
