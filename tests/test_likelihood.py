from dataclasses import replace

import numpy as np
import pytest
from helpers import quiet, z_scores
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import logit, logsumexp
from scipy.stats import norm

import mtd_gmm as mtd
from mtd_gmm import _refine, _sweep
from mtd_gmm._records import split
from mtd_gmm._streaming import progress_bar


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
        _sweep.Sweeper(lambda: split(y, 1), 1, progress_bar(False)),
        np.append(x, [logit(q), sigma**2, 0]),
        [],
    )
    assert _sweep.evaluate(sweep, theta, gap).log_likelihood == pytest.approx(expected, rel=1e-10)
    sweep(_sweep.chain_of(theta, gap), keep=kept)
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
    monkeypatch.setattr(_sweep, "CHUNK", 1000)
    np.testing.assert_allclose(mtd.locate(fit, y, threads=3), whole[0], atol=1e-9)
    assert quiet(fit, y, function=mtd.refine, threads=3).log_likelihood == pytest.approx(
        whole[1].log_likelihood, abs=1e-6
    )


def test_the_likelihood_never_falls(case, monkeypatch):
    y, fit = case
    visited, steps = [], _refine.steps
    monkeypatch.setattr(
        _refine,
        "steps",
        lambda point, *rest: visited.append(point.log_likelihood) or steps(point, *rest),
    )
    theta, gap = _refine.starting_point(
        replace(fit, signal=0.3 * fit.signal, sigma=3 * fit.sigma), y
    )
    sweep = _sweep.Sweeper(lambda: split(y, 1), 2, progress_bar(False))
    start = _sweep.evaluate(sweep, theta, gap, True)
    assert _refine.ascend(sweep, start, start.lost, gap, np.ones(15, bool))[1]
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
    with pytest.warns(mtd.RecoveryWarning, match="mean and variance"):
        mtd.locate(case[1], case[0] + 5)


def test_other_models_are_refused(case):
    y, fit = case
    for other in (
        replace(fit, spacing="poisson"),
        replace(fit, noise="correlated"),
        replace(fit, signal=np.ones((2, 12))),
    ):
        for function in (mtd.refine, mtd.locate):
            with pytest.raises(ValueError, match="supported only"):
                function(other, y)
    with pytest.raises(ValueError, match="not moments"):
        mtd.refine(fit, mtd.compute_moments(y, 12))
