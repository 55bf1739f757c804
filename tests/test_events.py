"""The likelihood of long waveforms, and the table of events."""

import itertools

import numpy as np
import pandas as pd
import pytest
from detectors import accuracies, at_its_best, matched_filter, real_among
from helpers import quiet
from long_events import current, events, score, two_rates
from scipy import linalg, signal, special, stats

import mtd_gmm as mtd
from mtd_gmm._events.sampler import GridPrior, GridState, empty_block, gibbs_sweep
from mtd_gmm._experiments.other_methods import shape_error

SIZE = 160
UNALIASED_SIZE = 800  # at the smaller size, the onset is sharper than shifted templates can be


def refined(y, size=SIZE):
    fit = quiet(y, size, basis="smooth")
    return fit, quiet(fit, y, function=mtd.refine)


@pytest.fixture(scope="module")
def case():
    return events(0, SIZE, 2000, peak=3)


@pytest.fixture(scope="module")
def fit(case):
    return refined(case.y)[1]


def enumerated(y, copies, prior):
    """The probability of each signal at each time, summed over arrangements and components."""
    arrangements, logs, last = [], [], prior.odds.shape[1] - 1
    for components in itertools.product(
        range(-1, prior.means.shape[1]), repeat=copies[..., 0].size
    ):
        components = np.reshape(components, copies.shape[:2])
        signals, times = held = np.nonzero(components >= 0)
        own, rows = (signals, components[held]), copies[held]
        intervals = np.where(np.diff(signals, prepend=-1), last, np.diff(times, prepend=0))
        odds = prior.odds[signals, intervals] * prior.shares[own]
        if odds.all() and np.all(np.diff(np.sort(times)) >= prior.separation):
            covariance = np.eye(len(y)) + rows.T * prior.variances[own] @ rows
            arrangements.append(components >= 0)
            logs.append(
                np.log(odds).sum()
                + stats.multivariate_normal.logpdf(y, prior.means[own] @ rows, covariance)
            )
    return np.tensordot(special.softmax(logs), arrangements, 1)


BURSTS, DEAD_TIME = (0, 0.9, 0.6, 0.3), (0, 0, 0.01, 0.4)


@pytest.mark.parametrize(
    ("first_odds", "separation", "sweeps"),
    [
        ([BURSTS], 0, [[0]]),
        ([DEAD_TIME], 0, [[0]]),
        ([BURSTS, DEAD_TIME], 0, [[0], [1], [0, 1]]),
        ([DEAD_TIME, DEAD_TIME], 2, [[0, 1]]),
    ],
)
def test_the_sampler_agrees_with_enumeration(first_odds, separation, sweeps):
    """Two components of amplitudes; one signal, or two that overlap or keep apart."""
    rng, n_signals = np.random.default_rng(0), len(first_odds)
    signals, n = np.array([[1.0, 2, 1.2, 0.5], [1.5, 1, -1, 0.5]])[:n_signals], 8 // n_signals
    copies = np.array([linalg.convolution_matrix(x, n).T for x in signals])
    y = copies[0, 1] + 1.5 * copies[-1, n // 2] + rng.normal(size=copies.shape[2])
    odds = np.pad(first_odds, [(0, 0), (0, 12)], constant_values=0.1)
    means, shares = np.array([[[0.8, 1.6], [1.2, 0.6]], [[0.7, 0.3], [0.5, 0.5]]])[:, :n_signals]
    prior = GridPrior(odds, (odds > 0).argmax(axis=1), means, (means / 5) ** 2, shares, separation)
    state = GridState(
        np.zeros((n_signals, n), bool),
        np.zeros((n_signals, n, 1)),
        (copies @ y).astype("f4"),
        np.ones((n_signals, n), "f4"),
        np.array([[np.correlate(a, b, "full") for b in signals] for a in signals], "f4"),
    )
    tally, block, widths = np.zeros((2, n_signals, n)), empty_block(prior, 7), [2, 4, 7] * 10_000
    for width, swept in itertools.product(widths, map(np.array, sweeps)):
        gibbs_sweep(state, prior, swept, width, rng, block, tally)
    chances = tally[0] / len(widths) / sum(0 in swept for swept in sweeps)
    np.testing.assert_allclose(chances, enumerated(y, copies, prior), atol=0.02)


def test_refining_in_bursts():
    case = events(1, UNALIASED_SIZE, 1000, peak=3, times=two_rates)
    before, after = (score(each, case) for each in refined(case.y, UNALIASED_SIZE))
    assert after.error < min(0.05, before.error, 2 * after.claimed) and after.covered > 0.85
    assert abs(after.rate - 1) < 0.15


def test_a_refined_fit_is_saved_whole(fit, tmp_path):
    fit.save(tmp_path / "fit.npz")
    assert fit.log_likelihood < 0
    assert mtd.Recovery.load(tmp_path / "fit.npz").summary() == fit.summary()


def test_the_table_beats_the_matched_filter_and_is_calibrated():
    case, tolerance = events(0, size := UNALIASED_SIZE, 4000, peak=3), 40
    found = mtd.detect(quiet(case.y, size), case.y, 0)
    assert np.all(np.diff(found["start"]) > 0) and "time" not in found.dtype.names
    found = np.sort(found, order=["probability", "amplitude"])[::-1]
    f1 = accuracies(found["start"][found["probability"] > 0.5], case.onsets, tolerance)[-1, 0]
    rival = matched_filter(case.y, current(np.arange(2 * size) / size))
    assert f1 > at_its_best(rival, case.onsets, tolerance)[0]
    real = real_among(found["start"], case.onsets, tolerance)[0]
    doubtful = abs(found["probability"] - 0.6) < 0.3
    assert abs(real[doubtful].mean() - found["probability"][doubtful].mean()) < 0.1


def with_copies(onsets, amplitudes, n):
    """Noise of the fitted kind, and copies at the true scale."""
    case = events(2, SIZE, n // SIZE, peak=3, density=0)
    t = (np.arange(n) - np.array(onsets)[:, None]) / SIZE
    return case.y + amplitudes @ current(t) * case.signal.min() / current(t).min()


def test_a_new_recording_has_each_copy_once_with_its_time_and_amplitude(fit):
    """One copy is ten times the others. The first recording has a gap, the second an offset."""
    onsets = 300.4 + 450.3 * np.arange(60)
    amplitudes = np.random.default_rng(0).uniform(3, 6, 60) * np.where(np.arange(60) == 7, 10, 1)
    y = with_copies(onsets, amplitudes, 180 * SIZE)
    y[27_500:27_900] = np.nan
    table = pd.DataFrame(mtd.detect(fit, [y, y[:9200] + 5], step="1 ms"))
    assert table.groupby("record").size().tolist() == [60, 20]
    first = table[table.record == 0]
    assert np.std(first.start - onsets) < 0.7 and np.allclose(table.time, table.start / 1000)
    np.testing.assert_allclose(first.amplitude, amplitudes, rtol=0.25)
    chances = mtd.locate(fit, y)
    assert np.array_equal(np.isnan(chances), np.isnan(y)) and abs(np.nansum(chances) - 60) < 2


@pytest.mark.parametrize("spacing", ["poisson", "arbitrary"])
def test_a_fit_at_lags_in_coloured_noise_has_events(spacing):
    x = np.array([1.0, 3, -1, 2, -2])
    sim = mtd.simulate(x, 60_000, density=0.2, sigma=0, spacing=spacing, rng=0)
    y = sim.measurement + signal.lfilter(
        [0.3], [1, -0.5], np.random.default_rng(1).normal(size=60_000)
    )
    fit = quiet(y, 5, spacing=spacing, noise="correlated")
    chances = quiet(fit, y, function=mtd.locate)
    assert np.mean(chances[sim.positions] > 0.5) > 0.9
    assert chances.sum() == pytest.approx(len(sim.positions), rel=0.1)


@pytest.mark.parametrize("level", [0.5, 1, 2])
def test_noise_alone_has_no_events(fit, level):
    assert len(mtd.detect(fit, level * events(3, SIZE, 500, peak=3, density=0).y)) <= 1


def test_blanked_samples_are_a_gap(fit, case):
    y, blanked = case.y[:60_000], np.arange(60_000) % 15_000 < 2000
    zeros, gaps = (mtd.detect(fit, np.where(blanked, value, y)) for value in (0, np.nan))
    assert np.array_equal(zeros, gaps)


def test_the_seed_decides_and_the_threads_do_not(fit, case):
    y = np.split(case.y[:30_000], 3)
    one, same, other = (mtd.detect(fit, y, threads=n, rng=k) for n, k in [(1, 0), (3, 0), (3, 1)])
    assert np.array_equal(one, same) and not np.array_equal(one, other)


def test_mistakes_are_refused(fit, case):
    for arguments, words in [
        ((case.y, fit), "first argument"),
        ((fit, case.y, 50), "between 0 and 1"),
        ((fit, case.y[:100]), "too short"),
        ((fit, case.y * 1000), "unit"),
        ((fit, case.y / 1000), "unit"),
        ((fit, iter([case.y])), "several times"),
        ((fit, np.append(case.y[:5000], np.inf)), "infinite"),
    ]:
        with pytest.raises(ValueError, match=words):
            mtd.detect(*arguments)


@pytest.mark.parametrize(("name", "most"), [("fetal_residual", 0.04), ("blinks", 0.12)])
def test_real_recordings(outside_data, name, most):
    data = np.load(outside_data / "recordings" / f"{name}.npz")
    fit, onsets = refined(data["trace"], size := int(data["size"]))[1], data["onsets"]
    assert shape_error(fit.signal, data["wide"], centred=True)[0] < most
    found = np.sort(mtd.detect(fit, data["trace"]), order="amplitude")[::-1][: len(onsets)]
    assert accuracies(found["start"], onsets, size / 20)[-1, 0] > 0.9
