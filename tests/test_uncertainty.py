"""The errors, the intervals and the summary say what they claim to."""

from dataclasses import replace

import numpy as np
import pytest
import simulators
from helpers import PAPERS, quiet
from scipy.stats import chi2, norm

import mtd_gmm as mtd

X = np.array([1.0, -0.6, 1.8, 0.9, -1.2, 1.1])


@pytest.fixture(scope="module")
def fits():
    ys = (3 + 10 * simulators.recording(X, 40_000, 0.3, 0.5, rng=k) for k in range(150))
    return [quiet(y, 6) for y in ys]


@pytest.mark.parametrize("level", [0.5, 0.95])
def test_intervals_have_their_level(fits, level):
    bounds = np.array([fit.conf_int(level) for fit in fits])
    covered = (bounds[:, 0] < 10 * X) & (bounds[:, 1] > 10 * X)
    assert covered.mean() == pytest.approx(level, abs=0.15 * np.sqrt(level * (1 - level)))
    half = norm.ppf((1 + level) / 2) * fits[0].signal_se
    np.testing.assert_allclose(bounds[0], [fits[0].signal - half, fits[0].signal + half])


@pytest.mark.parametrize(("name", "truth"), [("sigma", 5), ("baseline", 3)])
def test_the_other_errors_are_calibrated(fits, name, truth):
    z = [(getattr(fit, name) - truth) / getattr(fit, f"{name}_se") for fit in fits]
    assert np.sqrt(np.mean(np.square(z))) == pytest.approx(1, abs=0.2)


def test_the_covariance_holds_the_correlations(fits):
    errors = [fit.signal - 10 * X for fit in fits]
    squares = [e @ np.linalg.solve(fit.covariance[:6, :6], e) for e, fit in zip(errors, fits)]
    assert np.mean(squares) == pytest.approx(6, rel=0.15)


def test_the_expected_error_and_the_residuals(fits):
    errors = [mtd.relative_error(fit.signal, 10 * X) for fit in fits]
    assert fits[0].expected_error == pytest.approx(np.sqrt(np.mean(np.square(errors))), rel=0.15)
    assert np.std([fit.residuals for fit in fits]) == pytest.approx(1, abs=0.1)


def test_the_pvalue_is_the_tail_of_chi_squared(fits):
    test = fits[0].j_test
    assert test.dof == 28 - 9 and test.pvalue == pytest.approx(chi2.sf(test.statistic, 19))


def test_errors_are_widened_on_rejection_and_only_then():
    """The same misfit in moments that claim ever more samples: J grows, and the errors stall."""
    m = mtd.compute_moments(simulators.recording(X, 10**6, 0.3, 0.5, rng=0), 6)
    given = (
        mtd.Moments.from_autocorrelations(m.first, m.second, m.third, n) for n in (1e5, 4e5, 1e8)
    )
    few, more, many = (quiet(moments, sigma=0.5, **PAPERS) for moments in given)
    assert more.j_test.pvalue > 0.5 and many.warning_kinds == ("rejected",)
    np.testing.assert_allclose(more.signal_se, few.signal_se / 2, rtol=0.05)
    widening = np.sqrt(many.j_test.statistic / many.j_test.dof)
    np.testing.assert_allclose(many.signal_se, more.signal_se * widening / np.sqrt(250), rtol=0.05)
    assert widening > 5 and f"inflated {widening:.2g} times" in many.warnings[0]


def test_a_residual_is_measured_less_fitted():
    m = mtd.compute_moments(simulators.recording(X, 10**6, 0.3, 0.5, rng=0), 6)
    third = m.third.copy()
    third[2, 5] = third[5, 2] = third[2, 5] + 0.01
    fit = quiet(mtd.Moments.from_autocorrelations(m.first, m.second, third, m.n_samples))
    assert np.argmax(fit.residuals) == 7 + list(zip(*np.triu_indices(6))).index((2, 5))


def test_the_plotted_band_is_the_interval(fits):
    band = fits[0].plot(level=0.8).collections[0].get_paths()[0].vertices
    low, high = fits[0].conf_int(0.8)
    assert (band[:, 1].min(), band[:, 1].max()) == (low.min(), high.max())


def test_the_summary_calls_a_rejected_model_rejected(fits):
    for statistic, rejected in [(19.0, False), (50.0, True)]:
        summary = replace(fits[0], j_test=mtd.JTest(statistic, 19)).summary()
        assert ("rejected" in summary) == rejected
