"""Blind fits of volumes, in micrographs that the library did not make."""

import json
import os
from dataclasses import asdict

import molecules
import mrcfile
import numpy as np
import pytest
from helpers import quiet
from scipy import ndimage
from scipy.spatial.transform import Rotation

import mtd_gmm as mtd
from mtd_gmm._cli.parser import main
from mtd_gmm._volume.estimates import threshold_shell

STARTS = 8  # a quarter of the default, to keep the tests quick
STAR = """data_optics
loop_
_rlnOpticsGroup
_rlnMicrographPixelSize
_rlnVoltage
_rlnSphericalAberration
_rlnAmplitudeContrast
1 {} 300 2.7 0.1

data_micrographs
loop_
_rlnMicrographName
_rlnOpticsGroup
_rlnDefocusU
_rlnDefocusV
_rlnDefocusAngle
"""


def star_of(folder, molecule, size, side, energy, count=2):
    """The path of a STAR file that lists new micrographs."""
    pool, text = molecules.views(molecule, size, 0, 200), STAR.format(molecules.WIDTH / size)
    sigma = molecules.noise_level(pool, size, energy)
    for k, defocus in enumerate(np.linspace(1e4, 2e4, count)):
        y = molecules.micrograph(pool, size, side, k, sigma=sigma, defocus=defocus)
        mrcfile.write(folder / f"{k}.mrc", y)
        text += f"{k}.mrc 1 {defocus} {defocus} 0\n"
    (folder / "micrographs.star").write_text(text)
    return str(folder / "micrographs.star")


def test_from_a_star_file_to_a_map(tmp_path, capsys):
    chain, files = (
        molecules.chain(3),
        [tmp_path / name for name in ("a.mrc", "f.png", "p.png", "fit.npz")],
    )
    flags = [f"--{flag}={file}" for flag, file in zip(["map", "plot-fsc", "plot", "output"], files)]
    star = star_of(tmp_path, chain, 24, 2400, energy=60)
    assert main(["recover", star, "--size=114A", f"--n-starts={STARTS}", "--json", *flags]) == 0
    truth, fit = molecules.volume(chain, 24), mtd.Recovery.load(files[3])
    with mrcfile.open(files[0]) as file:
        assert file.voxel_size.x == pytest.approx(molecules.WIDTH / 24)
        curve = mtd.fsc(file.data, truth, align=True)
    assert curve[2:5].mean() > 0.85 and not fit.warnings
    assert 24 * fit.step / fit.resolution == pytest.approx(threshold_shell(curve), abs=1.5)
    assert fit.prior_fsc[2:5].mean() < curve[2:5].mean() - 0.1
    assert mtd.relative_error(fit.signal, truth, align=True) < min(0.5, 2 * fit.expected_error)
    S, W = fit.moment_covariance(), fit.weight_matrix()
    values = np.linalg.eigvals(W @ S).real  # the model's own error only lowers a weight
    assert fit.errors == "blocks" and values.min() > -1e-6 and 0.3 < values.max() < 1.001
    assert fit.density == pytest.approx(0.3, abs=3 * fit.density_se) and fit.contrast == "dark"
    assert fit.rate == pytest.approx(fit.density / molecules.WIDTH**2)
    assert json.loads(capsys.readouterr().out)["spread"] == fit.spread
    assert all(file.stat().st_size for file in files) and "hand" in fit.summary()
    assert len(fit.plot_residuals().lines[0].get_ydata()) == fit.j_test.dof
    fit.save(files[3])
    np.testing.assert_equal(asdict(mtd.Recovery.load(files[3])), asdict(fit))
    with pytest.raises(ValueError, match="The fit used CTFs"):
        mtd.refine(fit, np.zeros((99, 99)))


@pytest.mark.skipif("MTD_GMM_DATA" not in os.environ, reason="MTD_GMM_DATA is not set")
def test_a_bright_ribosome_in_counts_from_the_moments_of_an_image():
    ribosome, rng = molecules.ribosome(os.environ["MTD_GMM_DATA"]), np.random.default_rng(0)
    pool, ctf = (
        molecules.views(ribosome, 17, 0, 200, blur=0.03),
        mtd.CTF(defocus=15_000, pixel_size=6.7),
    )
    y = molecules.micrograph(pool, 17, 3000, rng, sigma=0, defocus=15_000)
    counts = rng.poisson(100 - 10 * y / molecules.noise_level(pool, 17, 40))
    fit = quiet(mtd.compute_moments(counts, (17, 17), ctf=ctf), (17, 17, 17), n_starts=STARTS)
    assert mtd.fsc(fit.signal, molecules.volume(ribosome, 17, 0.03), align=True)[2:5].mean() > 0.7
    assert fit.contrast == "bright" and fit.j_test.pvalue > 1e-3
    assert fit.sigma == pytest.approx(10, rel=0.03) and fit.baseline == pytest.approx(100, abs=0.3)


def test_the_predicted_error_of_a_map_is_near_its_true_one():
    x, setting = molecules.volume(molecules.chain(3), 16), {"density": 0.3, "snr": 0.3}
    fit = quiet(mtd.simulate(x, (1500, 1500), rng=1, **setting).measurement, x.shape, n_starts=8)
    error = mtd.relative_error(fit.signal, x, align=True)
    assert 0.5 < mtd.predict_error(x, 1500**2, **setting) / error < 2


def test_a_size_that_cuts_the_molecule_is_noticed_and_claims_no_detail(tmp_path):
    chain = molecules.chain(5)
    star = star_of(tmp_path, chain, 32, 2400, energy=40)
    fit = quiet(star, (18,) * 3, n_starts=4, artefacts=False)
    curve = mtd.fsc(np.pad(fit.signal, 7), molecules.volume(chain, 32), align=True)
    assert "size" in fit.warning_kinds
    assert 18 * fit.band < 18 / 32 * threshold_shell(curve) + 2
    assert fit.expected_fsc[-1] < 0.5 < fit.half_fsc[-1]  # the halves share only their grain there


def test_moments_keep_the_pixel_size_of_their_ctfs():
    y, ctf = np.random.default_rng(0).normal(size=(600, 600)), mtd.CTF(defocus=1e4, pixel_size=5)
    blurred, bare = (mtd.compute_moments(y, (16,) * 3, ctf=each) for each in (ctf, None))
    assert mtd.compute_moments(bare, (16,) * 3, step=2.5).step == 2.5
    assert mtd.compute_moments(blurred, (16,) * 3, step="5 A").step == 5
    with pytest.raises(ValueError, match="leave step out"):
        mtd.recover(blurred, step=2.5)
    assert "no CTF" in quiet(bare).summary() and "no CTF" not in quiet(blurred).summary()
    assert "50% of the pixels came with no CTF" in quiet(blurred + bare).summary()


def test_simulate_takes_a_map(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    volume = molecules.volume(molecules.blobs(0), 10, 0.03).astype(np.float32)
    mrcfile.write("v.mrc", volume)
    np.save("v.npy", volume)
    for name in ("v.mrc", "v.npy"):
        assert main(["simulate", f"--signal={name}", "--shape=99x99", "-o", f"{name}.npz"]) == 0
        assert np.array_equal(np.load(f"{name}.npz")["signal"], volume)
        assert main(["simulate", f"--signal={name}", "-o", "y.npy"]) == 2
        assert "shape" in capsys.readouterr().err


def test_pure_noise_gives_no_map(tmp_path, capsys):
    star, target = star_of(tmp_path, molecules.blobs(0), 17, 600, energy=1e-9), tmp_path / "a.mrc"
    assert main(["recover", star, "--size", "17", "--map", str(target)]) == 3
    assert "no evidence" in capsys.readouterr().out and not target.exists()
    with pytest.warns(mtd.RecoveryWarning, match="no evidence"):
        fit = mtd.recover(star, ("114 A",) * 3)
    assert fit.warning_kinds == ("no_signal",) and fit.signal.shape == (17, 17, 17)
    assert (
        not fit.signal.any() and fit.resolution is None and fit.plot().get_ylabel() == "no signal"
    )
    for action in (lambda: fit.save_map(target), fit.plot_fsc):
        with pytest.raises(ValueError, match="no map"):
            action()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--map=0.mrc", "not overwritten"),
        ("--map=a.png", "end the name"),
        ("--map=a.mrc", "pixel size"),
    ],
)
def test_a_map_is_refused_before_the_pass(tmp_path, monkeypatch, capsys, flags, message):
    monkeypatch.chdir(tmp_path)
    mrcfile.write("0.mrc", np.ones((9, 9), np.float32))
    np.save("y.npy", np.ones((9, 9)))
    assert main(["recover", "y.npy", "--size=17x17x17", flags]) == 2
    assert message in capsys.readouterr().err


@pytest.mark.parametrize(
    ("size", "options", "message"),
    [
        ((17, 17, 16), {}, "not a cube"),
        ((5, 5, 5), {}, "larger size"),
        ((600,) * 3, {}, "average neighbouring"),
        ((17,) * 4, {}, "triple for a volume"),
        ((17,) * 3, {"basis": "samples"}, "only the smooth"),
        ((17,) * 3, {"n_coefficients": 9}, "Leave n_coefficients out"),
        ((17,) * 3, {"n_signals": 2}, "Leave n_signals out"),
        ((17,) * 3, {"weights": "equal"}, "Leave weights out"),
    ],
)
def test_what_a_volume_cannot_obey(size, options, message):
    with pytest.raises(ValueError, match=message):
        mtd.recover(np.zeros((99, 99)), size, **options)


@pytest.mark.parametrize(("seed", "size", "hand"), [(0, 17, -1), (1, 20, 1), (2, 51, -1)])
def test_aligning_finds_any_turn_shift_and_hand(seed, size, hand):
    lobes, rng = molecules.lobes(seed) * [0.85, 0.85, 0.85, 1], np.random.default_rng(seed)
    places = hand * Rotation.from_quat(rng.normal(size=4)).apply(lobes[:, :3]) + rng.uniform(
        -0.05, 0.05, 3
    )
    a, b = (
        molecules.volume(m, size, 0.03) for m in (lobes, np.column_stack([places, lobes[:, 3]]))
    )
    assert mtd.fsc(a, b)[2:7].mean() < 0.6 and mtd.fsc(1e-9 * a, b, align=True)[:7].min() > 0.98
    assert mtd.relative_error(a, b, align=True) < 0.06
    assert mtd.relative_error(a, -b, align=True) < 0.06 and mtd.fsc(a, -a).max() < -0.99
    assert mtd.relative_error(2 * a, b, align=True) == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("size", [3, 16, 31])
def test_a_flipped_and_rolled_copy_is_matched_exactly(size):
    a = np.random.default_rng(size).random((size,) * 3)
    b = np.roll(a.transpose(2, 0, 1)[::-1], (1, -2, 0), (0, 1, 2))
    assert mtd.relative_error(a, b, align=True) < 1e-6 and mtd.fsc(a, b, align=True).min() > 0.9999


def test_fsc_refuses_what_it_cannot_compare():
    cube = np.ones((4, 4, 4))
    for other, message in [
        (cube[0], "two cubes"),
        (0 * cube, "all zeros"),
        (np.nan * cube, "finite"),
    ]:
        with pytest.raises(ValueError, match=message):
            mtd.fsc(cube, other)


def test_simulated_copies_are_the_views_that_their_angles_name():
    volume = molecules.volume(molecules.blobs(0), 16, 0.03)
    sim = mtd.simulate(volume, (400, 400), density=0.03, sigma=0, spacing="separated", rng=0)
    inner = ((sim.positions > 0) & (sim.positions < 383)).all(axis=1)
    assert inner.sum() > 10
    for corner, (azimuth, tilt, angle) in zip(sim.positions[inner], sim.angles[inner]):
        turn = Rotation.from_euler("xyx", [angle, -tilt, -azimuth]).as_matrix()
        shift = np.append(0, corner % 1) + 7.5
        view = ndimage.affine_transform(volume, turn, 7.5 - turn @ shift, (16, 17, 17)).sum(axis=0)
        i, j = corner.astype(int)
        assert mtd.relative_error(sim.measurement[i : i + 17, j : j + 17], view) < 0.05


def test_the_snr_of_a_volume_is_that_of_its_views():
    blobs = molecules.blobs(1)
    ctf, volume = mtd.CTF(defocus=15_000, pixel_size=6.7), molecules.volume(blobs, 17)
    sim = mtd.simulate(volume, (64, 64), density=0.3, snr=10 / 17**2, ctf=ctf, rng=0)
    exact = molecules.noise_level(molecules.views(blobs, 17, 0, 200), 17, 10)
    assert sim.sigma == pytest.approx(exact, rel=0.03)
