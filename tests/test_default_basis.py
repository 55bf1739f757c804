"""With only the size given, the data choose between the lags and the smooth basis."""

import itertools

import numpy as np
import pytest
from helpers import quiet
from long_events import coloured, events, score
from scipy.signal import lfilter

import mtd_gmm as mtd
from mtd_gmm._core import messages
from mtd_gmm._recovery.screen import needs_wider_model

SIZE = 44
SHAPES = {
    "rough": lambda t: np.random.default_rng(len(t)).normal(size=len(t)),
    "synaptic": lambda t: np.exp(-5 * t) - np.exp(-30 * t),
    "flat": np.ones_like,
    "ringing": lambda t: np.sin(np.pi * t) * np.sin(20 * t),
}
SPACINGS = [("separated", 0.05), ("separated", 0.45), ("arbitrary", 0.5), ("arbitrary", 0.75)]


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("size", "length"), [(41, 41), (128, 128), (128, 40), (400, 400)])
def test_what_refine_covers_stays_at_lags(shape, size, length):
    x, rng = SHAPES[shape](np.arange(length) / length), np.random.default_rng(size)
    for (spacing, density), snr, cv in itertools.product(SPACINGS, [0.1, 10, np.inf], [0, 0.6]):
        setting = {"density": density, "snr": snr, "spacing": spacing, "amplitudes": cv}
        y = mtd.simulate(x, 300 * size, **setting, rng=rng).measurement + 7.3
        assert not needs_wider_model(y, size), setting


def test_artefacts_gaps_and_bursts_do_not_sway_the_screen():
    x, rng = SHAPES["synaptic"](np.arange(64) / 64), np.random.default_rng(0)
    y = mtd.simulate(x, 200_000, density=0.7, snr=50, spacing="arbitrary", rng=0).measurement
    y.reshape(100, -1)[:, 1000:] = rng.normal(0, np.sqrt(np.mean(x**2) / 50), (100, 1000))
    assert not needs_wider_model(y, 64)
    y[5000:9000] += 300
    y[rng.integers(len(y), size=100)], y[20_000] = np.nan, 1e300
    assert not needs_wider_model(y, 64)


def amplified(n=3000, peak=3, seed=0):
    """Overlapping copies, in noise that has passed an amplifier's filter."""
    x = SHAPES["synaptic"](np.arange(SIZE) / SIZE)
    setting = {"density": 0.5, "sigma": 0, "spacing": "poisson", "amplitudes": 0.3, "rng": seed}
    noise = lfilter([1, 2, 1], [1, -0.5], np.random.default_rng([1, seed]).normal(size=n * SIZE))
    return peak * mtd.simulate(x / x.max(), n * SIZE, **setting).measurement + noise / 4.16


@pytest.fixture(scope="module")
def y():
    return amplified()


@pytest.fixture(scope="module")
def fit(y):
    return quiet(y, SIZE)


def test_the_result_says_which_basis_it_took(fit, y):
    asked = quiet(y, SIZE, basis="smooth")
    assert fit.basis == "smooth" and np.array_equal(fit.signal, asked.signal)
    assert set(fit.warning_kinds) - set(asked.warning_kinds) == {"widened"}
    assert "basis='smooth' was fitted" in " ".join(fit.summary().split())
    assert mtd.compute_moments(y, SIZE).basis == "samples"


def test_the_nearest_model_at_lags_matches_the_data(fit):
    noise = amplified(peak=0)
    truth = [np.mean(noise[: len(noise) - lag] * noise[lag:]) for lag in range(SIZE)]
    np.testing.assert_allclose(fit.autocovariance, truth, atol=0.15)
    S, W = fit.moment_covariance(), fit.weight_matrix()
    np.testing.assert_allclose(np.diag(W @ S), 1, atol=0.01)
    mean = fit.baseline + fit.density * fit.signal.mean()
    vectors = [mtd.compute_moments(amplified(100, seed=k) - mean, SIZE).vector for k in range(300)]
    ratios = S.diagonal() / (np.var(vectors, axis=0) * 100 * SIZE)
    assert 0.6 < np.quantile(ratios, 0.05) < np.quantile(ratios, 0.95) < 1.6


@pytest.mark.parametrize("peak", [3, 0])
def test_all_that_worked_on_a_wider_model_still_works(peak, tmp_path):
    quiet(y := amplified(peak=peak), SIZE).save(tmp_path / "fit.npz")
    fit = mtd.Recovery.load(tmp_path / "fit.npz")
    assert fit.basis == "smooth" and fit.signal.any() == bool(peak)
    refined = quiet(fit, y, function=mtd.refine)
    kept = np.array_equal(refined.signal, fit.signal)
    assert kept == ("likelihood" in refined.warning_kinds) == (peak == 0)
    chances = quiet(fit, y, function=mtd.locate)
    assert chances.shape == y.shape and 0 <= chances.min() <= chances.max() <= 1
    assert quiet(fit, y, function=mtd.plot_locations).has_data()
    assert fit.plot().lines and fit.plot_residuals().figure
    assert np.isfinite(fit.moment_covariance()).all() and np.isfinite(fit.weight_matrix()).all()


def test_an_artefact_does_not_reach_the_autocovariance(y):
    spoilt = quiet(np.where(np.arange(len(y)) // 20 == 999, 1e6, y), SIZE)
    assert spoilt.autocovariance[0] == pytest.approx(np.var(amplified(peak=0)), abs=0.15)


class AtLags(Exception):
    """Stands for the slow fit."""


@pytest.mark.parametrize(
    "call",
    [
        lambda y: mtd.recover(y, 40),
        lambda y: mtd.recover(y, SIZE, basis="samples"),
        lambda y: mtd.recover(y, SIZE, noise="correlated"),
        lambda y: mtd.recover(y, SIZE, baseline=0),
        lambda y: mtd.recover(y, SIZE, weights="equal"),
        lambda y: mtd.recover(mtd.compute_moments(y, SIZE)),
        lambda y: mtd.recover(iter([y]), SIZE),
        lambda y: mtd.recover(list(y.reshape(-1, 3 * SIZE)), SIZE),
    ],
)
def test_what_belongs_to_the_lags_stays_there(y, call, monkeypatch):
    def stop(*arguments, **options):
        raise AtLags

    monkeypatch.setattr("mtd_gmm._lags.statistic.LagStatistic.solve", stop)
    with pytest.raises(AtLags):
        call(y)


@pytest.mark.parametrize("sizes", [30, 60, 100])
def test_dozens_of_copies_are_enough(sizes):
    cases = [events(seed, 100, sizes, peak=15) for seed in range(6)]
    fits = [quiet(case.y, 100, basis="smooth") for case in cases]
    assert all(fit.signal.any() for fit in fits)
    error, claimed = np.median([score(*pair)[:2] for pair in zip(fits, cases)], axis=0)
    assert error < min(0.2, 2 * claimed)


def test_a_short_record_of_noise_is_no_signal():
    noises = (coloured(25 * 32, 32, np.random.default_rng(seed)) for seed in range(60))
    assert not any(quiet(y, 32, basis="smooth").signal.any() for y in noises)


@pytest.mark.parametrize("name", ["abdominal", "bearing", "blinks", "gcamp6f", "locust", "sipm"])
def test_real_recordings_take_the_smooth_basis(outside_data, name):
    with np.load(outside_data / "recordings" / f"{name}.npz") as recording:
        assert needs_wider_model(recording["trace"].astype(float), int(recording["size"]))


@pytest.mark.parametrize(("shown", "expected"), [(True, True), (None, True), (False, False)])
def test_long_work_gives_advice_unless_told_to_be_silent(shown, expected, monkeypatch, capsys):
    class Clock:
        """Three seconds pass at once."""

        waits = iter([False, False, False, True])

        def wait(self, seconds):
            return next(self.waits)

        def set(self):
            pass

    monkeypatch.setattr(messages, "SECONDS_BEFORE_ADVICE", 2)
    monkeypatch.setattr(messages, "Event", Clock)
    with messages.progress_bar(shown, "Try less."):
        pass
    assert capsys.readouterr().err.count("Try less.") == expected
