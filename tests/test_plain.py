"""The tuned, general code against the plain functions that the main line derives."""

import numpy as np
import pytest
import simulators
from helpers import PAPERS, quiet
from hypothesis import given, settings
from hypothesis import strategies as st

import mtd_gmm as mtd
from mtd_gmm import plain
from mtd_gmm._model.composition import Model
from mtd_gmm._model.parameters import Options
from mtd_gmm._model.records import Truth

X = np.array([1.0, -0.6, 1.8, 0.9, 1.1])


@given(size=st.integers(2, 9), density=st.floats(0.01, 0.5), sigma=st.floats(0, 3))
def test_the_moments_and_their_jacobian(size, density, sigma):
    x = np.random.default_rng(size).normal(size=size)
    theta, expected = (
        np.append(x, density),
        mtd.expected_moments(x, 1e6, density=density, sigma=sigma),
    )
    np.testing.assert_allclose(expected.vector, plain.predicted_moments(theta, sigma), atol=1e-12)
    for ours, theirs in zip(mtd.autocorrelations(x), plain.autocorrelations(x, size)):
        np.testing.assert_allclose(ours, theirs, atol=1e-12)

    model = Model(Options(size))
    named = model.at(Truth(x, density, sigma))
    jet, tau = model(named), named.number("tau")
    by_u, by_tau = jet[:, named.columns("u")], jet[:, named.columns("tau")].ravel()
    G = np.column_stack([tau * by_u, (by_u @ x + by_tau) / (3 * tau**2)])
    np.testing.assert_allclose(G, plain.jacobian(theta, sigma), atol=1e-10)


@settings(max_examples=8)
@given(size=st.integers(2, 6), density=st.floats(0.1, 0.45), sigma=st.sampled_from([0.1, 1, 3]))
def test_s(size, density, sigma):
    rng = np.random.default_rng(size)
    x = rng.uniform(0.5, 2, size) * rng.choice([-1, 1], size)
    moments = mtd.expected_moments(x, 1e13, density=density, sigma=sigma)
    S = quiet(moments, sigma=sigma, baseline=0).moment_covariance()
    expected = plain.covariance(plain.simulate(x, 300_000, density, 0, rng)[0], size, sigma)
    np.testing.assert_allclose(np.linalg.eigvals(np.linalg.solve(expected, S)).real, 1, atol=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_the_whole_method(seed):
    y = simulators.recording(X, 300_000, 0.3, 1, rng=seed)
    (theta, errors, J), fit = plain.recover(y, 5, 1), mtd.recover(y, 5, sigma=1, baseline=0)
    assert abs((np.append(fit.signal, fit.density) - theta) / errors).max() < 0.1
    np.testing.assert_allclose(np.append(fit.signal_se, fit.density_se), errors, rtol=0.02)
    assert fit.j_test.statistic == pytest.approx(J, rel=0.03)


@pytest.fixture(scope="module")
def y():
    return simulators.recording(X, 60_000, 0.3, 0.7, rng=0)


def test_the_papers_weights(y):
    W = mtd.recover(y, 5, baseline=0, weights="window").weight_matrix(y)
    np.testing.assert_allclose(W @ plain.window_covariance(y, 5), np.eye(21), atol=1e-3)


@pytest.mark.parametrize("weights", ["optimal", "equal", "window"])
@pytest.mark.parametrize(
    "options", [{}, {"baseline": 500}, PAPERS | {"spacing": "poisson"}, {"drift": True}]
)
def test_a_fits_weights_give_the_fit_again(y, weights, options):
    fit = quiet(500 + 20 * y, 5, weights=weights, **options)
    W = fit.weight_matrix(500 + 20 * y if weights == "window" else None)
    again = quiet(500 + 20 * y, 5, weights=W, **options)
    assert abs((again.signal - fit.signal) / fit.signal_se).max() < 0.15


@pytest.mark.parametrize(
    "options",
    [{"noise": "correlated"}, {"noise": 0.49 * 0.1 ** np.arange(9)}, {"spacing": "arbitrary"}],
)
def test_s_and_w_survive_saving_and_refining(y, tmp_path, options):
    (fit := quiet(y, 5, **options)).save(tmp_path / "fit.npz")
    loaded = mtd.Recovery.load(tmp_path / "fit.npz")
    loaded = quiet(loaded, y, function=mtd.refine) if "spacing" in options else loaded
    np.testing.assert_allclose(
        loaded.weight_matrix() @ fit.moment_covariance(), np.eye(21), atol=1e-6
    )


def test_the_expected_moments_of_other_models():
    signals, densities = [X, X[::-1]], [0.3, 0.1]
    measured = mtd.compute_moments(
        2 + simulators.recording(signals, 10**6, densities, 1, "poisson", rng=0), 5
    )
    expected = mtd.expected_moments(
        signals, 10**6, density=densities, sigma=1, baseline=2, spacing="poisson"
    )
    np.testing.assert_allclose(measured.vector, expected.vector, rtol=0.01)

    moments = mtd.expected_moments(simulators.drum(), 1e8, density=0.1, sigma=1, rotations=True)
    fit = mtd.recover(moments, rotations=True)
    assert mtd.relative_error(fit.signal, simulators.drum(), align=True) < 1e-4
    assert fit.moment_covariance().shape == fit.weight_matrix().shape == (703, 703)


def test_matrices_that_cannot_be_had_say_why(y):
    old = mtd.Recovery.load(simulators.__file__.replace("simulators.py", "formats/recovery_v1.npz"))
    for call, message in [
        (old.moment_covariance, "recover it again"),
        (quiet(y, 5, weights="window").weight_matrix, "pass the data"),
        (quiet(y, 5, weights=np.eye(21)).weight_matrix, "you passed"),
        (lambda: quiet(y, 5).weight_matrix(y), "leave them out"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
