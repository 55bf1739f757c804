import numpy as np
import pytest
from helpers import quiet

import mtd_gmm as mtd


def recording(x, n=300_000, **options):
    return mtd.simulate(x, n, **{"density": 0.2, "snr": 5, "rng": 0} | options).measurement


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (np.zeros(0), "empty"),
        ([], "empty"),
        (np.full(100, np.nan), "missing"),
        (np.full(1000, 0.1), "constant"),
        ([np.full(1000, 0.1), np.full(777, 0.1)], "constant"),
        (np.ones(100) * 1j, "complex"),
        (np.append(np.arange(99), np.inf), "infinite"),
        (np.arange(100) * 1e200, "Rescale"),
        (np.arange(100) * 1e-200, "(?i)rescale"),
        (np.ones((100, 2)), "channel"),
        (np.arange(5), "too short"),
        (np.array(["a"] * 100), "numbers"),
        (None, "data must be"),
    ],
)
def test_unusable_data(data, message):
    with pytest.raises(ValueError, match=message):
        mtd.recover(data, 8)


def test_pure_noise_is_flagged():
    fits = [quiet(np.random.default_rng(k).normal(3, 2, 20_000), 10) for k in range(40)]
    assert sum("no evidence" in fit.summary() for fit in fits) >= 38


@pytest.mark.parametrize(("n", "snr"), [(10**6, 0.7), (10**4, 50)])
def test_a_true_signal_is_not_called_absent(n, snr):
    for k in range(10):
        y = recording(np.random.default_rng(k).uniform(size=21), n, snr=snr, rng=k)
        assert "no evidence" not in quiet(y, 21).summary()


@pytest.mark.parametrize(
    ("size", "options", "message"),
    [
        (9, {}, "too small"),
        (16, {}, "shift is ambiguous"),
        (12, {"n": 1500, "snr": 100}, "too short"),
        (12, {"snr": 0.2}, "too short"),
        (12, {"density": 0.9, "spacing": "arbitrary", "snr": 100}, "rejected"),
    ],
)
def test_doubts_are_warned_and_summarised(pulse, size, options, message):
    with pytest.warns(mtd.RecoveryWarning) as caught:
        fit = mtd.recover(recording(pulse, **options), size)
    assert any(message in str(w.message) for w in caught) and message in " ".join(
        fit.summary().split()
    )
    assert caught[0].filename == __file__


@pytest.mark.parametrize("value", [100, -9999])
def test_a_spike_is_named(pulse, value):
    y = recording(pulse, 50_000)
    y[500] = value
    assert "spikes" in " ".join(quiet(y, 12).warnings)


@pytest.mark.parametrize("options", [{"sigma": 100}, {"baseline": 10}, {"drift": "no"}])
def test_impossible_options(pulse, options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))}"):
        mtd.recover(recording(pulse, 5000), 12, **options)


def test_an_impossible_density():
    y = recording([1.0, 3, -1, 2], density=0.4, snr=1)
    assert any("can hold" in warning for warning in quiet(y, 7).warnings)


def test_running_out_of_steps_is_reported(pulse, monkeypatch):
    from mtd_gmm import _gmm, _search

    monkeypatch.setattr(
        _search,
        "minimize",
        lambda objective, theta, *a, **k: _gmm.minimize(objective, theta, steps=0),
    )
    fit = quiet(recording(pulse), 12, n_starts=1)
    assert not fit.converged and "not converged" in " ".join(fit.warnings)
