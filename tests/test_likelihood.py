from dataclasses import replace

import numpy as np
import pytest
from helpers import quiet, z_scores
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logit, logsumexp
from scipy.stats import norm
from tqdm import tqdm
from troubles import TROUBLES, draw

import mtd_gmm as mtd
from mtd_gmm._likelihood import ascent
from mtd_gmm._likelihood.ascent import starting_point
from mtd_gmm._likelihood.sweep import Sweeper, chain_of, evaluate
from mtd_gmm._records.arrays import split


def enumerate_all(y, x, sigma, q, gap):
    """The log-likelihood and each start's posterior, from every subset of the positions."""
    places, rate = len(y) + len(x) - 1, q / (1 + (gap - 1) * q)
    logs, trains = [], []
    for bits in range(2**places):
        train = (bits >> np.arange(places)) & 1
        starts = np.flatnonzero(train)
        if np.any(np.diff(starts) < gap):
            continue
        fit = norm.logpdf(y, np.convolve(train, x)[len(x) - 1 : places], sigma).sum()
        for entry in range(min([gap - 1, *starts[:1]]) + 1):
            waits = max(places - entry, 0) - np.minimum(gap, places - starts).sum()
            logs.append(
                fit
                + np.log(rate / (1 if entry else q))
                + len(starts) * np.log(q)
                + waits * np.log1p(-q)
            )
            trains.append(train[len(x) - 1 :])
    return logsumexp(logs), np.exp(logs - logsumexp(logs)) @ trains


@given(
    n=st.integers(1, 9),
    size=st.integers(2, 4),
    touching=st.booleans(),
    sigma=st.sampled_from([0.001, 0.08, 0.5, 3]),
    q=st.floats(0.01, 0.9),
)
def test_against_enumeration(n, size, touching, sigma, q):
    rng, gap = np.random.default_rng([n, size]), size if touching else 2 * size - 1
    x, y = rng.normal(size=size), rng.normal(size=n)
    expected, posterior = enumerate_all(y, x, sigma, q, gap)
    sweep, theta, kept = (
        Sweeper(lambda: split(y, 1), 1, tqdm(disable=True)),
        np.append(x, [0, logit(q), sigma**2, 0]),
        [],
    )
    assert evaluate(sweep, theta, gap).log_likelihood == pytest.approx(expected, rel=1e-10)
    sweep(chain_of(theta, gap), keep=kept)
    np.testing.assert_allclose(kept[0][0], posterior, atol=1e-8)


@pytest.fixture(scope="module")
def case(pulse):
    sim = mtd.simulate(pulse, 200_000, density=0.2, snr=1, rng=0)
    return sim.measurement + 3, quiet(sim.measurement + 3, 12)


@pytest.mark.parametrize("density", [0.2, 0.5])
def test_chunks_and_threads_do_not_matter(case, monkeypatch, density):
    y, fit = case[0][:60_000].copy(), replace(case[1], density=density)
    y[[5, 4000, 4010]] = np.nan
    whole = mtd.locate(fit, y, threads=1), quiet(fit, y, function=mtd.refine, threads=1)
    monkeypatch.setattr("mtd_gmm._likelihood.sweep.CHUNK", 1000)
    np.testing.assert_allclose(mtd.locate(fit, y, threads=3), whole[0], atol=1e-9)
    assert quiet(fit, y, function=mtd.refine, threads=3).log_likelihood == pytest.approx(
        whole[1].log_likelihood, abs=1e-6
    )


def test_the_likelihood_never_falls(case, monkeypatch):
    y, fit = case
    visited, steps = [], ascent.steps
    monkeypatch.setattr(
        ascent,
        "steps",
        lambda point, *rest: visited.append(point.log_likelihood) or steps(point, *rest),
    )
    theta, gap = starting_point(replace(fit, signal=0.3 * fit.signal, sigma=3 * fit.sigma))
    sweep = Sweeper(lambda: split(y, 1), 2, tqdm(disable=True))
    start = evaluate(sweep, theta, gap, True)
    assert ascent.ascend(sweep, start, start.missing, gap, np.arange(16) != 12)[1]
    assert len(visited) > 4 and np.all(np.diff(visited) > 0)


def test_a_shifted_start_is_mended(case, pulse):
    y, fit = case
    refined = quiet(replace(fit, signal=np.append(0, fit.signal[:-1])), y, function=mtd.refine)
    assert (
        abs(z_scores(refined, pulse)).max() < 4
        and refined.expected_error < 0.75 * fit.expected_error
    )


def test_what_was_given_stays_and_files_work(case, tmp_path):
    y, fit = case
    np.save(tmp_path / "y.npy", y)
    refined = quiet(
        quiet(y, 12, sigma=fit.sigma, baseline=3), tmp_path / "y.npy", function=mtd.refine
    )
    assert (refined.sigma, refined.baseline, refined.sigma_se, refined.covariance.shape) == (
        fit.sigma,
        3,
        0,
        (13, 13),
    )
    assert [len(p) for p in mtd.locate(refined, [y[:100], tmp_path / "y.npy"])] == [100, len(y)]


@pytest.mark.parametrize("spacing", ["separated", "arbitrary"])
def test_errors_are_calibrated(pulse, spacing):
    z = []
    for seed in range(40):
        sim = mtd.simulate(pulse, 100_000, density=0.2, snr=1.5, spacing=spacing, rng=seed)
        fit = quiet(
            quiet(sim.measurement, 12, spacing=spacing), sim.measurement, function=mtd.refine
        )
        z.append(
            [
                *z_scores(fit, pulse),
                (fit.density - sim.density) / fit.density_se,
                (fit.sigma - sim.sigma) / fit.sigma_se,
            ]
        )
    rms = np.sqrt(np.mean(np.square(z), axis=0))
    assert rms[:12].mean() == pytest.approx(1, abs=0.15) and rms[12:] == pytest.approx(1, abs=0.35)


@pytest.mark.parametrize("scale", [1, 1e-12])
def test_nothing_overflows_at_very_high_snr(pulse, scale):
    sim = mtd.simulate(scale * pulse, 200_000, density=0.2, snr=1e6, rng=0)
    fit = mtd.refine(mtd.recover(sim.measurement, 12), sim.measurement)
    assert (
        fit.converged
        and abs(z_scores(fit, sim.signal)).max() < 4
        and fit.sigma == pytest.approx(sim.sigma, rel=0.01, abs=0)
    )
    np.testing.assert_array_equal(
        np.flatnonzero(mtd.locate(fit, sim.measurement) > 0.5), sim.positions
    )


def test_other_data_are_noticed(case):
    with pytest.warns(mtd.RecoveryWarning, match="mean and variance") as caught:
        mtd.locate(case[1], case[0] + 5)
    assert (caught[0].message.kind, caught[0].filename) == ("other_data", __file__)


@pytest.fixture(scope="module")
def clear():
    """A signal whose ends leave no doubt about its shift, its recording and its fit."""
    x = np.array([1.0, -0.6, 1.8, 0.9, -1.2, 0.3, 1.5, 1.1])
    y = mtd.simulate(x, 100_000, density=0.2, snr=2, rng=0).measurement
    return x, y, mtd.recover(y, 8)


def test_doubts_about_the_model_are_inherited_by_kind(clear, tmp_path):
    _, y, fit = clear
    kinds = ("no_signal", "rejected", "density", "short", "shift", "unconverged")
    replace(fit, warnings=tuple("abcdef"), warning_kinds=kinds).save(tmp_path / "fit.npz")
    with pytest.warns(mtd.RecoveryWarning) as caught:
        refined = mtd.refine(mtd.Recovery.load(tmp_path / "fit.npz"), y)
    assert (refined.warnings, refined.warning_kinds) == (tuple("abc"), kinds[:3])
    assert [(w.message.kind, w.filename) for w in caught] == [(k, __file__) for k in kinds[:3]]


def test_a_likelihood_that_disagrees_is_reported(clear):
    x, y, fit = clear
    assert not mtd.refine(fit, y).warnings
    other = mtd.simulate(x + 0.2 * np.cos(np.arange(8)), len(y), density=0.2, snr=2, rng=1)
    assert quiet(fit, other.measurement, function=mtd.refine).warning_kinds == ("likelihood",)


def test_refine_raises_its_own_doubts(clear):
    _, y, fit = clear
    assert "short" in quiet(fit, y[:1500], function=mtd.refine).warning_kinds
    too_long = replace(quiet(y, 10), warnings=())
    assert "shift" in quiet(too_long, y, function=mtd.refine).warning_kinds


def test_other_models_are_refused(case):
    y, fit = case
    for other in (
        replace(fit, spacing="poisson"),
        replace(fit, noise="correlated"),
        replace(fit, drift=0.1),
        replace(fit, signal=np.ones((2, 12))),
    ):
        with pytest.raises(ValueError, match="supported only"):
            mtd.refine(other, y)
    with pytest.raises(ValueError, match="not moments"):
        mtd.refine(fit, mtd.compute_moments(y, 12))


@pytest.mark.parametrize(("cv", "snr"), [(0.3, 1), (0.5, 1000)])
def test_amplitudes_are_refined(clear, cv, snr):
    x, z, gains = clear[0], [], []
    for seed in range(8):
        y = draw(x, np.random.default_rng(seed), 60_000, cv=cv, snr=snr).y
        start = quiet(y, 8, amplitudes="random")
        fit = quiet(start, y, function=mtd.refine)
        z.append([*z_scores(fit, x), (fit.amplitude_cv - cv) / fit.amplitude_cv_se])
        gains.append(start.amplitude_cv_se / fit.amplitude_cv_se)
        assert fit.converged
    assert np.sqrt(np.mean(np.square(z))) == pytest.approx(1, abs=0.45) and np.median(gains) > 1.3


def test_small_copies_are_located(clear):
    sim = mtd.simulate(clear[0], 100_000, density=0.2, snr=30, amplitudes=0.5, rng=0)
    found = [
        quiet(quiet(sim.measurement, 8, amplitudes=kind), sim.measurement, function=mtd.locate)
        for kind in ("random", "equal")
    ]
    random, equal = (np.mean(p[sim.positions] > 0.5) for p in found)
    assert random > 0.99 > 0.9 > equal and found[0].sum() == pytest.approx(len(sim.positions), 0.01)


def test_what_the_fit_left_out_stays_out(clear):
    x, y, _ = clear
    data = [y[:50_000], np.where(np.arange(50_000) == 7000, -9999, y[50_000:])]
    start = quiet(data, 14)
    fit = quiet(start, data, function=mtd.refine)
    assert (fit.n_samples, fit.size, fit.extent) == (start.n_samples, 14, (0, 8))
    assert fit.warning_kinds == ("artefacts", "shift")
    assert abs(z_scores(fit, np.pad(x, (0, 6)))).max() < 4


@pytest.mark.parametrize("trouble", ["coloured", "overlaps", "skewed", "random walk"])
def test_a_model_that_was_not_asked_for_gets_a_warning_and_no_error(clear, trouble):
    case = draw(clear[0], np.random.default_rng(0), 200_000, snr=4, **TROUBLES[trouble])
    start = quiet(y := case.y, 8)
    fit = quiet(start, y, function=mtd.refine)
    assert "likelihood" in fit.warning_kinds and fit.log_likelihood is None
    np.testing.assert_array_equal(fit.signal, start.signal)
    chances = mtd.locate(fit, y)
    assert chances.shape == y.shape and 8 * chances.mean() == pytest.approx(case.density, rel=0.1)
