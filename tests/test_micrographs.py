"""Blind fits of large images, in micrographs that the library did not make."""

from dataclasses import asdict

import micrographs as mg
import numpy as np
import pytest
from helpers import quiet
from scipy import fft

import mtd_gmm as mtd
from mtd_gmm._image.packing import round_fit
from mtd_gmm._image.statistic import RotatingImage, packing_and_shape
from mtd_gmm._model.error import closest_view
from mtd_gmm._model.parameters import Options
from mtd_gmm._pipeline.statistic import Settings

STARTS = 12  # a third of the default, to keep the tests quick


def moments_of(blobs, size=17, side=1536, count=4, spoil=False, **options):
    made = (mg.micrograph(blobs, size, side, [7, k], **options) for k in range(count))
    made = (mg.spoilt(y, size, k) if spoil else y for k, y in enumerate(made))
    return sum(mtd.compute_moments(y, (size, size)) for y in made)


def fitted(data, size=None, **options):
    return quiet(data, size, rotations=True, n_starts=STARTS, **options)


def assert_right(fit, blobs, most=0.15):
    assert mg.error(fit.signal, blobs) < min(most, 2 * fit.expected_error)
    assert fit.j_test.pvalue > 1e-3


BLOBS = mg.random_blobs(17, 1)


@pytest.fixture(scope="module")
def fit():
    return fitted(moments_of(BLOBS, energy=1000, cv=0.3))


def test_the_image_its_hand_and_its_scale(fit):
    assert_right(fit, BLOBS)
    assert mg.error(fit.signal[::-1], BLOBS) > 0.3 and not fit.warnings
    assert fit.density == pytest.approx(0.3, abs=3 * fit.density_se) and fit.density_se < 0.05
    assert fit.amplitude_cv == pytest.approx(0.3, abs=0.1)
    assert fit.sigma == pytest.approx(np.linalg.norm(mg.picture(BLOBS, 17)) / 1000**0.5, rel=0.3)
    assert abs(fit.baseline) < 0.01


def test_the_weights_whiten_all_but_the_nuisances(fit):
    """W S is then a projection, and J has its rank less the parameters as degrees of freedom."""
    S, W = fit.moment_covariance(), fit.weight_matrix()
    values = np.sort(np.linalg.eigvals(W @ S).real)
    assert np.allclose(values[: len(S) - len(fit.residuals)], 0, atol=1e-6)
    assert np.median(values) == pytest.approx(1, abs=0.01) and values[-1] < 1.001


def test_the_predicted_error_is_that_of_a_fit(fit):
    x, setting = mg.picture(BLOBS, 17), {"density": 0.3, "rotations": True, "amplitudes": 0.3}
    predicted = mtd.predict_error(x, fit.n_samples, sigma=fit.sigma, **setting)
    assert predicted == pytest.approx(fit.expected_error, rel=0.4)
    assert mtd.predict_error(x, fit.n_samples, sigma=50 * fit.sigma, **setting) == 1


def test_the_resolution_is_where_the_image_is_still_right(fit):
    truth, f = closest_view(mg.picture(BLOBS, 17), fit.signal)[0], mg.frequencies(68)
    a, b = (fft.rfft2(z, (68, 68))[abs(f - 0.85 * fit.band) < 0.03] for z in (truth, fit.signal))
    assert np.vdot(a, b).real > 0.7 * np.linalg.norm(a) * np.linalg.norm(b)
    assert fit.resolution == 1 / fit.band < 4


def test_the_result_reads_saves_and_plots(fit, tmp_path):
    assert "\ndetected   yes" in fit.summary() and "resolution" in fit.summary()
    fit.save(tmp_path / "fit.npz")
    np.testing.assert_equal(asdict(mtd.Recovery.load(tmp_path / "fit.npz")), asdict(fit))
    np.testing.assert_allclose(fit.covariance.diagonal()[:289], fit.signal_se.ravel() ** 2)
    assert fit.plot(truth=mg.picture(BLOBS, 17)).get_title() == "estimate"
    assert len(fit.plot_residuals().lines[0].get_ydata()) == len(fit.residuals)
    with pytest.raises(ValueError, match="empty or constant"):
        mtd.refine(fit, np.zeros((99, 99)))


def test_dark_particles_behind_a_ctf():
    blobs, defocus = mg.random_blobs(24, 2) * [1, 1, 1, -1], np.linspace(1e4, 2e4, 4)
    data = [
        mg.micrograph(blobs, 24, 1536, int(d), energy=600, defocus=d, pixel_size=3) for d in defocus
    ]
    fit = fitted(data, "72 A", ctf=[mtd.CTF(defocus=d, pixel_size=3) for d in defocus])
    assert mtd.relative_error(fit.signal, mg.picture(blobs, 24), align=True) < min(
        0.15, 2 * fit.expected_error
    )
    assert (fit.step, fit.n_ctfs, fit.warning_kinds) == (3, 4, ())


def test_256_pixels():
    blobs = mg.random_blobs(256, 3)
    fit = fitted(moments_of(blobs, 256, 4096, 8, energy=1e5, colour=None), amplitudes="equal")
    error = mtd.relative_error(fit.signal, mg.picture(blobs, 256), align=True)
    assert error < min(0.35, 2 * fit.expected_error) and fit.covariance.shape == (1027, 1027)


def test_counts_ice_hot_pixels_dirt_and_a_mask():
    fit = fitted(moments_of(BLOBS, energy=1000, spoil=True))
    assert_right(fit, BLOBS, 0.2)
    assert fit.warning_kinds[0] == "artefacts" and len(fit.left_out) >= 25
    assert "hot pixels were replaced" in fit.summary() and fit.n_missing > 4 * 192 * 384


@pytest.mark.parametrize("size", [17, 24])
def test_counting_electrons_adds_nothing_that_the_fit_sees(size):
    """The same intensity, with Poisson noise and with Gaussian noise, differs only by chance."""
    rng, y = np.random.default_rng(0), mg.micrograph(BLOBS, 17, 2048, 0, energy=145)
    mean = np.maximum(16 + 4 * (y - y.mean()) / y.std(), 0)
    counts, control = (
        RotatingImage(mtd.compute_moments(z, (size, size)), Settings(Options((size, size)))).data
        for z in (rng.poisson(mean), rng.normal(mean, 4))
    )
    difference = counts.whitening @ (counts.rows["triples"] - control.rows["triples"]).sum(axis=0)
    assert np.mean((difference / counts.counts.sum()) ** 2) < 2  # if the two were independent


@pytest.mark.parametrize("rng", [0, 1])  # the fit of what is left depends on the starts
def test_strong_sparse_copies_are_not_dirt(rng):
    fit = fitted(moments_of(BLOBS, energy=2000, density=0.02, count=2), rng=rng)
    assert mg.error(fit.signal, BLOBS) < 0.15 and not len(fit.left_out)
    assert "were kept" in fit.warnings[0]


def test_both_signs():
    blobs = mg.random_blobs(17, 2) * np.where(np.arange(5)[:, None] % 3 == 1, [1, 1, 1, -1], 1)
    assert_right(fitted(moments_of(blobs, energy=1000, apart=0), spacing="poisson"), blobs, 0.2)


def test_an_image_of_both_signs_is_not_taken_for_a_packed_disc():
    """The true packing is 0.18."""
    blobs = mg.random_blobs(17, 102)
    blobs[1::3, 3] *= -1
    settings = Settings(Options((17, 17)), n_starts=STARTS)
    data = RotatingImage(moments_of(blobs, energy=1000), settings).data
    assert min(
        (round_fit(data, 2, sign) for sign in (1, -1)), key=lambda f: f.cost
    ).packing.if_tight()
    assert packing_and_shape(data, settings)[0] is None


def test_a_wrong_hand_is_never_silent():
    kinds = []
    for seed in range(3):
        blobs = mg.random_blobs(17, seed)
        fit = fitted(moments_of(blobs, energy=30, count=1))
        kinds += fit.warning_kinds
        is_right = mg.error(fit.signal, blobs) < mg.error(fit.signal[::-1], blobs)
        assert is_right or any("mirror image" in warning for warning in fit.warnings)
    assert "short" in kinds and "no_signal" not in kinds


@pytest.mark.parametrize("spoil", [False, True])
def test_pure_noise_gives_no_image(spoil):
    fit = fitted(moments_of(BLOBS, side=1024, count=1, energy=1e-9, spoil=spoil))
    assert fit.warning_kinds[0] == "no_signal" and not fit.signal.any()
    assert "\ndetected   no" in fit.summary() and fit.resolution is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rotations": False}, "pass rotations=True"),
        ({"sigma": 1}, "does not support sigma"),
        ({"noise": "white"}, "does not support noise"),
        ({"weights": "equal"}, "does not support weights"),
        ({}, "too small, or too much masked"),
    ],
)
def test_what_is_refused(options, message):
    y = np.random.default_rng(0).normal(size=(200, 200))
    with pytest.raises(ValueError, match=message):
        mtd.recover(y, (17, 17), **{"rotations": True} | options)


def test_constant_micrographs_are_refused():
    with pytest.raises(ValueError, match="constant"):
        mtd.recover(np.full((700, 700), 3), (17, 17), rotations=True)


def test_simulate_makes_what_the_independent_simulator_does():
    blobs, ctfs = mg.random_blobs(20, 0), [mtd.CTF(defocus=d, pixel_size=4) for d in (1e4, 2e4)]
    options = {"density": 0.3, "rotations": True, "amplitudes": 0.3, "ctf": ctfs, "rng": 0}
    clean = mtd.simulate(mg.picture(blobs, 20), (400, 400), sigma=0, **options)
    for k, ctf in enumerate(ctfs):
        own = clean.positions[:, 0] == k
        y = mg.draw(
            600, blobs, clean.positions[own, :0:-1] + 9.5, clean.angles[own], clean.amplitudes[own]
        )
        y = fft.irfft2(fft.rfft2(y) * mg.transfer(mg.frequencies(600) / 4, ctf.defocus))
        assert abs(y[:400, :400] - clean.measurement[k])[40:-40, 40:-40].max() < 0.02 * y.max()
    noisy = mtd.simulate(clean.signal, (400, 400), snr=0.1, noise=[1, 0.2, 0.05], **options)
    noise = noisy.measurement - clean.measurement
    assert np.mean(noise[..., 1:] * noise[..., :-1]) / noisy.sigma**2 == pytest.approx(
        0.2, abs=0.01
    )
    assert clean.measurement.var() / (0.3 * 1.09) / noise.var() == pytest.approx(0.1, rel=0.15)


@pytest.mark.parametrize("size", [9, 34, 200])
def test_relative_error_forgives_a_turn_and_a_fraction_of_a_pixel(size):
    blobs = np.array([[2, 0.5, 1, 1], [-1, 1.5, 1, 0.6], [-0.5, -1.5, 1, 0.3]]) * [
        *[size / 11] * 3,
        1,
    ]
    place = blobs[:, :2] @ [1, 1j] * np.exp(2j) + 0.37 - 0.6j
    moved, x = (
        mg.picture(np.c_[place.real, place.imag, blobs[:, 2:]], size),
        mg.picture(blobs, size),
    )
    assert (
        mtd.relative_error(moved, x, align=True)
        < 0.05
        < 0.2
        < mtd.relative_error(moved.T, x, align=True)
    )
