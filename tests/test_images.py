import json
from dataclasses import asdict

import micrographs
import numpy as np
import pytest
from helpers import assert_moments, quiet, z_scores
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat
from simulators import drum, micrograph
from test_binary_files import save_mrc, save_v73, tifffile

import mtd_gmm as mtd
from mtd_gmm._cli import main
from mtd_gmm._model.basis import basis_of, rotated_to

STACK = np.random.default_rng(0).integers(0, 200, (3, 20, 31)).astype(np.int16)


@given(
    shape=st.tuples(st.integers(2, 12), st.integers(2, 12)),
    size=st.tuples(st.integers(1, 4), st.integers(1, 4)),
)
def test_moments_equal_the_definition(shape, size):
    y = np.random.default_rng(shape).normal(50, 1, shape)
    lagged = np.lib.stride_tricks.sliding_window_view(np.pad(y, [(0, n - 1) for n in size]), size)
    expected = (
        y.mean(),
        np.einsum("ij,ijab->ab", y, lagged) / y.size,
        np.einsum("ij,ijab,ijcd->abcd", y, lagged, lagged) / y.size,
    )
    assert_moments(mtd.compute_moments(y, size), expected)


@given(rows=st.integers(1, 20), columns=st.integers(1, 31))
def test_strips_and_dask_blocks(rows, columns):
    da, expected = pytest.importorskip("dask.array"), mtd.compute_moments(list(STACK), (4, 3))
    strips = [iter(np.split(image, range(rows, 20, rows))) for image in STACK]
    assert_moments(mtd.compute_moments(strips, (4, 3)), expected)
    assert_moments(mtd.compute_moments(da.from_array(STACK, (2, rows, columns)), (4, 3)), expected)


@pytest.mark.parametrize("stack", [STACK, STACK[0]], ids=["stack", "one"])
@pytest.mark.parametrize(
    "name", ["a.mrc", "sloppy.MRC", "a.tif", "packed.tiff", "a.npz", "v5.mat", "v73.mat"]
)
def test_files(tmp_path, name, stack):
    path, matlab = tmp_path / name, np.moveaxis(stack, 0, -1) if stack.ndim == 3 else stack
    {
        "a.mrc": lambda: save_mrc(path, stack),
        "sloppy.MRC": lambda: save_mrc(path, stack.astype(">f4"), sloppy=True),
        "a.tif": lambda: tifffile.imwrite(path, stack, photometric="minisblack"),
        "packed.tiff": lambda: tifffile.imwrite(
            path, stack, photometric="minisblack", compression="zlib"
        ),
        "a.npz": lambda: np.savez(path, images=stack, pixel=1.1),
        "v5.mat": lambda: savemat(path, {"images": matlab}),
        "v73.mat": lambda: save_v73(path, images=matlab),
    }[name]()
    assert_moments(mtd.compute_moments(path, (4, 3)), mtd.compute_moments(stack, (4, 3)))


def test_simulated_copies_are_the_image_turned():
    sim = mtd.simulate(drum(), (100, 120), density=0.1, sigma=0, rotations=True, rng=0)
    expected = np.zeros((100, 120))
    for (v, u), angle in zip(sim.positions, sim.angles):
        expected[v : v + 5, u : u + 5] += drum(angle)
    np.testing.assert_allclose(sim.measurement, expected, atol=1e-12)
    assert (
        mtd.relative_error(drum(1.1), drum(), align=True)
        < 1e-7
        < 0.2
        < mtd.relative_error(drum().T, drum(), align=True)
    )
    with pytest.raises(ValueError, match="Lower the density"):
        mtd.simulate(drum(), (100, 100), density=0.3, sigma=0)


@pytest.mark.parametrize("rotations", [False, True])
def test_errors_and_j_are_calibrated(rotations):
    z, j, image = [], [], drum() if rotations else drum()[1:4, :4]
    image_at = drum if rotations else lambda angle: drum(0 * angle)[..., 1:4, :4]
    for seed in range(12):
        y = micrograph(
            image_at, 1000, 0.1, np.sqrt(np.mean(image**2) / 4), 2 * max(image.shape) - 1, rng=seed
        )
        fit = quiet(y + 9, image.shape, rotations=rotations)
        z.append(z_scores(fit, rotated_to(image, fit.signal) if rotations else image))
        j.append(fit.j_test.statistic / fit.j_test.dof)
    assert np.sqrt(np.mean(np.square(z))) == pytest.approx(1, abs=0.25) and np.mean(
        j
    ) == pytest.approx(1, abs=0.12)
    assert fit.expected_error == pytest.approx(
        mtd.predict_error(image, 10**6, density=0.1, snr=4, rotations=rotations), rel=0.15
    )


def test_small_micrographs_are_unbiased():
    y = (
        mtd.simulate(drum(), (2000, 2000), density=0.1, snr=10, rotations=True, rng=0).measurement
        + 5
    )
    fit = quiet(
        y.reshape(40, 50, 40, 50).swapaxes(1, 2).reshape(-1, 50, 50), (5, 5), rotations=True
    )
    assert mtd.relative_error(fit.signal, drum(), align=True) < 2.5 * fit.expected_error < 0.03


def test_a_rival_image_is_reported():
    """A nearly round image leaves its detail in doubt; a far estimate needs a warning."""
    round_part = np.mean(
        [drum(angle) for angle in np.linspace(0, 2 * np.pi, 8, endpoint=False)], axis=0
    )
    image, reports = round_part + 0.1 * drum(), []
    for seed in range(6):
        sim = mtd.simulate(image, (1500, 1500), density=0.1, snr=10, rotations=True, rng=seed)
        fit = quiet(sim.measurement, (5, 5), rotations=True)
        assert (
            fit.warnings
            or mtd.relative_error(fit.signal, image, align=True) < 3 * fit.expected_error
        )
        reports += fit.warning_kinds
    assert "rival" in reports


def test_copies_that_touch():
    y = micrograph(drum, 2000, 0.2, np.sqrt(np.mean(drum() ** 2) / 10), 5, rng=0)
    moments = mtd.compute_moments(y, (5, 5))
    fit, plain = (
        quiet(moments, rotations=True, spacing=s, drift=False) for s in ("arbitrary", "separated")
    )
    assert mtd.relative_error(fit.signal, drum(), align=True) < 2.5 * fit.expected_error < 0.02
    assert plain.j_test.pvalue < 1e-6 < 1e-3 < fit.j_test.pvalue
    assert "spacing='arbitrary'" in plain.warnings[0] and "rotations=True" not in plain.warnings[0]


def test_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.savetxt("x.csv", drum(), delimiter=",")
    assert (
        main(
            [
                "simulate",
                "--signal",
                "x.csv",
                "--shape",
                "800x800",
                "--density",
                "0.1",
                "--snr",
                "10",
                "--rotations",
                "--rng",
                "0",
                "-o",
                "y.npy",
            ]
        )
        == 0
    )
    capsys.readouterr()
    assert (
        main(
            [
                "recover",
                "y.npy",
                "--size",
                "5x5",
                "--rotations",
                "--json",
                "-o",
                "f.npz",
                "--plot",
                "p.png",
                "--plot-residuals",
                "r.png",
            ]
        )
        == 0
    )
    assert (
        mtd.relative_error(json.loads(capsys.readouterr().out)["signal"], drum(), align=True) < 0.05
    )
    np.testing.assert_equal(
        asdict(mtd.Recovery.load("f.npz")), asdict(mtd.recover("y.npy", (5, 5), rotations=True))
    )


def test_a_small_image_with_detail_beyond_the_default_basis():
    blobs = micrographs.random_blobs(7, 0, count=3, widths=(0.11, 0.11), reach=0.25)
    fit = quiet(micrographs.small_micrograph(blobs, 7, 2000, 0, snr=4), (7, 7), rotations=True)
    assert micrographs.error(fit.signal, blobs) < min(0.1, 2 * fit.expected_error)
    assert len(fit.coefficients) > len(basis_of(7).frequency) and fit.summary().startswith(
        "quality"
    )


def test_an_image_in_the_default_basis_keeps_it():
    image = basis_of(7).images @ np.random.default_rng(0).normal(size=len(basis_of(7).frequency))
    sim = mtd.simulate(image.reshape(7, 7), (2000, 2000), density=0.1, snr=4, rotations=True, rng=0)
    fit = quiet(sim.measurement, (7, 7), rotations=True)
    assert len(fit.coefficients) == len(basis_of(7).frequency) and not fit.warnings
    assert mtd.relative_error(fit.signal, sim.signal, align=True) < 2 * fit.expected_error < 0.1
