"""Several channels and several waveforms, on data that were made without the library."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import quiet
from spikes import SIZE, best_f1, distance, matched, spikes

import mtd_gmm as mtd


def refined(fit, y):
    return quiet(fit, y, function=mtd.refine)


def f1(events, signal, onsets, tolerance):
    return best_f1(events["start"][events["signal"] == signal], onsets, tolerance)


@pytest.fixture(scope="module")
def one():
    return spikes(0, 60_000, dprime=8, densities=[0.2])


@pytest.fixture(scope="module")
def three():
    return spikes(1, 100_000, dprime=8)


def test_three_neurons_their_rates_and_their_spikes(three):
    fit = refined(quiet(three.y, SIZE, channel="all", n_signals=3), three.y)
    order, errors = matched(fit.signal, three)
    assert fit.signal.shape == (3, 4, SIZE) and fit.quality == "good" and errors.max() < 0.1
    np.testing.assert_allclose(fit.density[order], three.densities, rtol=0.1)
    events = mtd.detect(fit, three.y)
    assert np.all(np.diff(events["start"]) >= 0)
    assert min(f1(events, k, onsets, 2) for k, onsets in zip(order, three.onsets)) > 0.95
    assert mtd.locate(fit, three.y).sum() == pytest.approx(sum(map(len, three.onsets)), rel=0.05)
    assert len(fit.plot(truth=three.signals[..., SIZE:-SIZE]).figure.axes) == 4
    assert len(mtd.plot_locations(fit, three.y).get_legend().texts) == 2 + 3
    assert len(mtd.plot_events(fit, three.y)[1].get_legend().texts) == 1 + 3


def test_following_the_warnings_ends_at_the_number_of_signals(three):
    moments, n_signals = mtd.compute_moments(three.y, SIZE, channel="all"), 1
    while advice := re.search(
        r"Pass n_signals=(\d)", "".join(quiet(moments, n_signals=n_signals).warnings)
    ):
        n_signals = int(advice[1])
    assert n_signals == 3


def test_a_broad_bump_that_fills_the_window():
    x = np.outer([4, 2], np.hanning(16))
    y = mtd.simulate(x, 100_000, density=0.2, sigma=1, rng=0).measurement
    fit = quiet(y, 16, channel="all")
    assert (
        distance(fit.signal, np.pad(x, [(0, 0), (16, 16)])) < 0.06
        and "rejected" not in fit.warning_kinds
    )


def test_two_waveforms_on_one_channel():
    t = np.arange(SIZE)
    signals = np.array([6 * np.exp(-((t - 20) ** 2) / 4), -6 * np.exp(-((t - 20) ** 2) / 20)])
    y = mtd.simulate(
        signals, 100_000, density=[0.2, 0.1], sigma=1, basis="smooth", rng=0
    ).measurement
    assert "n_signals" in quiet(y, SIZE, basis="smooth").warning_kinds
    fit = refined(quiet(y, SIZE, basis="smooth", n_signals=2), y)
    order = np.argsort(-fit.signal.sum(axis=1))
    errors = [
        distance(x[None], np.pad(truth, SIZE)[None]) for x, truth in zip(fit.signal[order], signals)
    ]
    assert max(errors) < 0.1 and np.ndim(fit.sigma) == 0
    np.testing.assert_allclose(fit.density[order], [0.2, 0.1], rtol=0.1)


EXTRA_CHANNELS = {
    "dead": lambda y: np.full(y.shape[1], 7.0),
    "missing": lambda y: np.full(y.shape[1], np.nan),
    "repeated": lambda y: y[1],
    "a sum of others": lambda y: -y.sum(axis=0),
    "loud noise": lambda y: 1e6 * np.random.default_rng(0).spawn(1)[0].normal(size=y.shape[1]),
}


@pytest.mark.parametrize("name", EXTRA_CHANNELS)
def test_a_useless_channel_and_odd_units_do_no_harm(one, name):
    units = np.array([[1e-6], [1], [-3e4], [1], [1]])
    y = units * np.vstack([one.y, EXTRA_CHANNELS[name](one.y)])
    fit = quiet(y, SIZE, channel="all")
    better = refined(fit, y)
    errors = [distance((each.signal / units)[:4], one.signals[0]) for each in (fit, better)]
    assert errors[0] < 0.1 and errors[1] < 0.06 and better.quality == "good"
    assert f1(mtd.detect(better, y), 0, one.onsets[0], 2) > 0.97


def test_a_channel_that_died_since_the_fit(one):
    fit, y = quiet(one.y, SIZE, channel="all"), one.y.copy()
    y[np.linalg.norm(fit.signal, axis=1).argmax()] = 0
    assert f1(mtd.detect(fit, y), 0, one.onsets[0], 2) > 0.8
    with pytest.raises(ValueError, match="4 channels, and these data 3"):
        mtd.detect(fit, y[:3])


def test_many_channels():
    case = spikes(2, 40_000, dprime=10, densities=[0.3], n_channels=32)
    fit = quiet(case.y, SIZE, channel="all")
    assert distance(fit.signal, case.signals[0]) < 0.15 and fit.sigma.shape == (32,)
    assert f1(mtd.detect(fit, case.y), 0, case.onsets[0], 2) > 0.97


@pytest.mark.parametrize("seed", range(3))
def test_correlated_noise_holds_no_signal(seed):
    y = spikes(seed, 50_000, densities=[0]).y
    fit = quiet(y, SIZE, channel="all", n_signals=2)
    assert fit.warning_kinds == ("no_signal",) and fit.signal.shape == (2, 4, SIZE)
    assert "none found" in fit.summary() and not len(quiet(fit, y, function=mtd.detect))


def test_a_clipped_peak_is_still_one_copy(one):
    """Samples that were stored as NaN, where a peak was out of range."""
    fit = quiet(one.y, SIZE, channel="all")
    peak = np.unravel_index(np.argmax(abs(one.signals[0])), one.signals[0].shape)[1] - SIZE
    y = one.y.copy()
    y[0, one.onsets[0].round().astype(int) + peak] = np.nan
    assert f1(mtd.detect(fit, y), 0, one.onsets[0], 2) > 0.95


def test_a_weak_rhythm_under_a_strong_one_is_found_from_a_wrong_start():
    rng, t, n = np.random.default_rng(0), np.arange(SIZE), 20_000
    shapes = np.array([[60, 30, 10], [2, -3, 3]])[..., None] * np.exp(
        -((t - 16) ** 2) / [[[18]], [[4]]]
    )
    onsets = [np.cumsum(rng.normal(p, p / 20, n // p - 5)).astype(int) for p in (70, 41)]
    y = rng.normal(size=(3, n))
    for x, own in zip(shapes, onsets):
        np.add.at(y.T, own[:, None] + t, rng.normal(1, 0.05, (len(own), 1, 1)) * x.T)
    fit = quiet(y, SIZE, channel="all", n_signals=2)
    fit = refined(replace(fit, signal=shapes[[0, 0]], density=np.array([0.3, 0.3])), y)
    assert "replaced" in fit.warnings[fit.warning_kinds.index("likelihood")]
    events = mtd.detect(fit, y)
    assert min(f1(events, k, own, 2) for k, own in enumerate(onsets)) > 0.97
    np.testing.assert_allclose(fit.interval_cv, 0.05, atol=0.03)


def test_mother_and_fetus(outside_data):
    data = np.load(outside_data / "recordings" / "abdominal.npz")
    fit = refined(quiet(data["channels"], 640, channel="all", n_signals=2), data["channels"])
    events, (mother, fetus) = mtd.detect(fit, data["channels"]), np.argsort(fit.density)
    assert f1(events, mother, data["onsets"], 30) >= 0.97
    assert f1(events, fetus, data["second_onsets"], 30) >= 0.9


def test_channels_in_another_order_are_refused(one, tmp_path):
    frame = pd.DataFrame(one.y.T, columns=[*"abcd"])
    moved, moments = frame[[*"bacd"]], mtd.compute_moments(frame, SIZE, channel="all")
    moved.to_csv(text := tmp_path / "moved.csv", index=False)
    moments.save(tmp_path / "moments.npz")
    quiet(tmp_path / "moments.npz").save(tmp_path / "fit.npz")
    fit = mtd.Recovery.load(tmp_path / "fit.npz")
    assert fit.channel_names == (*"abcd",) and fit.plot().get_title() == "channel a"
    first, second = (mtd.compute_moments(one.y, SIZE, channel=c) for c in ([0, 1], [1, 2]))
    for call in [
        lambda: mtd.detect(fit, moved),
        lambda: mtd.refine(fit, [frame, text]),
        lambda: mtd.compute_moments([frame, text], SIZE, channel="all"),
        lambda: moments + mtd.compute_moments(moved, SIZE, channel="all"),
        lambda: first + second,
    ]:
        with pytest.raises(ValueError, match="do not line up"):
            call()
    assert f1(mtd.detect(fit, moved, channel=[*"abcd"]), 0, one.onsets[0], 2) > 0.97


def test_a_list_of_channels_or_a_stack_of_trials_gets_its_remedy(one):
    with pytest.raises(ValueError, match=r"np\.array\(data\)"):
        mtd.recover(list(one.y), SIZE, channel="all")
    with pytest.raises(ValueError, match="trials of several channels"):
        mtd.recover(one.y.reshape(3, 4, -1), SIZE, channel="all")


def test_a_signal_too_many_is_reported(one):
    fit = quiet(one.y, SIZE, channel="all", n_signals=2)
    for each in (fit, refined(fit, one.y)):
        assert each.quality == "unreliable" and "Pass n_signals=1" in "".join(each.warnings)


@pytest.mark.parametrize("cv", [0, 0.3])
def test_merged_copies_do_not_pass_for_a_spread_of_amplitudes(cv):
    x = np.array([[2.5], [1.5]]) * np.exp(-((np.arange(32) - 12) ** 2) / 18)
    y = mtd.simulate(x, 60_000, density=0.2, sigma=0.5, amplitudes=cv, rng=0).measurement
    fit = refined(quiet(y, 32, channel="all"), y)
    assert abs(fit.amplitude_cv - cv) < 2 * fit.amplitude_cv_se < 0.3
