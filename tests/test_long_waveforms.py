"""Blind fits in the smooth basis, on recordings that the library did not make."""

import numpy as np
import pytest
from helpers import quiet
from long_events import SHAPES, coloured, events, score

import mtd_gmm as mtd
from mtd_gmm._experiments.other_methods import shape_error

SIZE = 160


def fitted(y, size=SIZE, **options):
    return quiet(y, size, basis="smooth", **options)


@pytest.fixture(scope="module")
def case():
    return events(0, SIZE, 5000, peak=3)


@pytest.fixture(scope="module")
def fit(case):
    return fitted(case.y)


def assert_right(fit, case, most=0.05):
    found = score(fit, case)
    assert found.error < min(most, 2.5 * found.claimed)
    assert abs(fit.density - case.density) < 3.5 * fit.density_se < case.density


@pytest.mark.parametrize("shape", [name for name in SHAPES if name != "fast"])
def test_any_shape(shape):
    case = events(1, SIZE, 5000, peak=3, shape=shape)
    fit = fitted(case.y)
    assert_right(fit, case)
    assert not fit.warnings


def test_every_estimate_is_within_its_errors(fit, case):
    peak = np.argmin(fit.signal)
    for value, error, truth in [
        (fit.signal[peak], fit.signal_se[peak], -3),
        (fit.amplitude_cv, fit.amplitude_cv_se, 0.5),
        (fit.rate, fit.rate_se, 0.8 / SIZE),
        (fit.sigma, fit.sigma_se, 1),
        (fit.baseline, fit.baseline_se, -20),
    ]:
        assert abs(value - truth) < 3 * error < 0.25 * abs(truth)
    assert np.allclose(np.sqrt(fit.covariance.diagonal()[:SIZE]), fit.signal_se)


def test_coverage_below_the_detection_limit():
    cases = (events(seed, 100, 10_000, peak=1.5) for seed in range(12))
    error, claimed, covered, *_, rate_covered = np.transpose(
        [score(fitted(c.y, 100), c) for c in cases]
    )
    assert 0.6 < np.median(error / claimed) < 1.4
    assert covered.mean() > 0.88 and rate_covered.sum() >= 10


def test_size_20_000_with_only_the_size_given():
    case = events(0, 20_000, 500, peak=3)
    fit = quiet(case.y, 20_000)
    assert fit.signal.shape == fit.shape_se.shape == (20_000,) and len(fit.covariance) == 1003
    assert_right(fit, case, 0.08)


def test_the_units_and_the_sign_do_not_matter(fit, case):
    other = fitted(-1e-12 * (case.y + 1e3), step="0.25 ms", unit="A")
    assert mtd.relative_error(-1e12 * other.signal, fit.signal) < 0.005
    assert other.rate == pytest.approx(4000 * fit.rate, rel=0.005) and " Hz" in other.summary()


def with_gaps(y, rng):
    y[rng.random(len(y)) < 1e-3] = np.nan
    y.reshape(50, -1)[:, :3000] = np.nan


def with_artefacts(y, rng):
    for start in rng.integers(len(y), size=6):
        y[start : start + 25] += 80


def with_hum(y, rng):
    y += np.sin(np.arange(len(y)) * 2 * np.pi * 2.4 / SIZE)


def with_drift(y, rng):
    y += np.cumsum(rng.normal(0, 0.05, len(y)))


@pytest.mark.parametrize("spoil", [with_gaps, with_artefacts, with_hum, with_drift])
def test_troubles(case, spoil):
    spoil(y := case.y.copy(), np.random.default_rng(0))
    fit = fitted(y)
    assert_right(fit, case)
    assert fit.warning_kinds == ("artefacts",) * (spoil is with_artefacts)
    assert all(np.nanmax(y[start:stop]) > 40 for start, stop in fit.left_out[..., 2])


@pytest.mark.parametrize("shape", ["synaptic", "bump"])
def test_no_noise(shape):
    x = SHAPES[shape](np.arange(SIZE) / SIZE)
    sim = mtd.simulate(x, 500_000, density=0.5, sigma=0, amplitudes=0.3, basis="smooth", rng=0)
    fit = fitted(sim.measurement)
    assert shape_error(fit.signal, x)[0] < 0.03 and fit.density == pytest.approx(0.5, rel=0.1)


def test_a_few_large_copies_are_a_signal_and_no_artefact():
    case = events(0, SIZE, 3000, peak=15, density=0.03)
    fit = fitted(case.y)
    assert_right(fit, case, 0.08)
    assert not fit.warnings


def test_sweeps_of_one_segment_hold_no_false_artefacts(case):
    fit = fitted(list(case.y[:80_000].reshape(-1, 800)))
    assert not len(fit.left_out) and score(fit, case).error < 0.15 and "were used" in fit.notes[0]


def test_a_wrong_size_is_noticed(case):
    for size, remedy in [(SIZE // 4, "larger"), (6 * SIZE, "smaller")]:
        fit = fitted(case.y, size)
        assert remedy in fit.warnings[fit.warning_kinds.index("size")]


def test_small_crowded_copies_give_a_shape_but_no_rate():
    case = events(0, SIZE, 8000, peak=0.4, density=10)
    fit = fitted(case.y)
    assert "scale" in fit.warning_kinds and score(fit, case).error < 0.15


def test_coloured_noise_is_no_signal():
    levels = np.linspace(0.5, 2, 8000)
    noises = (levels * coloured(8000, 32, np.random.default_rng(seed)) for seed in range(50))
    fits = [fitted(y, 32) for y in noises]
    assert sum(fit.signal.any() for fit in fits) <= 1
    assert fits[0].warning_kinds == ("no_signal",) and "none found" in fits[0].summary()


def test_options_are_obeyed(case):
    assert len(fitted(case.y, n_coefficients=12).coefficients) == 12
    equal = fitted(case.y, amplitudes="equal")
    assert equal.amplitude_cv == 0 and "rejected" in equal.warning_kinds


@pytest.mark.parametrize(
    "options",
    [
        {"sigma": 1},
        {"spacing": "separated"},
        {"noise": "white"},
        {"n_coefficients": 9, "n_signals": 2},
        {"weights": "equal"},
    ],
)
def test_other_options_are_refused_before_the_data_are_read(options):
    with pytest.raises(ValueError, match=f"does not support {next(iter(options))}"):
        mtd.recover("no such file.npy", 600, **options)


def test_the_weights_are_proportional_to_the_inverse_variances(fit):
    """Within the band that is not tapered. W is smaller, since neighbouring triples covary."""
    S, W = fit.moment_covariance().diagonal(), fit.weight_matrix().diagonal()
    assert S.shape == W.shape and (S > 0).all() and (W >= 0).all()
    low, high = np.quantile((S * W)[: len(S) // 4], [0.25, 0.75])
    assert high < 2 * low and 0.05 < high < 1


@pytest.mark.parametrize(
    ("y", "message"), [(np.ones(10**5), "constant"), (np.arange(3000.0), "too short")]
)
def test_useless_data(y, message):
    with pytest.raises(ValueError, match=message):
        fitted(y)


def test_a_result_is_saved_whole_and_drawn(fit, tmp_path):
    fit.save(tmp_path / "fit.npz")
    again = mtd.Recovery.load(tmp_path / "fit.npz")
    assert again.summary() == fit.summary() and np.array_equal(again.shape_se, fit.shape_se)
    assert len(again.plot().lines[0].get_ydata()) == SIZE
    assert sum(len(line.get_ydata()) for line in again.plot_residuals().lines) == len(fit.residuals)


def test_the_forecast_agrees_with_a_fit(fit, case):
    noise = coloured(2**20, SIZE, np.random.default_rng(0))
    lags = np.fft.irfft(abs(np.fft.rfft(noise)) ** 2)[:4000] * np.linspace(1, 0, 4000) / 2**20
    setting = {"density": 0.8, "noise": lags, "amplitudes": 0.5, "basis": "smooth"}
    x = case.signal[SIZE : 2 * SIZE]
    short, long = (mtd.predict_error(x, k * len(case.y), **setting) for k in (1, 100))
    assert short == pytest.approx(fit.expected_error, rel=0.35) and 5 < short / long < 14
    assert mtd.predict_error(x / 30, len(case.y), **setting) == 1


def test_a_real_cell(outside_data):
    cell = np.load(outside_data / "synaptic" / "17o05026.npz")
    noise = np.random.default_rng(0).normal(0, abs(cell["reference"]).max(), len(cell["trace"]))
    for y, most in [(cell["trace"], 0.06), (cell["trace"] + noise, 0.12)]:
        assert shape_error(quiet(y, 600).signal, cell["reference"])[0] < most


def test_the_whole_heartbeat(outside_data):
    wfdb, name = pytest.importorskip("wfdb"), str(outside_data / "mitdb" / "100")
    lead, labels = wfdb.rdrecord(name).p_signal[:, 0], wfdb.rdann(name, "atr")
    beats = labels.sample[np.array(labels.symbol) == "N"][2:-2]
    reference = lead[beats[:, None] + np.arange(-256, 256)].mean(axis=0)
    fit = fitted(lead, 256)
    assert shape_error(fit.signal, reference - reference.mean(), centred=True)[0] < 0.07
    assert fit.rate == pytest.approx(len(labels.sample) / len(lead), rel=0.03)
    assert fit.interval_cv < 0.1 and fit.quality == "approximate"
    assert "rejected" in fit.warning_kinds
