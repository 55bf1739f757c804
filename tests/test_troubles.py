"""With only the size given, each trouble is found, named and allowed for."""

from dataclasses import asdict

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import PAPERS, quiet, three_orders, z_scores
from scipy.signal import lfilter
from troubles import TROUBLES, draw, score, troubled

import mtd_gmm as mtd

X = np.array([1.0, -0.6, 1.8, 0.9, -1.2, 0.3, 1.5, -0.4, 0.8, 1.1])
FOUND = {
    "none": lambda fit: not fit.warnings,
    "coloured": lambda fit: (fit.noise, fit.spacing) == ("correlated", "separated"),
    "overlaps": lambda fit: (fit.noise, fit.spacing) == ("correlated", "poisson"),
    "touching": lambda fit: (fit.noise, fit.spacing) == ("white", "arbitrary"),
    "spikes": lambda fit: len(fit.left_out) >= 7 and "artefacts" in fit.warning_kinds,
    "skewed": lambda fit: not fit.gaussian and fit.errors == "blocks",
    "heavy tails": lambda fit: not fit.gaussian,
    "hum": lambda fit: fit.noise == "hum",
    "random walk": lambda fit: fit.drift == pytest.approx(1, rel=0.05),
    "generous size": lambda fit: len(fit.signal) == 20 and fit.extent[1] <= 13,
    "CV 0.3": lambda fit: abs(fit.amplitude_cv - 0.3) < 4 * fit.amplitude_cv_se < 0.2,
    "CV 0.5": lambda fit: abs(fit.amplitude_cv - 0.5) < 4 * fit.amplitude_cv_se < 0.2,
}


def recording(n=300_000, seed=0, **options):
    return draw(X, np.random.default_rng(seed), n, **{"snr": 2} | options).y


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("trouble", TROUBLES)
def test_each_trouble(trouble, seed):
    families = ("positive", "random", "oscillating")
    cases = [troubled(trouble, family, seed, size=12) for family in families]
    fits = [quiet(case.y, case.size) for case in cases]
    scores = np.array([score(fit, case) for fit, case in zip(fits, cases)])
    shape_error, _, worst, scale, density = scores.T
    assert FOUND[trouble](fits[0]) and shape_error.max() < 0.06 and worst.max() < 4
    assert abs(scale.mean() - 1) < 0.06 and abs(density.mean() - 1) < 0.12


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("trouble", TROUBLES)
def test_each_trouble_with_a_smooth_signal(trouble, seed):
    """The moments hardly feel its finest detail: with no trouble its error is about 0.06 too."""
    case = troubled(trouble, "synaptic", seed, size=12)
    fit = quiet(case.y, case.size)
    found = score(fit, case)
    assert found.shape_error < min(0.1, 2 * fit.expected_error)
    assert found.worst < 4 or "shift" in fit.warning_kinds
    assert abs(found.scale - 1) < 0.1
    assert abs(found.density - 1) < max(0.15, fit.density_se / fit.density)  # 0.2 with overlaps
    assert "rejected" not in fit.warning_kinds


def test_the_papers_model_is_seldom_widened():
    fits = [quiet(recording(100_000, seed), 10) for seed in range(100)]
    kinds = [{"widened", "drift", "artefacts"} & set(fit.warning_kinds) for fit in fits]
    assert sum(map(bool, kinds)) <= 2


@pytest.mark.parametrize("trouble", ["coloured", "touching", "skewed", "hum", "CV 0.5"])
def test_the_keywords_in_the_warning_give_the_same_fit(trouble):
    moments = mtd.compute_moments(recording(**TROUBLES[trouble]), 10)
    fit = quiet(moments)
    used = {name: getattr(fit, name) for name in ("spacing", "noise", "gaussian", "amplitudes")}
    warning = fit.warnings[fit.warning_kinds.index("widened")]
    named = {name: value for name, value in used.items() if f"{name}={value!r}" in warning}
    again = mtd.recover(moments, **named)
    apart = 2 if trouble == "coloured" else 0.5  # asked for, it does without the fourth order
    assert len(named) == 1 and abs(z_scores(again, fit.signal)).max() < apart


@pytest.mark.parametrize("trouble", [t for t in TROUBLES if t not in ("none", "generous size")])
def test_options_are_obeyed_and_the_trouble_is_still_reported(trouble):
    y = recording(**TROUBLES[trouble])
    fit = quiet(y, 10, amplitudes="equal", artefacts=False, **PAPERS)
    used = fit.spacing, fit.noise, fit.drift, fit.gaussian, fit.amplitudes, fit.n_missing
    assert used == ("separated", "white", None, True, "equal", 0)
    assert {"rejected", "amplitudes"} & set(fit.warning_kinds)


def test_two_troubles_at_once():
    noise = TROUBLES["coloured"]["noise"]
    y = recording(10**6, noise=noise, cv=0.4)
    y[400_000] = -9999
    fit = quiet(y, 10)
    assert (fit.noise, len(fit.left_out)) == ("correlated", 1)
    assert {"amplitudes", "scale"} & set(fit.warning_kinds) or abs(z_scores(fit, X)).max() < 4
    shapes = [x / np.linalg.norm(x) for x in (fit.signal, X)]
    assert mtd.relative_error(*shapes) < 0.03


def test_a_slow_wave_under_each_copy_is_not_taken_for_amplitudes():
    wave = 0.25 * np.hanning(90)
    wave[40:50] += 2 * X
    fit = quiet(draw(wave, np.random.default_rng(0), 10**6, spacing="arbitrary", density=0.7).y, 10)
    assert fit.amplitudes == "equal" and fit.warning_kinds == ("drift",)
    assert mtd.relative_error(fit.signal, 2 * X) < 0.04


def test_a_weak_test_of_the_amplitudes_says_so():
    x = np.sin(np.arange(12) * 1.1 + 0.7)
    fits = [quiet(draw(x, np.random.default_rng(k), 300_000, cv=0.3).y, 12) for k in range(8)]
    missed = [fit for fit in fits if fit.amplitudes == "equal"]
    assert missed and all("cannot exclude a CV" in fit.unchecked[0] for fit in missed)


@pytest.mark.parametrize("as_sweeps", [False, True])
def test_artefacts_are_reported_where_they_are(as_sweeps):
    y = recording()
    y[[1000, 250_000]], y[120_000:120_040] = 80, -30
    fit = quiet([y[:200_000], y[200_000:]] if as_sweeps else y, 10)
    spans = 200_000 * fit.left_out[..., 0] + fit.left_out[..., 2]
    assert (
        (spans[:, 0] <= [1000, 120_000, 250_000]) & (spans[:, 1] > [1000, 120_039, 250_000])
    ).all()
    assert fit.n_missing == np.diff(spans).sum() < 15_000 and abs(z_scores(fit, X)).max() < 4
    assert f"{spans[1, 0]:,} to {spans[1, 1]:,}" in fit.warnings[0]


def test_rare_strong_copies_are_no_artefacts():
    fit = quiet(recording(density=0.002, snr=1e4), 10)
    assert not len(fit.left_out) and mtd.relative_error(fit.signal, X) < 0.01


def test_a_rejected_model_takes_its_errors_from_the_blocks():
    """The shape changes from one block to the next, which no part describes."""
    fits = []
    for rng in map(np.random.default_rng, range(12)):
        stretches = [draw(x, rng, 4096).y for x in rng.normal(X, 0.6, (128, 10))]
        fits.append(quiet(np.concatenate(stretches), 10, amplitudes="equal", **PAPERS))
    assert all("rejected" in fit.warning_kinds for fit in fits)
    claimed = [fit.signal_se for fit in fits if fit.errors == "blocks"]
    scatter = np.std([fit.signal for fit in fits], axis=0, ddof=1)
    assert claimed and np.mean(claimed) == pytest.approx(scatter.mean(), rel=0.2)


def test_a_generous_size_gives_the_fit_at_the_true_size():
    y = recording()
    fit, exact = quiet(y, 25), mtd.recover(y, 10)
    assert fit.extent == (0, 10) and fit.signal.shape == (25,) and "size=10" in fit.warnings[0]
    assert abs(z_scores(exact, fit.signal[:10])).max() < 0.5 and not fit.signal[10:].any()
    assert fit.density == pytest.approx(2.5 * exact.density, rel=0.01)
    assert fit.moment_covariance().shape == exact.moment_covariance().shape


def test_a_faint_signal_is_not_cropped(pulse):
    for seed in range(5):
        y = mtd.simulate(pulse, 300_000, density=0.2, snr=0.2, rng=seed).measurement
        assert quiet(y, 12).signal.all()


def test_moments_without_blocks_fit_and_say_what_they_lack():
    y = lfilter([0.6], [1, -0.8], np.random.default_rng(1).normal(size=300_000))
    new = mtd.compute_moments(y + recording(snr=1e6), 10)
    for moments in (three_orders(new), three_orders(new) + new):
        fit = quiet(moments)
        assert fit.noise == "correlated" and "not kept by block" in " ".join(fit.summary().split())
        with pytest.raises(ValueError, match="compute the moments from the samples"):
            mtd.recover(moments, amplitudes="random")


@pytest.mark.parametrize("trouble", [t for t in TROUBLES if t != "none"])
def test_a_widened_result_is_whole(trouble, tmp_path):
    """It is saved, printed, drawn, and gives its matrices."""
    case = draw(X, np.random.default_rng(0), 300_000, **TROUBLES[trouble])
    fit = quiet(case.y, case.size)
    fit.save(tmp_path / "fit.npz")
    loaded = mtd.Recovery.load(tmp_path / "fit.npz")
    np.testing.assert_equal(asdict(loaded), asdict(fit))
    assert fit.warnings and "nan" not in loaded.summary()
    product = loaded.weight_matrix() @ loaded.moment_covariance()
    np.testing.assert_allclose(product, np.eye(len(product)), atol=1e-5)
    assert loaded.plot().lines and loaded.plot_residuals().figure
    plt.close("all")


def test_the_predicted_error_allows_for_amplitudes():
    fits = [quiet(recording(200_000, k, cv=0.4), 10, amplitudes="random") for k in range(30)]
    measured = np.sqrt(np.mean([mtd.relative_error(fit.signal, X) ** 2 for fit in fits]))
    options = {"density": 0.2, "sigma": 0.5**0.5}
    predicted = mtd.predict_error(X, 200_000, amplitudes=0.4, **options)
    assert predicted == pytest.approx(measured, rel=0.3)
    assert predicted > 1.3 * mtd.predict_error(X, 200_000, **options)
