"""The likelihood of micrographs; and symmetry, crowding and dirt."""

import os
import warnings
from dataclasses import asdict, replace
from pathlib import Path

import dask.array
import molecules
import mrcfile
import numpy as np
import pytest
import tifffile
from helpers import quiet
from scipy import ndimage, spatial
from test_volumes import STAR, star_of

import mtd_gmm as mtd
from mtd_gmm._cli.parser import main
from mtd_gmm._particles import estimates, learning
from mtd_gmm._readers.star import _tables
from mtd_gmm._volume.estimates import threshold_shell

pytestmark = pytest.mark.filterwarnings("ignore::mtd_gmm.RecoveryWarning")
CTF = mtd.CTF(defocus=15_000, pixel_size=6.7)


@pytest.fixture
def short_runs(monkeypatch):
    """A third of the iterations, on a third of the particles."""
    monkeypatch.setattr(estimates, "N_ITERATIONS", 8)
    monkeypatch.setattr(learning, "BATCH_PARTICLES", 500)
    monkeypatch.setattr(learning, "RESTART_STEPS", 3)


def test_from_a_star_file_to_a_symmetric_map_and_its_particles(tmp_path, monkeypatch, short_runs):
    monkeypatch.chdir(tmp_path)
    trimer = molecules.trimer(0)
    star = star_of(tmp_path, trimer, 17, 640, energy=150, count=3)
    outputs = "--map=a.mrc --events=a.star -o a.npz --plot-views=v.png --plot-locations=l.png"
    options = "--size=114A --symmetry=c3 --refine --n-starts=4"
    assert main(["recover", star, *options.split(), *outputs.split()]) == 0
    fit, volume = mtd.Recovery.load("a.npz"), mrcfile.read("a.mrc")
    true_fsc = mtd.fsc(volume, molecules.volume(trimer, 17), align=True)
    assert true_fsc[2:6].min() > 0.85
    assert 17 * fit.band == pytest.approx(threshold_shell(true_fsc), abs=1)
    smooth = ndimage.gaussian_filter(volume, 0.7)  # or the spline could not rotate it
    turned = [ndimage.rotate(smooth, angle, (1, 2), reshape=False) for angle in (120, 60)]
    assert (
        mtd.relative_error(turned[0], smooth) < 0.06 < 0.2 < mtd.relative_error(turned[1], smooth)
    )
    assert fit.quality == "good" and fit.resolution < 114 / 6
    assert fit.density == pytest.approx(0.3, rel=0.1) and fit.errors == "halves"
    assert "symmetry C3" in fit.summary() and "orientations" not in fit.warning_kinds
    assert fit.sigma > 0 and fit.plot_fsc().get_legend()
    (optics,), rows = _tables(tmp_path / "a.star")
    assert float(optics["rlnImagePixelSize"]) == 6.7 and float(optics["rlnVoltage"]) == 300
    assert {row["rlnOpticsGroup"] for row in rows} == {optics["rlnOpticsGroup"]}
    assert all(1e4 <= float(row["rlnDefocusU"]) <= 2e4 for row in rows)
    assert {row["rlnMicrographName"] for row in rows} == {"0.mrc", "1.mrc", "2.mrc"}
    first = [row for row in rows if row["rlnMicrographName"] == "1.mrc"]
    picks = [(float(row["rlnCoordinateY"]), float(row["rlnCoordinateX"])) for row in first]
    centres = molecules.centres_in(17, 640, 1)
    assert np.mean(spatial.KDTree(picks).query(centres)[0] < 2) > 0.93
    assert len(picks) == pytest.approx(len(centres), rel=0.1)
    fit.save("b.npz")
    np.testing.assert_equal(asdict(mtd.Recovery.load("b.npz")), asdict(fit))
    assert main(["detect", "1.mrc", "--fit=a.npz", "--events=a.csv"]) == 2  # it has no CTF
    assert main(["detect", star, "--fit=a.npz", "--events=b.star", "--min-probability=0.99"]) == 0
    _, surest = _tables(tmp_path / "b.star")
    merits = [float(row["rlnAutopickFigureOfMerit"]) for row in surest]
    assert len(merits) < len(rows) and min(merits) >= 0.99
    assert main(["detect", star, star, "--fit=a.npz", "--events=twice.star"]) == 0
    assert len(list(_tables(tmp_path / "twice.star"))[1]) == pytest.approx(len(rows), rel=0.05)


def test_clear_particles_that_prefer_some_orientations_are_warned_of(short_runs):
    pool = molecules.views(molecules.lobes(1), 17, 0, cone=40)
    sigma = molecules.noise_level(pool, 17, 300)
    y = molecules.micrograph(pool, 17, 900, 0, sigma=sigma, defocus=15_000)
    fit = mtd.refine(quiet(y, (17,) * 3, ctf=CTF, n_starts=2), y, ctf=CTF)
    assert "orientations" in fit.warning_kinds and fit.plot_views().collections


def test_a_small_image_is_not_searched_for_in_noise():
    y = np.random.default_rng(0).normal(50, 3, (400, 400))
    fit = quiet(y, (9, 9))
    assert fit.warning_kinds == ("no_signal",) and not fit.signal.any()
    assert (fit.baseline, fit.sigma) == pytest.approx((y.mean(), y.std()), rel=1e-3)
    assert fit.plot_residuals().get_legend()
    with pytest.raises(ValueError, match="No signal was found"):
        fit.moment_covariance()


def test_a_crowded_hollow_shell_is_found_from_the_moments():
    shell = molecules.shell()
    pool = molecules.views(shell, 17, 0, 8)
    sigma = molecules.noise_level(pool, 17, 30)
    y = molecules.micrograph(pool, 17, 1400, 0, sigma=sigma, defocus=15_000, density=0.75)
    fit = quiet(y, (17,) * 3, ctf=CTF, n_starts=4, symmetry="O")
    assert mtd.fsc(fit.signal, molecules.volume(shell, 17))[2:6].mean() > 0.9
    assert fit.density == pytest.approx(0.75, rel=0.3)


@pytest.fixture(scope="module")
def spots():
    """A fit of a dark image with a 3-fold axis, and its simulation."""
    rows, columns = np.indices((20, 20)) - 9.5
    places = np.outer([5, 2.5 * np.exp(0.6j)], np.exp(2j * np.pi * np.arange(3) / 3)).ravel()
    image = -sum(np.exp(-(abs(columns + 1j * rows - place) ** 2) / 4) for place in places)
    setting = {"density": 0.25, "snr": 0.25, "rotations": True, "basis": "smooth", "rng": 0}
    sim = mtd.simulate(image, (900, 900), **setting)
    return quiet(sim.measurement, (20, 20), rotations=True, symmetry="C3", n_starts=3), sim


def test_an_image_is_refined_alike_on_any_threads_and_from_dask(spots, short_runs):
    fit, sim = spots
    refined = mtd.refine(fit, sim.measurement, threads=1)
    again = mtd.refine(fit, dask.array.from_array(sim.measurement, 300), threads=2)
    np.testing.assert_allclose(again.signal, refined.signal, atol=1e-6)
    before, after = (mtd.relative_error(f.signal, sim.signal, align=True) for f in (fit, refined))
    assert after < min(before, 0.15) and refined.density == pytest.approx(sim.density, rel=0.05)
    assert refined.views is None and "halves" in refined.summary()


def test_particles_are_found_in_faint_masked_and_streamed_micrographs(spots, monkeypatch):
    (fit, sim), rng = spots, np.random.default_rng(0)
    y = sim.measurement[:500, :700]
    faint = 0.45 * y + 0.3 * sim.sigma * rng.normal(size=y.shape) + 1000
    faint[:100, :100] = np.nan
    centres = sim.positions + 9.5
    centres = centres[((centres > 110) & (centres < [490, 690])).all(axis=1)]
    rows = mtd.detect(fit, [y, faint])
    for record, amplitude in enumerate([1, 0.45]):
        own = rows[rows["record"] == record]
        distances, _ = spatial.KDTree(np.column_stack([own["y"], own["x"]])).query(centres)
        assert np.mean(distances < 1.5) > 0.95
        assert np.median(own["amplitude"]) == pytest.approx(amplitude, rel=0.25)
    assert not np.any((own["x"] < 95) & (own["y"] < 95))
    monkeypatch.setattr(learning, "MAX_KEPT_PIXELS", 0)
    np.testing.assert_array_equal(mtd.detect(fit, [y, faint]), rows)


def test_a_star_file_counts_the_rows_of_a_tiff_from_the_last(spots, tmp_path, monkeypatch):
    """That is where RELION 3.1 extracts a particle."""
    monkeypatch.chdir(tmp_path)
    (fit, sim), listed = spots, {}
    replace(fit, n_ctfs=1).save("fit.npz")
    for name, write in [("a.mrc", mrcfile.write), ("a.tif", tifffile.imwrite)]:
        write(name, sim.measurement[:200, :300].astype("f4"))
        ctf = "15000 14000 30" if name == "a.mrc" else "15000 14000 -30"
        Path("m.star").write_text(f"{STAR.format(6.7)}{name} 1 {ctf}\n")
        assert main(["detect", "m.star", "--fit=fit.npz", "--events=p.star"]) == 0
        columns = "rlnCoordinateX", "rlnCoordinateY", "rlnDefocusAngle"
        _, rows = _tables(Path("p.star"))
        listed[name] = np.array([[float(row[column]) for column in columns] for row in rows])
    flipped = listed["a.mrc"] * [1, -1, -1] + [0, 199, 0]
    np.testing.assert_allclose(listed["a.tif"], flipped, atol=0.011)
    assert len(flipped) > 10


def test_micrographs_of_the_opposite_contrast_are_warned_of(spots):
    fit, sim = spots
    for sign in (1, -1):
        with warnings.catch_warnings(record=True, action="always") as caught:
            mtd.detect(fit, sign * sim.measurement[:400, :400])
        assert any("opposite contrast" in str(each.message) for each in caught) == (sign < 0)


def test_locate_has_the_shape_of_the_micrographs(spots):
    fit, sim = spots
    stack = np.array([sim.measurement[:200, :500], sim.measurement[200:400, :500]])
    chances = mtd.locate(fit, stack)
    inner = sim.positions[((sim.positions > 5) & (sim.positions < [170, 470])).all(axis=1)]
    near = ndimage.uniform_filter(chances[0], 5) * 25
    assert chances.shape == stack.shape and np.mean(near[*np.rint(inner + 9.5).astype(int).T]) > 0.9


def test_what_the_likelihood_refuses(spots):
    fit, sim = spots
    for call, message in [
        (lambda: mtd.refine(fit, sim.measurement[:99, :99]), "too small to split"),
        (lambda: mtd.refine(fit, np.zeros((999, 999))), "empty or constant"),
        (lambda: mtd.detect(fit, iter([sim.measurement])), "several times"),
        (lambda: mtd.detect(replace(fit, step=2), sim.measurement, step=3), "pixels of 2"),
        (lambda: mtd.detect(replace(fit, basis="samples"), sim.measurement), "not supported"),
        (lambda: mtd.plot_events(fit, sim.measurement), "plot_locations"),
        (lambda: mtd.plot_locations(fit, sim.measurement, record=1), "no micrograph 1"),
        (fit.plot_views, "not a volume"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


@pytest.mark.parametrize(
    ("size", "options", "message"),
    [
        ((17,) * 3, {"symmetry": "C"}, "point group"),
        ((17,) * 3, {"symmetry": 4}, "point group"),
        ((17, 17), {"symmetry": "O", "rotations": True}, "needs a volume"),
        ((9, 9), {"symmetry": "C2", "rotations": True, "basis": "samples"}, "needs a volume"),
    ],
)
def test_a_symmetry_that_cannot_be_obeyed(size, options, message):
    with pytest.raises(ValueError, match=message):
        mtd.recover(np.zeros((99, 99)), size, **options)


def test_a_recording_has_no_symmetry():
    with pytest.raises(ValueError, match="needs a volume"):
        mtd.recover(np.zeros(999), 20, symmetry="C2")


@pytest.mark.skipif("MTD_GMM_DATA" not in os.environ, reason="MTD_GMM_DATA is not set")
@pytest.mark.parametrize("name", ["ice_with_specks", "ice_with_frost", "ice_uneven", "no_ice"])
def test_empty_ice_gives_no_particle(name):
    path = f"{os.environ['MTD_GMM_DATA']}/apoferritin/empty/{name}.mrc"
    fit = quiet(path, (17, 17), step=8, rotations=True, n_starts=4)
    assert fit.quality == "unreliable"
