import numpy as np
import pytest
from helpers import PAPERS, quiet, z_scores
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import least_squares

import mtd_gmm as mtd
from mtd_gmm.plain import autocorrelations

SHAPES = {
    "positive": lambda t, rng: rng.uniform(0.1, 1, len(t)),
    "negative": lambda t, rng: -rng.uniform(0.1, 1, len(t)),
    "zero-mean": lambda t, rng: (x := rng.normal(size=len(t))) - x.mean(),
    "smooth": lambda t, rng: np.exp(-(((t - 0.4) / 0.4) ** 2)),
    "oscillating": lambda t, rng: np.cos(14 * t) * np.exp(-t),
    "stepped": lambda t, rng: np.where(t < 0.3, 1.0, -0.5),
}


@pytest.fixture(scope="module")
def sim(pulse):
    return mtd.simulate(pulse, 200_000, density=0.2, snr=2, rng=0)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize(("size", "snr"), [(8, 1), (17, 1000), (30, 10)])
def test_blind_recovery(shape, size, snr):
    rng = np.random.default_rng(size)
    x = SHAPES[shape](np.linspace(0, 1, size), rng)
    fit = quiet(mtd.simulate(x, 1_000_000, density=0.2, snr=snr, rng=rng).measurement, size)
    assert fit.converged and fit.j_test.pvalue > 1e-4
    assert mtd.relative_error(fit.signal, x, align=True) < min(3 * fit.expected_error, 0.3)


@settings(max_examples=12)
@given(
    power=st.integers(-12, 12),
    sign=st.sampled_from([1, -1]),
    offset=st.sampled_from([0, 3, 1e4]),
    weights=st.sampled_from(["optimal", "window", "equal"]),
)
def test_units_change_only_the_units(sim, power, sign, offset, weights):
    scale = sign * 10.0**power
    plain, moved = (
        quiet(y, 12, weights=weights) for y in (sim.measurement, scale * (sim.measurement + offset))
    )
    np.testing.assert_allclose(moved.signal / scale, plain.signal, atol=1e-6)
    np.testing.assert_allclose(moved.signal_se / abs(scale), plain.signal_se, rtol=1e-5)
    assert moved.baseline / scale - offset == pytest.approx(plain.baseline, abs=1e-6)
    assert (moved.sigma / abs(scale), moved.density) == pytest.approx(
        (plain.sigma, plain.density), rel=1e-5
    )


@pytest.mark.parametrize("known", [{}, {"sigma": 0, "baseline": 0}])
@pytest.mark.parametrize("weights", ["optimal", "window", "equal"])
def test_noiseless_data(pulse, known, weights):
    y = mtd.simulate(pulse, 100_000, density=0.2, sigma=0, rng=0).measurement
    fit = quiet(y, 12, weights=weights, **known)
    assert mtd.relative_error(fit.signal, pulse) < (1e-5 if weights == "optimal" else 2e-3)
    assert weights != "optimal" or not fit.warnings


def test_known_values_are_kept_and_the_rest_estimated(sim):
    fit = mtd.recover(sim.measurement + 7, 12)
    assert (
        abs(fit.sigma - sim.sigma) < 4 * fit.sigma_se
        and abs(fit.baseline - 7) < 4 * fit.baseline_se
    )
    assert (
        abs(fit.density - sim.density) < 4 * fit.density_se
        and abs(z_scores(fit, sim.signal)).max() < 4
    )
    known = mtd.recover(sim.measurement + 7, 12, sigma=sim.sigma, baseline=7)
    assert (known.sigma, known.baseline, known.sigma_se, known.baseline_se) == (sim.sigma, 7, 0, 0)
    assert (known.j_test.dof, fit.j_test.dof) == (91 - 13, 91 - 15)
    np.testing.assert_allclose(
        np.diag(known.covariance), np.append(known.signal_se, known.density_se) ** 2
    )


def test_the_same_input_gives_the_same_result(sim):
    a, b = mtd.recover(sim.measurement, 12), mtd.recover(mtd.compute_moments(sim.measurement, 12))
    np.testing.assert_array_equal(a.signal, b.signal)


def test_a_given_matrix_is_the_one_minimised(sim):
    upper, n = np.triu_indices(12), len(sim.measurement)
    root = np.random.default_rng(0).normal(size=(91, 91)) + 10 * np.eye(91)
    A1, A2, A3 = autocorrelations(sim.measurement, 12)
    a, b = upper
    measured = np.r_[A1, A2 * n / (n - np.arange(12)), A3[upper] * n / (n - b)]

    def residual(p):
        a1, a2, a3 = (p[-1] * q for q in autocorrelations(p[:-1], 12))
        bias = a1 * sim.sigma**2 * (1 * (a == 0) + (b == 0) + (a == b))
        return root @ (
            np.r_[a1, a2 + sim.sigma**2 * (np.arange(12) == 0), a3[upper] + bias] - measured
        )

    expected = least_squares(
        residual, np.append(sim.signal, 0.2), xtol=1e-12, ftol=1e-14, gtol=None
    ).x
    fit = quiet(sim.measurement, 12, sigma=sim.sigma, baseline=0, weights=root.T @ root)
    np.testing.assert_allclose(np.append(fit.signal, fit.density), expected, atol=1e-5)


def test_a_wandering_baseline_is_fitted_and_reported(sim):
    y = sim.measurement + 0.1 * np.sqrt(2) * np.sin(np.arange(200_000) / 500)
    with pytest.warns(mtd.RecoveryWarning, match="drift"):
        fit = mtd.recover(y, 12)
    assert fit.drift == pytest.approx(0.1, rel=0.05) and abs(z_scores(fit, sim.signal)).max() < 4
    assert not mtd.recover(y, 12, drift=True).warnings
    assert quiet(y, 12, **PAPERS).j_test.pvalue < 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_heartbeat(outside_data, seed):
    wfdb = pytest.importorskip("wfdb")
    name = str(outside_data / "mitdb" / "100")
    lead, labels = wfdb.rdrecord(name).p_signal[:, 0], wfdb.rdann(name, "atr")
    beats = labels.sample[np.array(labels.symbol) == "N"][1:-1]
    average = lead[beats[:, None] + np.arange(-48, 48)].mean(axis=0)
    fit = quiet(lead + np.random.default_rng(seed).normal(0, 0.5, len(lead)), 32)
    windows = np.lib.stride_tricks.sliding_window_view(average, 32)
    assert (
        min(mtd.relative_error(fit.signal - fit.signal.mean(), w - w.mean()) for w in windows)
        <= 0.25
    )
    assert "drift" in fit.warning_kinds and fit.density == pytest.approx(0.11, rel=0.15)
