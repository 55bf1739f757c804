import numpy as np
import pytest
import simulators
from helpers import quiet, three_orders, z_scores
from scipy.io import loadmat

import mtd_gmm as mtd

X = np.array([1.0, -0.6, 1.8, 0.9, -1.2, 0.3, 1.5, 1.1])
AR = 0.7 ** np.arange(40)


def recording(spacing, coloured, seed, n=100_000):
    return simulators.recording(X, n, 0.3, 0.5, spacing, coloured, rng=seed)


@pytest.mark.parametrize(
    ("spacing", "noise"),
    [
        (s, n)
        for s in ("separated", "arbitrary", "poisson")
        for n in ("white", "known", "correlated")
        if (s, n) != ("poisson", "correlated")
    ],
)
def test_errors_and_j_are_calibrated(spacing, noise):
    options = {"spacing": spacing, "noise": AR / 4 if noise == "known" else noise}
    fits = [quiet(recording(spacing, noise != "white", seed), 8, **options) for seed in range(50)]
    assert np.sqrt(np.mean([z_scores(fit, X) ** 2 for fit in fits])) == pytest.approx(1, abs=0.2)
    assert np.mean([fit.j_test.statistic / fit.j_test.dof for fit in fits]) == pytest.approx(
        1, abs=0.15
    )


def test_the_nuisance_functions_are_reported():
    sim = mtd.simulate(X, 10**6, density=0.5, snr=10, spacing="arbitrary", rng=0)
    fit = mtd.recover(sim.measurement, 8, spacing="arbitrary")
    np.testing.assert_allclose(
        fit.separation, np.bincount(np.diff(sim.positions))[8:15] * 8e-6, atol=0.003
    )
    apart = quiet(
        recording("separated", True, 0, 10**6), 8, spacing="arbitrary", noise="correlated"
    )
    assert 0 <= apart.separation.min() <= apart.separation.max() < 0.01
    np.testing.assert_allclose(apart.autocovariance, AR[:8] / 4, atol=0.01)


@pytest.mark.parametrize("fourth_order", [True, False])
def test_a_scale_that_three_orders_leave_open_is_reported(fourth_order):
    moments = mtd.compute_moments(recording("poisson", True, 0), 8)
    fit = quiet(
        moments if fourth_order else three_orders(moments), spacing="poisson", noise="correlated"
    )
    assert "scale" in fit.warning_kinds and np.isfinite(fit.density_se) == fourth_order
    assert mtd.relative_error(fit.signal / np.linalg.norm(fit.signal), X / np.linalg.norm(X)) < 0.05


def test_the_scale_is_doubted_when_the_density_is_within_three_errors_of_zero():
    noisy = (simulators.recording(X, 10_000, 0.3, 2, "separated", True, rng=k) for k in range(8))
    fits = [quiet(three_orders(mtd.compute_moments(y, 8)), noise="correlated") for y in noisy]
    doubted = ["scale" in fit.warning_kinds for fit in fits]
    assert doubted == [fit.density < 3 * fit.density_se for fit in fits]
    assert 0 < sum(doubted) < len(fits)


@pytest.mark.parametrize("spacing", ["separated", "poisson"])
def test_several_signals(spacing):
    xs = np.random.default_rng(0).normal(size=(2, 14))
    sim = mtd.simulate(xs, 2_000_000, density=[0.07, 0.14], snr=3, spacing=spacing, rng=0)
    fit = quiet(sim.measurement, 14, n_signals=2, spacing=spacing)
    assert abs(z_scores(fit, xs[::-1])).max() < 4 and fit.j_test.pvalue > 1e-3
    assert np.all(abs(fit.density - sim.density[::-1]) < 4 * fit.density_se)


@pytest.mark.parametrize("missing", ["nothing", "lower triangle", "biased lags", "a pair"])
def test_moments_computed_elsewhere(missing):
    m = mtd.compute_moments(recording("separated", False, 0, 10**6), 8)
    second, third, (a, b) = m.second.copy(), m.third.copy(), np.indices((8, 8))
    third[{"lower triangle": a > b, "biased lags": a * b * (a - b) == 0}.get(missing, a < 0)] = (
        np.nan
    )
    second[{"biased lags": [0], "a pair": [3]}.get(missing, [])] = np.nan
    given = mtd.Moments.from_autocorrelations(m.first, second, third, m.n_samples)
    np.testing.assert_allclose(given.second, second)
    fit = quiet(given)
    assert abs(z_scores(fit, X)).max() < 4 and fit.expected_error < 0.03
    assert np.isnan(fit.j_test.pvalue) == (missing == "biased lags")


@pytest.mark.parametrize("run", ["143392", "466300"])
def test_published_mixture(outside_data, run):
    saved = loadmat(
        outside_data / "princeton" / f"run_{run}.mat", squeeze_me=True, struct_as_record=False
    )
    m, second, third = saved["moments"], np.full(21, np.nan), np.full((21, 21), np.nan)
    second[m.list2], third[tuple(m.list3.T)] = m.M2, m.M3
    fit = quiet(mtd.Moments.from_autocorrelations(m.M1, second, third, 1.23e10), n_signals=3)
    assert (
        sum(
            min(mtd.relative_error(np.roll(z, s), x) for z in fit.signal for s in range(21))
            for x in saved["X"].T
        )
        <= 0.35
    )
    assert fit.sigma == pytest.approx(3, rel=0.1)


@pytest.mark.parametrize(
    ("size", "options", "message"),
    [
        (8, {"n_signals": 2, "spacing": "arbitrary"}, "Several signals"),
        (4, {"n_signals": 5}, "cannot determine"),
        (8, {"noise": [1, 2.0]}, "not an autocovariance"),
        (8, {"noise": AR, "sigma": 2}, "disagree"),
        (8, {"amplitudes": "random", "weights": "equal"}, "needs weights='optimal'"),
        (8, {"amplitudes": "random"}, "needs the fourth order"),
        (8, {"amplitudes": "random", "n_signals": 2}, "cannot be combined"),
        (8, {"amplitudes": 0.3}, "amplitudes must be"),
        (8, {"artefacts": True}, "at least 16 blocks"),
        ((5, 5), {"amplitudes": "random"}, "Images are supported"),
        ((5, 5), {"gaussian": False}, "Images are supported"),
        (8, {"n_coefficients": 10}, "only with rotations"),
        ((5, 5), {"noise": "correlated"}, "Images are supported"),
        ((5, 5), {"spacing": "arbitrary"}, "only with rotations"),
        ((5, 4), {"rotations": True}, "square"),
        ((5, 5), {"rotations": True, "n_coefficients": 9}, "go together"),
        ((5, 5), {"weights": "window"}, "for recordings"),
    ],
)
def test_unsupported_combinations_say_so(size, options, message):
    with pytest.raises(ValueError, match=message):
        mtd.recover(
            np.random.default_rng(0).normal(size=(40, 40) if np.ndim(size) else 1600),
            size,
            **options,
        )


@pytest.mark.parametrize(
    "options", [{}, {"weights": "equal"}, {"spacing": "poisson"}, {"spacing": "arbitrary"}]
)
def test_the_predicted_error(options):
    spacing = options.get("spacing", "separated")
    errors = [
        mtd.relative_error(quiet(recording(spacing, False, k), 8, **options).signal, X)
        for k in range(100)
    ]
    predicted = mtd.predict_error(X, 100_000, density=0.3, sigma=0.5, **options)
    assert predicted == pytest.approx(np.sqrt(np.mean(np.square(errors))), rel=0.15)
